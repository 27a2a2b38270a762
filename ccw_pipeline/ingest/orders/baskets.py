"""Lines that belong to one order, and what an export says only once for the whole order."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.cells.numbers import read_flags
from ccw_pipeline.ingest.formats.header import plain
from ccw_pipeline.ingest.formats.sheet import MISSING, Cells, Flags, Sheet, matches
from ccw_pipeline.ingest.vocabulary import VOCABULARY

Baskets = NDArray[np.integer]
"""A number for each line, which the lines of one order share."""


def read_baskets(sheet: Sheet, order: str | None) -> Baskets:
    """A line without an order ID continues the order above it, unless that line is broken."""
    rows = np.arange(len(sheet.line))
    if order is None:
        return rows
    cells = sheet.columns[order]
    ids = Cells.of(cells.values).codes[cells.codes]
    ids = np.where(cells.matching("^$"), len(cells.values) + rows, ids)
    starts = ~cells.matching("^$") | sheet.broken
    return ids[np.maximum.accumulate(np.where(starts, rows, 0))]


def with_order_cells(sheet: Sheet, names: Iterable[str], baskets: Baskets) -> Sheet:
    """The sheet with each empty cell of these columns filled from its order's first line."""
    filled, first = {}, pd.Series(np.arange(len(baskets))).groupby(baskets).transform("first")
    for name in dict.fromkeys(names):
        cells = sheet.columns[name]
        codes = np.where(cells.matching("^$"), cells.codes[first], cells.codes)
        filled[name] = Cells(cells.values, codes)
    return dataclasses.replace(sheet, columns=sheet.columns | filled)


def says_cancelled(cells: Cells) -> Flags:
    """Which statuses say that the sale did not stand. One that was partly refunded did."""
    words = VOCABULARY["status"]
    texts = pa.array([plain(text) for text in cells.values.to_pylist()], pa.string())
    return (matches(texts, words["cancelled"]) & ~matches(texts, words["but"]))[cells.codes]


def is_cancelled(sheet: Sheet, data: Data) -> Flags:
    """By a status, or by a cell that is filled only for such orders, as with a time or a yes."""
    flags = np.zeros(len(sheet.line), bool)
    for name in data.columns.status:
        flags |= says_cancelled(sheet.columns[name])
    if name := data.columns.cancelled or "":
        cells = sheet.columns[name]
        flags |= (read_flags(cells) != 0) & ~cells.matching(MISSING)
    return flags


def is_filtered(sheet: Sheet, data: Data) -> Flags:
    """Which lines ``data.include`` or ``data.exclude`` leave out."""
    flags = np.zeros(len(sheet.line), bool)
    for rules, wanted in [(data.include, True), (data.exclude, False)]:
        for name, values in rules.items():
            cells, listed = sheet.columns[name], {plain(str(value)) for value in values}
            found = np.array([plain(text) in listed for text in cells.values.to_pylist()], bool)
            flags |= found[cells.codes] != wanted
    return flags
