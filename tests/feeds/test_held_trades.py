import pytest

from gateway.domain.update import Update, void
from gateway.feeds.held_trades import HeldTrades
from tests.support.rig import CALL


@pytest.mark.parametrize("news", [void(b"XYZ", "a gap"), void(b"*", "a gap"), Update(b"XYZ", halted=False)])
def test_news_of_a_class_does_not_overtake_a_trade(news):
    held, trade = HeldTrades(wait=100), Update(CALL.encode(), 50_000, 1, 51_000, 1, last=51_000)
    assert list(held.add(trade, is_trade=True)) == []
    assert list(held.add(news, is_trade=False)) == [trade, news]
