"""Lines that belong to one order, and what an export says only once for the whole order."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.cells.numbers import read_flags
from ccw_pipeline.ingest.formats.header import normalize_name
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Sheet, matches
from ccw_pipeline.ingest.vocabulary import VOCABULARY

Baskets = NDArray[np.integer]
"""A number for each line, which the lines of one order share."""


def read_baskets(sheet: Sheet, order: str | None) -> Baskets:
    """Return a number for each line's order. Without an ``order`` column, each line is its own.

    A line without an order ID continues the order above it. A broken line starts a new one.
    """
    rows = np.arange(len(sheet.line))
    if order is None:
        return rows
    cells = sheet.columns[order]
    is_blank = cells.is_blank()
    ids = Cells.of(cells.values).codes[cells.codes]  # Trimming may have made two values equal.
    ids = np.where(is_blank, len(cells.values) + rows, ids)
    starts_order = ~is_blank | sheet.broken
    latest_start = np.maximum.accumulate(np.where(starts_order, rows, 0))
    return ids[latest_start]


def with_order_cells(sheet: Sheet, names: Iterable[str], baskets: Baskets) -> Sheet:
    """Return the sheet with each empty cell of these columns filled from its order's first line."""
    first_line = pd.Series(np.arange(len(baskets))).groupby(baskets).transform("first")
    filled = {}
    for name in dict.fromkeys(names):
        cells = sheet.columns[name]
        codes = np.where(cells.is_blank(), cells.codes[first_line], cells.codes)
        filled[name] = Cells(cells.values, codes)
    return dataclasses.replace(sheet, columns=sheet.columns | filled)


def says_cancelled(cells: Cells) -> Flags:
    """Return which statuses say that the sale was undone. A partial refund does not count."""
    patterns = VOCABULARY["status"]
    texts = pa.array([normalize_name(text) for text in cells.values.to_pylist()], pa.string())
    is_undone = matches(texts, patterns["cancelled"]) & ~matches(texts, patterns["but"])
    return is_undone[cells.codes]


def is_cancelled(sheet: Sheet, data: Data) -> Flags:
    """Return which lines are cancelled: by a status, or by a yes or a date under ``cancelled``."""
    flags = np.zeros(len(sheet.line), bool)
    for name in data.columns.status:
        flags |= says_cancelled(sheet.columns[name])
    if data.columns.cancelled:
        cells = sheet.columns[data.columns.cancelled]
        flags |= (read_flags(cells) != 0) & cells.has_value()
    return flags


def is_filtered(sheet: Sheet, data: Data) -> Flags:
    """Return which lines ``data.include`` or ``data.exclude`` leave out."""
    flags = np.zeros(len(sheet.line), bool)
    for name, values in data.include.items():
        flags |= ~_is_among(sheet.columns[name], values)
    for name, values in data.exclude.items():
        flags |= _is_among(sheet.columns[name], values)
    return flags


def _is_among(cells: Cells, values: Iterable[str | int]) -> Flags:
    listed = {normalize_name(str(value)) for value in values}
    found = [normalize_name(text) in listed for text in cells.values.to_pylist()]
    return np.array(found, bool)[cells.codes]
