# What the other compiled modules may use of the codec: a message's fields, read in place.

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize

cdef enum:
    MAX_PLACES = 40
    TABLE_SIZE = 128  # a power of two, well above MAX_PLACES

cdef struct Place:  # of a value in its message
    int tag
    unsigned short at, size


@cython.final
@cython.no_gc
cdef class Fields:
    cdef bytes raw
    cdef dict overflow  # those that `places` has no room for; usually None
    cdef int count
    cdef Place[MAX_PLACES] places
    cdef unsigned char[TABLE_SIZE] table  # by tag: 1 + its index in `places`

    cdef int add(self, int tag, Py_ssize_t at, Py_ssize_t size) except -1
    cdef object value_of(self, object tag)
    cdef dict as_dict(self)


cdef inline int row_of(Fields fields, int tag) noexcept:
    """Where in the table the tag is, or would go."""
    cdef int row = tag & (TABLE_SIZE - 1)
    while fields.table[row] and fields.places[fields.table[row] - 1].tag != tag:
        row = (row + 1) & (TABLE_SIZE - 1)
    return row


cdef inline const Place* place_of(Fields fields, int tag) noexcept:
    """NULL if it is absent, or in the overflow."""
    cdef int index = fields.table[row_of(fields, tag)]
    return &fields.places[index - 1] if index else NULL


cdef inline const char* start_of_value(Fields fields, const Place* place) noexcept:
    return PyBytes_AS_STRING(fields.raw) + place.at


cdef inline object value_or(Fields fields, int tag, object default):
    cdef const Place* place = place_of(fields, tag)
    return PyBytes_FromStringAndSize(start_of_value(fields, place), place.size) if place else default
