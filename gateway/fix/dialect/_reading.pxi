# Plain limit orders, and the backend's usual answers.

cdef object Terms = _terms.Terms, VenueReport = _events.VenueReport
cdef object ACCEPTED = _events.Event.ACCEPTED, REPLACED = _events.Event.REPLACED
cdef object FILL = _events.Event.FILL, CANCELLED = _events.Event.CANCELLED
cdef enum:
    MAX_SPELLING = 96
    MAX_SPELLINGS = 1 << 17
    MAX_SERIES_TAGS = 16
    PLAIN_TAGS = 1100  # any higher one goes to the twin

cdef dict SERIES_BY_SPELLING = {}
cdef int SERIES_COUNT = len(tags.SERIES)
cdef int[MAX_SERIES_TAGS] SERIES_TAGS
SERIES_TAGS = tags.SERIES + (0,) * (MAX_SERIES_TAGS - SERIES_COUNT)
cdef bytes IS_PLAIN = bytes([tag in orders.PLAIN for tag in range(PLAIN_TAGS)])
cdef dict CAPACITIES = {capacity.encode(): capacity for capacity in _terms.CAPACITIES}, STANDINGS = answers.STANDINGS
cdef dict TIMES_IN_FORCE = values.TIMES_IN_FORCE, IS_CLOSING = values.IS_CLOSING, IS_BUY = values.IS_BUY
cdef bytes NO_ORDER_ID = answers.NO_ORDER_ID
cdef int64_t DOLLAR = _price.DOLLAR, MAX_QTY = _price.MAX_QTY, MAX_PRICE = answers.MAX_PRICE
cdef Py_ssize_t MAX_ID = _terms.MAX_ID, MAX_ROOT = instrument.MAX_ROOT


cdef inline bint is_in_place(object fields) noexcept:
    return type(fields) is Fields and (<Fields>fields).overflow is None


cdef inline int letter(Fields fields, int tag, int otherwise) noexcept:
    """The value's one byte; -1 if it is longer."""
    cdef const Place* place = place_of(fields, tag)
    if not place:
        return otherwise
    return <unsigned char>start_of_value(fields, place)[0] if place.size == 1 else -1


cdef int64_t plain_number(Fields fields, int tag) noexcept:
    """In ten-thousandths, for up to twelve characters of digits with at most four after the point; else -1."""
    cdef const Place* place = place_of(fields, tag)
    if not (place and 0 < place.size <= 12):
        return -1
    cdef const char* text = start_of_value(fields, place)
    cdef int64_t number = 0, scale = DOLLAR
    cdef bint after_point = False
    for at in range(place.size):
        if text[at] == c'.' and not after_point and place.size > 1:
            after_point = True
        elif c'0' <= text[at] <= c'9' and not (after_point and scale == 1):
            number = number * 10 + (text[at] - c'0')
            scale = scale // 10 if after_point else scale
        else:
            return -1
    return number * scale


cdef object series_of(Fields fields):
    """The series, its symbol and root, and the broker's own spelling of it. None if it cannot be read."""
    cdef char[MAX_SPELLING] spelling
    cdef Py_ssize_t size = 0
    cdef const Place* place
    for at in range(SERIES_COUNT):
        place = place_of(fields, SERIES_TAGS[at])
        if size + (place.size if place else 0) + 2 > MAX_SPELLING:
            return None
        if place:
            spelling[size] = c'='  # an empty value is not an absent one
            memcpy(&spelling[size + 1], start_of_value(fields, place), place.size)
            size += 1 + place.size
        spelling[size] = 1
        size += 1
    key = PyBytes_FromStringAndSize(spelling, size)
    found = SERIES_BY_SPELLING.get(key)
    if found is None:
        try:
            series = instrument.resolve_series(*[value_or(fields, tag, None) for tag in tags.SERIES])
        except ValueError:
            return None
        if len(SERIES_BY_SPELLING) >= MAX_SPELLINGS:
            SERIES_BY_SPELLING.clear()
        written = value_or(fields, 55, b"")
        found = (series, series.symbol, series.root, written if len(written) > MAX_ROOT else b"")
        SERIES_BY_SPELLING[key] = found
    return found


def read_order(message, reading):
    return plain_order(message.fields) or orders.read_order(message, reading)


def read_replacement(message, old, reading):
    """The usual one states the whole order again, with another quantity or price."""
    plain = plain_order(message.fields)
    if plain is not None:
        new = plain[0]
        is_whole = place_of(<Fields>message.fields, 55) != NULL
        if is_whole and new == copy_with(old, cl_ord_id=new.cl_ord_id, qty=new.qty, limit=new.limit):
            return new
    return orders.read_replacement(message, old, reading)


cdef tuple plain_order(message_fields):
    if not is_in_place(message_fields):
        return None
    cdef Fields fields = <Fields>message_fields
    cdef int side = letter(fields, 54, -1), tif = letter(fields, 59, c'0')
    cdef int64_t quantity = plain_number(fields, 38), limit = plain_number(fields, 44)
    cdef bytes account = value_or(fields, 1, b"")
    capacity = CAPACITIES.get(value_or(fields, 47, b"C"))
    if (
        letter(fields, 40, -1) != c'2'
        or side not in (c'1', c'2')
        or tif not in (c'0', c'1', c'3', c'4')
        or letter(fields, 77, c'O') not in (c'O', c'C')
        or capacity is None
        or not place_of(fields, 11)
        or limit <= 0
        or quantity % DOLLAR
        or not 0 < quantity <= MAX_QTY * DOLLAR
        or len(account) > MAX_ID
    ):
        return None
    for at in range(fields.count):
        if not (0 < fields.places[at].tag < PLAIN_TAGS and PyBytes_AS_STRING(IS_PLAIN)[fields.places[at].tag]):
            return None
    found = series_of(fields)
    if found is None:
        return None
    series, symbol, root, osi_form = <tuple>found
    terms = Terms(
        value_or(fields, 11, None),
        symbol,
        root,
        side == c'1',
        quantity // DOLLAR,
        limit,
        None,
        TIMES_IN_FORCE[value_or(fields, 59, b"0")],
        capacity,
        False,
        False,
        account,
        IS_CLOSING[value_or(fields, 77, b"")],
        osi_form,
    )
    return terms, series


cdef inline int64_t plain_quantity(Fields fields, int tag) noexcept:
    cdef int64_t number = plain_number(fields, tag)
    return number // DOLLAR if 0 <= number <= MAX_QTY * DOLLAR and not number % DOLLAR else -1


def read_execution(message_fields, custom_tags):
    if not is_in_place(message_fields):
        return answers.read_execution(message_fields, custom_tags)
    cdef Fields fields = <Fields>message_fields
    cdef int kind = letter(fields, 150, -1), status = letter(fields, 39, -1)
    cdef bytes cl_ord_id = value_or(fields, 11, b""), original = value_or(fields, 41, b"")
    cdef bytes order_id = value_or(fields, 37, NO_ORDER_ID)
    cdef int64_t qty = plain_quantity(fields, 38), price = plain_number(fields, 44)
    cdef int64_t leaves = plain_quantity(fields, 151), cum_qty = plain_quantity(fields, 14)
    cdef int64_t average = plain_number(fields, 6) if cum_qty else 0, last_qty = 0, last_price = 0
    event = None
    if kind in (c'0', c'5') and status in (c'0', c'1', c'5'):
        event = ACCEPTED if kind == c'0' else REPLACED
    elif kind == c'4' and status == c'4':
        event = CANCELLED
    elif kind in (c'1', c'2', c'F') and status in (c'1', c'2'):
        last_qty, last_price = plain_quantity(fields, 32), plain_number(fields, 31)
        event = FILL if last_qty > 0 and 0 < last_price <= MAX_PRICE and cum_qty else None
    if (
        event is None
        or custom_tags
        or letter(fields, 20, c'0') != c'0'
        or max(len(cl_ord_id), len(original), len(order_id)) > MAX_ID
        or min(qty, price) <= 0
        or min(leaves, cum_qty, average) < 0
        or max(price, average) > MAX_PRICE
        or place_of(fields, 43)
        or place_of(fields, 97)
    ):
        return answers.read_execution(fields, custom_tags)
    return VenueReport(
        event,
        cl_ord_id,
        STANDINGS[value_or(fields, 39, None)],
        b"" if order_id == NO_ORDER_ID else order_id,
        qty,
        price,
        leaves,
        cum_qty,
        average * cum_qty if average else None,
        original,
        IS_BUY.get(value_or(fields, 54, None)),
        value_or(fields, 17, b""),
        last_qty,
        last_price,
        value_or(fields, 19, b""),
        False,
        value_or(fields, 58, b""),
    )


def read_fill(report, message):
    fields = message.fields
    if is_in_place(fields) and not (place_of(fields, 30) or place_of(fields, 375) or place_of(fields, 337)):
        found = series_of(fields) if place_of(fields, 202) else None
        if found is not None:
            report.symbol = (<tuple>found)[1]
            return
    answers.read_fill(report, message)
