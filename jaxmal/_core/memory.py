"""Giving freed memory back to the system."""

import contextlib
import ctypes
import sys


def release_freed_memory() -> None:
    """Ask the GNU C library to return freed memory to the system.

    A compilation frees hundreds of megabytes, which the library would otherwise keep.
    """
    if sys.platform == "linux":
        # Other C libraries have no such function.
        with contextlib.suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)
