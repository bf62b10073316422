# Each message type's layout in dictionary.py, as flags indexed by tag.

@cython.final
@cython.internal
cdef class Layout:
    cdef bytes flags
    cdef tuple required, groups
    cdef bint closed

    def __cinit__(self, layout):
        self.closed = layout.only is not None
        self.required = dictionary.REQUIRED_HEADER + layout.required
        self.groups = tuple(layout.groups.items())
        flags = bytearray(ROWS)
        for flag, named in ((MEMBER, layout.members), (ALLOWED, layout.only or ()), (COUNTS_GROUP, layout.groups)):
            for tag in named:
                flags[tag] |= flag
        self.flags = bytes(flags)


cdef Layout ANY_LAYOUT = Layout(dictionary.ANY_LAYOUT)
cdef dict LAYOUTS = {kind: Layout(layout) for kind, layout in dictionary.LAYOUTS.items()}
cdef frozenset MESSAGE_TYPES = frozenset(dictionary.MESSAGE_TYPES)
