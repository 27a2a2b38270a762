"""Array types, the compiler's settings, and checks on what callers pass in."""

from typing import Any

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ccw_pipeline.exceptions import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

TOLERANCE = 1e-9
"""Relative differences below this are rounding, not information."""

compiled = numba.njit(cache=True, nogil=True)


def as_floats(values: Any, name: str) -> Floats:
    """Convert to finite numbers, or say which entry is not one."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}); encode text first.") from None
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0][0]
        raise InputError(f"{name} is missing or infinite at position {row}; fill or drop it.")
    return array


def as_rows(values: Any, name: str, rows: int | None = None) -> Floats:
    """Convert to a matrix with a row per observation. ``None`` has no columns."""
    array = np.empty((rows or 0, 0)) if values is None else as_floats(values, name)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(f"{name} has {array.ndim} dimensions; give one row per observation.")
    if rows is not None and len(array) != rows:
        raise InputError(f"{name} has {len(array)} rows, not {rows}; give one per observation.")
    return np.ascontiguousarray(array)


def as_queries(contexts: Any, width: int, names: list[Any] | None) -> Floats:
    """Convert contexts to the columns that were fitted, matching a table's by name."""
    if isinstance(contexts, pd.DataFrame) and names is not None:
        if missing := [name for name in names if name not in contexts.columns]:
            raise InputError(f"contexts lacks the column {missing[0]!r} that was fitted; add it.")
        contexts = contexts[names]
    if contexts is None:
        contexts = np.empty((1, 0))
    elif np.ndim(contexts) < 2 and width != 1:
        contexts = [contexts]
    array = as_rows(np.atleast_1d(contexts), "contexts")
    if array.shape[1] != width:
        raise InputError(f"contexts has {array.shape[1]} columns; give the {width} fitted ones.")
    return array


def floor(values: Any) -> Any:
    """Round down, taking 28.999999999999996 for the 29 that it stands for."""
    return np.floor(values + TOLERANCE * np.clip(np.abs(values), 1.0, 1e4))


def ceil(values: Any) -> Any:
    """Round up, taking 3.0000000000000004 for 3."""
    return 0.0 - floor(-values)


def at_least(values: Any, bound: Any) -> Any:
    """Compare, forgiving rounding."""
    return values >= bound - TOLERANCE * np.clip(np.abs(bound), 1.0, 1e12)
