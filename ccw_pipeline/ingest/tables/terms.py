"""The terms of ordering in a SKU table, in periods and pieces, whatever units it gives them in."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.planning import MAX_PERIODS, Replenishment
from ccw_pipeline.durations import TIME_TERMS, days_in, read_span, unit_of_header, whole_periods
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.numbers import CURRENCY, read_numbers
from ccw_pipeline.ingest.cells.units import MEASURE, pieces_in
from ccw_pipeline.ingest.formats.header import plain
from ccw_pipeline.ingest.formats.sheet import Flags, Floats, Sheet
from ccw_pipeline.ingest.tables.roles import Roles, says
from ccw_pipeline.ingest.tables.values import read_quantities, unit_names
from ccw_pipeline.order_days import EXAMPLES, READERS
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import SKU_TERM_NAMES

EMPTY = r"(?i)^(|-+|–|—|null|\\N)$"
"""Such a cell leaves a term to the settings. "#N/A" does not: a lookup has failed."""
LONG = {Period.WEEK: 5, Period.MONTH: 4}  # By judgement.
"""A bare lead time or review of so many periods might be days."""
LONG_LIFE_YEARS = 2  # By judgement.


def column_of(setting: str, sheet: Sheet) -> str | None:
    """Return the column that a setting names, which may add a unit as in "lead_time (days)"."""
    spellings = {plain(name): name for name in sheet.columns}
    with_unit = re.fullmatch(r"(.+?)\s*\((.+)\)", setting)
    if plain(setting) not in spellings and with_unit and days_in(with_unit[2]):
        setting = with_unit[1]
    return spellings.get(plain(setting))


def read_terms(roles: Roles, settings: Replenishment, used: Flags, data: Data) -> dict[str, Any]:
    """Return each term that a sheet has; NaN where a cell is empty, or with a warning, unusable.

    A pack size of 0 means none, and so does an infinite shelf life.
    """
    sheet = roles.sheet
    columns = {term: name for term in SKU_TERM_NAMES if (name := roles.first(term))}
    terms: dict[str, Any] = {}
    for term, name in columns.items():
        if term in READERS:
            terms[term] = _texts(sheet, term, name, used)
            continue
        if term in TIME_TERMS:
            values = _periods(roles, term, getattr(settings, term), data)
        elif term == "pack_size":
            values = _pack_sizes(sheet, name, data)
        elif term == "min_order":
            values = _minimums(sheet, name, terms.get("pack_size"), data)
        else:
            values = read_numbers(sheet, [name], data.decimal)[name]
        terms[term] = np.where(values >= 0, values, np.nan)
        _warn_of_unusable(sheet, term, name, used & np.isnan(terms[term]))
    return terms


def _texts(sheet: Sheet, term: str, name: str, used: Flags) -> pd.Series:
    """Return order days or closures as they are written. A wrong one would misplace every order."""
    cells = sheet.columns[name]
    is_given = ~cells.matching(EMPTY) & ~says(cells, "none")
    is_readable = np.array([bool(READERS[term](text)) for text in cells.values.to_pylist()], bool)
    if (unreadable := used & is_given & ~is_readable[cells.codes]).any():
        marked = np.isin(np.arange(len(cells.values)), cells.codes[unreadable])
        raise InputError(f'{sheet.place(name, marked)} cannot be read; write "{EXAMPLES[term]}".')
    return cells.column.to_pandas().astype("str").where(is_given)


def _periods(roles: Roles, term: str, setting: object, data: Data) -> Floats:
    """Return a span of time in whole periods. A cell's own unit comes before its column's."""
    sheet = roles.sheet
    name = roles.all(term)[0]
    cells = sheet.columns[name]
    spans = [read_span(term, text) or (np.nan, None) for text in cells.values.to_pylist()]
    bare = read_numbers(sheet, [name], data.decimal)[name]
    numbers = np.where(np.isnan(bare), np.array([n for n, _ in spans], float)[cells.codes], bare)
    days = np.array([unit for _, unit in spans], float)[cells.codes]
    for column in roles.spelled([f"{name} unit", f"{name} uom"]):
        units = sheet.columns[column]
        beside = np.array([days_in(text) for text in units.values.to_pylist()], float)
        days = np.where(np.isnan(days), beside[units.codes], days)

    is_bare = np.isnan(days) & (numbers > 0)
    named = setting if isinstance(setting, str) and column_of(setting, sheet) else None
    stated = unit_of_header(named or name)
    usual = stated or _unstated_unit(roles, term, numbers[is_bare], bool(named), data.step)
    exact = numbers * np.where(np.isnan(days), usual, days) / data.step.days
    distinct, places = np.unique(exact, return_inverse=True)
    periods = np.array([whole_periods(term, x) if x >= 0 else np.nan for x in distinct])[places]
    if term == "shelf_life":
        return np.where((periods == 0) | says(cells, "none"), np.inf, periods)
    is_usable = (periods <= MAX_PERIODS) & ((periods > 0) | (term == "lead_time"))
    return np.where(is_usable, periods, np.nan)


def _unstated_unit(roles: Roles, term: str, numbers: Floats, is_named: bool, step: Period) -> float:
    """Return the days in the unit of a column that gives none, with a warning if that is in doubt.

    Other systems count days. A column that a setting names, or that is named like one, counts
    periods as the setting does, unless its numbers can hardly be anything but days.
    """
    name = roles.all(term)[0]
    if step == Period.DAY or not len(numbers) or (roles.layout and not is_named):
        return 1
    is_ours = is_named or plain(name) == plain(term)
    if term == "shelf_life":
        are_days = False
        is_long = numbers.max() > LONG_LIFE_YEARS * step.per_year
    else:
        are_whole_weeks = len(np.unique(numbers)) > 1 and (numbers % 7 == 0).all()
        are_days = are_whole_weeks or numbers.max() > step.per_year
        is_long = numbers.max() >= LONG[step]
    unit = Period.DAY if are_days or not is_ours else step
    if unit == Period.DAY or is_long:
        roles.sheet.warnings.append(
            f"{roles.sheet.name}: {name!r} has no unit, and its {numbers.min():g} to "
            f"{numbers.max():g} were read as {unit}s. Say which it is: set replenishment.{term} "
            f'to "{name} (days)" or "{name} ({step}s)".'
        )
    return unit.days


def _pack_sizes(sheet: Sheet, name: str, data: Data) -> Floats:
    """Return a number as it is, or the count in words such as "case of 12". A weight is none."""
    cells = sheet.columns[name]
    numbers = read_numbers(sheet, [name], data.decimal)[name]
    pieces = pieces_in(cells)
    is_count = (pieces > 1) | says(cells, "piece") | cells.matching(r"^1\s*\pL*$")
    is_count &= ~cells.matching(f"(?i)^(?:{MEASURE})$")
    worded = np.select([says(cells, "none"), is_count], [0, pieces], np.nan)
    return np.where(np.isnan(numbers), worded, numbers)


def _minimums(sheet: Sheet, name: str, pack_size: Floats | None, data: Data) -> Floats:
    """Return the least order in pieces. The cell or the header may count packs, but not money."""
    cells = sheet.columns[name]
    numbers = read_quantities(sheet, [name], data.decimal)[name]
    pieces = pieces_in(unit_names(sheet, name))
    if pack_size is not None:
        pieces = np.where(np.isnan(pieces) & (pack_size > 0), pack_size, pieces)
    is_none = says(cells, "none") | (numbers == 0)
    return np.select([is_none, cells.matching(CURRENCY)], [0, np.nan], numbers * pieces)


def _warn_of_unusable(sheet: Sheet, term: str, name: str, unknown: Flags) -> None:
    cells = sheet.columns[name]
    if (unusable := unknown & ~cells.matching(EMPTY)).any():
        marked = np.isin(np.arange(len(cells.values)), cells.codes[unusable])
        sheet.warnings.append(
            f"{sheet.place(name, marked)} cannot be used ({unusable.sum():,} such), so "
            f"replenishment.{term} stands in for it; correct it."
        )
