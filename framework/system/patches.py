"""Notices when a script has replaced one of Heliant's functions or constants in memory.

The files on disk then no longer say what the code does. Without this check, a patch in a notebook
would be ignored in favour of a stored program, or would be stored and reach every later run.
"""

import sys
import zlib
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

# The packages whose code may be traced, and those from which they import functions.
_WATCHED = tuple(
    f"heliant.{name}" for name in ("core", "geometry", "materials", "numerics", "solvers")
)
_LIBRARIES = {"heliant", "jax", "numpy", "pandas", "pvlib", "pydantic", "scipy", "trimesh"}

Checksums = dict[str, int | None]  # by module; None for one that holds a function from outside


def checksums() -> Checksums:
    """A checksum of the functions and constants of each loaded module, as of `look_again`."""
    return {name: _checksum(name) for name in list(sys.modules) if name.startswith(_WATCHED)}


def agree_with(stored: Checksums) -> bool:
    """Whether no loaded module is patched from outside, or differs from those checksums."""
    return all(
        checksum is not None and stored.get(name, checksum) == checksum
        for name, checksum in checksums().items()
    )


def look_again() -> None:
    """Forgets the checksums. They take too long to work out for every program."""
    _checksum.cache_clear()


@cache
def _checksum(module: str) -> int | None:
    members = list(getattr(sys.modules.get(module), "__dict__", {}).items())
    for _, value in members.copy():
        if isinstance(value, type) and value.__module__ == module:
            # A named tuple's `__new__` is generated, and belongs to no package.
            members += [member for member in vars(value).items() if member[0] != "__new__"]
    described: list[Any] = []
    for name, value in members:
        function = (
            getattr(value, "__func__", None)
            if isinstance(value, classmethod | staticmethod)
            else value
        )
        if isinstance(function, FunctionType):
            package = str(function.__module__).partition(".")[0]
            if package not in _LIBRARIES and package not in sys.stdlib_module_names:
                return None
            described.append((name, function.__qualname__))
        elif name.isupper() and isinstance(value, int | float):
            described.append((name, value))
        elif name.isupper() and isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            described.append((name, zlib.crc32(value.tobytes())))
    return zlib.crc32(repr(described).encode())
