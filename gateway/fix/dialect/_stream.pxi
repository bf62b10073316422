# A feed's bytes, with no message made of them. It stops at anything that the decoder or the session would remark on.

cdef inline bint is_text(Span value, bytes text) noexcept:
    return value.at and value.size == len(text) and not memcmp(value.at, start_of(text), value.size)


def take_quotes(
    Shortcut shortcut not None, bytes data not None, Py_ssize_t at, int64_t seq, int64_t earliest, int64_t latest,
    int64_t max_bytes, bytes opening not None, bytes sender not None, bytes target not None,
):
    """Messages from `at`, numbered from `seq`. Returns where it stopped, how many it took, and the last one's time."""
    cdef Cursor cursor
    cdef Header header
    cdef Change[MAX_ENTRIES] changes
    cdef const byte* start
    cdef const byte* body
    cdef const byte* trailer
    cdef int64_t length = 0, first = seq, sent, last_sent = 0
    cdef Py_ssize_t head, left
    cdef int count
    while 0 <= at < len(data):
        start, left = start_of(data) + at, len(data) - at
        head = read_head(start, left, &length)
        if head < max(len(opening), 1) or not 5 < length <= min(max_bytes, left - head - TRAILER_BYTES):
            break
        body, trailer = start + head, start + head + length
        if memcmp(start, start_of(opening), len(opening)) or (memcmp(body, b"35=X\x01", 5) and memcmp(body, b"35=W\x01", 5)):
            break
        if memcmp(trailer - 1, b"\x0110=", 4) or trailer[6] != SOH or read_count(trailer + 3, 3) != checksum(start, head + length):
            break
        open_cursor(&cursor, body + 5, trailer)
        if not read_header(&cursor, &header) or header.is_unusual or read_count(header.seq.at, header.seq.size) != seq:
            break
        sent = read_timestamp(header.sending_time)
        if not (sent and earliest <= sent <= latest and is_text(header.sender, sender) and is_text(header.target, target)):
            break
        count = snapshot(&cursor, changes) if body[3] == c'W' else increments(&cursor, changes)
        if count == NOT_PLAIN or cursor.stuck or cursor.length_tag or not shortcut.take(changes, count):
            break
        at, seq, last_sent = at + head + length + TRAILER_BYTES, seq + 1, sent
    return at, seq - first, last_sent
