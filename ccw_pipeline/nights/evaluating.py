"""Judging the dates whose sales have arrived, oldest first, into ``evaluations.parquet``."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.nights import steps
from ccw_pipeline.nights.fanout import fan_out
from ccw_pipeline.nights.ledger import Ledger
from ccw_pipeline.nights.night import Night
from ccw_pipeline.retail.evaluation import Trial, no_evaluations, trial
from ccw_pipeline.retail.record import adapted_risks, tally
from ccw_pipeline.store import Home, read_json, write_table

STEP = "evaluations"


def evaluate(ledger: Ledger, nights: Sequence[Night], until: dt.date) -> list[dt.date]:
    """Judge ``nights``, and publications up to ``until`` whose sales are new or were corrected.

    Gives the dates that were judged. Each has one file, so judging it again replaces it.
    """
    home = ledger.home
    if not (columns := home.evaluations / "columns.parquet").exists():
        with home.replacing(columns) as draft:
            write_table(draft, no_evaluations())

    own = [night for night in nights if not (night.is_current(STEP) and _is_judged(night))]
    others = set(home.dates("published")) - {night.date for night in nights}
    earlier = _unjudged(ledger, [date for date in others if date <= until])
    due = []
    for night in sorted([*own, *earlier], key=lambda night: night.date):
        if len(ledger.sales_on(night.date)) and ledger.dates.min() < pd.Timestamp(night.date):
            due.append(night)
        elif night in own and evaluations_of(home, night.date).exists():
            _store(night, no_evaluations(), 0)  # The sales that it was judged on were withdrawn.
    steps.build(steps.training_set, due, here=True)
    steps.build(steps.price_evidence, due)
    steps.build(steps.baselines, due)

    tasks = ((night, task) for night in due for task in _trials(night))
    for night, done in groupby(fan_out(tasks, ledger.project.config.run), key=lambda pair: pair[0]):
        risks = adapted_risks(ledger.record_before(night.date), night.config)
        rows = pd.concat([batch.evaluations(risks) for _, batch in done], ignore_index=True)
        _store(night, rows, len(ledger.sales_on(night.date)))
    return [night.date for night in due]


def evaluations_of(home: Home, date: dt.date) -> Path:
    """One date's file."""
    return home.evaluations / f"{date}.parquet"


def _store(night: Night, rows: pd.DataFrame, eligible: int) -> None:
    with night.home.replacing(evaluations_of(night.home, night.date)) as draft:
        write_table(draft, rows)
    sales = night.ledger.digest_of_sales(night.date)
    night.save(STEP, {"tally": tally(rows, eligible)}, sales=sales)
    night.ledger.forget_tally(night.date)


def _is_judged(night: Night) -> bool:
    same_sales = night.stamp(STEP).get("sales") == night.ledger.digest_of_sales(night.date)
    return same_sales and evaluations_of(night.home, night.date).exists()


def _unjudged(ledger: Ledger, published: list[dt.date]) -> Iterator[Night]:
    """A night answers for the promise that it made, whatever the settings have become."""
    now = ledger.project.config
    for date in published:
        if not _is_judged(Night(ledger, date, now)):
            manifest = read_json(ledger.home.published(date) / "manifest.json")
            then = Config.model_validate(manifest["configuration"])
            if then.data.period == now.data.period:
                yield Night(ledger, date, then)


def _trials(night: Night) -> Iterator[Callable[[], Trial]]:
    sales = night.ledger.sales_on(night.date)
    for batch in night.batches():
        residuals, own = batch.table("baselines", "residuals"), batch.own_rows(sales)
        yield partial(trial, batch.training, batch.evidence(), residuals, own, night.config)
