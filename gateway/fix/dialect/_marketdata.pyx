# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""Plain snapshots and increments, from bytes to Updates or straight into the market's table.

marketdata.py defines the answers, and is left any message with ids, depth or conditions, or any fault.

Bounds checks are off, so each read through a pointer must follow a comparison with the end of its buffer.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.mem cimport PyMem_Calloc
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from gateway.market._table cimport AT_ONCE, MAX_CHANGES, OSI_BYTES, UNSTATED, Change, Shortcut

from gateway.domain import price as _price
from gateway.domain import update as _update
from gateway.fix.codec import dictionary, tags, timestamps

ctypedef unsigned char byte

include "../codec/_values.pxi"
include "../codec/_tables.pxi"
include "../codec/_fields.pxi"
include "../codec/_envelope.pxi"

cdef enum:
    SERIES_FIELDS = 7
    NOT_PLAIN = -1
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

cdef struct Header:
    Span seq, sender, target, sending_time
    bint is_unusual

cdef int MSG_SEQ_NUM = tags.MSG_SEQ_NUM, SENDING_TIME = tags.SENDING_TIME, POSS_DUP = tags.POSS_DUP
cdef int SENDER_COMP_ID = tags.SENDER_COMP_ID, TARGET_COMP_ID = tags.TARGET_COMP_ID
cdef object Update = _update.Update
cdef int64_t MAX_PRICE = _update.MAX_PRICE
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


cdef inline bint spell(byte* osi, Naming* naming) noexcept:
    return naming.fields[SYMBOL].size and spell_series(osi, naming.fields)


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
    elif slot or RULES[cursor.row].header or RULES[cursor.row].framing or tag in (
        TRADE_CONDITION, MD_ENTRY_ID, MD_ENTRY_REF_ID, TRADING_STATUS, MD_ENTRY_POSITION, MD_PRICE_LEVEL
    ):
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


cdef inline bint read_head_of_body(Cursor* cursor, int opener, Naming* naming, Entry* entry) noexcept:
    """Likewise for the fields before the first entry, of which there may be none."""
    if cursor.tag != opener:
        return read_entry(cursor, opener, naming, entry)
    memset(entry, 0, sizeof(Entry))
    return True


cdef inline bint read_header(Cursor* cursor, Header* header) noexcept:
    """Leaves the first field of the body in hand. False if there is none."""
    cdef Span* field
    memset(header, 0, sizeof(Header))
    while advance(cursor):
        if not (RULES[cursor.row].header or RULES[cursor.row].framing):
            return True
        if cursor.tag == MSG_SEQ_NUM:
            field = &header.seq
        elif cursor.tag == SENDER_COMP_ID:
            field = &header.sender
        elif cursor.tag == TARGET_COMP_ID:
            field = &header.target
        elif cursor.tag == SENDING_TIME:
            field = &header.sending_time
        else:
            header.is_unusual |= cursor.tag == POSS_DUP or RULES[cursor.row].framing
            continue
        header.is_unusual |= field.at != NULL
        field[0] = cursor.value
    return False


cdef inline bint read_price_and_size(Entry* entry, int64_t* price, int64_t* size) noexcept:
    cdef int64_t quantity = read_price(entry.size) if entry.size.at else 0
    price[0], size[0] = read_price(entry.price), quantity // DOLLAR
    return 0 <= price[0] < MAX_PRICE and quantity >= 0 and quantity % DOLLAR == 0


cdef inline int64_t trade_time(Span date) noexcept:
    """17:00 UTC, which falls within that day's trading in New York."""
    cdef int64_t days = read_date(date.at) if date.size == 8 else -1
    return 0 if days < 0 else (days * 24 + 17) * 3600 * SECOND


cdef int snapshot(Cursor* cursor, Change* change) noexcept:
    """From the first field after the header. Returns 1, or NOT_PLAIN."""
    cdef Naming naming
    cdef Entry entry
    cdef int64_t price = 0, size = 0
    cdef int kind
    memset(change, 0, sizeof(Change))
    memset(&naming, 0, sizeof(Naming))
    cdef bint more = read_head_of_body(cursor, MD_ENTRY_TYPE, &naming, &entry)
    cdef int64_t count = read_count(entry.count.at, entry.count.size), left = count
    if entry.is_unusual:
        return NOT_PLAIN
    while more:
        more, left = read_entry(cursor, MD_ENTRY_TYPE, &naming, &entry), left - 1
        kind = letter_of(entry.kind)
        if entry.is_unusual or not read_price_and_size(&entry, &price, &size) or not price:
            return NOT_PLAIN
        if kind == BID and not change.bid:
            change.bid, change.bid_size = price, size
        elif kind == OFFER and not change.ask:
            change.ask, change.ask_size = price, size
        elif kind == TRADE:
            change.last, change.last_size, change.time = price, size, trade_time(entry.date)
        else:
            return NOT_PLAIN
    if left or (count and not (change.bid or change.ask)) or not spell(change.symbol, &naming):
        return NOT_PLAIN
    return 1


cdef int increments(Cursor* cursor, Change* changes) noexcept:
    """From the first field after the header. Returns how many changes it has made, or NOT_PLAIN."""
    cdef Naming naming
    cdef Entry entry
    cdef byte[OSI_BYTES] symbol
    cdef int count = 0
    memset(&naming, 0, sizeof(Naming))
    cdef bint more = read_head_of_body(cursor, MD_UPDATE_ACTION, &naming, &entry), is_named = naming.given
    if entry.is_unusual or not more or (is_named and not spell(symbol, &naming)):
        return NOT_PLAIN
    while more:
        memset(&naming, 0, sizeof(Naming))
        more = read_entry(cursor, MD_UPDATE_ACTION, &naming, &entry)
        if naming.given:
            is_named = spell(symbol, &naming)
        if count == MAX_CHANGES or not is_named or entry.is_unusual or not increment(&entry, &changes[count]):
            return NOT_PLAIN
        memcpy(changes[count].symbol, symbol, OSI_BYTES)
        count += 1
    return count


cdef inline bint increment(Entry* entry, Change* change) noexcept:
    cdef int64_t price = 0, size = 0
    cdef int kind = letter_of(entry.kind), action = letter_of(entry.action)
    cdef bint readable = read_price_and_size(entry, &price, &size)
    memset(change, 0, sizeof(Change))
    change.bid, change.ask, change.elects = UNSTATED, UNSTATED, True
    if action == DELETE and kind in (BID, OFFER) and (readable or not entry.price.at):
        change.removed, price, size = price if readable else 0, 0, 0
    elif action not in (NEW, CHANGE) or not readable or not price:
        return False
    if kind == BID:
        change.bid, change.bid_size = price, size
    elif kind == OFFER:
        change.ask, change.ask_size = price, size
    else:
        change.last, change.last_size = price, size
    return kind in (BID, OFFER) or (kind == TRADE and not entry.date.at)


cdef list read_updates(bytes raw, bint is_snapshot):
    cdef Cursor cursor
    cdef Change[MAX_CHANGES] changes
    cdef const Change* each
    cdef Header header
    if len(raw) <= TRAILER_BYTES or memcmp(start_of(raw) + len(raw) - TRAILER_BYTES - 1, b"\x0110=", 4):
        return None
    open_cursor(&cursor, start_of(raw), start_of(raw) + len(raw) - TRAILER_BYTES)
    if not read_header(&cursor, &header):
        return None
    cdef int count = snapshot(&cursor, changes) if is_snapshot else increments(&cursor, changes)
    if count == NOT_PLAIN or cursor.stuck:
        return None
    updates = []
    for each in changes[:count]:
        symbol = PyBytes_FromStringAndSize(<const char*>each.symbol, OSI_BYTES)
        bid, ask = stated(each.bid), stated(each.ask)
        updates.append(Update(
            symbol, bid, each.bid_size, ask, each.ask_size, each.last, each.last_size, each.elects, None, each.time,
            each.removed,
        ))
    return updates


cdef inline object stated(int64_t price):
    if price == UNSTATED:
        return None
    return price


def read_snapshot(bytes raw not None):
    """None if it is not plain."""
    return read_updates(raw, True)


def read_increments(bytes raw not None):
    """None if it is not plain."""
    return read_updates(raw, False)


include "_stream.pxi"
