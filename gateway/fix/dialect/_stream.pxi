# A feed's bytes, with no message made of them. It stops at anything that the decoder or the session would remark on.

cdef struct Expected:
    int64_t earliest, latest, max_bytes
    Span opening, sender, target

cdef struct Event:  # one message
    Py_ssize_t size
    int64_t sent
    int count  # of its changes


cdef inline bint is_same(Span value, Span other) noexcept:
    return value.at and value.size == other.size and not memcmp(value.at, other.at, value.size)


cdef bint read_event(Span data, int64_t seq, const Expected* expected, Event* event, Change* changes) noexcept:
    """The message that `data` begins with. False unless it is whole, sound and plain."""
    cdef Cursor cursor
    cdef Header header
    cdef int64_t length = 0
    cdef Py_ssize_t head = read_head(data.at, data.size, &length)
    if head <= expected.opening.size or not is_same(Span(data.at, expected.opening.size), expected.opening):
        return False
    if not 5 < length <= min(expected.max_bytes, data.size - head - TRAILER_BYTES):
        return False
    cdef const byte* body = data.at + head
    cdef const byte* trailer = body + length
    if memcmp(body, b"35=X\x01", 5) and memcmp(body, b"35=W\x01", 5):
        return False
    if memcmp(trailer - 1, b"\x0110=", 4) or trailer[TRAILER_BYTES - 1] != SOH:
        return False
    open_cursor(&cursor, body + 5, trailer)
    if read_count(trailer + 3, 3) != checksum(data.at, head + length) or not read_header(&cursor, &header):
        return False
    if header.is_unusual or not (is_same(header.sender, expected.sender) and is_same(header.target, expected.target)):
        return False
    event.size, event.sent = head + length + TRAILER_BYTES, read_timestamp(header.sending_time)
    if read_count(header.seq.at, header.seq.size) != seq or not expected.earliest <= event.sent <= expected.latest:
        return False
    event.count = snapshot(&cursor, changes) if body[3] == c'W' else increments(&cursor, changes)
    return event.sent and event.count != NOT_PLAIN and not (cursor.stuck or cursor.length_tag)


def take_quotes(
    Shortcut shortcut not None, bytes data not None, Py_ssize_t at, int64_t seq, int64_t earliest, int64_t latest,
    int64_t max_bytes, bytes opening not None, bytes sender not None, bytes target not None,
):
    """Messages from `at`, numbered from `seq`. Returns where it stopped, how many it took, and the last one's time."""
    cdef Expected expected = Expected(earliest, latest, max_bytes, span_of(opening), span_of(sender), span_of(target))
    cdef Event[AT_ONCE] events
    cdef Change[AT_ONCE + MAX_CHANGES] changes
    cdef Span rest
    cdef int64_t taken = 0, sent = 0
    cdef int ahead = 2, read, used  # little is read in vain if the first cannot be taken
    while 0 <= at < len(data):
        rest, read, used = Span(start_of(data) + at, len(data) - at), 0, 0
        while used < ahead and read_event(rest, seq + taken + read, &expected, &events[read], &changes[used]):
            rest = Span(rest.at + events[read].size, rest.size - events[read].size)
            read, used = read + 1, used + events[read].count
        if not read:
            break
        shortcut.expect(changes, used)
        used, ahead = 0, min(4 * ahead, <int>AT_ONCE)
        for each in range(read):
            if not shortcut.take(&changes[used], events[each].count):
                return at, taken, sent
            at, taken, sent, used = at + events[each].size, taken + 1, events[each].sent, used + events[each].count
    return at, taken, sent


cdef inline Span span_of(bytes text) noexcept:
    return Span(start_of(text), len(text))
