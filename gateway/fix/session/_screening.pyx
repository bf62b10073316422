# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""The compiled twin of screening.py."""

from gateway.fix.codec import dictionary, message, msgtypes

cdef object Message = message.Message
cdef frozenset ADMIN = msgtypes.ADMIN
cdef tuple NOT_PLAIN = (43, *dictionary.SECRET)


def plain_run(list messages not None, Py_ssize_t start, seq, earliest, latest, bytes opening, bytes sender, bytes target):
    cdef Py_ssize_t stop = max(start, 0)
    cdef dict fields
    while stop < len(messages):
        item = messages[stop]
        if type(item) is not Message or item.seq != seq or item.problem is not None or item.type in ADMIN:
            break
        fields = item.fields
        if not earliest <= item.sending_time <= latest or fields[49] != sender or fields[56] != target:
            break
        if not (<bytes?>item.raw).startswith(opening):
            break
        for tag in NOT_PLAIN:
            if tag in fields:
                return stop
        stop += 1
        seq += 1
    return stop
