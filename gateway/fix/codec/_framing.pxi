# Finding messages in a stream, and framing our own.

cdef inline byte* put_bytes(byte* to, bytes text) noexcept:
    return put(to, PyBytes_AS_STRING(text), PyBytes_GET_SIZE(text))


cdef inline byte* put_number(byte* to, uint64_t value, int width) noexcept:
    write_digits(to, value, width)
    to[width] = SOH
    return to + width + 1


def frame(
    bytes begin not None, bytes kind not None, bytes route not None, int64_t seq, bytes stamp not None,
    bytes body not None,
):
    """A whole message. `route` is the header's 49 and 56; it and `body` are runs of fields, each ending in SOH."""
    cdef bint negative = seq < 0
    cdef uint64_t magnitude = 0 - <uint64_t>seq if negative else <uint64_t>seq
    cdef int seq_width = width_of(magnitude)
    # Each field written here adds its tag, "=" and SOH: four bytes for 35, 34 and 52, three for 8 and 9.
    cdef Py_ssize_t length = 3 * 4 + len(kind) + negative + seq_width + len(route) + len(stamp) + len(body)
    cdef int length_width = width_of(length)
    cdef Py_ssize_t summed = 2 * 3 + len(begin) + length_width + length
    cdef bytes framed = PyBytes_FromStringAndSize(NULL, summed + TRAILER_BYTES)
    cdef byte* to = <byte*>PyBytes_AS_STRING(framed)
    to = put_bytes(put(to, b"8=", 2), begin)
    to = put_number(put(to, b"\x019=", 3), length, length_width)
    to = put_bytes(put(to, b"35=", 3), kind)
    to = put_number(put(to, b"\x0134=-", 4 + negative), magnitude, seq_width)
    to = put_bytes(to, route)
    to = put_bytes(put(to, b"52=", 3), stamp)
    to = put_bytes(put(to, b"\x01", 1), body)
    put_number(put(to, b"10=", 3), checksum(start_of(framed), summed), 3)
    return framed


cdef struct Search:  # for the end of the message in hand, in bytes from its start
    Py_ssize_t searched
    Py_ssize_t trailer  # 0 until found


cdef inline Py_ssize_t find_end(const byte* at, Py_ssize_t first, Py_ssize_t size, Search* search) noexcept:
    """Just past the first CheckSum field from `first` on, or 0. Resumes where it stopped, to read each byte once."""
    cdef Py_ssize_t i = max(first, search.searched)
    if not search.trailer:
        while i + 4 <= size and memcmp(at + i, b"\x0110=", 4):
            i += 1
        if i + 4 > size:
            search.searched = i
            return 0
        search.trailer = i
        i += 4
    while i < size and at[i] != SOH:
        i += 1
    search.searched = i
    return i + 1 if i < size else 0


@cython.final
cdef class Decoder:
    """Turns one connection's bytes into messages. It holds at most one message of `max_bytes` between calls."""

    cdef public int64_t max_bytes
    cdef object custom_tags
    cdef bytearray rest  # None if there is none
    cdef Search search
    cdef bint skipping  # one run of stray bytes is reported once, however it was split

    def __cinit__(self, int64_t max_bytes, custom_tags=frozenset()):
        self.max_bytes = max_bytes
        self.custom_tags = custom_tags

    @property
    def is_between_messages(self):
        return self.rest is None and not self.skipping

    def feed(self, data):
        """After a fatal Garbled, which comes last, the connection must be closed."""
        cdef bytes fresh = <bytes>data if type(data) is bytes else bytes(memoryview(data))
        cdef list found = []
        # This call owns the buffer, so no other can move it from under the pointers.
        cdef bytearray held = self.rest
        cdef Search search = self.search
        cdef const byte* at = start_of(fresh)
        cdef Py_ssize_t size = len(fresh)
        self.rest = None
        if held is None:
            search = Search(0, 0)
        else:
            held += fresh
            at, size = <const byte*>PyByteArray_AS_STRING(held), len(held)
        cdef Py_ssize_t used = self.drain(at, size, fresh if held is None else None, &search, found)
        if used < size:
            if used or held is None:
                held = PyByteArray_FromStringAndSize(<char*>at + used, size - used)
            self.rest, self.search = held, search
        return found

    cdef Py_ssize_t drain(self, const byte* buffer, Py_ssize_t size, bytes whole, Search* search, list found) except -1:
        """Returns how many bytes are done with. `whole` is the buffer as an object, if it is one."""
        cdef Py_ssize_t used = 0, left, head, body_end, end
        cdef int64_t length = 0, limit = self.max_bytes
        cdef bint at_horizon
        cdef const byte* at
        while used < size:
            at, left = buffer + used, size - used
            head = read_head(at, left, &length)
            if head == INCOMPLETE:
                break
            if head == NO_HEAD:
                if not self.skipping:
                    self.skipping = True
                    found.append(Garbled("a message must begin with tags 8 and 9"))
                at = <const byte*>memchr(at + 1, c'8', left - 1)
                used = at - buffer if at else size
                continue
            self.skipping = False
            if length > limit:
                found.append(Garbled(f"BodyLength {length} is above the limit of {limit} bytes", True))
                return size
            if length > left - head:
                break
            body_end = head + length
            at_horizon = left - head - TRAILER_BYTES >= limit
            end = find_end(at, body_end - 1, head + limit + TRAILER_BYTES if at_horizon else left, search)
            if not end:
                if not at_horizon:
                    break
                found.append(Garbled(f"no CheckSum within the limit of {limit} bytes", True))
                return size
            if search.trailer != body_end - 1:
                found.append(Garbled("BodyLength is wrong"))
            elif end != body_end + TRAILER_BYTES or read_count(at + body_end + 3, 3) != checksum(at, body_end):
                found.append(Garbled("CheckSum is wrong"))
            else:
                raw = whole if end == size and whole is not None else copy_of(Span(at, end))
                found.append(parse(raw, head, self.custom_tags))
            search[0] = Search(0, 0)
            used += end
        return used
