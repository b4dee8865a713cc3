"""Keeps a long-lived process from running out of room for compiled code.

Each function that JAX compiles takes some memory mappings, and Linux gives a process 65,530.
"""

import gc
import time
from pathlib import Path

from heliant.numerics.jit import forget_programs

_MAPPINGS = Path("/proc/self/maps")  # one on each line
_MAX_MAPPINGS = 30_000  # under half of the limit, which leaves room for the next model
_CHECK_INTERVAL = 2.0  # s, so that quick solves do not each read the whole list

_last_check = 0.0


def free_compiled_code() -> None:
    """Drops all of JAX's compiled code from memory, if the process has too many mappings."""
    global _last_check
    if time.monotonic() < _last_check + _CHECK_INTERVAL or not _MAPPINGS.exists():
        return
    if _MAPPINGS.read_bytes().count(b"\n") > _MAX_MAPPINGS:
        forget_programs()
        gc.collect()
    _last_check = time.monotonic()
