"""Cython's declarations for plain Python modules, worked out from their annotations.

A plain class becomes an extension type, so that its attributes are fields of a C struct and its methods C calls. Every
value stays a Python object: no integer can overflow, and the modules compute what they do when interpreted.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import Final

_ANY: Final = "object"
_EMPTY: Final = {"{}": "dict", "[]": "list"}
_CLOSURES: Final = (ast.Lambda, ast.GeneratorExp, ast.Yield, ast.YieldFrom, ast.FunctionDef)


class Declarations:
    def __init__(self, sources: Mapping[str, str]) -> None:
        """`sources` has the text of each module, by name."""
        self._trees = {module: ast.parse(text) for module, text in sources.items()}
        self._classes: dict[tuple[str, str], ast.ClassDef] = {}
        classes = [(module, each) for module, tree in self._trees.items() for each in _undecorated_classes(tree)]
        for module, each in sorted(classes, key=lambda pair: len(pair[1].bases)):
            if len(each.bases) <= 1 and all(ast.unparse(base) in self._types_in(module) for base in each.bases):
                self._classes[module, each.name] = each

    def of(self, module: str) -> str:
        """The text of its .pxd file."""
        types = self._types_in(module)
        lines = [f"from {home} cimport {name}" for name, home in types.items() if home != module]
        for each in self._trees[module].body:
            if isinstance(each, ast.FunctionDef):
                lines += _signature(each, types)
            elif isinstance(each, ast.ClassDef) and (module, each.name) in self._classes:
                lines += self._class(each, types)
        return "\n".join(lines) + "\n"

    def _types_in(self, module: str) -> dict[str, str]:
        """The extension types that it defines or imports, each with its own module."""
        named = [key for key in self._classes if key[0] == module]
        for each in self._trees[module].body:
            if isinstance(each, ast.ImportFrom):
                named += [(str(each.module), alias.name) for alias in each.names if not alias.asname]
        return {name: home for home, name in named if (home, name) in self._classes}

    def _class(self, node: ast.ClassDef, types: Mapping[str, str]) -> Iterator[str]:
        bases = [self._classes[types[name], name] for name in map(ast.unparse, node.bases)]
        inherited = {name for base in bases for name in _attributes(base, {})}
        yield f"cdef class {node.name}({bases[0].name}):" if bases else f"cdef class {node.name}:"
        for name, kind in _attributes(node, types).items():
            if name not in inherited:
                yield f"    cdef public {kind} {name}"
        heirs = [each for each in self._classes.values() if node.name in map(ast.unparse, each.bases)]
        # A method and what overrides it must be called in the same way.
        indirect = {each.name for kin in (*bases, *heirs) for each in _methods(kin) if not _signature(each, {})}
        for method in _methods(node):
            yield from (f"    {line}" for line in _signature(method, types) if method.name not in indirect)


def _undecorated_classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [each for each in tree.body if isinstance(each, ast.ClassDef) and not (each.decorator_list or each.keywords)]


def _methods(node: ast.ClassDef) -> list[ast.FunctionDef]:
    return [each for each in node.body if isinstance(each, ast.FunctionDef)]


def _type_of(annotation: ast.expr | None, types: Mapping[str, str]) -> str:
    name = ast.unparse(annotation).strip("'").removesuffix(" | None") if annotation else ""
    return name if name in types else _ANY


def _signature(function: ast.FunctionDef, types: Mapping[str, str]) -> list[str]:
    """Empty for a function that Cython cannot call directly. It is still compiled."""
    arguments = function.args
    has_closure = any(_needs_closure(each) for line in function.body for each in ast.walk(line))
    is_variadic = arguments.vararg or arguments.kwarg or arguments.kwonlyargs
    if has_closure or is_variadic or function.decorator_list or function.name.startswith("__"):
        return []
    required = len(arguments.args) - len(arguments.defaults)
    declared = [
        "self" if each.arg == "self" else f"{_type_of(each.annotation, types)} {each.arg}{'=*' * (at >= required)}"
        for at, each in enumerate(arguments.args)
    ]
    return [f"cpdef {function.name}({', '.join(declared)})"]


def _needs_closure(node: ast.AST) -> bool:
    return isinstance(node, _CLOSURES) or (isinstance(node, ast.Name) and node.id == "super")


def _attributes(node: ast.ClassDef, types: Mapping[str, str]) -> dict[str, str]:
    """Each with its type, which the first assignment to it decides."""
    found = {
        ast.unparse(each.target): _type_of(each.annotation, types)
        for each in node.body
        if isinstance(each, ast.AnnAssign)
    }
    for method in _methods(node):
        known = {each.arg: _type_of(each.annotation, types) for each in method.args.args}
        for each in ast.walk(method):
            if isinstance(each, (ast.Assign, ast.AnnAssign)):
                for target in each.targets if isinstance(each, ast.Assign) else [each.target]:
                    if name := _own_attribute(target):
                        found.setdefault(name, _type_assigned(each, known, types))
        for name in filter(None, map(_own_attribute, ast.walk(method))):  # those assigned in any other way
            found.setdefault(name, _ANY)
    return found


def _own_attribute(node: ast.AST) -> str:
    if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
        return node.attr
    return ""


def _type_assigned(assignment: ast.Assign | ast.AnnAssign, arguments: dict[str, str], types: Mapping[str, str]) -> str:
    value = assignment.value
    text = ast.unparse(value) if value else ""
    if isinstance(assignment, ast.AnnAssign):
        is_exact = ast.unparse(assignment.annotation).startswith(f"{_EMPTY.get(text)}[")
        return _EMPTY[text] if is_exact else _type_of(assignment.annotation, types)
    return _type_of(value.func, types) if isinstance(value, ast.Call) else arguments.get(text, _ANY)
