# One framed message, validated and turned into a Message.

cdef object Message = message.Message, Garbled = message.Garbled, Problem = message.Problem, Fault = message.Fault
cdef int MSG_TYPE = tags.MSG_TYPE, MSG_SEQ_NUM = tags.MSG_SEQ_NUM, SENDING_TIME = tags.SENDING_TIME


cdef object parse(bytes raw, Py_ssize_t body_at, object custom_tags):
    cdef const byte* body = start_of(raw) + body_at
    cdef const byte* end = start_of(raw) + len(raw) - TRAILER_BYTES
    cdef Cursor cursor
    open_cursor(&cursor, body, end)
    if not (advance(&cursor) and cursor.tag == MSG_TYPE and cursor.value.size):
        while advance(&cursor):
            pass
        if cursor.stuck and not cursor.length_tag:
            return Garbled("a field has no numeric tag")
        return Garbled("the third field must be MsgType")

    cdef bytes kind = copy_of(cursor.value)
    cdef Layout layout = <Layout>LAYOUTS.get(kind, ANY_LAYOUT)
    cdef const byte* flags = start_of(layout.flags)
    cdef Fields fields = Fields.__new__(Fields)
    fields.raw = raw
    cdef const Rule* rule
    cdef bint in_body = False, repeated
    cdef int flags_met = 0
    cdef int64_t seq = -1, sending_time = 0
    problem = None if kind in MESSAGE_TYPES else Problem(Fault.INVALID_MSG_TYPE)
    while advance(&cursor):
        rule = &RULES[cursor.row]
        flags_met |= flags[cursor.row]
        repeated = rule.framing
        if not (rule.framing or flags[cursor.row] & MEMBER):
            if not fields.add(cursor.tag, cursor.value.at - start_of(raw), cursor.value.size):
                repeated = rule.kind != 0
            elif cursor.tag == MSG_SEQ_NUM:
                seq = read_count(cursor.value.at, cursor.value.size)
            elif cursor.tag == SENDING_TIME:
                sending_time = read_timestamp(cursor.value)
                if sending_time and not in_body:
                    continue  # there is no fault left to find in it
        if problem is None:
            fault = fault_of(&cursor, repeated, in_body, layout, custom_tags)
            if fault is not None:
                problem = Problem(fault, cursor.tag)
        if not rule.header and cursor.tag <= LAST_STANDARD_TAG:
            in_body = True
    if cursor.stuck and not cursor.length_tag:
        return Garbled("a field has no numeric tag")
    if problem is None and cursor.length_tag:
        problem = Problem(Fault.VALUE_OUT_OF_RANGE, cursor.length_tag)
    if problem is None:
        problem = missing(fields, layout)
    if problem is None and flags_met & COUNTS_GROUP:
        problem = miscounted(body, end, layout)
    return Message(raw, kind, seq, sending_time, fields, problem)


cdef inline object fault_of(Cursor* cursor, bint repeated, bint in_body, Layout layout, custom_tags):
    cdef const Rule* rule = &RULES[cursor.row]
    if cursor.tag <= 0:
        return Fault.INVALID_TAG_NUMBER
    if not cursor.value.size:
        return Fault.TAG_WITHOUT_A_VALUE
    if repeated:
        return Fault.TAG_APPEARS_MORE_THAN_ONCE
    if rule.header:
        if in_body:
            return Fault.TAG_OUT_OF_ORDER
    elif layout.closed and not start_of(layout.flags)[cursor.row] & ALLOWED and cursor.tag not in custom_tags:
        if cursor.tag <= LAST_STANDARD_TAG:
            return Fault.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE
        return Fault.INVALID_TAG_NUMBER
    if not well_formed(rule.kind, cursor.value):
        return Fault.INCORRECT_DATA_FORMAT
    if rule.enumerated and not is_listed(cursor):
        return Fault.VALUE_OUT_OF_RANGE
    return None


cdef inline bint is_listed(Cursor* cursor) except -1:
    if cursor.value.size == 1:
        return RULES[cursor.row].letters[cursor.value.at[0] >> 6] >> (cursor.value.at[0] & 63) & 1
    return copy_of(cursor.value) in VALUES[cursor.row]


cdef inline bint well_formed(int kind, Span value) noexcept:
    if kind == CHAR:
        return value.size == 1
    if kind == DECIMAL:
        return is_decimal(value)
    if kind == COUNT:
        return read_count(value.at, value.size) >= 0
    if kind == TIME:
        return read_timestamp(value) != 0
    return True


cdef inline object missing(Fields fields, Layout layout):
    for tag in layout.required:
        if not place_of(fields, tag) and tag not in fields and dictionary.STANDS_IN.get(tag, tag) not in fields:
            return Problem(Fault.REQUIRED_TAG_MISSING, tag)
    return None


cdef object miscounted(const byte* body, const byte* end, Layout layout):
    cdef Cursor cursor
    cdef int count_tag, opener
    cdef int64_t expected
    cdef bint counting
    for count_tag, opener in layout.groups:
        expected, counting = 0, False
        open_cursor(&cursor, body, end)
        while advance(&cursor):
            if cursor.tag == count_tag:
                if expected:
                    break
                expected, counting = read_count(cursor.value.at, cursor.value.size), True
            elif cursor.tag == opener and counting:
                expected -= 1
        if expected:
            return Problem(Fault.INCORRECT_GROUP_COUNT, count_tag)
    return None
