"""Judging the dates whose sales have arrived, oldest first, into ``evaluations.parquet``."""

import datetime as dt
import logging
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import dropwhile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config import Config
from ccw_pipeline.damage import damaged
from ccw_pipeline.decide import OrderProblems, Risks
from ccw_pipeline.estimate import Demand
from ccw_pipeline.evaluate.covers import published_covers, tally_covers
from ccw_pipeline.evaluate.record import adapted_risks, tally
from ccw_pipeline.evaluate.replay import Replay
from ccw_pipeline.evaluate.rules import usual_rules
from ccw_pipeline.pipeline import work
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.night import Night, build, computed
from ccw_pipeline.pipeline.selection import Selection
from ccw_pipeline.pipeline.status import manifest_of
from ccw_pipeline.pipeline.steps import STEPS, parameters, upstream
from ccw_pipeline.pipeline.workers import Workers, run_task
from ccw_pipeline.pipeline.workspace import Batch
from ccw_pipeline.schemas import (
    ARRIVALS,
    COVERS,
    EVALUATIONS,
    ORDER_RECORD,
    OURS,
    PUBLISHED_POLICY,
    REPLAYED_SKUS,
    SHELVES,
    TRACK_RECORD,
)
from ccw_pipeline.store import Home
from ccw_pipeline.tables import is_readable, read_arrow, read_table

STEP = STEPS["evaluations"]
REPLAY_STATE = (SHELVES, REPLAYED_SKUS, COVERS)
log = logging.getLogger(__name__)


def evaluate(ledger: Ledger, workers: Workers, dates: Selection) -> list[dt.date]:
    """Judge the run's dates and earlier publications, and return the dates that were judged.

    A date of the run is judged again whenever anything that it reads has changed. An earlier
    publication's verdict is history, and stands unless its own sales were corrected.
    """
    home = ledger.home
    _discard_damaged(home)
    _add_new_columns(home)
    for night in dates.nights:
        if not _can_be_judged(night) and evaluations_of(home, night.date).exists():
            _store(night, EVALUATIONS.frame(), {})  # The sales that judged it were withdrawn.

    due = _nights_to_judge(ledger, workers, dates)
    for name in STEPS:
        if name in upstream(STEP.name):
            build(name, due)
    for night, batches in computed(STEP, due):
        risks = adapted_risks(night.input_of(STEP, "promises"), night.input_of(STEP, "config"))
        rows = pd.concat([batch.evaluations(risks) for batch in batches], ignore_index=True)
        _store(night, rows, _replayed_orders(night, risks))
    for night in dates.nights:
        night.forget_stamps()
    return [night.date for night in due]


def evaluations_of(home: Home, date: dt.date) -> Path:
    """Return the path of one date's file."""
    return home.evaluations / f"{date}.parquet"


def _nights_to_judge(ledger: Ledger, workers: Workers, dates: Selection) -> list[Night]:
    """Return the earlier publications and the run's nights that lack a verdict, oldest first."""
    earlier = [date for date in ledger.home.dates("published") if date < min(dates.dates)]
    unjudged = [date for date in earlier if not _verdict_stands(ledger, date)]
    earlier_nights = list(filter(_can_be_judged, _as_published(ledger, workers, unjudged)))

    of_the_run = [*dates.nights, *_as_published(ledger, workers, dates.kept)]
    of_the_run.sort(key=lambda night: night.date)
    judgeable = filter(_can_be_judged, of_the_run)
    # Each date carries on from the record and shelves before it, so one change outdates the rest.
    if earlier_nights:
        return [*earlier_nights, *judgeable]
    return list(dropwhile(_is_up_to_date, judgeable))


def _can_be_judged(night: Night) -> bool:
    """Return whether a date has whole sales of its own, and earlier ones to learn from."""
    ledger = night.ledger
    has_history = ledger.dates.min() < pd.Timestamp(night.date)
    return has_history and len(ledger.sales_on(night.date)) > 0


def _is_up_to_date(night: Night) -> bool:
    return night.is_current(STEP.name) and _verdict_stands(night.ledger, night.date)


def _verdict_stands(ledger: Ledger, date: dt.date) -> bool:
    """Return whether a date was judged on the sales and policies that it has now."""
    stamp = work.stamp_of(ledger.tally_path(date).parent)
    path = evaluations_of(ledger.home, date)
    if not (stamp and path.exists()):
        return False
    if "judged_by" in stamp:
        return stamp["judged_by"] == ledger.digest_of_sales(date)
    # The first release kept no such digest.
    sales = ledger.sales_on(date).set_index("sku")["quantity"]
    rows = read_table(path)
    return np.array_equal(sales.reindex(rows["sku"]), rows["demand"]) and sales.empty == rows.empty


def _as_published(ledger: Ledger, workers: Workers, dates: Iterable[dt.date]) -> Iterator[Night]:
    """Return published dates under their own settings, since each answers for its own promise.

    Those are left out that today's sales cannot judge: of another period, or in need of prices.
    """
    data = ledger.project.config.data
    for date in dates:
        try:
            settings = Config.model_validate(manifest_of(ledger.home, date)["configuration"])
        except ValueError:
            raise damaged(ledger.home.published(date) / "manifest.json") from None
        lacks_prices = settings.constraints.profit_target and not ledger.demand.priced
        if settings.data.period == data.period and not lacks_prices:
            yield Night(ledger, workers, date, settings.model_copy(update={"data": data}))


def _replayed_orders(night: Night, risks: Risks) -> dict[str, pa.Table]:
    """Return one more date of the orders' replay, and the promises that it settles."""
    config = night.input_of(STEP, "config")
    if not config.kind.carries_stock:
        return {}
    training = night.input_of(STEP, "training")

    def problems_of(batch: Batch) -> OrderProblems:
        inputs = {name: night.input_of(STEP, name, batch) for name in parameters(Demand)}
        return OrderProblems(inputs["training"], Demand(**inputs), ARRIVALS.frame(), config, risks)

    def problems() -> list[OrderProblems]:
        return list(map(problems_of, night.batches(STEP)))

    replay = Replay(usual_rules(training.step), training.step, night.date)
    replay.resume(*(night.input_of(STEP, table.name) for table in REPLAY_STATE))
    sales = night.input_of(STEP, "sales")
    outcome = run_task(partial(replay.play, night.date, sales, problems, night.workers.local_map))

    published = published_covers(night.input_of(STEP, "published_orders"), training, config)
    ended = {OURS: outcome.ended, PUBLISHED_POLICY: published}
    promises = tally_covers(ended, night.date, training.step, config)
    state = replay.tables()
    return {
        "order_record": ORDER_RECORD.check(outcome.totals(night.date, replay.methods)),
        config.kind.tally: TRACK_RECORD.check(promises),
        **{table.name: table.check(state[table.name]) for table in REPLAY_STATE},
    }


def _store(night: Night, rows: pd.DataFrame, orders: dict[str, pa.Table]) -> None:
    """Write a date's evaluations, and beside their totals the tables of the replayed ``orders``."""
    ledger = night.ledger
    with night.home.replacing(evaluations_of(night.home, night.date)) as draft:
        EVALUATIONS.write(draft, rows)
    totals = TRACK_RECORD.check(tally(rows, eligible=len(ledger.sales_on(night.date))))
    night.forget_stamps()
    night.save(STEP.name, {"tally": totals, **orders}, judged_by=ledger.digest_of_sales(night.date))
    ledger.forget_tally(night.date)


def _discard_damaged(home: Home) -> None:
    """Remove the verdicts that cannot be read, so that their dates are judged again."""
    for date in home.dates("work"):
        folder = home.work(date) / STEP.name
        if folder.exists() and not work.stamp_of(folder):
            work.discard(folder)
    for path in home.evaluations.glob("*.parquet"):
        if not is_readable(path, footer_only=True):
            log.warning("%s is damaged, and is built again from the sales.", path)
            path.unlink()


def _add_new_columns(home: Home) -> None:
    """Give all files the same columns, since readers take a folder's from its first file."""
    header = home.evaluations / "columns.parquet"
    names = list(EVALUATIONS.columns)
    if header.exists() and read_arrow(header).column_names == names:
        return
    for path in [*home.evaluations.glob("[0-9]*.parquet"), header]:
        rows = EVALUATIONS.frame() if path == header else read_table(path).reindex(columns=names)
        with home.replacing(path) as draft:
            EVALUATIONS.write(draft, rows)
