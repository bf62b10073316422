# Splitting a run of bytes into fields.

cdef struct Cursor:
    const byte* at
    const byte* end
    int tag
    int row  # the tag's, in the tables
    Span value
    int length_tag  # set while a data field is owed; still set at the end if its length was wrong
    int64_t length
    bint stuck


cdef inline void open_cursor(Cursor* cursor, const byte* at, const byte* end) noexcept:
    memset(cursor, 0, sizeof(Cursor))
    cursor.at, cursor.end = at, end


cdef inline bint advance(Cursor* cursor) noexcept:
    """Move to the next field. False at the end, or with `stuck` at a field that cannot be split off."""
    cdef const byte* at = cursor.at
    cdef const byte* end = cursor.end
    cdef const byte* stop
    cdef int tag = 0, digits = 0
    if at >= end:
        return False
    cursor.stuck = True
    cdef bint negative = at[0] == c'-'
    at += negative
    while at < end and digits < 9 and is_digit(at[0]):
        tag = tag * 10 + (at[0] - c'0')
        digits += 1
        at += 1
    if not digits or at == end or at[0] != c'=':
        return False
    at += 1
    if negative:
        tag = -tag
    if cursor.length_tag:
        if tag != RULES[cursor.length_tag].data_tag or cursor.length >= end - at or at[cursor.length] != SOH:
            return False
        stop = at + cursor.length
    else:
        stop = at  # values are too short to repay a call to memchr
        while stop < end and stop[0] != SOH:
            stop += 1
        if stop == end:
            return False
    cursor.tag = tag
    cursor.row = tag if 0 < tag < ROWS else 0
    cursor.value.at, cursor.value.size = at, stop - at
    cursor.at = stop + 1
    cursor.stuck = False
    cursor.length_tag = 0
    if RULES[cursor.row].data_tag:
        cursor.length = read_count(at, stop - at)
        if cursor.length >= 0:
            cursor.length_tag = tag
    return True


cdef inline object tag_object(Cursor* cursor):
    if cursor.row:
        return TAG_OBJECTS[cursor.row]
    return cursor.tag
