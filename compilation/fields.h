// Reading and writing an attribute, such as a Struct's field, without looking its name up each time.
//
// Each place in the code remembers the class that it last met and where that class keeps the attribute, as the
// interpreter does. Anything but a slot, an extension type's attribute or an enum's member takes the ordinary way.
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <structmember.h>

#define SHARED static __attribute__((noinline, unused))

typedef struct {
    PyTypeObject *type;   // a strong reference, so that no other class can come to have its address
    Py_ssize_t offset;    // of its slot, or 0
    PyGetSetDef *access;  // or else, its getter in C
    PyObject *member;     // or else, the member that was last read here from an enum
} Site;

static inline PyObject **slot_of(Site *site, PyObject *owner) { return (PyObject **)((char *)owner + site->offset); }

SHARED void learn(Site *site, PyTypeObject *type, PyObject *name, int has_plain_access) {
    PyObject *found = has_plain_access ? _PyType_Lookup(type, name) : NULL;
    site->offset = 0, site->access = NULL;
    if (found && Py_IS_TYPE(found, &PyMemberDescr_Type) && PyType_IsSubtype(type, PyDescr_TYPE(found))) {
        PyMemberDef *member = ((PyMemberDescrObject *)found)->d_member;
        if (member->type == T_OBJECT_EX && !member->flags) site->offset = member->offset;
    } else if (found && Py_IS_TYPE(found, &PyGetSetDescr_Type) && PyDescr_TYPE(found) == type) {
        if (type->tp_flags & Py_TPFLAGS_IMMUTABLETYPE) site->access = ((PyGetSetDescrObject *)found)->d_getset;
    }
    Py_XSETREF(site->type, (PyTypeObject *)Py_NewRef(type));
}

SHARED PyObject *read_slowly(Site *site, PyObject *owner, PyObject *name) {
    PyTypeObject *type = Py_TYPE(owner);
    if (site->member && (PyObject *)Py_TYPE(site->member) == owner) return Py_NewRef(site->member);
    if (site->type != type) learn(site, type, name, type->tp_getattro == PyObject_GenericGetAttr);
    if (site->type == type && site->access && site->access->get) return site->access->get(owner, site->access->closure);
    PyObject *value = PyObject_GetAttr(owner, name);
    if (value && (PyObject *)Py_TYPE(value) == owner && !strcmp(type->tp_name, "EnumType"))
        Py_XSETREF(site->member, Py_NewRef(value));
    return value;
}

SHARED PyObject *read_field(Site *site, PyObject *owner, PyObject *name) {
    PyObject *value = site->type == Py_TYPE(owner) && site->offset ? *slot_of(site, owner) : NULL;
    return __builtin_expect(value != NULL, 1) ? Py_NewRef(value) : read_slowly(site, owner, name);
}

SHARED int write_field(Site *site, PyObject *owner, PyObject *name, PyObject *value) {
    PyTypeObject *type = Py_TYPE(owner);
    if (site->type != type) learn(site, type, name, type->tp_setattro == PyObject_GenericSetAttr);
    if (site->type != type || !site->offset) return PyObject_SetAttr(owner, name, value);
    Py_XSETREF(*slot_of(site, owner), Py_NewRef(value));
    return 0;
}

#define READ_FIELD(owner, name) ({ static Site site; read_field(&site, owner, name); })
#define WRITE_FIELD(owner, name, value) ({ static Site site; write_field(&site, owner, name, value); })
