"""A backtest: the nights' orders replayed over a range of dates in memory, and publishing none."""

import datetime as dt
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from ccw_pipeline.decide import OrderProblems, order_terms
from ccw_pipeline.evaluate import Scores
from ccw_pipeline.evaluate.covers import tally_covers
from ccw_pipeline.evaluate.replay import Replay
from ccw_pipeline.evaluate.rules import ranges_of_rules
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.periods import Period
from ccw_pipeline.pipeline.ledger import RECORD_DATES, Ledger
from ccw_pipeline.pipeline.steps import STEPS
from ccw_pipeline.pipeline.workers import Workers, run_task
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.publish.backtest import BacktestResult
from ccw_pipeline.schemas import OURS, TRACK_RECORD

USUAL_PERIODS = {Period.DAY: 91, Period.WEEK: 26, Period.MONTH: 12}  # By judgement.
"""Without dates, a backtest scores this many periods after the usual lead time."""
LEAST_HISTORY = 1 / 3  # By judgement.
"""It then leaves at least this share of the sales to learn from."""


def usual_range(
    ledger: Ledger, first: dt.date | None, last: dt.date | None
) -> tuple[dt.date, dt.date]:
    """Return the first and last date of a backtest, with a default for each that is not given."""
    dates = _replayable(ledger, first or dt.date.min, last or dt.date.max)
    if first:
        return dates[0], dates[-1]
    step = ledger.project.config.data.step
    lead_time = _terms_on(ledger, dates[-1])["lead_time"].median()
    wanted = step.after(dates[-1], 1 - USUAL_PERIODS[step] - int(lead_time))
    earliest = max(wanted, dates[int(LEAST_HISTORY * len(dates))])
    return next(date for date in dates if date >= earliest), dates[-1]


class Backtest:
    """Replays the dates with sales from ``first`` to ``last``."""

    def __init__(self, ledger: Ledger, workers: Workers, first: dt.date, last: dt.date) -> None:
        ledger.project.config.require_orders()
        self.ledger = ledger
        self.workers = workers
        self.config = ledger.project.config.settled(ledger.demand.priced)
        self.dates = _replayable(ledger, first, last)
        terms = _terms_on(ledger, self.dates[0])
        self._review = terms["review"].median()
        protection_period = terms["lead_time"].median() + self._review
        rules = ranges_of_rules(self.config.data.step, protection_period)
        self._replay = Replay(rules, self.config.data.step, self.dates[0])
        self._scores = Scores(rules, len(self.dates))
        self._tallies = [TRACK_RECORD.frame()]
        self._night: Workspace | None = None

    def run(self) -> Iterator[dt.date]:
        """Replay the dates, and yield each when it is done."""
        step = self.config.data.step
        for date in self.dates:
            sales = self.ledger.sales_on(date)
            problems = partial(self._problems, date)
            maps = (self.workers.local_map, self.workers.map_batches)
            outcome = run_task(partial(self._replay.play, date, sales, problems, *maps))
            self._scores.add(pd.Timestamp(date), outcome)
            self._tallies.append(tally_covers({OURS: outcome.ended}, date, step, self.config))
            yield date

    def store(self) -> tuple[Path, BacktestResult]:
        """Write the result into the home, and return it with its folder."""
        project = self.ledger.project
        result = BacktestResult(
            dates=self.dates,
            config=self.config,
            scores=self._scores,
            record=pd.concat(self._tallies),
            review=self._review,
            days_over_budget=self._replay.days_over_budget,
            simulated=project.simulated,
        )
        folder = project.home.backtest(self.dates[0], self.dates[-1])
        with project.home.replacing(folder) as draft:
            result.write(draft)
        return folder, result

    def _problems(self, date: dt.date) -> list[OrderProblems]:
        """Return what the night of a date would solve, with the replay's own track record."""
        record = pd.concat(self._tallies[-RECORD_DATES:])
        night = _night(self.ledger, date, self._night, self.workers, promises=record)
        self._night = night
        batches = night.portable_batches(STEPS["price_options"], with_rows=True)
        return [night.value("problems", batch) for batch in batches]


def _night(
    ledger: Ledger,
    date: dt.date,
    earlier: Workspace | None = None,
    workers: Workers | None = None,
    **given: pd.DataFrame,
) -> Workspace:
    """Return a past date's night. It knows the SKU table, the plan and receipts, and no stock."""
    return Workspace(
        date,
        ledger.project.config,
        earlier,
        workers,
        demand=ledger.demand,
        catalogue=ledger.catalogue,
        plan=ledger.plan,
        open_orders=ledger.open_orders,
        current=False,
        **given,
    )


def _terms_on(ledger: Ledger, date: dt.date) -> pd.DataFrame:
    """Return each SKU's terms of ordering on a date."""
    return _night(ledger, date).call(order_terms)


def _replayable(ledger: Ledger, first: dt.date, last: dt.date) -> list[dt.date]:
    """Return the dates of a range that have whole sales, and earlier ones to learn from."""
    known = [day.date() for day in ledger.dates][1:]
    while known and ledger.sales_on(known[-1]).empty:
        known.pop()
    if dates := [date for date in known if first <= date <= last]:
        return dates
    orders = ledger.project.config.data.orders
    if not known:
        raise InputError(f"{orders} has too few dates of sales to replay; export a longer history.")
    raise InputError(
        f"{orders} has no sales to replay in that range; give dates from {known[0]} to {known[-1]}."
    )
