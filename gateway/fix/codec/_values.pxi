# Numbers, dates and times, read in place.

cdef struct Span:
    const byte* at  # NULL for a field that is absent
    Py_ssize_t size

cdef enum:
    SOH = 1
    MAX_COUNT_DIGITS = 18

cdef int64_t SECOND = 1_000_000_000
cdef int64_t DOLLAR = _price.DOLLAR
cdef int FIRST_YEAR = timestamps.FIRST_YEAR
cdef int LAST_YEAR = timestamps.LAST_YEAR
cdef int[13] DAYS_BEFORE = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]


cdef inline const byte* start_of(bytes text) noexcept:
    return <const byte*>PyBytes_AS_STRING(text)


cdef inline bytes copy_of(Span text):
    return PyBytes_FromStringAndSize(<const char*>text.at, text.size)


cdef inline byte* put(byte* to, const char* text, Py_ssize_t size) noexcept:
    memcpy(to, text, size)
    return to + size


cdef inline bint is_digit(byte char_) noexcept:
    return c'0' <= char_ <= c'9'


cdef inline int64_t read_count(const byte* at, Py_ssize_t size) noexcept:
    """-1 unless there are 1 to 18 digits and nothing else."""
    cdef int64_t value = 0
    cdef Py_ssize_t i
    if not 0 < size <= MAX_COUNT_DIGITS:
        return -1
    for i in range(size):
        if not is_digit(at[i]):
            return -1
        value = value * 10 + (at[i] - c'0')
    return value


cdef inline bint is_decimal(Span text) noexcept:
    cdef Py_ssize_t i, digits = 0, points = 0
    for i in range(text.size):
        if is_digit(text.at[i]):
            digits += 1
        elif text.at[i] == c'.':
            points += 1
        elif i or text.at[i] != c'-':
            return False
    return digits and points <= 1


cdef inline int64_t read_price(Span text) noexcept:
    """As parse_price, but -1 for what that refuses and for anything below zero."""
    cdef int64_t value = 0, unit = DOLLAR
    cdef Py_ssize_t i
    cdef bint in_fraction = False
    if text.size > 40 or not is_decimal(text):
        return -1
    cdef bint negative = text.at[0] == c'-'
    for i in range(negative, text.size):
        if text.at[i] == c'.':
            in_fraction = True
        elif in_fraction:
            unit //= 10
            if not unit and text.at[i] != c'0':
                return -1
            value += (text.at[i] - c'0') * unit
        elif value >= 10_000_000_000_000LL * DOLLAR:  # this would be the fifteenth whole digit
            return -1
        else:
            value = value * 10 + (text.at[i] - c'0') * DOLLAR
    return -1 if negative and value else value


cdef int64_t read_date(const byte* at) noexcept:
    """Days since the epoch of the eight bytes YYYYMMDD, or -1."""
    cdef int date = <int>read_count(at, 8)
    cdef int year = date // 10000, month = date // 100 % 100, day = date % 100
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= month <= 12):
        return -1
    cdef bint leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if not 1 <= day <= DAYS_BEFORE[month] - DAYS_BEFORE[month - 1] + (leap and month == 2):
        return -1
    cdef int leap_days = (year - 1969) // 4 - (year - 1901) // 100 + (year - 1601) // 400
    return (year - 1970) * 365 + leap_days + DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1


cdef inline int64_t read_timestamp(Span text) noexcept:
    """As parse_timestamp."""
    cdef const byte* at = text.at
    cdef int64_t fraction = 0
    cdef Py_ssize_t places = text.size - 18
    if text.size < 17 or at[8] != c'-' or at[11] != c':' or at[14] != c':':
        return 0
    cdef int64_t days = read_date(at)
    cdef int64_t hour = read_count(at + 9, 2), minute = read_count(at + 12, 2), second = read_count(at + 15, 2)
    if days < 0 or not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return 0
    if text.size > 17:
        fraction = read_count(at + 18, places)
        if at[17] != c'.' or places > 12 or fraction < 0:
            return 0
        for _ in range(places, 9):
            fraction *= 10
        for _ in range(9, places):
            fraction //= 10
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND + fraction


cdef inline void write_digits(byte* to, uint64_t value, int width) noexcept:
    while width:
        width -= 1
        to[width] = c'0' + value % 10
        value //= 10


cdef inline int width_of(uint64_t value) noexcept:
    cdef int width = 1
    while value >= 10:
        value //= 10
        width += 1
    return width
