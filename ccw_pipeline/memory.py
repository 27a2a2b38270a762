"""Keeping freed memory from piling up, as Arrow and each thread would each keep their own."""

import ctypes
import platform

import pyarrow as pa

M_ARENA_MAX = -8
"""The number of this setting in glibc's ``malloc.h``."""


def release_arrow_memory() -> None:
    """Give back what Arrow has freed, since NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def share_freed_memory() -> None:
    """Let each of the process's threads reuse what the others have freed.

    glibc would give each a heap of its own, which adds a quarter to a large night's memory.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
