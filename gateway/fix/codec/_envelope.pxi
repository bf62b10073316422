# What stands before and after a message's body: tags 8, 9 and 10.

cdef enum:
    INCOMPLETE = 0
    NO_HEAD = -1
    TRAILER_BYTES = 7


cdef inline byte checksum(const byte* at, Py_ssize_t size) noexcept:
    cdef byte total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += at[i]
    return total


cdef inline Py_ssize_t read_head(const byte* at, Py_ssize_t size, int64_t* length) noexcept:
    """How many bytes tags 8 and 9 take, or INCOMPLETE, or NO_HEAD."""
    cdef Py_ssize_t i = 5, digits_at
    if size < i:
        return NO_HEAD if memcmp(at, b"8=FIX", size) else INCOMPLETE
    if memcmp(at, b"8=FIX", 5):
        return NO_HEAD
    while i < size and i < 13 and at[i] != SOH:
        i += 1
    if size - i < 3:
        return NO_HEAD if memcmp(at + i, b"\x019=", size - i) else INCOMPLETE
    if memcmp(at + i, b"\x019=", 3):
        return NO_HEAD
    i = digits_at = i + 3
    while i < size and i - digits_at < MAX_COUNT_DIGITS and is_digit(at[i]):
        i += 1
    if i == size:
        return INCOMPLETE
    length[0] = read_count(at + digits_at, i - digits_at)
    return i + 1 if at[i] == SOH and length[0] >= 0 else NO_HEAD
