"""Spans of time as people write them, such as "2 weeks", and the whole periods that they make."""

import math
import re

from ccw_pipeline.periods import Period

UNITS = {
    r"(work|business|bus)\w*\.? ?days?|wd|(werk|arbeits)tag\w*|wt|jours? ouvr\w*"
    r"|d[ií]as? (h[aá]bil|labor|[uú]t)\w*|giorn\w lavorativ\w|werkdag\w*|个?工作日": 7 / 5,
    r"h|hrs?|hours?|std|stunden?|heures?|horas?|ore|uur|uren|小时": 1 / 24,
    r"d|days?|(kalender)?tag(en?)?|t|j|jours?|d[ií]as?|gg|giorn[oi]|dag(en)?|天|日": 1.0,
    r"w|wks?|weeks?|wochen?|wo|sem|semaines?|semanas?|settiman[ae]|weken|周|个?星期": 7.0,
    r"mos?|mths?|months?|monat(en?)?|mois|m[eê]s(es|e|i)?|maand(en)?|个?月": Period.MONTH.days,
    r"y|yrs?|years?|jahr(en?)?|ans?|a[ñn]os?|ann[oi]|jaar|jaren|年": 365.25,
}
"""The days in each unit, by its names. Five working days make a week."""
NUMBER = r"\d+(?:[.,]\d+)?"
SPAN = re.compile(
    rf"(?:(?:ca|approx|about|circa)\.? ?|~ ?)?(?P<least>{NUMBER})"
    rf"(?: ?(?:-|–|~|to|bis|à|a|tot) ?(?P<most>{NUMBER}))?[ -]?(?P<unit>\D*)"
)
TIME_TERMS = ("lead_time", "review", "shelf_life")
"""The terms of ordering that count periods."""


def days_in(unit: str) -> float | None:
    """Return how many days a unit has, or None if the text names none."""
    name = unit.casefold().replace("(s)", "").strip(" .").removeprefix("calendar ")
    return next((days for names, days in UNITS.items() if re.fullmatch(names, name)), None)


def unit_of_header(header: str) -> float | None:
    """Return the days in the unit that a column's name gives, as "Lead time (weeks)" does."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("_", " ").casefold()
    # Chinese has no spaces between its words, so a unit at the end is set apart.
    text = re.sub(r"(工作日|天|小时|周|个?月)(?=数?\W*$)", r" \1 ", text)
    for names, days in UNITS.items():
        for found in re.finditer(rf"\b(?:{names})\b", text):
            is_last_word = not re.search(r"\w", text[found.end() :])
            is_abbreviation = len(found[0]) < 3 and found[0].isascii()
            if not is_abbreviation or (is_last_word and found[0] != "t"):  # As in "L/T".
                return days
    return None


def read_span(term: str, text: str) -> tuple[float, float | None] | None:
    """Return a span's number and the days in its unit, if it has one; None for other text.

    Of a range such as "2-3 weeks", the shorter end counts for a shelf life, and else the longer.
    """
    found = SPAN.fullmatch(" ".join(text.casefold().split()))
    if not found or (found["unit"] and days_in(found["unit"]) is None):
        return None
    longest = found["most"] or found["least"]
    number = found["least"] if term == "shelf_life" else longest
    return float(number.replace(",", ".")), days_in(found["unit"])


def whole_periods(term: str, periods: float) -> int:
    """Return a term in whole periods: a lead time rounded up, and a shelf life down.

    >>> whole_periods("lead_time", 10 / 7), whole_periods("shelf_life", 10 / 7)
    (2, 1)
    """
    near = round(periods, 1)  # 30 days and 31 are both a month.
    if term == "lead_time":
        return math.ceil(near)
    whole = math.floor(near) if term == "shelf_life" else round(near)
    return max(whole, 1) if periods > 0 else whole


def periods_in(term: str, text: str, step: Period) -> int | None:
    """Return the whole periods in a span that has a unit, or None for any other text.

    >>> periods_in("lead_time", "2 weeks", Period.DAY)
    14
    """
    number, days = read_span(term, text) or (0, None)
    return None if days is None else whole_periods(term, number * days / step.days)
