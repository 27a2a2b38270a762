"""Judging the dates whose sales have arrived, oldest first, into ``evaluations.parquet``."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.nights import steps
from ccw_pipeline.nights.fanout import fan_out
from ccw_pipeline.nights.ledger import Ledger
from ccw_pipeline.nights.night import Night
from ccw_pipeline.retail.evaluation import no_evaluations, trial
from ccw_pipeline.retail.record import adapted_risks, tally
from ccw_pipeline.store import Home, read_json, write_table

STEP = "evaluations"


def evaluate(ledger: Ledger, nights: Sequence[Night], until: dt.date) -> list[dt.date]:
    """Judge ``nights``, and publications up to ``until`` whose sales are new or were corrected.

    Gives the dates that were judged. Each has one file, so judging it again replaces it.
    """
    home = ledger.home
    if not (schema := home.evaluations / "columns.parquet").exists():
        with home.replacing(schema) as draft:
            write_table(draft, no_evaluations())

    own = [night for night in nights if not (night.is_current(STEP) and _is_judged(night))]
    dates = {night.date for night in nights}
    earlier = [
        _as_published(ledger, date)
        for date in home.dates("published")
        if date <= until
        and date not in dates
        and not _is_judged(Night(ledger, date, ledger.project.config))
    ]
    due = []
    for night in sorted([*own, *earlier], key=lambda night: night.date):
        if len(ledger.sales_on(night.date)) and ledger.dates.min() < pd.Timestamp(night.date):
            due.append(night)
        elif night in own and evaluations_of(home, night.date).exists():
            _store(night, no_evaluations(), 0)  # The sales that it was judged on were withdrawn.
    steps.build(steps.training_set, due, here=True)
    steps.build(steps.price_evidence, due)
    steps.build(steps.baselines, due)

    tasks = (
        (
            night,
            partial(
                trial,
                batch.training,
                batch.evidence(),
                batch.table("baselines", "residuals"),
                batch.own_rows(ledger.sales_on(night.date)),
                night.config,
            ),
        )
        for night in due
        for batch in night.batches()
    )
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


def _as_published(ledger: Ledger, date: dt.date) -> Night:
    """A night answers for the promise that it made, whatever the settings have become."""
    settings = read_json(ledger.home.published(date) / "manifest.json")["configuration"]
    return Night(ledger, date, Config.model_validate(settings))
