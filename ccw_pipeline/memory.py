"""Giving freed memory back to the system, between phases that allocate it in different ways."""

import ctypes
import sys

import pyarrow as pa


def release_memory() -> None:
    """Arrow and the C library each keep what they have freed, where the other cannot use it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
