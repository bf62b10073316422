// Reading and writing a slot, such as a Struct's field, without looking its name up each time.
//
// Each place in the code remembers the class that it last met and where that class keeps the field, as the interpreter
// does. Anything that is not a plain slot takes the ordinary way.
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <structmember.h>

#define SHARED static __attribute__((noinline, unused))

typedef struct {
    PyTypeObject *type;  // a strong reference, so that no other class can come to have its address
    Py_ssize_t offset;   // 0 if the name is no plain slot of it
} Site;

SHARED void learn(Site *site, PyTypeObject *type, PyObject *name, int has_plain_access) {
    PyObject *found = has_plain_access ? _PyType_Lookup(type, name) : NULL;
    PyTypeObject *before = site->type;
    site->offset = 0;
    if (found && Py_IS_TYPE(found, &PyMemberDescr_Type) && PyType_IsSubtype(type, PyDescr_TYPE(found))) {
        PyMemberDef *member = ((PyMemberDescrObject *)found)->d_member;
        if (member->type == T_OBJECT_EX && !member->flags) site->offset = member->offset;
    }
    site->type = (PyTypeObject *)Py_NewRef(type);
    Py_XDECREF(before);
}

SHARED PyObject *read_field(Site *site, PyObject *owner, PyObject *name) {
    PyTypeObject *type = Py_TYPE(owner);
    if (site->type != type) learn(site, type, name, type->tp_getattro == PyObject_GenericGetAttr);
    PyObject *value = site->type == type && site->offset ? *(PyObject **)((char *)owner + site->offset) : NULL;
    return value ? Py_NewRef(value) : PyObject_GetAttr(owner, name);
}

SHARED int write_field(Site *site, PyObject *owner, PyObject *name, PyObject *value) {
    PyTypeObject *type = Py_TYPE(owner);
    if (site->type != type) learn(site, type, name, type->tp_setattro == PyObject_GenericSetAttr);
    if (site->type != type || !site->offset) return PyObject_SetAttr(owner, name, value);
    Py_XSETREF(*(PyObject **)((char *)owner + site->offset), Py_NewRef(value));
    return 0;
}

#define READ_FIELD(owner, name) ({ static Site site; read_field(&site, owner, name); })
#define WRITE_FIELD(owner, name, value) ({ static Site site; write_field(&site, owner, name, value); })
