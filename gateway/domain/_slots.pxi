# Reading a Struct's fields where they lie. Looking one up by name costs ten times as much.

from cpython.object cimport PyObject

from types import MemberDescriptorType

cdef extern from *:
    """
    #include <structmember.h>
    #define offset_of(descriptor) (((PyMemberDescrObject *)(descriptor))->d_member->offset)
    #define slot_at(record, offset) (*(PyObject **)((char *)(record) + (offset)))
    """
    Py_ssize_t offset_of(object descriptor)
    PyObject* slot_at(object record, Py_ssize_t offset)


cdef dict offsets_of(kind):
    descriptors = {name: getattr(kind, name) for name in kind.__struct_fields__}
    return {name: offset_of(each) for name, each in descriptors.items() if type(each) is MemberDescriptorType}


cdef inline object slot(object record, Py_ssize_t offset):
    """The caller must have checked that `record` is of the very class that `offset` is from."""
    cdef PyObject* value = slot_at(record, offset)
    if value == NULL:
        raise AttributeError("a field has been deleted")
    return <object>value
