# A message's fields as a read-only mapping. Most values are never asked for, so none is copied until it is.

@cython.final
@cython.no_gc
cdef class Fields:
    cdef int add(self, int tag, Py_ssize_t at, Py_ssize_t size) except -1:
        """False if the tag is there already."""
        cdef int row = row_of(self, tag)
        if self.table[row]:
            return False
        if self.overflow is None and self.count < MAX_PLACES and at + size <= 0xFFFF:
            self.places[self.count] = Place(tag, at, size)
            self.count += 1
            self.table[row] = self.count
            return True
        if self.overflow is None:
            self.overflow = {}
        if tag in self.overflow:
            return False
        self.overflow[tag] = self.raw[at : at + size]
        return True

    cdef object value_of(self, object tag):
        cdef int too_large = False
        cdef long number = PyLong_AsLongAndOverflow(tag, &too_large)
        value = None if too_large or number != <int>number else value_or(self, number, None)
        return self.overflow.get(tag) if value is None and self.overflow is not None else value

    cdef dict as_dict(self):
        cdef dict whole = {}
        for at in range(self.count):
            whole[self.places[at].tag] = value_or(self, self.places[at].tag, None)
        return whole | self.overflow if self.overflow else whole

    def get(self, tag, default=None):
        value = self.value_of(tag)
        return default if value is None else value

    def __getitem__(self, tag):
        value = self.value_of(tag)
        if value is None:
            raise KeyError(tag)
        return value

    def __contains__(self, tag):
        return self.value_of(tag) is not None

    def __len__(self):
        return self.count + len(self.overflow or ())

    def __iter__(self):
        return iter(self.as_dict())

    def keys(self):
        return self.as_dict().keys()

    def values(self):
        return self.as_dict().values()

    def items(self):
        return self.as_dict().items()

    def __eq__(self, other):
        return self.as_dict() == other

    def __repr__(self):
        return repr(self.as_dict())


Mapping.register(Fields)
