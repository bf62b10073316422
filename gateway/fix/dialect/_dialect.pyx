# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
"""The commonest order messages, compiled. orders.py, answers.py, reports.py and backend.py say what they must be.

Each function here takes the usual case only, and hands any other to its Python twin.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy

from gateway.fix.codec._codec cimport Fields, Place, place_of, start_of_value, value_or

from msgspec.structs import replace as copy_with

from gateway.domain import backend as _events
from gateway.domain import order as _order
from gateway.domain import price as _price
from gateway.domain import report as _report
from gateway.domain import terms as _terms
from gateway.fix.codec import tags
from gateway.fix.dialect import answers, backend, instrument, orders, reports, values

include "../../domain/_slots.pxi"
include "_reading.pxi"
include "_writing.pxi"
