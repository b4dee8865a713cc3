"""Keeps a long-lived process from running out of room for compiled code."""

import gc
import time
from pathlib import Path

import jax

_MAPS = Path("/proc/self/maps")
_MOST_MAPS = 30_000  # each compiled function takes some, and Linux gives a process 65,530
_looked = [0.0]


def make_room() -> None:
    if time.monotonic() < _looked[0] + 2 or not _MAPS.exists():
        return
    if _MAPS.read_bytes().count(b"\n") > _MOST_MAPS:
        jax.clear_caches()
        gc.collect()
    _looked[0] = time.monotonic()
