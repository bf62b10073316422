"""DBN records built with Databento's own encoder. Prices are in cents."""

from tests.support.outside import need_module

dbn = need_module("databento_dbn")

OSI = "XYZ   240621C00050000"
OPRA, ONE_EXCHANGE = 30, 24


def nanodollars(cents):
    return dbn.UNDEF_PRICE if cents is None else cents * 10**7


def metadata(mappings=()):
    return dbn.Metadata("OPRA.PILLAR", 0, dbn.SType.PARENT, dbn.SType.INSTRUMENT_ID, None, mappings=list(mappings))


def mapping(symbol=OSI, instrument=7):
    return dbn.SymbolMappingMsg(0, instrument, 0, dbn.SType.PARENT, "XYZ.OPT", dbn.SType.RAW_SYMBOL, symbol, 0, 0)


def _top(bid, ask):
    return dbn.ConsolidatedBidAskPair(nanodollars(bid), nanodollars(ask), 5, 6)


def quote(time, bid, ask, trade=None, instrument=7, flags=0, action=None):
    action = action or (dbn.Action.TRADE if trade else dbn.Action.ADD)
    price = nanodollars(trade or bid)
    return dbn.CMBP1Msg(
        dbn.RType.CMBP_1, OPRA, instrument, time, price, 2, action, dbn.Side.NONE, time, flags, levels=_top(bid, ask)
    )


def sample(time, trade, traded_at):
    price = nanodollars(trade)
    return dbn.CBBOMsg(dbn.RType.CBBO_1S, OPRA, 7, traded_at, price, 2, dbn.Side.NONE, time, levels=_top(100, 110))


def book_top(time, publisher, bid, ask):
    top = dbn.BidAskPair(nanodollars(bid), nanodollars(ask), 5, 6)
    return dbn.MBP1Msg(publisher, 7, time, nanodollars(bid), 5, dbn.Action.ADD, dbn.Side.BID, 0, time, levels=top)


def status(time, action):
    return dbn.StatusMsg(ONE_EXCHANGE, 7, time, time, getattr(dbn.StatusAction, action))


def encode(*records):
    return b"".join(map(bytes, records))
