"""Arithmetic on periods: days, weeks and months, and the weekdays on which a shop is shut."""

import datetime as dt
from enum import StrEnum
from typing import Any

import numpy as np

SHUT_WEEKS, LEAST_WEEKS = 8, 3  # By judgement: two bank holiday Mondays in a row do happen.
"""A weekday without a row in this many weeks, or in all of at least the second, is a closed day."""


class Period(StrEnum):
    """The span of one row of daily demand. A period is named by its first day."""

    DAY, WEEK, MONTH = "day", "week", "month"

    @property
    def per_year(self) -> int:
        """How many make a year, so that a day or week comes back to its weekday."""
        return {"day": 364, "week": 52, "month": 12}[self]

    @property
    def days(self) -> float:
        """The mean length."""
        return {"day": 1, "week": 7, "month": 365.25 / 12}[self]

    @property
    def in_a_year(self) -> float:
        """How many pass in a mean year of the calendar."""
        return 365.25 / self.days

    def number(self, dates: Any) -> Any:
        """Consecutive whole numbers for consecutive periods, of one date or of an array."""
        days = np.asarray(dates, "datetime64[D]")
        if self == Period.MONTH:
            return days.astype("datetime64[M]").astype(np.int64)
        return days.astype(np.int64) // int(self.days)

    def between(self, first: Any, last: Any) -> Any:
        """How many periods lead from one to another."""
        return self.number(last) - self.number(first)

    def shifted(self, date: Any, periods: Any) -> Any:
        """The periods that lie some number after one, as ``datetime64``."""
        day = np.asarray(date, "datetime64[D]")
        if self == Period.MONTH:
            return (day.astype("datetime64[M]") + periods).astype("datetime64[D]")
        return day + np.multiply(periods, int(self.days))

    def after(self, date: dt.date, periods: int = 1) -> dt.date:
        """The period that lies some number after one; before it, if that is negative."""
        return self.shifted(date, periods).item()

    def start(self, date: dt.date, like: dt.date) -> dt.date:
        """The period that holds a date. Weeks begin on the weekday of ``like``."""
        if self == Period.MONTH:
            return date.replace(day=1)
        return date - dt.timedelta((date - like).days % int(self.days))

    def missed(self, dates: Any, date: dt.date) -> int:
        """How many periods in which the shop opens lie between the last of ``dates`` and a date."""
        last, closed = np.max(dates), self.closed_weekdays(dates)
        between = (self.after(last, count) for count in range(1, int(self.between(last, date))))
        return sum(period.weekday() not in closed for period in between)

    def closed_weekdays(self, dates: Any) -> list[int]:
        """The weekdays, from 0 for Monday, on which a shop with rows on ``dates`` never opens."""
        days = np.unique(np.asarray(dates, "datetime64[D]")).astype(np.int64)
        if self != Period.DAY or not len(days) or np.ptp(days) < 7 * LEAST_WEEKS - 3:
            return []
        recent = days[days > days[-1] - 7 * SHUT_WEEKS]
        return sorted(set(range(7)) - set((recent + 3) % 7))

    def next_open(self, dates: Any, closed: list[int] | None = None) -> dt.date:
        """The first period after the last of ``dates`` in which the shop opens."""
        date = self.after(np.max(dates))
        closed = self.closed_weekdays(dates) if closed is None else closed
        while date.weekday() in closed:
            date = self.after(date)
        return date
