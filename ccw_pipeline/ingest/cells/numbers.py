"""Numbers and yes-or-no flags, as people write them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.sheet import MISSING, Cells, Flags, Floats, Sheet, matches, narrow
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
"""With fewer telling values than this, a column follows the file: one may be a slip."""


@dataclass(frozen=True)
class _Readings:
    """A column's distinct values under each decimal mark; NaN where that makes no sense."""

    point: Floats
    comma: Floats
    votes: tuple[int, int]
    """The rows that can only be read with a point, and only with a comma."""

    @property
    def ambiguous(self) -> Flags:
        return np.abs(self.point - self.comma) > 0


def read_numbers(sheet: Sheet, names: Iterable[str], decimal: str | None) -> dict[str, Floats]:
    """The named columns that the sheet has, with NaN for what is not a number.

    ``1,234`` is read as its column's other values are, or else as the other columns' are.
    """
    readings = {name: _read(sheet.columns[name]) for name in names if name in sheet.columns}
    pooled = (
        sum(reading.votes[0] for reading in readings.values()),
        sum(reading.votes[1] for reading in readings.values()),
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
    """1 for yes, 0 for no or an empty cell, and NaN for anything else."""
    reading = _read(cells)
    flags = np.sign(np.abs(np.fmax(reading.point, reading.comma)))
    flags[matches(cells.values, f"{YES}|^[tx]$")] = 1
    flags[matches(cells.values, f"{NO}|{MISSING}|^f$")] = 0
    return flags[cells.codes]


def read_shares(cells: Cells) -> Floats:
    """Percentages as shares, whether or not they have their sign."""
    percent = _read(Cells(pc.replace_substring_regex(cells.values, r"\s*%$", ""), cells.codes))
    return np.fmin(percent.point, percent.comma)[cells.codes] / 100


def currencies(cells: Cells) -> list[str]:
    """The currency signs that a column uses."""
    signs = pc.extract_regex(cells.values, f"(?P<sign>{CURRENCY})").drop_null().field("sign")
    return sorted(pc.unique(signs).to_pylist())


def _read(cells: Cells) -> _Readings:
    text = narrow(cells.values)
    for pattern, replacement in [
        (r"^'|^=\"(.*)\"$", r"\1"),  # How spreadsheets mark a cell as text.
        (r"[−–]", "-"),
        (rf"^([-+(]?){GAP}*{CURRENCY}{GAP}*", r"\1"),
        (rf"{GAP}*{CURRENCY}([-)]?)$", r"\1"),
        (r"[.,]--?$", ""),  # "12,-" is a round price.
        (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
        (r"^\+", ""),
    ]:
        text = pc.replace_substring_regex(text, pattern, replacement)
    point, comma = _with_mark(text, ".", ","), _with_mark(text, ",", ".")
    only_point, only_comma = np.isnan(comma) > np.isnan(point), np.isnan(point) > np.isnan(comma)
    counts = cells.counts
    return _Readings(point, comma, (counts[only_point].sum(), counts[only_comma].sum()))


def _with_mark(text: pa.Array, mark: str, group: str) -> Floats:
    separator = f"(?:[{group}]|{GAP})"
    indian = rf"[1-9]\d?(?:{separator}\d\d)+{separator}\d{{3}}"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|{indian})"
    plain = rf"(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    valid = pc.match_substring_regex(text, rf"^-?(?:{whole}(?:[{mark}]\d*)?|{plain})$")
    digits = pc.replace_substring_regex(pc.if_else(valid, text, "nan"), separator, "")
    values = pc.replace_substring(digits, mark, ".").cast(pa.float64()).to_numpy()
    return np.where(np.abs(values) <= MAX_AMOUNT, values, np.nan)


def _mark(
    sheet: Sheet, name: str, reading: _Readings, pooled: tuple[int, int], decimal: str | None
) -> str:
    """The decimal mark of a column's ambiguous values."""
    only_points = not matches(sheet.columns[name].values, ",")[reading.ambiguous].any()
    if only_points and sheet.delimiter is None and not reading.votes[1]:
        return "."  # These cells were numbers, and we spelled them.
    if decimal:
        return decimal
    point, comma = reading.votes if sum(reading.votes) >= MIN_VOTES else pooled
    if point + comma and max(point, comma) >= CLEAR_MAJORITY * (point + comma):
        return "." if point > comma else ","
    if only_points and sheet.delimiter == "," and not comma:
        return "."
    raise InputError(
        f"{sheet.place(name, reading.ambiguous)} may have a decimal mark or a thousands separator; "
        'set data.decimal to "." or ",".'
    )
