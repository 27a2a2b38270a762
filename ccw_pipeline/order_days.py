"""The days on which a supplier takes orders, as people write them."""

import datetime as dt
import re
from collections.abc import Callable
from functools import cache
from typing import Literal

from babel.dates import get_day_names

LANGUAGES = ("en", "de", "fr", "es", "it", "nl", "pt", "zh")
EVERY = {"daily": "Mon-Sun", "any": "Mon-Sun", "every day": "Mon-Sun", "weekdays": "Mon-Fri"}
ISO_DATE = r"\d{4}-\d\d-\d\d"
Closure = tuple[dt.date, dt.date]
"""The first and last day on which no order is taken."""


@cache
def read_weekdays(text: str) -> tuple[int, ...] | None:
    """Return the weekdays that a text names, from 0 for Monday; None if it says anything else.

    >>> read_weekdays("Mon, Thu"), read_weekdays("Fri-Mon"), read_weekdays("Di/Fr")
    ((0, 3), (0, 4, 5, 6), (1, 4))
    """
    text = EVERY.get(text.strip().casefold(), text).casefold().replace("-feira", "")
    text = re.sub(r"\s*(?:-|–|\bto\b|\bbis\b)\s*", "-", text)
    spans = [part.split("-") for part in re.split(r"\band\b|\bund\b|[\s,;/&+|.、]+", text) if part]
    for names in map(_day_names, LANGUAGES):
        ends = [[_weekday(word, names) for word in span] for span in spans]
        if spans and all(-1 not in span and len(span) <= 2 for span in ends):
            days = ((span[0] + n) % 7 for span in ends for n in range((span[-1] - span[0]) % 7 + 1))
            return tuple(sorted(set(days)))
    return None


def _weekday(word: str, names: list[tuple[str, int]]) -> int:
    """Return the one weekday whose name begins with a word, or -1."""
    days = {day for name, day in names if name.startswith(word) or word == f"{name}s"}
    return days.pop() if len(days) == 1 and len(word) > 1 else -1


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
