"""A table's dates, texts and quantities, the last in the unit in which the shop sells."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import Dates, read_stamps
from ccw_pipeline.ingest.cells.names import single_spaced_names
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.cells.units import pieces_in
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Floats, Sheet
from ccw_pipeline.ingest.limits import MAX_QUANTITY
from ccw_pipeline.ingest.tables.roles import Roles, header_says
from ccw_pipeline.ingest.vocabulary import TABLE_VOCABULARY

WITH_UNIT = r"^(?P<number>[^\pL]*\d)\s*(?P<unit>(?:[^\PLeE]|[eE]\pL).*)$"
"""As in "70 pcs". An exponent is no unit."""


def read_texts(sheet: Sheet, names: Sequence[str]) -> pd.Series:
    """Return each row's first filled cell among some columns, or a missing value."""
    texts = pd.Series(None, range(len(sheet.line)), "str")
    for name in names:
        cells = sheet.columns[name]
        texts = texts.fillna(cells.column.to_pandas().mask(cells.matching("^-?$")))
    return texts


def read_names(sheet: Sheet, columns: Sequence[str]) -> pd.Series:
    """Return ``read_texts``, single-spaced, for names by which rows or tables are joined."""
    return single_spaced_names(read_texts(sheet, columns))


def any_filled(sheet: Sheet, names: Sequence[str]) -> Flags:
    """Return which rows have a value in one of some columns."""
    is_filled = np.zeros(len(sheet.line), bool)
    for name in names:
        is_filled |= sheet.columns[name].has_value()
    return is_filled


def read_dates(roles: Roles, names: Sequence[str], data: Data) -> Dates:
    """Return each row's first readable moment among some columns, or NaT."""
    moments = np.full(len(roles.sheet.line), "NaT", "M8[s]")
    for name in names:
        moments = np.where(np.isnat(moments), _read_date(roles, name, data), moments)
    return moments


def _read_date(roles: Roles, name: str, data: Data) -> Dates:
    """Return a column's moments, in the order of day and month that its table shows.

    The table may come from another system than the sales, so ``data.date_order`` counts only where
    neither the column nor the table's other dates show which is which.
    """
    sheet = roles.sheet
    if data.date_order != "ymd":
        unordered = data.model_copy(update={"date_order": None})
        rules = TABLE_VOCABULARY[roles.table]
        date_roles = [role for role, rule in rules.items() if rule.get("hold") == "dates"]
        others = [each for role in date_roles for each in roles.all(role) if each != name]
        for names in ([name], [name, *others]):
            cells = Cells.of(pa.chunked_array([sheet.columns[each].column for each in names]))
            stacked = replace(sheet, columns={name: cells}, line=np.tile(sheet.line, len(names)))
            with suppress(InputError):
                return read_stamps(stacked, name, unordered)[: len(sheet.line)]
    order = data.date_order or roles.layout.get("date_order")
    return read_stamps(sheet, name, data.model_copy(update={"date_order": order}))


def read_quantities(sheet: Sheet, names: Sequence[str], decimal: str | None) -> dict[str, Floats]:
    """Return some columns' numbers, without any unit after them; NaN for what is no quantity."""
    bare = {
        name: Cells(pc.replace_substring_regex(cells.values, WITH_UNIT, r"\1"), cells.codes)
        for name, cells in sheet.columns.items()
        if name in names
    }
    numbers = read_numbers(replace(sheet, columns=bare), names, decimal)
    return {
        name: np.where(np.abs(values) <= MAX_QUANTITY, values, np.nan)
        for name, values in numbers.items()
    }


def unit_names(sheet: Sheet, quantity: str, unit: str | None = None) -> Cells:
    """Return each row's unit: from the ``quantity`` cell, the ``unit`` column, or the header."""
    cells = sheet.columns[quantity]
    in_cell = pc.struct_field(pc.extract_regex(cells.values, WITH_UNIT), "unit").take(cells.codes)
    in_header = re.sub(r"\d", "", quantity) if header_says(quantity, "in_bulk") else ""
    units = in_cell.to_pandas().astype("str").fillna(read_texts(sheet, [unit] if unit else []))
    return Cells.of(pa.array(units.fillna(in_header), pa.string()))


def pieces_per_unit(roles: Roles, quantity: str, known_pack: Floats, data: Data) -> Floats:
    """Return how many pieces each row's unit holds; NaN for a case whose size nobody gives.

    A conversion factor comes first, then a number in the unit's name, then the pack size: this
    table's, or else the ``known_pack`` of the SKU table.
    """
    sheet = roles.sheet
    if roles.is_switched_off("unit"):
        return np.ones(len(sheet.line))
    sizes = read_quantities(sheet, [*roles.all("factor"), *roles.all("pack_size")], data.decimal)
    unknown = np.full(len(sheet.line), np.nan)
    factor = sizes.get(roles.first("factor") or "", unknown)
    pack = sizes.get(roles.first("pack_size") or "", unknown)

    pieces = pieces_in(unit_names(sheet, quantity, roles.first("unit")))
    pieces = np.where(np.isnan(pieces) & (pack > 0), pack, pieces)
    pieces = np.where(np.isnan(pieces) & (known_pack > 1), known_pack, pieces)
    is_stated = factor > 0
    converted = (pieces != 1) & ~np.isnan(pieces) & ~is_stated
    if converted.any():
        row = int(converted.argmax())
        sheet.warnings.append(
            f"{sheet.name}, line {sheet.line[row]}: each unit was counted as {pieces[row]:g} "
            f"pieces ({converted.sum():,} such lines). If the shop sells whole packs, set "
            f'{roles.setting("unit")} = "".'
        )
    return np.where(is_stated, factor, pieces)
