"""Gives freed memory back to the operating system."""

import ctypes
import sys


def release_freed() -> None:
    """Returns the heap's unused pages, which the GNU C library keeps. Elsewhere it does nothing."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
