"""The one table that moves an order from state to state. The diagram in the docs is drawn from it."""

from enum import StrEnum
from typing import Final

from gateway.domain.order import State


class Event(StrEnum):
    # What is wanted.
    ELECTED = "elected"
    CHANGE_WANTED = "change wanted"  # a first price, another price, or new terms
    CANCEL_WANTED = "cancel wanted"
    # What the backend says of the new order or the replace in flight.
    PENDING = "pending"
    CONFIRMED = "confirmed"
    REPLACE_REFUSED = "replace refused"
    REPLACE_LOST = "replace lost"  # it has never heard of it
    # What it says of the order.
    CANCEL_REFUSED = "cancel refused"
    GONE = "gone"  # filled, cancelled, expired, rejected or unknown
    ENDED_EARLY = "ended early"  # under the old terms, while a replace that could revive it is on its way
    STILL_WORKING = "still working"
    # The deadline has come, or for another reason no clear answer will.
    NO_ANSWER = "no answer"


class Action(StrEnum):
    NOTHING = "nothing"
    # Settlement takes these, when the gate has room. Until then the state stays as it is.
    SUBMIT = "submit"
    SEND_CANCEL = "send cancels"
    # The lifecycle takes these at once.
    CONFIRM = "confirm"
    DROP_REPLACE = "keep the old terms"
    RECALL_REPLACE = "ask again"
    ASK_STATUS = "ask for status"
    DROP_CANCEL = "tell the broker, or try again"
    RETRY_CANCEL = "try again"
    END = "report the end"
    CANCEL_STRAY = "cancel it"
    FORGET = "forget"


S, E, A = State, Event, Action
_WANTS: Final = (E.ELECTED, E.CHANGE_WANTED, E.CANCEL_WANTED)
_ANSWERS: Final = (E.PENDING, E.CONFIRMED, E.REPLACE_REFUSED, E.REPLACE_LOST)
_Row = dict[Event, tuple[State, Action]]


def _row(state: State, moves: _Row, unmoved_by: tuple[Event, ...]) -> tuple[State, _Row]:
    """Each event is named once, so that none is passed over by accident."""
    if sorted([*moves, *unmoved_by]) != sorted(Event):
        raise ValueError(f"the row for {state} must name each event once")
    return state, dict.fromkeys(unmoved_by, (state, A.NOTHING)) | moves


# fmt: off
TABLE: Final = dict((
    _row(S.HELD, {
        E.ELECTED:         (S.UNSENT, A.NOTHING),
        E.CANCEL_WANTED:   (S.ENDED, A.END),
    }, (E.CHANGE_WANTED, *_ANSWERS, E.CANCEL_REFUSED, E.GONE, E.ENDED_EARLY, E.STILL_WORKING, E.NO_ANSWER)),
    _row(S.UNSENT, {
        E.CHANGE_WANTED:   (S.PLACING, A.SUBMIT),
        E.CANCEL_WANTED:   (S.ENDED, A.END),
        E.GONE:            (S.ENDED, A.END),
    }, (E.ELECTED, *_ANSWERS, E.CANCEL_REFUSED, E.ENDED_EARLY, E.STILL_WORKING, E.NO_ANSWER)),
    _row(S.PLACING, {
        E.PENDING:         (S.PENDING, A.NOTHING),
        E.CONFIRMED:       (S.WORKING, A.CONFIRM),
        E.GONE:            (S.ENDED, A.END),
        E.NO_ANSWER:       (S.IN_DOUBT, A.ASK_STATUS),
    }, (*_WANTS, E.REPLACE_REFUSED, E.REPLACE_LOST, E.CANCEL_REFUSED, E.ENDED_EARLY, E.STILL_WORKING)),
    _row(S.WORKING, {
        E.CHANGE_WANTED:   (S.REPLACING, A.SUBMIT),
        E.CANCEL_WANTED:   (S.CANCELLING, A.SEND_CANCEL),
        E.GONE:            (S.ENDED, A.END),
    }, (E.ELECTED, *_ANSWERS, E.CANCEL_REFUSED, E.ENDED_EARLY, E.STILL_WORKING, E.NO_ANSWER)),
    _row(S.REPLACING, {
        E.PENDING:         (S.PENDING, A.NOTHING),
        E.CONFIRMED:       (S.WORKING, A.CONFIRM),
        E.REPLACE_REFUSED: (S.WORKING, A.DROP_REPLACE),
        E.GONE:            (S.ENDED, A.END),
        E.ENDED_EARLY:     (S.ENDED_REPLACING, A.END),
        E.NO_ANSWER:       (S.IN_DOUBT, A.ASK_STATUS),
    }, (*_WANTS, E.REPLACE_LOST, E.CANCEL_REFUSED, E.STILL_WORKING)),
    _row(S.PENDING, {
        E.CANCEL_WANTED:   (S.CANCELLING_IN_DOUBT, A.SEND_CANCEL),
        E.CONFIRMED:       (S.WORKING, A.CONFIRM),
        E.REPLACE_REFUSED: (S.WORKING, A.DROP_REPLACE),
        E.GONE:            (S.ENDED, A.END),
        E.ENDED_EARLY:     (S.ENDED_REPLACING, A.END),
        E.NO_ANSWER:       (S.IN_DOUBT, A.ASK_STATUS),
    }, (E.ELECTED, E.CHANGE_WANTED, E.PENDING, E.REPLACE_LOST, E.CANCEL_REFUSED, E.STILL_WORKING)),
    _row(S.IN_DOUBT, {
        E.CANCEL_WANTED:   (S.CANCELLING_IN_DOUBT, A.SEND_CANCEL),
        E.CONFIRMED:       (S.WORKING, A.CONFIRM),
        E.REPLACE_REFUSED: (S.WORKING, A.DROP_REPLACE),
        E.REPLACE_LOST:    (S.WORKING, A.RECALL_REPLACE),
        E.GONE:            (S.ENDED, A.END),
        E.ENDED_EARLY:     (S.STRAY, A.END),
    }, (E.ELECTED, E.CHANGE_WANTED, E.PENDING, E.CANCEL_REFUSED, E.STILL_WORKING, E.NO_ANSWER)),
    _row(S.CANCELLING, {
        E.CANCEL_REFUSED:  (S.WORKING, A.DROP_CANCEL),
        E.GONE:            (S.ENDED, A.END),
        E.NO_ANSWER:       (S.WORKING, A.RETRY_CANCEL),
    }, (*_WANTS, *_ANSWERS, E.ENDED_EARLY, E.STILL_WORKING)),
    _row(S.CANCELLING_IN_DOUBT, {
        E.CONFIRMED:       (S.CANCELLING, A.CONFIRM),
        E.REPLACE_REFUSED: (S.CANCELLING, A.DROP_REPLACE),
        E.CANCEL_REFUSED:  (S.IN_DOUBT, A.RETRY_CANCEL),
        E.GONE:            (S.ENDED, A.END),
        E.ENDED_EARLY:     (S.STRAY, A.END),
        E.NO_ANSWER:       (S.IN_DOUBT, A.RETRY_CANCEL),
    }, (*_WANTS, E.PENDING, E.REPLACE_LOST, E.STILL_WORKING)),
    _row(S.ENDED, {
        E.STILL_WORKING:   (S.STRAY, A.CANCEL_STRAY),
    }, (*_WANTS, *_ANSWERS, E.CANCEL_REFUSED, E.GONE, E.ENDED_EARLY, E.NO_ANSWER)),
    _row(S.ENDED_REPLACING, {
        E.REPLACE_REFUSED: (S.ENDED, A.FORGET),
        E.STILL_WORKING:   (S.STRAY, A.CANCEL_STRAY),
        E.NO_ANSWER:       (S.STRAY, A.CANCEL_STRAY),
    }, (*_WANTS, E.PENDING, E.CONFIRMED, E.REPLACE_LOST, E.CANCEL_REFUSED, E.GONE, E.ENDED_EARLY)),
    _row(S.STRAY, {
        E.CANCEL_WANTED:   (S.CANCELLING_STRAY, A.SEND_CANCEL),
        E.GONE:            (S.ENDED, A.FORGET),
    }, (E.ELECTED, E.CHANGE_WANTED, *_ANSWERS, E.CANCEL_REFUSED, E.ENDED_EARLY, E.STILL_WORKING, E.NO_ANSWER)),
    _row(S.CANCELLING_STRAY, {
        E.CANCEL_REFUSED:  (S.STRAY, A.RETRY_CANCEL),
        E.GONE:            (S.ENDED, A.FORGET),
        E.NO_ANSWER:       (S.STRAY, A.RETRY_CANCEL),
    }, (*_WANTS, *_ANSWERS, E.ENDED_EARLY, E.STILL_WORKING)),
))
# fmt: on


def _moves_by(event: Event, action: Action) -> dict[State, State]:
    return {state: row[event][0] for state, row in TABLE.items() if row[event][1] is action}


# The states from which a request may go, and where each leads.
AFTER_SUBMIT: Final = _moves_by(E.CHANGE_WANTED, A.SUBMIT)
AFTER_CANCEL: Final = _moves_by(E.CANCEL_WANTED, A.SEND_CANCEL)
# Those in which the backend owes an answer by a deadline.
AWAITING: Final = frozenset(state for state, row in TABLE.items() if row[E.NO_ANSWER][0] is not state)
