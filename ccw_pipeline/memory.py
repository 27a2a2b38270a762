"""When memory is freed, and given back to the system."""

import atexit
import ctypes
import gc
import sys


def collect_rarely() -> None:
    """Imports leave millions of objects that stay, and looking among them for cycles is slow."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def release_memory() -> None:
    """Arrow and the C library each keep what they have freed, where the other cannot use it."""
    import pyarrow as pa  # The command line starts without it.

    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
