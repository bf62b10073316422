# Plain limit orders and acknowledgements.

cdef object Terms = _order.Terms, VenueReport = _events.VenueReport, ACCEPTED = _events.Event.ACCEPTED
cdef object cached_series = orders.cached_series
cdef tuple UNCOMMON = tuple(orders.UNCOMMON)
cdef dict CAPACITIES = orders.CAPACITY_CODES
cdef int64_t DOLLAR = _price.DOLLAR, MAX_QTY = _price.MAX_QTY
cdef Py_ssize_t MAX_ID = orders.MAX_ID, MAX_ROOT = instrument.MAX_ROOT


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
        0,
        fields.get(59, b"0"),
        capacity,
        False,
        False,
        account,
        fields.get(77, b""),
        symbol if len(symbol) > MAX_ROOT else b"",
    )
    return terms, series


def read_execution(dict fields not None, custom_tags):
    cdef bytes cl_ord_id = fields.get(11, b""), order_id = fields.get(37, b"")
    if (
        custom_tags
        or letter(fields.get(150), -1) != c'0'
        or letter(fields.get(20), c'0') != c'0'
        or not cl_ord_id
        or len(order_id) > MAX_ID
    ):
        return backend.read_execution(fields, custom_tags)
    report = VenueReport(ACCEPTED, cl_ord_id)
    report.order_id = order_id
    return report
