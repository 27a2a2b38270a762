"""Which of a run's dates are decided, and why the others are not."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from ccw_pipeline.nights.ledger import Ledger
from ccw_pipeline.nights.night import Night
from ccw_pipeline.retail.checks import missing_input, unreadable_input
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

    @property
    def missing(self) -> list[str]:
        """What blocks the run: a range goes on as long as some date in it has sales to go by."""
        return [] if self.nights or self.kept else list(self.unusable.values())[-1:]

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


def select(ledger: Ledger, dates: Sequence[dt.date], origin: str) -> Selection:
    """Sort out a run's dates."""
    config = ledger.project.config
    selection = Selection(origin, dates)
    selection.unreadable = unreadable_input(ledger.readings["orders"], config)
    for date in dates:
        if origin == REPLAY and origin_of(ledger.home, date) == NIGHT:
            selection.kept.append(date)
        elif problems := missing_input(ledger.dates, pd.Timestamp(date), config):
            selection.unusable[date] = problems[0]
        elif not selection.unreadable:
            selection.nights.append(Night(ledger, date, config))
    return selection


def origin_of(home: Home, date: dt.date) -> str | None:
    """Whether a real night or a replay published a date; ``None`` if neither has."""
    manifest = home.published(date) / "manifest.json"
    return read_json(manifest)["origin"] if manifest.exists() else None
