# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""Databento's plain quotes, straight from its bytes into the market's table. dbn_records.py defines the answers."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint16_t

from gateway.market._table cimport AT_ONCE, OSI_BYTES, Change, Rows, Shortcut

from gateway.domain.price import DOLLAR

include "../domain/_rows.pxi"

cdef packed struct Quote:  # a record of the schema cmbp-1, as a little-endian machine reads it
    uint8_t words, kind
    uint16_t publisher
    uint32_t instrument
    uint64_t ts_event
    int64_t price
    uint32_t size
    uint8_t action, side, flags, reserved
    uint64_t ts_recv
    uint8_t[8] unread
    int64_t bid, ask
    uint32_t bid_size, ask_size
    uint8_t[8] publishers

cdef struct Name:
    uint32_t link, instrument
    unsigned char[OSI_BYTES] symbol

cdef enum:
    CMBP_1 = 0xB1
    MAYBE_BAD_BOOK = 4
    BAD_TS_RECV = 8
    ID_AT = 4
    ID_BYTES = 4

cdef int64_t UNDEF_PRICE = INT64_MAX, PRICE_UNIT = 1_000_000_000 // DOLLAR


@cython.final
cdef class Names:
    """The compiled twin of `dbn_names.Names`, at 32 bytes an instrument."""

    cdef Rows rows

    def __cinit__(self, size_t most):
        open_rows(&self.rows, most, sizeof(Name))

    def __dealloc__(self):
        close_rows(&self.rows)

    def get(self, uint32_t instrument):
        cdef Name* name = <Name*>find_row(&self.rows, &instrument, ID_BYTES)
        return PyBytes_FromStringAndSize(<char*>name.symbol, OSI_BYTES) if name else b""

    def put(self, uint32_t instrument, bytes symbol not None):
        cdef Name* name
        remove_row(&self.rows, &instrument, ID_BYTES)
        if len(symbol) == OSI_BYTES and self.rows.count < self.rows.most:
            name = <Name*>add_row(&self.rows, &instrument, ID_BYTES)
            memcpy(name.symbol, PyBytes_AS_STRING(symbol), OSI_BYTES)

    def take_quotes(self, Shortcut shortcut not None, bytes data not None, size_t at, held, uint64_t until):
        cdef Change[AT_ONCE] changes
        cdef const Quote* quotes
        cdef uint64_t latest = 0
        cdef size_t end = len(data), ahead = 2, count  # little is read in vain if the first cannot be taken
        cdef bint is_holding = held
        while at <= end:
            quotes = <const Quote*>(PyBytes_AS_STRING(data) + at)
            count = read_quotes(&self.rows, quotes, min(ahead, (end - at) // sizeof(Quote)), until, changes)
            shortcut.expect(changes, count)
            for each in range(count):
                if is_holding and PyBytes_FromStringAndSize(<char*>changes[each].symbol, OSI_BYTES) in held:
                    return at, latest
                if not shortcut.take(&changes[each], 1):
                    return at, latest
                at, latest = at + sizeof(Quote), quotes[each].ts_recv
            if count < ahead:
                break
            ahead = min(4 * ahead, <size_t>AT_ONCE)
        return at, latest


cdef size_t read_quotes(Rows* names, const Quote* quotes, size_t most, uint64_t until, Change* changes) noexcept:
    """Returns how many were plain, from the first."""
    cdef const Quote* quote
    cdef Change* change
    cdef Name* name
    cdef uint32_t instrument
    prefetch_rows(names, <const char*>quotes + ID_AT, ID_BYTES, sizeof(Quote), most)
    for at in range(most):
        quote, change, instrument = &quotes[at], &changes[at], quotes[at].instrument
        name = <Name*>find_row(names, &instrument, ID_BYTES)
        memset(change, 0, sizeof(Change))
        change.bid, change.ask = price_of(quote.bid), price_of(quote.ask)
        if not (name and is_plain(quote)) or quote.ts_recv > until or change.bid < 0 or change.ask < 0:
            return at
        change.bid_size, change.ask_size = quote.bid_size if change.bid else 0, quote.ask_size if change.ask else 0
        memcpy(change.symbol, name.symbol, OSI_BYTES)
    return most


cdef inline bint is_plain(const Quote* quote) noexcept:
    return (
        quote.words == sizeof(Quote) // 4
        and quote.kind == CMBP_1
        and quote.action in (c'A', c'C', c'M', c'N')
        and not quote.flags & (MAYBE_BAD_BOOK | BAD_TS_RECV)
    )


cdef inline int64_t price_of(int64_t nanodollars) noexcept:
    """Below zero for one that needs a closer look."""
    if nanodollars == UNDEF_PRICE:
        return 0
    return -1 if nanodollars % PRICE_UNIT else nanodollars // PRICE_UNIT
