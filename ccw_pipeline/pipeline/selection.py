"""Which of a run's dates are decided, and why the others are not."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.night import Night
from ccw_pipeline.store import Home, read_json

NIGHT, REPLAY = "night", "replay"
LISTED = 10


@dataclass
class Selection:
    """``nights`` go ahead. A replay leaves the ``kept`` dates as a real night published them.

    ``unusable`` dates lack recent sales, and ``unreadable`` input stops every date.
    """

    origin: str
    dates: Sequence[dt.date]
    nights: list[Night] = field(default_factory=list)
    kept: list[dt.date] = field(default_factory=list)
    unusable: dict[dt.date, str] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)

    def skipped(self) -> list[str]:
        """A warning for each reason that dates were left out."""
        reasons = {
            "Kept as real nights published them, and not replaced": self.kept,
            "Skipped for lack of recent sales": list(self.unusable),
        }
        return [
            f"{why}: {', '.join(map(str, dates[:LISTED]))}"
            + (f" and {len(dates) - LISTED} more." if len(dates) > LISTED else ".")
            for why, dates in reasons.items()
            if dates
        ]


def input_is_readable(dates: Selection) -> list[str]:
    """Few order lines are unreadable. Gifts and returns do not count."""
    return dates.unreadable


def input_is_recent(dates: Selection) -> list[str]:
    """There are sales shortly before the decision date, or before some date of a range."""
    return [] if dates.nights or dates.kept else list(dates.unusable.values())[-1:]


INPUT_CHECKS = (input_is_readable, input_is_recent)


def select(ledger: Ledger, dates: Sequence[dt.date], origin: str) -> Selection:
    """Sort out a run's dates."""
    config = ledger.project.config
    selection = Selection(origin, dates)
    selection.unreadable = _unreadable_input(ledger.readings["orders"], config)
    for date in dates:
        if origin == REPLAY and origin_of(ledger.home, date) == NIGHT:
            selection.kept.append(date)
        elif problems := _missing_input(ledger.dates, pd.Timestamp(date), config):
            selection.unusable[date] = problems[0]
        elif not selection.unreadable:
            selection.nights.append(Night(ledger, date, config))
    return selection


def origin_of(home: Home, date: dt.date) -> str | None:
    """Whether a real night or a replay published a date; ``None`` if neither has."""
    manifest = home.published(date) / "manifest.json"
    return read_json(manifest)["origin"] if manifest.exists() else None


def _unreadable_input(reading: dict[str, Any], config: Config) -> list[str]:
    """Too many order lines that could not be read. Gifts and returns are read, and do not count."""
    unreadable, lines = reading["unreadable"], reading["lines_read"]
    if unreadable <= config.checks.max_unreadable_share * lines:
        return []
    return [
        f"{config.data.orders}: {unreadable:,} of {lines:,} lines are unreadable; see "
        "raw/set_aside.parquet in the home, and mend them or raise checks.max_unreadable_share."
    ]


def _missing_input(dates: pd.Series, date: pd.Timestamp, config: Config) -> list[str]:
    """No sales before the decision date, or none lately. ``dates`` are those with sales."""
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
