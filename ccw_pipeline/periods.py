"""Arithmetic on periods: days, weeks and months, and the weekdays on which a shop is shut."""

import datetime as dt
from enum import StrEnum
from typing import Any

import numpy as np

CLOSED_WEEKS = 8  # By judgement: two bank holiday Mondays in a row do happen.
"""A weekday without a row in this many latest weeks is a closed day."""
LEAST_WEEKS = 3  # By judgement.
"""A shorter history than this shows no closed days."""
EPOCH_WEEKDAY = 3
"""NumPy's day 0, 1970-01-01, was a Thursday."""


class Period(StrEnum):
    """The span of one row of daily demand. A period is named by its first day."""

    DAY = "day"
    WEEK = "week"
    MONTH = "month"

    @property
    def per_year(self) -> int:
        """How many make a year. Of days it is 364, so that a year back is the same weekday."""
        return {"day": 364, "week": 52, "month": 12}[self]

    @property
    def days(self) -> float:
        """The mean length in days."""
        return {"day": 1, "week": 7, "month": 365.25 / 12}[self]

    @property
    def in_a_year(self) -> float:
        """How many pass in a mean year of the calendar."""
        return 365.25 / self.days

    def number(self, dates: Any) -> Any:
        """Return consecutive whole numbers for consecutive periods, of one date or an array."""
        days = np.asarray(dates, "datetime64[D]")
        if self == Period.MONTH:
            return days.astype("datetime64[M]").astype(np.int64)
        return days.astype(np.int64) // int(self.days)

    def between(self, first: Any, last: Any) -> Any:
        """Return how many periods lead from one date to another. Either may be an array."""
        return self.number(last) - self.number(first)

    def shifted(self, date: Any, periods: Any) -> Any:
        """Return the periods that lie some number after a date, as ``datetime64``."""
        day = np.asarray(date, "datetime64[D]")
        if self == Period.MONTH:
            return (day.astype("datetime64[M]") + periods).astype("datetime64[D]")
        return day + np.multiply(periods, int(self.days))

    def after(self, date: dt.date, periods: int = 1) -> dt.date:
        """Return the period that lies some number after a date; before it, if negative."""
        return self.shifted(date, periods).item()

    def start(self, date: dt.date, like: dt.date) -> dt.date:
        """Return the first day of a date's period. Weeks begin on the weekday of ``like``."""
        if self == Period.MONTH:
            return date.replace(day=1)
        return date - dt.timedelta((date - like).days % int(self.days))

    def missed(self, dates: Any, date: dt.date) -> int:
        """Return how many open periods lie strictly between the last of ``dates`` and a date."""
        last = np.max(dates)
        closed = self.closed_weekdays(dates)
        between = (self.after(last, count) for count in range(1, int(self.between(last, date))))
        return sum(period.weekday() not in closed for period in between)

    def closed_weekdays(self, dates: Any) -> list[int]:
        """Return the weekdays, from 0 for Monday, on which a shop with these dates is closed."""
        days = np.unique(np.asarray(dates, "datetime64[D]")).astype(np.int64)
        least_span = 7 * LEAST_WEEKS - 3  # From the first week's Monday to the last one's Friday.
        if self != Period.DAY or not len(days) or np.ptp(days) < least_span:
            return []
        recent = days[days > days[-1] - 7 * CLOSED_WEEKS]
        open_weekdays = set((recent + EPOCH_WEEKDAY) % 7)
        return sorted(set(range(7)) - open_weekdays)

    def next_open(self, dates: Any, closed: list[int] | None = None) -> dt.date:
        """Return the first period after the last of ``dates`` in which the shop opens."""
        date = self.after(np.max(dates))
        closed = self.closed_weekdays(dates) if closed is None else closed
        while date.weekday() in closed:
            date = self.after(date)
        return date
