"""The in-process venue behind the gateway: allocation from a broker's FIX, and its book across a restart."""

import pytest

from tests.support.rig import CALL, Rig

PRO_RATA = '[classes.default]\nallocation = "pro-rata"\n' + "".join(
    f'[[sessions]]\ncomp_id = "{name}"\ncapacities = ["M"]\ncancel_on_disconnect = "none"\n' for name in ("PMM", "MM")
)


def traded(broker):
    return [(report[11], report[32]) for report in broker.take() if report[150] in "12"]


@pytest.mark.parametrize(("preferred", "shares"), [("PMM", ("6", "4")), (None, ("1", "9"))])
def test_customers_come_first_and_then_the_preferred_market_maker(preferred, shares):
    rig = Rig(PRO_RATA, venue=None, feed=None)
    makers = [rig.add_broker(name) for name in ("PMM", "MM")]
    for maker, size in zip(makers, (10, 90), strict=True):
        maker.order("Q", "sell", size, "1.10", more={47: "M"})
    rig.broker.order("CUSTOMER", "sell", 2, "1.10")
    rig.broker.order("BUY", "buy", 12, "1.10", more={1462: preferred})
    assert ("CUSTOMER", "2") in traded(rig.broker)
    assert tuple(traded(maker)[0][1] for maker in makers) == shares


@pytest.mark.parametrize("segment_bytes", [1, 1 << 20])
def test_the_book_outlives_a_restart_in_step_with_the_gateways_orders(segment_bytes):
    rig = Rig(venue=None, feed=None, segment_bytes=segment_bytes)
    for name in "ABCD":
        rig.broker.order(name, "sell", 2, "1.10")
    rig.broker.replace("B2", "B", "sell", 3, "1.10")
    rig.broker.cancel("D2", "D")
    rig.broker.order("X", "buy", 3, "1.10")
    rig.restart()
    book = sorted(order.leaves for order in rig.gateway.builtin.exchange.resting())
    assert book == sorted(order.leaves for order in rig.engine.book.open.values()) == [1, 3]
    assert (rig.gateway.market.quote(CALL.encode()).ask, rig.gateway.market.quote(CALL.encode()).ask_size) == (11000, 4)
    rig.broker.order("Y", "buy", 2, "1.10")
    assert [fill for fill in traded(rig.broker) if fill[0] != "Y"] == [("C", "1"), ("B2", "1")]
    rig.broker.cancel("B3", "B2")
    assert rig.broker.take()[-1][39] == "4"
    assert not rig.gateway.builtin.exchange.resting()


def test_cancel_on_disconnect_empties_the_book_after_a_crash():
    rig = Rig(venue=None, feed=None, session='cancel_on_disconnect = "all"')
    rig.broker.order("A", "sell", 2, "1.10")
    rig.restart()
    assert not rig.gateway.builtin.exchange.resting()
    assert rig.broker.status("A")[39] == "4"
