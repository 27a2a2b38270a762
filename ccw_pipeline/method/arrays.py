"""Array types, the compiler's settings, and checks on what callers pass in."""

import math
import operator
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ccw_pipeline.exceptions import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Map = Callable[..., Iterator[Any]]
"""The built-in ``map``, or a local executor's."""

TOLERANCE = 1e-9
"""Relative differences below this are rounding, not information."""

T = TypeVar("T")


def compiled(function: Callable[..., T], **options: Any) -> Callable[..., T]:
    """Compile on first use, to run outside the interpreter's lock, and keep the result on disk.

    Numba tries ``NUMBA_CACHE_DIR``, the package's folder and the user's cache folder. Where none
    can be written, every process compiles afresh.
    """
    import numba  # Slow to import, and reading a configuration needs this module.

    try:
        return numba.njit(function, cache=True, nogil=True, **options)
    except RuntimeError:
        return numba.njit(function, nogil=True, **options)


class cached(Generic[T]):
    """``functools.cached_property`` without its lock, which in Python 3.11 all instances share."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = self._compute(instance)
        instance.__dict__[self._compute.__name__] = value
        return value


def as_floats(values: Any, name: str) -> Floats:
    """Return the values as finite numbers, or raise an error that says which is not one."""
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.to_numpy()  # Their own conversion is quicker.
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}); encode text first.") from None
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0][0]
        raise InputError(f"{name} is missing or infinite at position {row}; fill or drop it.")
    return array


def as_rows(values: Any, name: str, rows: int | None = None) -> Floats:
    """Return a matrix by observation and column. ``None`` has no columns."""
    array = np.empty((rows or 0, 0)) if values is None else as_floats(values, name)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(f"{name} has {array.ndim} dimensions; give one row per observation.")
    if rows is not None and len(array) != rows:
        raise InputError(f"{name} has {len(array)} rows, not {rows}; give one per observation.")
    return np.ascontiguousarray(array)


def as_queries(contexts: Any, width: int, names: list[Any] | None) -> Floats:
    """Return contexts by row and fitted column, matching a table's columns by name."""
    if isinstance(contexts, pd.DataFrame) and names is not None:
        if missing := [name for name in names if name not in contexts.columns]:
            raise InputError(f"contexts lacks the column {missing[0]!r} that was fitted; add it.")
        if list(contexts.columns) != names:
            contexts = contexts[names]
    elif isinstance(contexts, pd.Series) and names and set(names) <= set(contexts.index):
        contexts = contexts[names]
    array = np.empty((1, 0)) if contexts is None else as_floats(contexts, "contexts")
    if array.ndim < 2:
        array = array.reshape(-1, 1) if width == 1 else array.reshape(1, -1)
    array = as_rows(array, "contexts")
    if array.shape[1] != width:
        raise InputError(f"contexts has {array.shape[1]} columns; give the {width} fitted ones.")
    return array


def check_risk(risk: float) -> None:
    """Raise an error unless the risk is a probability below 1."""
    if not (isinstance(risk, Real) and 0 <= risk < 1):
        raise InputError(f"risk is {risk!r}; give a probability from 0 to below 1, such as 0.1.")


def check_number(name: str, value: float, minimum: float = -math.inf) -> None:
    """Raise an error unless the value is a finite number of at least ``minimum``."""
    if not (isinstance(value, Real) and math.isfinite(value) and value >= minimum):
        bound = f" of {minimum:g} or more" if math.isfinite(minimum) else ""
        raise InputError(f"{name} is {value!r}; give a finite number{bound}.")


def side_by_side(map_tasks: Map, *calls: Callable[[], Any]) -> list[Any]:
    """Return the result of each call, made at the same time if the map has the workers."""
    return list(map_tasks(operator.call, calls))


def spans(starts: Ints, ends: Ints) -> Ints:
    """Return the indices from each start to before its end, one range after the other.

    >>> spans(np.array([2, 7]), np.array([5, 8]))
    array([2, 3, 4, 7])
    """
    sizes = ends - starts
    return np.arange(sizes.sum()) + np.repeat(ends - sizes.cumsum(), sizes)


def floor(values: Any) -> Any:
    """Round down, taking 28.999999999999996 for the 29 that it stands for."""
    return np.floor(values + TOLERANCE * np.minimum(np.maximum(np.abs(values), 1.0), 1e4))


def ceil(values: Any) -> Any:
    """Round up, taking 3.0000000000000004 for 3."""
    return 0.0 - floor(-values)  # A plain minus sign would give -0.0.


def differs(first: Any, second: Any) -> Any:
    """Return where two arrays differ, by position. NaN differs from nothing."""
    return np.abs(np.asarray(first) - np.asarray(second)) > 0


def at_least(values: Any, bound: Any) -> Any:
    """Return where ``values >= bound``, to within rounding."""
    return values >= bound - TOLERANCE * np.minimum(np.maximum(np.abs(bound), 1.0), 1e12)
