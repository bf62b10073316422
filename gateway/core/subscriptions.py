"""What a FIX feed has been asked for on one connection: subscriptions, statuses, and snapshots of what is void."""

from collections import OrderedDict, deque
from collections.abc import Sequence
from itertools import chain, count, islice
from typing import Final

from gateway.domain.clock import SECOND
from gateway.domain.note import printable
from gateway.domain.series import MAX_ROOT
from gateway.domain.update import EVERYTHING
from gateway.fix.codec import msgtypes, tags
from gateway.fix.codec.message import Message
from gateway.fix.dialect.feed_requests import market_data_request, status_request
from gateway.fix.session.machine import Session
from gateway.market.market import Market

MAX_SUBSCRIPTIONS: Final = 32  # at first: one for each root, or else the roots are shared among them
MAX_STATUSES: Final = 1000  # asked for at a time
MAX_SNAPSHOTS: Final = 100  # likewise, each second
MAX_VOID: Final = 10_000  # classes that await a snapshot; beyond that, all are asked for
RETRY_AFTER: Final = 60 * SECOND  # a root that was refused
STATUS_EVERY: Final = 30 * SECOND  # while it is halted
SNAPSHOT_EVERY: Final = 10 * SECOND  # while it stays void
_SUBSCRIPTION, _SNAPSHOT, _STATUS = b"NBBO", b"SNAPSHOT", b"STATUS"  # begin their requests' ids
_UNSUPPORTED: Final = b"4"  # MDReqRejReason (281)


class Subscriptions:
    def __init__(self, session: Session, roots: Sequence[bytes], market: Market) -> None:
        self._session = session
        self._roots = roots
        self._market = market
        self._serials = count(1)
        self._live: dict[bytes, tuple[int, Sequence[bytes]]] = {}  # by id: the request's number, and its roots
        self._refused: dict[bytes, int] = {}  # by root: when
        self._extras: OrderedDict[int, bytes] = OrderedDict()  # by number: what the latest other requests were
        self._unsupported: set[bytes] = set()
        self._statuses: deque[bytes] = deque()
        self._unfollowed = set(roots)  # each is asked once to send changes of status too
        self._void: dict[bytes, None] = {}
        self._snapshots: dict[bytes, tuple[int, bytes]] = {}  # the latest, by name: when, and the request's id
        self._ticked_at = self._statuses_at = session.step.now

    def begin(self) -> None:
        for first in range(min(len(self._roots), MAX_SUBSCRIPTIONS)):
            self._subscribe(self._roots[first::MAX_SUBSCRIPTIONS])
        self._statuses += dict.fromkeys((*self._roots, *sorted(self._market.halted, key=len)))
        self._ask_statuses()

    def want_class(self, root: bytes) -> None:
        """Or EVERYTHING. The market itself lists the single series that are void."""
        if root == EVERYTHING or len(self._void) >= MAX_VOID:
            self._void = dict.fromkeys(self._roots)
        else:
            self._void[root] = None

    def tick(self) -> bool:
        """False if it is too soon."""
        now = self._session.step.now
        if 0 <= now - self._ticked_at < SECOND:
            return False
        self._ticked_at = now
        for root in [root for root, at in self._refused.items() if not 0 <= now - at < RETRY_AFTER]:
            del self._refused[root]
            self._subscribe([root])
        if not (self._statuses or 0 <= now - self._statuses_at < STATUS_EVERY):
            self._statuses_at = now
            # The answer for a class would halt again those of its series that have since opened.
            self._statuses += sorted(self._market.halted - self._market.partly_open(), key=len)
        self._ask_statuses()
        self._ask_snapshots(now)
        return True

    def _ask_snapshots(self, now: int) -> None:
        asked = {name: each for name, each in self._snapshots.items() if 0 <= now - each[0] < SNAPSHOT_EVERY}
        self._snapshots, series = asked, self._market.void_series
        for name in list(islice((name for name in chain(self._void, series) if name not in asked), MAX_SNAPSHOTS)):
            self._void.pop(name, None)
            if name in series:
                series[name] = series.pop(name)  # to the back, so that each has its turn
            asked[name] = (now, self._new_id(_SNAPSHOT))
            body = market_data_request(asked[name][1], [name], False, self._session.fix44)
            self._send_extra(_SNAPSHOT, msgtypes.MARKET_DATA_REQUEST, body)

    def on_refusal(self, message: Message) -> Sequence[bytes] | None:
        """Returns the roots that are not being sent after all; None if that is every one."""
        fields = message.fields
        named = fields.get(tags.MD_REQ_ID) or fields.get(tags.BUSINESS_REJECT_REF_ID, b"")
        seq = fields.get(tags.REF_SEQ_NUM, b"")
        number = int(seq) if seq.isdigit() and len(seq) < 19 else 0
        extra = self._extras.get(number) or next(
            (each for each in (_SNAPSHOT, _STATUS) if named.startswith(each)), None
        )
        if extra or fields.get(tags.REF_MSG_TYPE) == msgtypes.SECURITY_STATUS_REQUEST:
            self._on_extra_refused(extra or _STATUS, message)
            for name, (_, request) in self._snapshots.items():
                if request == named and len(name) <= MAX_ROOT:
                    self.want_class(name)
            return ()
        request_id = next((each for each, (sent, _) in self._live.items() if each == named or sent == number), None)
        if request_id is None:
            return () if named.startswith(_SUBSCRIPTION) else None  # it has been refused before
        roots = self._live.pop(request_id)[1]
        if len(roots) > 1:  # halved, until the root at fault stands alone
            self._subscribe(roots[::2])
            self._subscribe(roots[1::2])
        else:
            self._refused[roots[0]] = self._session.step.now
        return roots if self._live else None

    def _on_extra_refused(self, extra: bytes, message: Message) -> None:
        fields = message.fields
        is_about_the_series = fields.get(tags.BUSINESS_REJECT_REASON) == b"2" or (
            message.type == msgtypes.MARKET_DATA_REJECT and fields.get(tags.MD_REQ_REJ_REASON) != _UNSUPPORTED
        )
        if not is_about_the_series and extra not in self._unsupported:
            self._unsupported.add(extra)
            text = f"the feed refuses {extra.lower().decode()} requests: {printable(fields.get(tags.TEXT, b''))}"
            self._session.note("feed", text, warning=True)

    def _subscribe(self, roots: Sequence[bytes]) -> None:
        session, request_id = self._session, self._new_id(_SUBSCRIPTION).removesuffix(b"-1")
        self._live[request_id] = (session.next_out, roots)
        session.send(msgtypes.MARKET_DATA_REQUEST, market_data_request(request_id, roots, True, session.fix44))

    def _ask_statuses(self) -> None:
        for _ in range(min(len(self._statuses), MAX_STATUSES)):
            name = self._statuses.popleft()
            body = status_request(self._new_id(_STATUS), name, name in self._unfollowed, self._session.fix44)
            self._unfollowed.discard(name)
            self._send_extra(_STATUS, msgtypes.SECURITY_STATUS_REQUEST, body)

    def _send_extra(self, extra: bytes, kind: bytes, body: bytes) -> None:
        if extra not in self._unsupported:
            self._extras[self._session.next_out] = extra
            if len(self._extras) > 10 * MAX_STATUSES:
                self._extras.popitem(last=False)
            self._session.send(kind, body)

    def _new_id(self, kind: bytes) -> bytes:
        return b"%b-%d" % (kind, next(self._serials))
