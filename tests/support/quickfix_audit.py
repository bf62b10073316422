"""Compares a broker's ledger with a backend's once every order has ended. Account (1) names an order on both."""

from collections import Counter, defaultdict
from decimal import Decimal

ENDED = ("2", "4", "8", "C")


def is_fill(report):
    return report[150] in "12F" and report.get(20) != "3"  # FIX 4.2 spells a status like a fill


def discrepancies(broker, backend):
    """Each has `sent` and `received`. QuickFIX delivers a sequence number once, so a repeat in `received` is real."""
    requests = [message for message in broker.sent if message[35] in "DFG" and 43 not in message]
    reports = _by_order(message for message in broker.received if message[35] == "8")
    arrivals = _by_order(message for message in backend.received if message[35] == "D")
    outcomes = _by_order(message for message in backend.sent if message[35] == "8" and 43 not in message)
    orders = {request[11]: request for request in requests if request[35] == "D"}
    problems = [f"{name}: the broker never sent it" for name in (reports.keys() | arrivals.keys()) - orders.keys()]
    for name, order in orders.items():
        problems += [
            f"{name}: {problem}" for problem in _of_order(order, reports[name], arrivals[name], outcomes[name])
        ]
    answers = Counter(m[11] for m in broker.received if m[35] == "9" or (m[35] == "8" and 41 in m and m[150] in "45"))
    changes = (request[11] for request in requests if request[35] != "D")
    problems += [f"{name}: answered {answers[name]} times" for name in changes if answers[name] != 1]
    for what, names in (
        ("an ExecID at the broker", [message[17] for message in broker.received if message[35] == "8"]),
        ("a ClOrdID at the backend", [message[11] for message in backend.received if message[35] in "DFG"]),
    ):
        problems += [f"{name}: used {count} times as {what}" for name, count in Counter(names).items() if count > 1]
    return problems


def _of_order(order, reports, arrivals, outcomes):
    if (endings := sum(report[39] in ENDED for report in reports)) != 1 or reports[-1][39] not in ENDED:
        yield f"{endings} terminal reports, of {[report[39] for report in reports]}"
        return
    rejected = reports[-1][39] == "8"
    # A stop can end while it is still held.
    allowed = (0,) if rejected else (0, 1) if 99 in order else (1,)
    if len(arrivals) not in allowed:
        yield f"reached the backend {len(arrivals)} times as new, and ended as {reports[-1][39]}"
    if (acknowledgements := sum(report[150] == "0" for report in reports)) != (not rejected):
        yield f"acknowledged {acknowledgements} times"
    if _fills(reports) != _fills(outcomes):
        yield f"the broker has the fills {_fills(reports)} and the backend {_fills(outcomes)}"
    if outcomes and _standing(reports[-1]) != _standing(outcomes[-1]):
        yield f"ended as {_standing(reports[-1])} at the broker and {_standing(outcomes[-1])} at the backend"


def _by_order(messages):
    grouped = defaultdict(list)
    for message in messages:
        grouped[message.get(1, message[11])].append(message)
    return grouped


def _fills(reports):
    return [(report[32], Decimal(report[31])) for report in reports if is_fill(report)]


def _standing(report):
    """The gateway expires an order by cancelling it."""
    return report[39].replace("C", "4"), report[38], report[14], report[151]
