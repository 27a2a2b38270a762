"""When memory is freed, and given back to the system."""

import atexit
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # The GNU C library's numbers for these settings.
SPARING_BYTES, USUAL_BYTES, IDLE_BYTES = 4 << 20, 32 << 20, 256 << 20  # By timing.
_sparing: list[bool] = []
"""An entry for each thread that is inside ``sparing_memory``."""


def collect_rarely() -> None:
    """Imports leave millions of objects that stay, and looking among them for cycles is slow."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    _allocate(USUAL_BYTES, IDLE_BYTES)


@contextmanager
def sparing_memory() -> Iterator[None]:
    """Give large arrays back as they are freed. That is slower, but threads would hoard them."""
    release_memory()
    _sparing.append(True)
    _allocate(SPARING_BYTES, USUAL_BYTES)
    try:
        yield
    finally:
        _sparing.pop()
        if not _sparing:
            _allocate(USUAL_BYTES, IDLE_BYTES)
        release_memory()


def release_memory() -> None:
    """Arrow and the C library each keep what they have freed, where the other cannot use it."""
    import pyarrow as pa  # The command line starts without it.

    pa.default_memory_pool().release_unused()
    _call_libc("malloc_trim", 0)


def _allocate(apart_from: int, keeping: int) -> None:
    _call_libc("mallopt", M_MMAP_THRESHOLD, apart_from)
    _call_libc("mallopt", M_TRIM_THRESHOLD, keeping)


def _call_libc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
