"""The top of every book and its last trade, kept for subscribers and sent to them as it changes."""

from collections.abc import Iterable, Sequence
from typing import Final

from msgspec import Struct

from gateway.domain.clock import NEVER
from gateway.domain.terms import MAX_ID
from gateway.domain.update import Update
from gateway.fix.codec import msgtypes, tags
from gateway.fix.codec.message import Message
from gateway.fix.dialect import publishing
from gateway.fix.session.machine import Session
from gateway.fix.session.step import Step
from gateway.market.calendar import TradingCalendar

MAX_SUBSCRIPTIONS: Final = 64  # of one session
MAX_UPDATES_A_MESSAGE: Final = 1000  # keeps an X well within a default `max_message_bytes`
_SNAPSHOTS_A_STEP: Final = 500


class _Subscription(Struct):
    wanted: frozenset[bytes]
    follows: bool  # gets increments
    owed: list[bytes] = []  # series whose snapshots have yet to go, last first

    def covers(self, symbol: bytes) -> bool:
        return publishing.EVERYTHING in self.wanted or symbol[:6].rstrip() in self.wanted or symbol in self.wanted


class Publisher:
    """Every method is called within a step. A subscription ends with its connection."""

    def __init__(self, step: Step, listed: Iterable[bytes], tops: Iterable[Update] = ()) -> None:
        self._step = step
        self._calendar = TradingCalendar()
        self._tops = {symbol: Update(symbol) for symbol in sorted(listed)}
        self._subscriptions: dict[Session, dict[bytes, _Subscription]] = {}
        self._last_trade_days: dict[bytes, bytes] = {}
        self._day_ends = 0
        self._note_day()
        self.publish(list(tops))

    @property
    def next_due(self) -> int:
        for session, subscriptions in self._subscriptions.items():
            if any(each.owed for each in subscriptions.values()) and session.link and session.link.has_room:
                return 0
        return NEVER

    def request(self, session: Session, message: Message) -> None:
        name = message.fields[tags.MD_REQ_ID][:MAX_ID]
        kind = message.fields.get(publishing.SUBSCRIPTION_TYPE, publishing.SUBSCRIBE)
        subscriptions = self._subscriptions.setdefault(session, {})

        def refuse(reason: int, text: str) -> None:
            session.send(msgtypes.MARKET_DATA_REJECT, publishing.request_reject(name, reason, text))

        if kind == publishing.UNSUBSCRIBE:
            subscriptions.pop(name, None)
        elif kind not in (publishing.SNAPSHOT_ONLY, publishing.SUBSCRIBE):
            refuse(publishing.UNSUPPORTED_TYPE, "SubscriptionRequestType (263) must be 0, 1 or 2")
        elif name in subscriptions:
            refuse(publishing.DUPLICATE_REQUEST, "this MDReqID (262) is in use")
        elif len(subscriptions) >= MAX_SUBSCRIPTIONS:
            refuse(publishing.TOO_MANY_REQUESTS, f"a session may hold {MAX_SUBSCRIPTIONS} subscriptions")
        else:
            try:
                wanted = publishing.read_wanted(message.raw)
            except ValueError:
                refuse(publishing.UNKNOWN_SYMBOL, "each Symbol (55) must be a root, an OSI symbol or *")
                return
            subscriptions[name] = _Subscription(wanted, kind == publishing.SUBSCRIBE)
            self._owe_snapshots(subscriptions[name])
            self._send_snapshots(session)

    def forget(self, session: Session) -> None:
        self._subscriptions.pop(session, None)

    def publish(self, updates: Sequence[Update]) -> None:
        """One event, which goes out as one X."""
        self._note_day()
        for update in updates:
            self._keep(update)
        for session, subscriptions in self._subscriptions.items():
            for name, subscription in subscriptions.items():
                covered = [update for update in updates if subscription.follows and subscription.covers(update.symbol)]
                for first in range(0, len(covered), MAX_UPDATES_A_MESSAGE):
                    part = covered[first : first + MAX_UPDATES_A_MESSAGE]
                    session.send(msgtypes.INCREMENT, publishing.increment(name, part, session.fix44))

    def tick(self) -> None:
        for session in self._subscriptions:
            self._send_snapshots(session)

    def _keep(self, update: Update) -> None:
        top = self._tops.setdefault(update.symbol, Update(update.symbol))
        if update.bid is not None:
            top.bid, top.bid_size = update.bid, update.bid_size
        if update.ask is not None:
            top.ask, top.ask_size = update.ask, update.ask_size
        if update.last:
            top.last, top.last_size = update.last, update.last_size
            self._last_trade_days[update.symbol] = self._today

    def _note_day(self) -> None:
        if self._step.now >= self._day_ends:
            today = self._calendar.date_of(self._step.now)
            self._today, self._day_ends = f"{today:%Y%m%d}".encode(), self._calendar.midnight_after(today)

    def _owe_snapshots(self, subscription: _Subscription) -> None:
        subscription.owed = [symbol for symbol in reversed(self._tops) if subscription.covers(symbol)]

    def _send_snapshots(self, session: Session) -> None:
        """Only as fast as the subscriber reads, or a long series file would make it a slow consumer."""
        subscriptions = self._subscriptions[session]
        room = _SNAPSHOTS_A_STEP if session.link and session.link.has_room else 0
        for name, subscription in list(subscriptions.items()):
            while subscription.owed and room:
                symbol, room = subscription.owed.pop(), room - 1
                traded = self._last_trade_days.get(symbol, b"")
                session.send(msgtypes.SNAPSHOT, publishing.snapshot(name, self._tops[symbol], traded, session.fix44))
            if not (subscription.owed or subscription.follows):
                del subscriptions[name]
