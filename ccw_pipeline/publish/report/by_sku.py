"""Cutting a large table into each SKU's columns of plain values, which JSON can hold."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.method.arrays import spans

Columns = dict[str, list[Any]]


class BySku:
    """A table's rows for each of some ``skus``, or only the ``last`` so many of each."""

    def __init__(self, table: pd.DataFrame, skus: pd.Index, last: int | None = None) -> None:
        codes, names = pd.factorize(table["sku"])
        place = skus.get_indexer(names)[codes]
        self._columns = {name: table[name].to_numpy() for name in table if name != "sku"}
        self._order = np.argsort(place, kind="stable")
        edges = np.searchsorted(place[self._order], np.arange(len(skus) + 1))
        self._starts = edges[:-1]
        self._ends = edges[1:]
        if last:
            self._starts = np.maximum(self._starts, self._ends - last)

    def columns(self, places: slice) -> Iterator[Columns]:
        """Yield the columns of each SKU in a stretch of the ``skus``."""
        starts = self._starts[places]
        ends = self._ends[places]
        rows = self._order[spans(starts, ends)]
        columns = {name: _plain(values[rows]) for name, values in self._columns.items()}
        for start, end in pairwise([0, *(ends - starts).cumsum().tolist()]):
            yield {name: values[start:end] for name, values in columns.items()}


def as_rows(columns: Columns) -> list[dict[str, Any]]:
    """Return a dictionary for each row of some columns."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(values: np.ndarray) -> list[Any]:
    """Return values that are short in JSON: flags as 0 or 1, dates as text, and None for gaps."""
    if values.dtype.kind == "b":
        return values.astype(int).tolist()
    if values.dtype.kind == "M":
        return [str(day) if day else None for day in values.astype("datetime64[D]").tolist()]
    if values.dtype.kind == "O":
        return np.where(pd.isna(values), np.array(None), values).tolist()
    if values.dtype.kind != "f":
        return values.tolist()
    rounded = values.astype(float).round(6)
    is_known = np.isfinite(values)
    if is_known.all():
        return rounded.tolist()
    return np.where(is_known, rounded, np.array(None)).tolist()
