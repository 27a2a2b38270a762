"""Numbers and yes-or-no flags, as people write them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.sheet import (
    MISSING,
    Cells,
    Flags,
    Floats,
    Sheet,
    matches,
    to_half_width,
)
from ccw_pipeline.ingest.limits import MAX_AMOUNT

CURRENCY = (
    r"(?:(?:[A-Z]{1,3} ?)?\p{Sc}|元|円|zł|Kč|Ft|kr\.?|Fr\.|Rs\.?|Rp|RMB"
    r"|USD|EUR|GBP|CNY|JPY|CHF|CAD|AUD|NZD|HKD|SGD|INR|KRW|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR)"
)
GAP = r"[ '’\x{a0}\x{2009}\x{202f}]"
YES = r"(?i)^(true|yes|y|ja|wahr|oui|vrai|s[iíì]|sim|verdadero|是)$"
NO = r"(?i)^(false|no|n|none|nein|falsch|non|faux|falso|nee|não|否)$"
CLEAR_MAJORITY = 0.9  # By judgement.
MIN_VOTES = 3  # By judgement.
"""Fewer cells than this decide nothing about their column, since one may be a typing error."""
CLEANUPS = [
    (r"^'|^=\"(.*)\"$", r"\1"),  # How spreadsheets mark a cell as text.
    (r"[−–]", "-"),
    (rf"^([-+(]?){GAP}*{CURRENCY}{GAP}*", r"\1"),
    (rf"{GAP}*{CURRENCY}([-)]?)$", r"\1"),
    (r"[.,]--?$", ""),  # "12,-" is a round price.
    (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),  # Accountants' negatives: "(5)" and "5-".
    (r"^\+", ""),
]
"""Patterns and their replacements, which leave only a minus, digits and separators."""


class _Votes(NamedTuple):
    """How many rows can be read only with a decimal point, and only with a decimal comma."""

    point: int
    comma: int


@dataclass(frozen=True)
class _Readings:
    """A column's distinct values under each decimal mark; NaN where that makes no sense."""

    point: Floats
    comma: Floats
    votes: _Votes

    @property
    def ambiguous(self) -> Flags:
        """Which values can be read with both marks, and give different numbers."""
        return np.abs(self.point - self.comma) > 0


def read_numbers(sheet: Sheet, names: Iterable[str], decimal: str | None) -> dict[str, Floats]:
    """Return the numbers of each named column that the sheet has; NaN for what is not a number.

    ``1,234`` is read as its column's other values are, or else as the other columns' are.
    """
    readings = {name: _read(sheet.columns[name]) for name in names if name in sheet.columns}
    pooled = _Votes(
        point=sum(reading.votes.point for reading in readings.values()),
        comma=sum(reading.votes.comma for reading in readings.values()),
    )
    numbers = {}
    for name, reading in readings.items():
        if decimal and sheet.delimiter:
            values = reading.point if decimal == "." else reading.comma
        else:
            values = np.where(np.isnan(reading.point), reading.comma, reading.point)
            if reading.ambiguous.any() and _mark(sheet, name, reading, pooled, decimal) == ",":
                values = np.where(reading.ambiguous, reading.comma, values)
        numbers[name] = values[sheet.columns[name].codes]
    return numbers


def read_flags(cells: Cells) -> Floats:
    """Return 1 for yes or a number but 0; 0 for no, 0 or an empty cell; and NaN for the rest."""
    reading = _read(cells)
    numbers = np.fmax(reading.point, reading.comma)
    flags = np.where(np.isnan(numbers), np.nan, numbers != 0)
    flags[matches(cells.values, f"{YES}|^[tx]$")] = 1
    flags[matches(cells.values, f"{NO}|{MISSING}|^f$")] = 0
    return flags[cells.codes]


def read_shares(cells: Cells) -> Floats:
    """Return each row's percentage as a share, whether or not it has a percent sign."""
    percent = _read(Cells(pc.replace_substring_regex(cells.values, r"\s*%$", ""), cells.codes))
    return np.fmin(percent.point, percent.comma)[cells.codes] / 100


def currency_signs(cells: Cells) -> pa.Array:
    """Return the currency sign in each distinct value, or null where there is none."""
    return pc.struct_field(pc.extract_regex(cells.values, f"(?P<sign>{CURRENCY})"), "sign")


def _read(cells: Cells) -> _Readings:
    text = to_half_width(cells.values)
    for pattern, replacement in CLEANUPS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    point = _with_mark(text, mark=".", group=",")
    comma = _with_mark(text, mark=",", group=".")
    only_point = ~np.isnan(point) & np.isnan(comma)
    only_comma = np.isnan(point) & ~np.isnan(comma)
    votes = _Votes(cells.counts[only_point].sum(), cells.counts[only_comma].sum())
    return _Readings(point, comma, votes)


def _with_mark(text: pa.Array, mark: str, group: str) -> Floats:
    """Return the numbers under a decimal ``mark`` and a ``group`` separator; NaN for misfits."""
    separator = f"(?:[{group}]|{GAP})"
    indian = rf"[1-9]\d?(?:{separator}\d\d)+{separator}\d{{3}}"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|{indian})"
    plain = rf"(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    valid = pc.match_substring_regex(text, rf"^-?(?:{whole}(?:[{mark}]\d*)?|{plain})$")
    digits = pc.replace_substring_regex(pc.if_else(valid, text, "nan"), separator, "")
    values = pc.replace_substring(digits, mark, ".").cast(pa.float64()).to_numpy()
    return np.where(np.abs(values) <= MAX_AMOUNT, values, np.nan)


def _mark(sheet: Sheet, name: str, reading: _Readings, pooled: _Votes, decimal: str | None) -> str:
    """Return the decimal mark of a column's ambiguous values, or raise if nothing shows it."""
    only_points = not matches(sheet.columns[name].values, ",")[reading.ambiguous].any()
    if only_points and sheet.delimiter is None and not reading.votes.comma:
        return "."  # These cells were numbers, and we spelled them.
    if decimal:
        return decimal
    votes = reading.votes if sum(reading.votes) >= MIN_VOTES else pooled
    if sum(votes) > 0 and max(votes) >= CLEAR_MAJORITY * sum(votes):
        return "." if votes.point > votes.comma else ","
    if only_points and sheet.delimiter == "," and not votes.comma:
        return "."
    raise InputError(
        f"{sheet.place(name, reading.ambiguous)} may have a decimal mark or a thousands separator; "
        'set data.decimal to "." or ",".'
    )
