"""Keeping freed memory from piling up, as Arrow and each thread would each keep their own."""

import ctypes
import platform

import pyarrow as pa

M_ARENA_MAX = -8
"""The number of this setting in glibc's ``malloc.h``."""
GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def release_freed_memory() -> None:
    """Give the system what Arrow and NumPy have freed, since neither can use the other's."""
    pa.default_memory_pool().release_unused()
    if GLIBC:
        GLIBC.malloc_trim(0)


def share_freed_memory() -> None:
    """Let each of the process's threads reuse what the others have freed."""
    if GLIBC:
        GLIBC.mallopt(M_ARENA_MAX, 1)
