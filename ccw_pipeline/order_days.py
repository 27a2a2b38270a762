"""The days on which a supplier takes orders, as people write them."""

import datetime as dt
import re
from collections.abc import Callable
from functools import cache
from typing import Literal

from babel.dates import get_day_names

LANGUAGES = ("en", "de", "fr", "es", "it", "nl", "pt", "zh")
SHORTHANDS = {"daily": "Mon-Sun", "any": "Mon-Sun", "every day": "Mon-Sun", "weekdays": "Mon-Fri"}
ISO_DATE = r"\d{4}-\d\d-\d\d"
Closure = tuple[dt.date, dt.date]
"""The first and last day on which no order is taken."""


@cache
def read_weekdays(text: str) -> tuple[int, ...] | None:
    """Return the weekdays that a text names, from 0 for Monday; None if it says anything else.

    >>> read_weekdays("Mon, Thu"), read_weekdays("Fri-Mon"), read_weekdays("Di/Fr")
    ((0, 3), (0, 4, 5, 6), (1, 4))
    """
    text = SHORTHANDS.get(text.strip().casefold(), text).casefold()
    text = text.replace("-feira", "")  # Portuguese "segunda-feira" is one day, not a range.
    text = re.sub(r"\s*(?:-|–|\bto\b|\bbis\b)\s*", "-", text)
    spans = [part.split("-") for part in re.split(r"\band\b|\bund\b|[\s,;/&+|.、]+", text) if part]
    if any(len(span) > 2 for span in spans):
        return None
    for language in LANGUAGES:
        if days := _weekdays_in(spans, language):
            return tuple(sorted(days))
    return None


def _weekdays_in(spans: list[list[str]], language: str) -> set[int] | None:
    """Return the weekdays in spans of one or two words; None if the language lacks any word."""
    days: set[int] = set()
    for span in spans:
        first = _weekday(span[0], language)
        last = _weekday(span[-1], language)
        if first is None or last is None:
            return None
        length = (last - first) % 7 + 1
        days.update((first + offset) % 7 for offset in range(length))
    return days


def _weekday(word: str, language: str) -> int | None:
    """Return the one weekday whose name begins with a word, or has it as its plural."""
    names = _day_names(language)
    days = {day for name, day in names if name.startswith(word) or word == f"{name}s"}
    return days.pop() if len(days) == 1 and len(word) > 1 else None


@cache
def _day_names(language: str) -> list[tuple[str, int]]:
    widths: tuple[Literal["wide", "abbreviated"], ...] = ("wide", "abbreviated")
    tables = (get_day_names(width, locale=language) for width in widths)
    return [(name.casefold(), day) for names in tables for day, name in names.items()]


@cache
def read_closures(text: str) -> tuple[Closure, ...] | None:
    """Return the closures in a list of dates and ranges; None if it says anything else.

    >>> [(str(a), str(b)) for a, b in read_closures("2027-02-01/2027-02-14, 2027-05-03")]
    [('2027-02-01', '2027-02-14'), ('2027-05-03', '2027-05-03')]
    """
    closure = rf"({ISO_DATE})(?: 00:00:00)?(?:\s*(?:/|-|–|\.\.|to)\s*({ISO_DATE}))?"
    if re.sub(closure, "", text).strip(" ,;|"):
        return None
    try:
        found = [
            (dt.date.fromisoformat(first), dt.date.fromisoformat(last or first))
            for first, last in re.findall(closure, text)
        ]
    except ValueError:
        return None
    return tuple(found) if found and all(first <= last for first, last in found) else None


READERS: dict[str, Callable[[str], tuple | None]] = {
    "order_days": read_weekdays,
    "closed": read_closures,
}
"""What reads each term of ordering that is text."""
EXAMPLES = {"order_days": "Mon, Thu", "closed": "2027-02-01/2027-02-14"}
