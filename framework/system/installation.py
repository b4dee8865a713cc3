"""Identifies the installed code and the processor, so that stored programs never outlive them."""

import hashlib
import os
import platform
import re
import sys
import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

# The packages whose files decide what a program computes. In a checkout, each has its own folder.
_PACKAGES = "heliant", "heliant.geometry", "heliant.materials", "heliant.solvers"
_PROCESSOR_LINES = re.compile(r"^(?:model name|flags|Features|CPU part|isa)\s*:.*", re.MULTILINE)
_IMPORTED_AT_NS = time.time_ns()  # `import heliant` loads this module before any physics


@cache
def fingerprint() -> str:
    """A hash of Heliant's files, and of the versions of Python and all installed packages."""
    digest = hashlib.sha256(repr((sys.version, _distributions())).encode())
    for file in _files():
        with suppress(OSError):  # a file that has gone also fails `is_as_imported`
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def is_as_imported() -> bool:
    """Whether no file of Heliant has changed since this process imported it.

    If one has, the code in memory may not be the code that `fingerprint` read.
    """
    try:
        return all(file.stat().st_mtime_ns < _IMPORTED_AT_NS for file in _files())
    except OSError:
        return False


@cache
def _files() -> list[Path]:
    """The source and data files of the packages."""
    files = []
    for package in _PACKAGES:
        for folder, children, names in os.walk(import_module(package).__path__[0]):
            children[:] = sorted(child for child in children if child != "__pycache__")
            files += [Path(folder, name) for name in sorted(names)]
    return list(dict.fromkeys(files))


def _distributions() -> list[str]:
    """The name and version of each installed package, from its folder, which is quick to list."""
    names = []
    for entry in sys.path:
        with suppress(OSError):
            names += [path.name for path in Path(entry).glob("*.dist-info")]
    return sorted(set(names))


@cache
def processor() -> list[str]:
    """The processor's model and instructions, or the machine's name where Linux lists neither.

    The nodes of a cluster share a home folder, and may not run one another's machine code.
    """
    lines = []
    with suppress(OSError), Path("/proc/cpuinfo").open() as listing:
        lines = _PROCESSOR_LINES.findall(listing.read(2**14).partition("\n\n")[0])
    return [platform.machine(), *(lines or [platform.node()])]
