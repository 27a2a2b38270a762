"""Dates, as people write them. Day and month are never told apart by a guess."""

import datetime as dt
import re
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from babel.dates import get_month_names
from numpy.typing import NDArray

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.numbers import CLEAR_MAJORITY
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet, matches, narrow

Dates = NDArray[np.datetime64]

STAMP = (
    r"(?is)^'?(?P<day>.*?)(?:(?:T|,?\s+(?:at\s+)?)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?[\s\x{202f}]*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)?$"
)
LANGUAGES = ("en", "de", "de_AT", "fr", "es", "it", "nl", "pt")
MONTH_ALONE = r"(?i)^(\d{4}[-/.m年]?\d\d?月?|\d\d?[-/.]\d{4}|\pL{3,}\.?([-/ ]\d{4}|[-']\d\d))$"
WEEKDAY = r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b"
SERIAL = r"^[2-6]\d{4}([.,]\d+)?$"
"""A spreadsheet's count of days since 1899-12-30: from 1954 to 2091."""
ORDERS = ("dmy", "mdy", "ymd")


def read_stamps(sheet: Sheet, name: str, data: Data) -> Dates:
    """A column's moments to the second, with NaT for what is not a date.

    A time with an offset is moved to ``data.timezone``. Without that setting it stays as written.
    """
    cells = sheet.columns[name]
    parts = pc.extract_regex(narrow(cells.values), STAMP)
    days = Cells.of(pc.struct_field(parts, "day"))
    hour, half = _field(parts, "hour"), pc.utf8_lower(parts.field("half"))
    hour = np.where(matches(half, "."), hour % 12 + 12 * matches(half, "p"), hour)
    seconds = 3600 * hour + 60 * _field(parts, "minute") + _field(parts, "second")
    stamps = _read_days(sheet, name, days, data.date_order) + seconds.astype("m8[s]")

    offset = 3600 * _field(parts, "hours") + 60 * _field(parts, "minutes")
    offset = np.where(matches(parts.field("sign"), "-"), -offset, offset)
    zoned = matches(parts.field("sign"), ".") | matches(parts.field("zone"), "(?i)^(z|utc|gmt)$")
    if data.timezone:
        utc = pd.DatetimeIndex(stamps[zoned] - offset[zoned].astype("m8[s]"), tz="UTC")
        stamps[zoned] = utc.tz_convert(data.timezone).tz_localize(None).to_numpy()
    elif zoned.any() and (not offset[zoned].any() or np.ptp(offset[zoned]) > 3600):
        sheet.warnings.append(
            f"{sheet.name} has times in UTC or in several zones, and each counts on the date "
            "written; set data.timezone to count them on the shop's own days."
        )
    return stamps[cells.codes]


def _field(parts: pa.StructArray, name: str) -> NDArray[np.int64]:
    return pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.int64()).to_numpy()


def _read_days(sheet: Sheet, name: str, days: Cells, order: str | None) -> Dates:
    """The date of each of the column's distinct values; ``days`` holds them without their times."""
    texts = days.values.to_pylist()
    rows = np.bincount(days.codes, sheet.columns[name].counts, len(texts))
    alone = matches(days.values, MONTH_ALONE) & ~matches(days.values, SERIAL)
    if rows[alone].sum() > 0.5 * rows.sum():  # Among days, a month alone is a date cut short.
        texts = [
            _first_day(text) if is_month else text
            for text, is_month in zip(texts, alone, strict=True)
        ]
    readings = {
        each: np.array([_parse(text, each) for text in texts], "M8[D]")
        for each in ([order] if order else ORDERS)
    }
    if order is None:
        order = _choose_order(readings, rows, any(re.match(r"\d+\.\d+\.", text) for text in texts))
    if order is None:
        dmy, mdy, ymd = (dates.astype(np.int64) for dates in readings.values())
        unclear = (dmy != mdy) | (dmy != ymd)
        raise InputError(
            f"{sheet.place(name, unclear[days.codes])} does not say which part is the day; "
            'set data.date_order to "dmy", "mdy" or "ymd".'
        )
    dates = readings[order]
    serial = matches(days.values, SERIAL)
    if rows[serial].sum() > 0.5 * rows.sum():
        counts = [int(text[:5]) for text in days.values.filter(serial).to_pylist()]
        dates[serial] = np.datetime64("1899-12-30") + np.array(counts, "m8[D]")
    return dates[days.codes]


def _choose_order(readings: dict[str, Dates], rows: NDArray, dotted: bool) -> str | None:
    """The order that the values leave no doubt about, if there is one."""
    valid = {order: ~np.isnat(dates) for order, dates in readings.items()}
    numbers = [dates.astype(np.int64) for dates in readings.values()]
    open_ = (numbers[0] != numbers[1]) | (valid["ymd"] & (numbers[0] != numbers[2]))
    if not open_.any():
        return "dmy"
    day_first, month_first = (
        rows[valid[one] & ~valid[other]].sum() for one, other in [("dmy", "mdy"), ("mdy", "dmy")]
    )
    if day_first + month_first == 0:
        best = "dmy" if dotted else None  # No country writes month.day.year.
    elif max(day_first, month_first) >= CLEAR_MAJORITY * (day_first + month_first):
        best = "dmy" if day_first > month_first else "mdy"
    else:
        best = None
    if best is None:
        return None

    # One slip must not decide: distrust the winner if another order packs the dates far closer.
    for rival in set(ORDERS) - {best, "mdy" if dotted else ""}:
        both = open_ & valid[best] & valid[rival]
        if rows[both].sum() < CLEAR_MAJORITY * rows[open_].sum():
            continue
        if 5 * np.ptp(readings[rival][both]) <= np.ptp(readings[best][both]):
            return None
    return best


def _first_day(month: str) -> str:
    """``2024-03``, ``03/2024`` or ``Mar 2024`` as a whole date."""
    if year_first := re.fullmatch(r"(\d{4})\D?(\d\d?)月?", month):
        return f"{year_first[1]}-{year_first[2]}-01"
    name, year = re.split(r"[-/.' ]+", month)
    return f"{year}-{name}-01" if name.isdigit() else f"1 {name} {year}"


@cache
def _months() -> list[tuple[str, int]]:
    widths: tuple[Literal["wide", "abbreviated"], ...] = ("wide", "abbreviated")
    names = (get_month_names(width, locale=each) for each in LANGUAGES for width in widths)
    return [("mrz", 3), *((name.lower(), n) for months in names for n, name in months.items())]


def _parse(text: str, order: str) -> dt.date | None:
    """Read one date. ``order`` matters only where the spelling leaves it open."""
    text = re.sub(rf"{WEEKDAY}|(?<=\d)(st|nd|rd|th|er)\b|\bde\b", " ", text[:60].lower())
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0|t?\d{6}z?)?", text):
        text = "-".join(compact.groups())
    parts = [part for part in re.split(r"[-/.,\s年月日]+", text) if part]
    try:
        if re.fullmatch(r"\d{4}-?w\d\d", text):
            return dt.date.fromisoformat(text.upper())
        if len(parts) != 3:
            return None
        if len(parts[0]) == 4 and parts[0].isdigit():
            order = "ymd"
        elif parts[0].isalpha():
            order = "mdy"
        elif parts[1].isalpha():
            order = "dmy"
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            return None
        if len(month) >= 3:
            (month,) = {str(n) for name, n in _months() if name.startswith(month)}
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        date = dt.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return date if 1900 < date.year < 2200 else None
