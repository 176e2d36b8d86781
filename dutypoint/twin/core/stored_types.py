"""Reading compiled classes from a snapshot. msgspec can write them, but cannot make them.

So it reads a stand-in of the same fields, from which the real class is then built. A class whose
state is not simply its fields has two methods: `stored()` gives a plain record, and the static
`restored(record)` takes one.
"""

import ast
import dataclasses
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import msgspec
from Cython import Shadow as c_types
from msgspec import UNSET, UnsetType

from dutypoint import compilation

Rebuild = Callable[[Any], Any]

_C_TYPES = {
    c_types.bint: bool,
    c_types.double: float,
    c_types.int: int,
    c_types.longlong: int,
    c_types.Py_ssize_t: int,
}


@cache
def stand_in(kind: Any) -> tuple[Any, Rebuild | None]:
    """The type to decode as, and what then makes a `kind` of it; None if it is one already."""
    if kind in _C_TYPES:
        return _C_TYPES[kind], None
    if get_origin(kind):
        return _of_container(kind)
    if hasattr(kind, "restored"):
        (record,) = (t for name, t in get_type_hints(kind.restored).items() if name != "return")
        plain, rebuild = stand_in(record)
        return plain, (lambda data: kind.restored(rebuild(data))) if rebuild else kind.restored
    if isinstance(kind, type) and (fields := _fields(kind)):
        return _of_record(kind, fields)
    return kind, None


def _fields(kind: type) -> list[tuple[str, str, Any, bool]]:
    """Each one's name, stored name and type, and whether it is required."""
    if issubclass(kind, msgspec.Struct):
        return [(f.name, f.encode_name, f.type, f.required) for f in msgspec.structs.fields(kind)]
    if not dataclasses.is_dataclass(kind):
        return []
    is_compiled = kind.__module__ in compilation.modules()
    hints = _hints(kind) if is_compiled else get_type_hints(kind, include_extras=True)
    own = dataclasses.fields(kind)
    return [(f.name, f.name, hints[f.name], f.default is f.default_factory) for f in own]


def _hints(kind: type) -> dict[str, Any]:
    """From the source. Machine code keeps only C types, and not the names of its `cimports`."""
    tree, names = _parsed(kind.__module__)
    (body,) = (n.body for n in tree.body if isinstance(n, ast.ClassDef) and n.name == kind.__name__)
    texts = {
        ast.unparse(node.target): ast.unparse(node.annotation)
        for node in body
        if isinstance(node, ast.AnnAssign)
    }
    hints = get_type_hints(type("Own", (), {"__annotations__": texts}), names, include_extras=True)
    return {name: hint for base in kind.__bases__ for name, _, hint, _ in _fields(base)} | hints


@cache
def _parsed(module: str) -> tuple[ast.Module, dict[str, Any]]:
    """Its source, and the names that this can use."""
    tree = ast.parse(compilation.source_of(module))
    names: dict[str, Any] = {"cython": c_types}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and ".cimports.dutypoint." in str(node.module):
            other = import_module(str(node.module).removeprefix("cython.cimports."))
            names |= {name.name: getattr(other, name.name, None) for name in node.names}
    return tree, names | vars(sys.modules[module])


def _of_record(kind: type, fields: list[tuple[str, str, Any, bool]]) -> tuple[Any, Rebuild | None]:
    parts = {name: stand_in(hint) for name, _, hint, _ in fields}
    is_plain = all(parts[name] == (hint, None) for name, _, hint, _ in fields)
    if is_plain and kind.__module__ not in compilation.modules():
        return kind, None
    plain = msgspec.defstruct(
        kind.__name__,
        [
            (name, parts[name][0]) if required else (name, parts[name][0] | UnsetType, UNSET)
            for name, _, _, required in fields
        ],
        kw_only=True,
        rename={name: stored for name, stored, _, _ in fields},
    )

    def rebuild(data: Any) -> Any:
        return kind(
            **{
                name: make(value) if make else value
                for name, (_, make) in parts.items()
                if (value := getattr(data, name)) is not UNSET
            }
        )

    return plain, rebuild


def _of_container(kind: Any) -> tuple[Any, Rebuild | None]:
    origin, members = get_origin(kind), get_args(kind)
    if origin not in (list, dict, tuple, Union, UnionType):
        return kind, None
    plain, makers = zip(*map(stand_in, members), strict=True)
    if not (make := next(filter(None, makers), None)):
        return kind, None
    if origin is list:
        return origin[plain], lambda data: list(map(make, data))
    if origin is dict:
        return origin[plain], lambda data: {key: make(value) for key, value in data.items()}
    if origin is tuple and members[-1] is ...:
        return origin[plain], lambda data: tuple(map(make, data))
    if origin is tuple:
        return origin[plain], lambda data: tuple(
            own(value) if own else value for own, value in zip(makers, data, strict=True)
        )
    if len(members) != 2 or NoneType not in members:
        raise TypeError(f"{kind} cannot be part of a snapshot")
    return plain[0] | plain[1], lambda data: None if data is None else make(data)
