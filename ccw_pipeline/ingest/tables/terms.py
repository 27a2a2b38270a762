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
from ccw_pipeline.ingest.formats.header import normalize_name
from ccw_pipeline.ingest.formats.sheet import Flags, Floats, Sheet
from ccw_pipeline.ingest.tables.roles import Roles, cells_say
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
    spellings = {normalize_name(name): name for name in sheet.columns}
    with_unit = re.fullmatch(r"(.+?)\s*\((.+)\)", setting)
    if normalize_name(setting) not in spellings and with_unit and days_in(with_unit[2]):
        setting = with_unit[1]
    return spellings.get(normalize_name(setting))


def read_terms(roles: Roles, settings: Replenishment, used: Flags, data: Data) -> dict[str, Any]:
    """Return each term that a sheet has; NaN where a cell is empty, or with a warning, unusable.

    A pack size of 0 means none, and so does an infinite shelf life.
    """
    sheet = roles.sheet
    columns = {term: roles.all(term)[0] for term in SKU_TERM_NAMES if roles.all(term)}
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
    """Return order days or closures as they are written. An unreadable cell is an error."""
    cells = sheet.columns[name]
    is_given = ~cells.matching(EMPTY) & ~cells_say(cells, "none")
    is_readable = np.array([bool(READERS[term](text)) for text in cells.values.to_pylist()], bool)
    unreadable = used & is_given & ~is_readable[cells.codes]
    if unreadable.any():
        marked = cells.values_in(unreadable)
        raise InputError(f'{sheet.place(name, marked)} cannot be read; write "{EXAMPLES[term]}".')
    return cells.column.to_pandas().astype("str").where(is_given)


def _periods(roles: Roles, term: str, setting: object, data: Data) -> Floats:
    """Return a span of time in whole periods. A cell's own unit comes before its column's."""
    sheet = roles.sheet
    name = roles.all(term)[0]
    numbers, unit_days = _spans(roles, term, data)
    lacks_unit = np.isnan(unit_days)
    # A setting that names the column may give its unit too, as in "Wait (days)".
    named = setting if isinstance(setting, str) and column_of(setting, sheet) else None
    column_unit = unit_of_header(named or name)
    if not column_unit:
        bare_numbers = numbers[lacks_unit & (numbers > 0)]
        column_unit = _unstated_unit(roles, term, bare_numbers, bool(named), data.step)

    exact = numbers * np.where(lacks_unit, column_unit, unit_days) / data.step.days
    distinct, codes = np.unique(exact, return_inverse=True)
    rounded = [whole_periods(term, span) if span >= 0 else np.nan for span in distinct]
    periods = np.array(rounded)[codes]
    if term == "shelf_life":
        never_expires = (periods == 0) | cells_say(sheet.columns[name], "none")
        return np.where(never_expires, np.inf, periods)
    least = 0 if term == "lead_time" else 1
    return np.where((periods >= least) & (periods <= MAX_PERIODS), periods, np.nan)


def _spans(roles: Roles, term: str, data: Data) -> tuple[Floats, Floats]:
    """Return each row's number, and the days in the unit that its cell or a column beside it gives.

    Either is NaN where there is none.
    """
    sheet = roles.sheet
    name = roles.all(term)[0]
    cells = sheet.columns[name]
    spans = [read_span(term, text) or (np.nan, None) for text in cells.values.to_pylist()]
    in_words = np.array([number for number, _ in spans], float)[cells.codes]
    unit_days = np.array([days for _, days in spans], float)[cells.codes]
    for column in roles.spelled([f"{name} unit", f"{name} uom"]):
        units = sheet.columns[column]
        beside = np.array([days_in(text) for text in units.values.to_pylist()], float)
        unit_days = np.where(np.isnan(unit_days), beside[units.codes], unit_days)
    numbers = read_numbers(sheet, [name], data.decimal)[name]
    return np.where(np.isnan(numbers), in_words, numbers), unit_days


def _unstated_unit(roles: Roles, term: str, numbers: Floats, is_named: bool, step: Period) -> float:
    """Return the days in the unit of a column that gives none, with a warning if that is in doubt.

    Other systems count days. A column that a setting names, or that is named like one, counts
    periods as the setting does, unless its numbers can hardly be anything but days.
    """
    name = roles.all(term)[0]
    if step == Period.DAY or not len(numbers) or (roles.layout and not is_named):
        return 1
    is_ours = is_named or normalize_name(name) == normalize_name(term)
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
    is_count = (pieces > 1) | cells_say(cells, "piece") | cells.matching(r"^1\s*\pL*$")
    is_count &= ~cells.matching(f"(?i)^(?:{MEASURE})$")
    worded = np.select([cells_say(cells, "none"), is_count], [0, pieces], np.nan)
    return np.where(np.isnan(numbers), worded, numbers)


def _minimums(sheet: Sheet, name: str, pack_size: Floats | None, data: Data) -> Floats:
    """Return the least order in pieces. The cell or the header may count packs, but not money."""
    cells = sheet.columns[name]
    numbers = read_quantities(sheet, [name], data.decimal)[name]
    pieces = pieces_in(unit_names(sheet, name))
    if pack_size is not None:
        pieces = np.where(np.isnan(pieces) & (pack_size > 0), pack_size, pieces)
    is_none = cells_say(cells, "none") | (numbers == 0)
    return np.select([is_none, cells.matching(CURRENCY)], [0, np.nan], numbers * pieces)


def _warn_of_unusable(sheet: Sheet, term: str, name: str, unknown: Flags) -> None:
    cells = sheet.columns[name]
    unusable = unknown & ~cells.matching(EMPTY)
    if unusable.any():
        marked = cells.values_in(unusable)
        sheet.warnings.append(
            f"{sheet.place(name, marked)} cannot be used ({unusable.sum():,} such), so "
            f"replenishment.{term} stands in for it; correct it."
        )
