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
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet, matches, to_half_width

Dates = NDArray[np.datetime64]

TIMESTAMP = (
    r"(?is)^'?(?P<day>.*?)(?:(?:T|,?\s+(?:at\s+)?)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?[\s\x{202f}]*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)?$"
)
LANGUAGES = ("en", "de", "de_AT", "fr", "es", "it", "nl", "pt")
MONTH_ALONE = r"(?i)^(\d{4}[-/.m年]?\d\d?月?|\d\d?[-/.]\d{4}|\pL{3,}\.?([-/ ]\d{4}|[-']\d\d))$"
WEEKDAY = r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b"
SERIAL = r"^[2-6]\d{4}([.,]\d+)?$"
"""A spreadsheet's count of days since 1899-12-30: from 1954 to 2091."""
DATE_ORDERS = ("dmy", "mdy", "ymd")


def read_stamps(sheet: Sheet, name: str, data: Data) -> Dates:
    """Return each row's date and time to the second, with NaT for what is not a date.

    A time with an offset is moved to ``data.timezone``. Without that setting it stays as written.
    """
    cells = sheet.columns[name]
    parts = pc.extract_regex(to_half_width(cells.values), TIMESTAMP)
    days = Cells.of(pc.struct_field(parts, "day"))
    stamps = _read_days(sheet, name, days, data.date_order) + _time_of_day(parts)

    has_zone, offsets = _utc_offsets(parts)
    if data.timezone:
        utc = pd.DatetimeIndex(stamps[has_zone] - offsets.astype("m8[s]"), tz="UTC")
        stamps[has_zone] = utc.tz_convert(data.timezone).tz_localize(None).to_numpy()
    elif has_zone.any():
        is_all_utc = not offsets.any()
        has_several_zones = np.ptp(offsets) > 3600  # Summer time is one hour apart.
        if is_all_utc or has_several_zones:
            sheet.warnings.append(
                f"{sheet.name} has times in UTC or in several zones, and each counts on the date "
                "written; set data.timezone to count them on the shop's own days."
            )
    return stamps[cells.codes]


def _time_of_day(parts: pa.StructArray) -> NDArray[np.timedelta64]:
    """Return the time since midnight of each match of ``TIMESTAMP``."""
    hour = _field(parts, "hour")
    am_or_pm = pc.utf8_lower(parts.field("half"))
    hour = np.where(matches(am_or_pm, "."), hour % 12, hour)
    hour = np.where(matches(am_or_pm, "p"), hour + 12, hour)
    seconds = 3600 * hour + 60 * _field(parts, "minute") + _field(parts, "second")
    return seconds.astype("m8[s]")


def _utc_offsets(parts: pa.StructArray) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Return which matches of ``TIMESTAMP`` give a zone, and the offset of those in seconds."""
    sign = parts.field("sign")
    has_zone = matches(sign, ".") | matches(parts.field("zone"), "(?i)^(z|utc|gmt)$")
    seconds = 3600 * _field(parts, "hours") + 60 * _field(parts, "minutes")
    return has_zone, np.where(matches(sign, "-"), -seconds, seconds)[has_zone]


def _field(parts: pa.StructArray, name: str) -> NDArray[np.int64]:
    """Return a matched group as numbers, with 0 where it is empty."""
    return pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.int64()).to_numpy()


def _read_days(sheet: Sheet, name: str, days: Cells, order: str | None) -> Dates:
    """Return the date of each distinct value of a column. ``days`` has them without their times."""
    texts = days.values.to_pylist()
    row_counts = np.bincount(days.codes, sheet.columns[name].counts, len(texts))
    is_serial = matches(days.values, SERIAL)
    is_month = matches(days.values, MONTH_ALONE) & ~is_serial
    # Among days, a month alone is a date that was cut short.
    if row_counts[is_month].sum() > 0.5 * row_counts.sum():
        for place in np.flatnonzero(is_month):
            texts[place] = _first_day(texts[place])

    readings = {
        each: np.array([_parse(text, each) for text in texts], "M8[D]")
        for each in ([order] if order else DATE_ORDERS)
    }
    if order is None:
        is_dotted = any(re.match(r"\d+\.\d+\.", text) for text in texts)
        order = _choose_order(readings, row_counts, is_dotted)
    if order is None:
        is_unclear = _differ(readings["dmy"], readings["mdy"])
        is_unclear |= _differ(readings["dmy"], readings["ymd"])
        raise InputError(
            f"{sheet.place(name, is_unclear[days.codes])} does not say which part is the day; "
            'set data.date_order to "dmy", "mdy" or "ymd".'
        )

    dates = readings[order]
    if row_counts[is_serial].sum() > 0.5 * row_counts.sum():
        serials = [int(text[:5]) for text in days.values.filter(is_serial).to_pylist()]
        dates[is_serial] = np.datetime64("1899-12-30") + np.array(serials, "m8[D]")
    return dates[days.codes]


def _differ(first: Dates, second: Dates) -> NDArray[np.bool_]:
    """Return where two arrays of dates differ. Here NaT equals NaT."""
    return first.astype(np.int64) != second.astype(np.int64)


def _choose_order(readings: dict[str, Dates], row_counts: NDArray, is_dotted: bool) -> str | None:
    """Return the order of day, month and year that the values leave no doubt about, or None.

    ``readings`` has the distinct values under each order, and ``row_counts`` how often each occurs.
    """
    valid = {order: ~np.isnat(dates) for order, dates in readings.items()}
    is_ambiguous = _differ(readings["dmy"], readings["mdy"])
    is_ambiguous |= valid["ymd"] & _differ(readings["dmy"], readings["ymd"])
    if not is_ambiguous.any():
        return "dmy"

    day_first = row_counts[valid["dmy"] & ~valid["mdy"]].sum()
    month_first = row_counts[valid["mdy"] & ~valid["dmy"]].sum()
    votes = day_first + month_first
    if votes == 0 and is_dotted:  # No country writes month.day.year.
        best = "dmy"
    elif votes > 0 and max(day_first, month_first) >= CLEAR_MAJORITY * votes:
        best = "dmy" if day_first > month_first else "mdy"
    else:
        return None

    # One typing error must not decide: distrust the winner if a rival packs the dates far closer.
    rivals = set(DATE_ORDERS) - {best}
    if is_dotted:
        rivals.discard("mdy")
    for rival in rivals:
        fits_both = is_ambiguous & valid[best] & valid[rival]
        if row_counts[fits_both].sum() < CLEAR_MAJORITY * row_counts[is_ambiguous].sum():
            continue
        days_spanned = np.ptp(readings[best][fits_both].astype(np.int64))
        if 5 * np.ptp(readings[rival][fits_both].astype(np.int64)) <= days_spanned:
            return None
    return best


def _first_day(month: str) -> str:
    """Return the text of the first day of ``2024-03``, ``03/2024`` or ``Mar 2024``."""
    if year_first := re.fullmatch(r"(\d{4})\D?(\d\d?)月?", month):
        return f"{year_first[1]}-{year_first[2]}-01"
    name, year = re.split(r"[-/.' ]+", month)
    return f"{year}-{name}-01" if name.isdigit() else f"1 {name} {year}"


@cache
def _month_names() -> list[tuple[str, int]]:
    """Return each name of a month, in lower case, with its number."""
    widths: tuple[Literal["wide", "abbreviated"], ...] = ("wide", "abbreviated")
    names = [("mrz", 3)]
    for language in LANGUAGES:
        for width in widths:
            months = get_month_names(width, locale=language)
            names += [(name.lower(), number) for number, name in months.items()]
    return names


def _parse(text: str, order: str) -> dt.date | None:
    """Return the date that a text spells, or None. ``order`` counts only where that is open."""
    text = re.sub(rf"{WEEKDAY}|(?<=\d)(st|nd|rd|th|er)\b|\bde\b", " ", text[:60].lower())
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0|t?\d{6}z?)?", text):
        text = "-".join(compact.groups())
    parts = [part for part in re.split(r"[-/.,\s年月日]+", text) if part]
    try:
        if re.fullmatch(r"\d{4}-?w\d\d", text):
            return dt.date.fromisoformat(text.upper())
        if len(parts) != 3:
            return None
        order = _evident_order(parts) or order
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            return None
        date = dt.date(_year_number(year), _month_number(month), int(day))
    except ValueError:
        return None
    return date if 1900 < date.year < 2200 else None


def _evident_order(parts: list[str]) -> str | None:
    """Return the order that a leading year of four digits, or a month's name, gives away."""
    if len(parts[0]) == 4 and parts[0].isdigit():
        return "ymd"
    if parts[0].isalpha():
        return "mdy"
    return "dmy" if parts[1].isalpha() else None


def _year_number(year: str) -> int:
    """Return a year of four digits as it is, and one of two as the year from 1969 to 2068."""
    number = int(year)
    if len(year) == 4:
        return number
    return number + (2000 if number < 69 else 1900)


def _month_number(month: str) -> int:
    """Return the number of a month, given as digits or as the start of its name."""
    if len(month) < 3:
        return int(month)
    numbers = {number for name, number in _month_names() if name.startswith(month)}
    if len(numbers) != 1:
        raise ValueError(f"{month!r} does not name one month")
    return numbers.pop()
