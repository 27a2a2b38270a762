"""Which of a run's dates are decided, and why the others are not."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.stock import left_out
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.night import Night
from ccw_pipeline.pipeline.status import NIGHT, REPLAY, manifest_of
from ccw_pipeline.pipeline.workers import Workers

LISTED = 10


@dataclass
class Selection:
    """``nights`` go ahead. A replay leaves the ``kept`` dates as a real night published them.

    Nor does it decide ``closed`` days, or those ``ahead`` of the sales or of today.
    ``unusable`` dates lack recent sales, and ``unreadable`` input stops every date.
    """

    origin: str
    dates: Sequence[dt.date]
    nights: list[Night] = field(default_factory=list)
    kept: list[dt.date] = field(default_factory=list)
    closed: list[dt.date] = field(default_factory=list)
    ahead: list[dt.date] = field(default_factory=list)
    unusable: dict[dt.date, str] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)

    def skipped(self) -> list[str]:
        """Return a warning for each reason that dates were left out."""
        reasons = {
            "Kept as real nights published them, and not replaced": self.kept,
            "Skipped since the shop is shut": self.closed,
            "Skipped since they are still to come": self.ahead,
            "Skipped for lack of recent sales": list(self.unusable),
        }
        return [f"{why}: {_first_few(dates)}." for why, dates in reasons.items() if dates]


def input_is_readable(dates: Selection) -> list[str]:
    """Few order lines are unreadable. Gifts and returns do not count."""
    return dates.unreadable


def input_is_recent(dates: Selection) -> list[str]:
    """There are sales shortly before the decision date, or before some date of a range."""
    if dates.nights or dates.kept or dates.unreadable:
        return []
    return list(dates.unusable.values())[-1:] or dates.skipped()


def input_is_on_time(dates: Selection) -> list[str]:
    """The sales reach up to the decision date."""
    return [text for night in dates.nights[-1:] for text in late_sales(night)]


INPUT_CHECKS: dict[Callable[..., list[str]], bool] = {
    input_is_readable: True,
    input_is_recent: True,
    input_is_on_time: False,
}
"""Each with whether it blocks the run."""


def select(
    ledger: Ledger, workers: Workers, dates: Sequence[dt.date], origin: str, if_changed: bool
) -> Selection:
    """Return a run's dates by their fate. ``if_changed`` keeps a night whose sales are the same."""
    config = ledger.project.config
    step = ledger.project.config.data.step
    selection = Selection(origin, dates)
    selection.unreadable = unreadable_input(ledger.readings["orders"], config)
    days = ledger.dates.to_numpy("datetime64[D]")
    after_sales = step.next_open(days) if len(days) else dt.date.max
    latest = min(config.schedule.now().date(), after_sales)
    for date in dates:
        before = manifest_of(ledger.home, date)
        day = np.datetime64(date)
        is_unchanged = if_changed and before.get("sales_key") == ledger.digest_of_history(date)
        shut = date.weekday() in step.closed_weekdays(days[days <= day])
        had_real_night = before.get("origin") == NIGHT
        if had_real_night and (origin == REPLAY or is_unchanged):
            selection.kept.append(date)
        elif problems := _missing_input(ledger.dates, pd.Timestamp(date), config):
            selection.unusable[date] = problems[0]
        elif origin == REPLAY and shut:
            selection.closed.append(date)
        elif origin == REPLAY and date > latest:
            selection.ahead.append(date)
        elif not selection.unreadable:
            selection.nights.append(Night(ledger, workers, date, config, origin))
    return selection


def late_sales(night: Night) -> list[str]:
    """Return a warning if the sales stop short of the decision date."""
    ledger = night.ledger
    step = night.config.data.step
    days = ledger.dates.to_numpy("datetime64[D]")
    if unfinished := ledger.readings["orders"]["unfinished_week"]:  # It has its own warning.
        days = np.append(days, np.datetime64(unfinished))
    if days[-1] >= np.datetime64(night.date):
        return []
    missed = step.missed(days, night.date)
    if not missed:
        return []
    periods = f"{missed} {step}s" if missed > 1 else f"{missed} {step}"
    return [
        f"The last date with sales is {days[-1]}, so {periods} before "
        f"{night.date} went unseen. If the shop was open, the export is late; decide again once "
        "it is in."
    ]


def unused_supply(night: Night) -> list[str]:
    """Return a warning if a real night for a past date left out today's open orders or stock."""
    if night.origin != NIGHT:
        return []
    return left_out(night["inventory"], night["open_orders"], night["current"], night.date)


def unreadable_input(reading: dict[str, Any], config: Config) -> list[str]:
    """Return a complaint if too many order lines are unreadable. Gifts and returns are not."""
    unreadable = reading["unreadable"]
    lines = reading["lines_read"]
    if unreadable <= config.checks.max_unreadable_share * lines:
        return []
    return [
        f"{config.data.orders}: {unreadable:,} of {lines:,} lines are unreadable; see "
        "raw/set_aside.parquet in the home, and mend them or raise checks.max_unreadable_share."
    ]


def _missing_input(dates: pd.Series, date: pd.Timestamp, config: Config) -> list[str]:
    """Return a complaint if the ``dates`` with sales do not lead up to the decision date."""
    last = dates[dates < date].max()
    if pd.isna(last):
        return [
            f"{config.data.orders} has no usable sales before {date:%Y-%m-%d}; "
            "give a file that has, or a later date."
        ]
    step = config.data.step
    if step.start(date.date(), last.date()) != date.date():
        day = f"a {last:%A}" if step == "week" else "the first"
        return [f"The {step}s of {config.data.orders} begin on {day}; give such a date."]
    missing = step.missed(dates[dates < date].to_numpy(), date.date())
    if missing <= config.checks.max_missing_periods:
        return []
    return [
        f"{config.data.orders} is stale for {date:%Y-%m-%d}: its last sales are from "
        f"{last:%Y-%m-%d}; export newer ones, or raise checks.max_missing_periods."
    ]


def _first_few(dates: list[dt.date]) -> str:
    """Return the first dates, and how many more there are."""
    listed = ", ".join(map(str, dates[:LISTED]))
    return f"{listed} and {len(dates) - LISTED} more" if len(dates) > LISTED else listed
