import pytest

from gateway.domain.order import State
from gateway.engine.answers.trades import Trades
from gateway.engine.gate import Gate
from tests.simulator.one_order import explore

ACKNOWLEDGED = ("read", "deliver")


def test_every_interleaving_from_the_moment_that_it_is_sent():
    assert explore(6).keys() >= {State.PLACING, State.PENDING, State.IN_DOUBT, State.CANCELLING_IN_DOUBT, State.ENDED}


def test_every_interleaving_once_it_is_working():
    assert explore(6, ACKNOWLEDGED).keys() >= {State.REPLACING, State.ENDED_REPLACING, State.CANCELLING_STRAY}


@pytest.mark.interpreted
@pytest.mark.parametrize(
    ("part", "method", "result", "symptom"),
    [(Gate, "may_resend", True, "Stop: "), (Trades, "catch_up", False, "Trades: ")],
)
def test_it_catches_a_planted_bug_and_gives_the_path(monkeypatch, part, method, result, symptom):
    monkeypatch.setattr(part, method, lambda *_: result)
    with pytest.raises(AssertionError, match=symptom) as caught:
        explore(4)
    assert caught.value.__notes__[0].startswith("After: ")
