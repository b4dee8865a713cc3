"""A hash of a user's class, which changes with its code and with the constants that it reads.

In a notebook, a class may read a variable of another cell. Compiled code and stored sweeps must not
outlive a change of it. The hash is the same in every process that runs the same script.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

_LIBRARIES = {"heliant", "jax", "jaxlib", "numpy", "pandas", "pydantic", "pydantic_core", "scipy"}
_PLAIN = bool, bytes, complex, float, int, str, type(None)


def digest_of(plugin: object) -> str:
    return hashlib.sha256("\n".join(_described(plugin, set())).encode()).hexdigest()[:16]


def _described(value: Any, seen: set[int]) -> Iterator[str]:
    """Text for a value and for all that it refers to, stopping at the libraries."""
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif hasattr(value, "tobytes") and not isinstance(value, type):
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif id(value) not in seen and not isinstance(value, ModuleType):
        seen.add(id(value))
        for part in _parts_of(value):
            yield from _described(part, seen)


def _parts_of(value: Any) -> list[Any]:
    """The values on which the behaviour of that one depends."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if isinstance(value, classmethod | staticmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if isinstance(value, FunctionType | type) and _is_from_library(value):
        return [value.__qualname__]
    if isinstance(value, FunctionType):
        used = [value.__globals__.get(name) for name in _names_in(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, *used, *cells]
    if isinstance(value, type):
        members = [member for name, member in vars(value).items() if _is_written(name, member)]
        defaults = [field.default for field in getattr(value, "model_fields", {}).values()]
        return [*value.__bases__, *members, *defaults]
    if (wrapped := getattr(value, "__wrapped__", None)) is not None:  # as by `jax.jit`
        return [wrapped]
    is_table = hasattr(type(value), "model_fields")
    if is_table or not _is_from_library(type(value)):
        return [type(value), *getattr(value, "__dict__", {}).values()]
    return []


def _is_written(name: str, member: Any) -> bool:
    """Whether a class's member is its author's, and not the bookkeeping of Python or Pydantic."""
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc", "model_"))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _is_from_library(code: Any) -> bool:
    package = str(code.__module__).partition(".")[0]
    return package in _LIBRARIES or (package in sys.stdlib_module_names and package != "__main__")
