# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""The compiled codec. portable.py defines the answers; this gives the same ones faster.

Bounds checks are off, so each read through a pointer must follow a comparison with the end of its buffer.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.long cimport PyLong_AsLongAndOverflow
from cpython.mem cimport PyMem_Calloc
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memset

from collections.abc import Mapping

from gateway.domain import price as _price
from gateway.fix.codec import dictionary, message, tags, timestamps

ctypedef unsigned char byte

include "_values.pxi"
include "_tables.pxi"
include "_layouts.pxi"
include "_fields.pxi"
include "_mapping.pxi"
include "_envelope.pxi"
include "_parse.pxi"
include "_framing.pxi"


def pairs(bytes raw not None):
    """Every field of a framed message in order, up to the first that cannot be split off."""
    cdef Cursor cursor
    cdef list found = []
    open_cursor(&cursor, start_of(raw), start_of(raw) + len(raw))
    while advance(&cursor):
        found.append((tag_object(&cursor), copy_of(cursor.value)))
    return found
