# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""Plain snapshots and increments, straight from bytes to Updates. marketdata.py defines the answers.

Each reader returns None for a message that needs that module: one with ids, depth or conditions, or any fault.

Bounds checks are off, so each read through a pointer must follow a comparison with the end of its buffer.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.mem cimport PyMem_Calloc
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from gateway.domain import price as _price
from gateway.domain import update as _update
from gateway.fix.codec import dictionary, tags, timestamps
from gateway.fix.dialect import feed_entries

ctypedef unsigned char byte

include "../codec/_values.pxi"
include "../codec/_tables.pxi"
include "../codec/_fields.pxi"

cdef enum:
    SERIES_FIELDS = 7
    OSI_BYTES = 21
    ROOT_BYTES = 6
    OSI_TAIL = 15  # YYMMDD, C or P, and the strike
    BID = 48
    OFFER = 49
    TRADE = 50
    NEW = 48
    CHANGE = 49
    DELETE = 50

cdef enum:  # places in tags.SERIES
    SYMBOL, SECURITY_TYPE, MONTH, DAY, MATURITY, RIGHT, STRIKE

cdef struct Naming:
    Span[SERIES_FIELDS] fields
    bint given

cdef struct Entry:
    Span action, kind, price, size, date, count
    bint is_unusual

cdef object Update = _update.Update
cdef int64_t MAX_PRICE = feed_entries.MAX_PRICE
cdef int MD_UPDATE_ACTION = tags.MD_UPDATE_ACTION, MD_ENTRY_TYPE = tags.MD_ENTRY_TYPE
cdef int MD_ENTRY_PX = tags.MD_ENTRY_PX, MD_ENTRY_SIZE = tags.MD_ENTRY_SIZE, MD_ENTRY_DATE = tags.MD_ENTRY_DATE
cdef int NO_MD_ENTRIES = tags.NO_MD_ENTRIES, MD_ENTRY_POSITION = tags.MD_ENTRY_POSITION
cdef int MD_PRICE_LEVEL = tags.MD_PRICE_LEVEL, TRADING_STATUS = tags.TRADING_STATUS
cdef int QUOTE_CONDITION = tags.QUOTE_CONDITION, TRADE_CONDITION = tags.TRADE_CONDITION
cdef int MD_ENTRY_ID = tags.MD_ENTRY_ID, MD_ENTRY_REF_ID = tags.MD_ENTRY_REF_ID

if tags.SERIES[:SERIES_FIELDS] != (55, 167, 200, 205, 541, 201, 202):
    raise ImportError("the compiled codec expects other series fields: rebuild it, or set GATEWAY_CODEC=portable")


cdef inline int letter_of(Span value) noexcept:
    return value.at[0] if value.size == 1 else -1


cdef inline bint spell_root(byte* osi, const byte* root, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i
    if not 0 < size <= ROOT_BYTES:
        return False
    memset(osi, c' ', ROOT_BYTES)
    for i in range(size):
        if not (c'A' <= root[i] <= c'Z' or is_digit(root[i]) or (i and root[i] == c'.')):
            return False
        osi[i] = root[i]
    return True


cdef bint spell_from_osi(byte* osi, Span symbol) noexcept:
    cdef Py_ssize_t root_size = symbol.size - OSI_TAIL
    cdef byte[8] expiry
    if not 0 < root_size <= ROOT_BYTES:
        return False
    cdef const byte* tail = symbol.at + root_size
    while root_size and symbol.at[root_size - 1] == c' ':
        root_size -= 1
    memcpy(put(expiry, b"20", 2), tail, 6)
    memcpy(osi + ROOT_BYTES, tail, OSI_TAIL)
    return (
        spell_root(osi, symbol.at, root_size)
        and read_date(expiry) >= 0
        and (tail[6] == c'C' or tail[6] == c'P')
        and read_count(tail + 7, 8) > 0
    )


cdef bint spell_expiry(byte* expiry, Span month, Span day, Span maturity) noexcept:
    cdef int64_t day_number = read_count(day.at, day.size) if day.size <= 2 else -1
    if maturity.size == 8:
        memcpy(expiry, maturity.at, 8)
    elif maturity.size:
        return False
    elif month.size == 8:
        memcpy(expiry, month.at, 8)
    elif month.size == 6 and day_number > 0:
        memcpy(expiry, month.at, 6)
        write_digits(expiry + 6, day_number, 2)
    else:
        return False
    if month.size and (month.size not in (6, 8) or memcmp(expiry, month.at, month.size)):
        return False
    if day.size and day_number != read_count(expiry + 6, 2):
        return False
    return expiry[0] == c'2' and expiry[1] == c'0' and read_date(expiry) >= 0


cdef bint spell_series(byte* osi, const Span* fields) noexcept:
    """Write the padded OSI symbol of a series named in one of the usual ways. False for anything else."""
    cdef byte[8] expiry
    if fields[SECURITY_TYPE].at and (fields[SECURITY_TYPE].size != 3 or memcmp(fields[SECURITY_TYPE].at, b"OPT", 3)):
        return False
    if not (fields[MONTH].at or fields[DAY].at or fields[MATURITY].at or fields[RIGHT].at or fields[STRIKE].at):
        return spell_from_osi(osi, fields[SYMBOL])
    cdef int right = letter_of(fields[RIGHT])
    cdef int64_t strike = read_price(fields[STRIKE])
    if right not in (c'0', c'1') or strike % 10 or not 0 < strike < 100_000 * DOLLAR:
        return False
    if not spell_expiry(expiry, fields[MONTH], fields[DAY], fields[MATURITY]):
        return False
    memcpy(osi + ROOT_BYTES, &expiry[2], 6)
    osi[12] = c'P' if right == c'0' else c'C'
    write_digits(osi + 13, strike // 10, 8)
    if fields[SYMBOL].size <= ROOT_BYTES:
        return spell_root(osi, fields[SYMBOL].at, fields[SYMBOL].size)
    cdef byte[OSI_TAIL] spelled  # an OSI symbol beside separate fields must agree with them
    memcpy(spelled, osi + ROOT_BYTES, OSI_TAIL)
    return spell_from_osi(osi, fields[SYMBOL]) and not memcmp(spelled, osi + ROOT_BYTES, OSI_TAIL)


cdef object symbol_of(Naming* naming):
    """None unless it names a series in one of the usual ways."""
    cdef byte[OSI_BYTES] osi
    if naming.fields[SYMBOL].size and spell_series(osi, naming.fields):
        return PyBytes_FromStringAndSize(<char*>osi, OSI_BYTES)
    return None


cdef inline void note_field(Cursor* cursor, Naming* naming, Entry* entry) noexcept:
    cdef int slot = RULES[cursor.row].series_slot, tag = cursor.tag
    if 0 < slot <= SERIES_FIELDS:
        naming.fields[slot - 1] = cursor.value
        naming.given = True
    elif tag == MD_ENTRY_TYPE:
        entry.kind = cursor.value
    elif tag == MD_ENTRY_PX:
        entry.price = cursor.value
    elif tag == MD_ENTRY_SIZE:
        entry.size = cursor.value
    elif tag == MD_UPDATE_ACTION:
        entry.action = cursor.value
    elif tag == MD_ENTRY_DATE:
        entry.date = cursor.value
    elif tag == NO_MD_ENTRIES:
        entry.count = cursor.value
    elif tag == QUOTE_CONDITION:
        entry.is_unusual |= letter_of(cursor.value) != c'A'
    elif slot or tag in (TRADE_CONDITION, MD_ENTRY_ID, MD_ENTRY_REF_ID, TRADING_STATUS, MD_ENTRY_POSITION, MD_PRICE_LEVEL):
        entry.is_unusual = True


cdef inline bint read_entry(Cursor* cursor, int opener, Naming* naming, Entry* entry) noexcept:
    """Take the field in hand and those up to the next `opener`. False if there is no next one."""
    memset(entry, 0, sizeof(Entry))
    note_field(cursor, naming, entry)
    while advance(cursor):
        if cursor.tag == opener:
            return True
        note_field(cursor, naming, entry)
    return False


cdef inline bint read_price_and_size(Entry* entry, int64_t* price, int64_t* size) noexcept:
    cdef int64_t quantity = read_price(entry.size) if entry.size.at else 0
    price[0], size[0] = read_price(entry.price), quantity // DOLLAR
    return 0 <= price[0] < MAX_PRICE and quantity >= 0 and quantity % DOLLAR == 0


cdef inline int64_t trade_time(Span date) noexcept:
    """17:00 UTC, which falls within that day's trading in New York."""
    cdef int64_t days = read_date(date.at) if date.size == 8 else -1
    return 0 if days < 0 else (days * 24 + 17) * 3600 * SECOND


def read_snapshot(bytes raw not None):
    cdef Cursor cursor
    cdef Naming naming
    cdef Entry entry
    cdef int64_t price = 0, size = 0, bid = 0, bid_size = 0, ask = 0, ask_size = 0, last = 0, last_size = 0, time = 0
    cdef int kind
    open_cursor(&cursor, start_of(raw), start_of(raw) + len(raw))
    memset(&naming, 0, sizeof(Naming))
    cdef bint more = read_entry(&cursor, MD_ENTRY_TYPE, &naming, &entry)
    cdef int64_t count = read_count(entry.count.at, entry.count.size), left = count
    if entry.is_unusual:
        return None
    while more:
        more, left = read_entry(&cursor, MD_ENTRY_TYPE, &naming, &entry), left - 1
        kind = letter_of(entry.kind)
        if entry.is_unusual or not read_price_and_size(&entry, &price, &size) or not price:
            return None
        if kind == BID and not bid:
            bid, bid_size = price, size
        elif kind == OFFER and not ask:
            ask, ask_size = price, size
        elif kind == TRADE:
            last, last_size, time = price, size, trade_time(entry.date)
        else:
            return None
    symbol = symbol_of(&naming)
    if symbol is None or left or (count and not (bid or ask)):
        return None
    return [Update(symbol, bid, bid_size, ask, ask_size, last, last_size, False, None, time)]


def read_increments(bytes raw not None):
    cdef Cursor cursor
    cdef Naming naming
    cdef Entry entry
    cdef list updates = []
    open_cursor(&cursor, start_of(raw), start_of(raw) + len(raw))
    memset(&naming, 0, sizeof(Naming))
    cdef bint more = read_entry(&cursor, MD_UPDATE_ACTION, &naming, &entry)
    symbol = symbol_of(&naming)
    if entry.is_unusual or not more or (naming.given and symbol is None):
        return None
    while more:
        memset(&naming, 0, sizeof(Naming))
        more = read_entry(&cursor, MD_UPDATE_ACTION, &naming, &entry)
        if naming.given:
            symbol = symbol_of(&naming)
        update = None if symbol is None or entry.is_unusual else increment(symbol, &entry)
        if update is None:
            return None
        updates.append(update)
    return updates


cdef inline object increment(object symbol, Entry* entry):
    cdef int64_t price = 0, size = 0
    cdef int kind = letter_of(entry.kind), action = letter_of(entry.action)
    cdef bint readable = read_price_and_size(entry, &price, &size)
    if action == DELETE and kind in (BID, OFFER) and (readable or not entry.price.at):
        bid, ask = (0, None) if kind == BID else (None, 0)
        return Update(symbol, bid, 0, ask, removed=price if readable else 0)
    if action not in (NEW, CHANGE) or not readable or not price:
        return None
    if kind == BID:
        return Update(symbol, price, size)
    if kind == OFFER:
        return Update(symbol, None, 0, price, size)
    return Update(symbol, None, 0, None, 0, price, size) if kind == TRADE and not entry.date.at else None
