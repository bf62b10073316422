# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""The compiled twin of screening.py."""

from libc.string cimport memcmp

from gateway.fix.codec._codec cimport Fields, Place, place_of, start_of_value

from gateway.fix.codec import dictionary, message, msgtypes
from gateway.fix.session import screening

include "../../domain/_slots.pxi"

cdef struct MessageSlots:
    Py_ssize_t raw, type, seq, sending_time, fields, problem

cdef object Message = message.Message
cdef MessageSlots MESSAGE = offsets_of(Message)
cdef frozenset ADMIN = msgtypes.ADMIN
cdef tuple NOT_PLAIN = (43, *dictionary.SECRET)


cdef inline bint holds(Fields fields, int tag, bytes value) noexcept:
    cdef const Place* place = place_of(fields, tag)
    return place and place.size == len(value) and not memcmp(start_of_value(fields, place), <char*>value, place.size)


def plain_run(
    list messages not None, Py_ssize_t start, long long seq, long long earliest, long long latest,
    bytes opening not None, bytes sender not None, bytes target not None,
):
    cdef Py_ssize_t stop = max(start, 0)
    cdef Fields fields
    while stop < len(messages):
        item = messages[stop]
        if type(item) is not Message or slot(item, MESSAGE.problem) is not None or slot(item, MESSAGE.type) in ADMIN:
            break
        found = slot(item, MESSAGE.fields)
        if type(found) is not Fields or (<Fields>found).overflow is not None:
            return screening.plain_run(messages, stop, seq, earliest, latest, opening, sender, target)
        fields = <Fields>found
        if <long long>slot(item, MESSAGE.seq) != seq or not (holds(fields, 49, sender) and holds(fields, 56, target)):
            break
        if not earliest <= <long long>slot(item, MESSAGE.sending_time) <= latest:
            break
        if len(fields.raw) < len(opening) or memcmp(<char*>fields.raw, <char*>opening, len(opening)):
            break
        for tag in NOT_PLAIN:
            if place_of(fields, tag):
                return stop
        stop += 1
        seq += 1
    return stop
