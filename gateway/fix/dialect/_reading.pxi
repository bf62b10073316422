# Plain limit orders, and the backend's usual answers.

cdef object Terms = _terms.Terms, VenueReport = _events.VenueReport, cached_series = orders.cached_series
cdef object ACCEPTED = _events.Event.ACCEPTED, REPLACED = _events.Event.REPLACED
cdef object FILL = _events.Event.FILL, CANCELLED = _events.Event.CANCELLED
cdef tuple UNCOMMON = tuple(orders.UNCOMMON)
cdef dict CAPACITIES = orders.CAPACITY_CODES, STANDINGS = answers.STANDINGS
cdef dict TIMES_IN_FORCE = values.TIMES_IN_FORCE, IS_CLOSING = values.IS_CLOSING, IS_BUY = values.IS_BUY
cdef bytes NO_ORDER_ID = answers.NO_ORDER_ID
cdef int64_t DOLLAR = _price.DOLLAR, MAX_QTY = _price.MAX_QTY, MAX_PRICE = answers.MAX_PRICE
cdef Py_ssize_t MAX_ID = _terms.MAX_ID, MAX_ROOT = instrument.MAX_ROOT


cdef inline int letter(object value, int otherwise) except -2:
    """The value's one byte; -1 if it is longer."""
    if value is None:
        return otherwise
    return <unsigned char>PyBytes_AS_STRING(<bytes?>value)[0] if PyBytes_GET_SIZE(<bytes?>value) == 1 else -1


cdef int64_t plain_number(object value) except -2:
    """In ten-thousandths, for up to twelve characters of digits with at most four after the point; else -1."""
    if value is None or not 0 < PyBytes_GET_SIZE(<bytes?>value) <= 12:
        return -1
    cdef int64_t number = 0, scale = DOLLAR
    cdef bint after_point = False
    cdef unsigned char character
    for character in <bytes>value:
        if character == c'.' and not after_point:
            after_point = True
        elif c'0' <= character <= c'9' and not (after_point and scale == 1):
            number = number * 10 + (character - c'0')
            scale = scale // 10 if after_point else scale
        else:
            return -1
    return number * scale


def read_order(dict fields not None, custom_tags):
    cdef int side = letter(fields.get(54), -1), tif = letter(fields.get(59), c'0')
    cdef int64_t quantity = plain_number(fields.get(38)), limit = plain_number(fields.get(44))
    cdef bytes account = fields.get(1, b"")
    capacity = CAPACITIES.get(fields.get(47, b"C"))
    if (
        custom_tags
        or letter(fields.get(40), -1) != c'2'
        or side not in (c'1', c'2')
        or tif not in (c'0', c'1', c'3', c'4')
        or letter(fields.get(77), c'O') not in (c'O', c'C')
        or capacity is None
        or limit <= 0
        or quantity % DOLLAR
        or not 0 < quantity <= MAX_QTY * DOLLAR
        or len(account) > MAX_ID
    ):
        return orders.read_order(fields, custom_tags)
    for tag in UNCOMMON:
        if tag in fields:
            return orders.read_order(fields, custom_tags)
    cdef bytes symbol = fields[55]
    try:
        series = cached_series(
            symbol, fields.get(167), fields.get(200), fields.get(205), fields.get(541), fields.get(201), fields.get(202)
        )
    except ValueError:
        return orders.read_order(fields, custom_tags)
    terms = Terms(
        fields[11],
        series.symbol,
        series.root,
        side == c'1',
        quantity // DOLLAR,
        limit,
        None,
        TIMES_IN_FORCE[fields.get(59, b"0")],
        capacity,
        False,
        False,
        account,
        IS_CLOSING[fields.get(77, b"")],
        symbol if len(symbol) > MAX_ROOT else b"",
    )
    return terms, series


cdef inline int64_t plain_quantity(object value) except -2:
    cdef int64_t number = plain_number(value)
    return number // DOLLAR if 0 <= number <= MAX_QTY * DOLLAR and not number % DOLLAR and value != b"." else -1


def read_execution(dict fields not None, custom_tags):
    cdef int kind = letter(fields.get(150), -1), status = letter(fields.get(39), -1)
    cdef bytes cl_ord_id = fields.get(11, b""), original = fields.get(41, b""), order_id = fields.get(37, NO_ORDER_ID)
    cdef int64_t qty = plain_quantity(fields.get(38)), price = plain_number(fields.get(44))
    cdef int64_t leaves = plain_quantity(fields.get(151)), cum_qty = plain_quantity(fields.get(14))
    cdef int64_t average = plain_number(fields.get(6)) if cum_qty else 0, last_qty = 0, last_price = 0
    event = None
    if kind in (c'0', c'5') and status in (c'0', c'1', c'5'):
        event = ACCEPTED if kind == c'0' else REPLACED
    elif kind == c'4' and status == c'4':
        event = CANCELLED
    elif kind in (c'1', c'2', c'F') and status in (c'1', c'2'):
        last_qty, last_price = plain_quantity(fields.get(32)), plain_number(fields.get(31))
        event = FILL if last_qty > 0 and 0 < last_price <= MAX_PRICE and cum_qty else None
    if (
        event is None
        or custom_tags
        or letter(fields.get(20), c'0') != c'0'
        or max(len(cl_ord_id), len(original), len(order_id)) > MAX_ID
        or min(qty, price) <= 0
        or min(leaves, cum_qty, average) < 0
        or max(price, average) > MAX_PRICE
        or 43 in fields
        or 97 in fields
    ):
        return answers.read_execution(fields, custom_tags)
    return VenueReport(
        event,
        cl_ord_id,
        STANDINGS[fields[39]],
        b"" if order_id == NO_ORDER_ID else order_id,
        qty,
        price,
        leaves,
        cum_qty,
        average * cum_qty if average else None,
        original,
        IS_BUY.get(fields.get(54)),
        fields.get(17, b""),
        last_qty,
        last_price,
        fields.get(19, b""),
        False,
        fields.get(58, b""),
    )
