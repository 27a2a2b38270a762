"""Judging the dates whose sales have arrived, oldest first, into ``evaluations.parquet``."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config import Config
from ccw_pipeline.decide import Problems, Risks
from ccw_pipeline.evaluate.orders import OrderReplay
from ccw_pipeline.evaluate.record import adapted_risks, tally
from ccw_pipeline.pipeline.fanout import fan_out, single_threaded
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.night import Night, build
from ccw_pipeline.pipeline.steps import STEPS, upstream
from ccw_pipeline.schemas import ARRIVALS, EVALUATIONS, ORDER_RECORD, SHELVES, TRACK_RECORD
from ccw_pipeline.store import Home, read_json
from ccw_pipeline.tables import read_arrow, read_table

STEP = "evaluations"


def evaluate(ledger: Ledger, nights: Sequence[Night], until: dt.date) -> list[dt.date]:
    """Judge ``nights``, and publications up to ``until`` whose sales are new or were corrected.

    Gives the dates that were judged. Each has one file, so judging it again replaces it.
    """
    home = ledger.home
    _add_new_columns(home)
    own = [night for night in nights if not (night.is_current(STEP) and _is_judged(night))]
    if own and ledger.project.config.replenishment:  # Each date starts from the last one's stock.
        own = [night for night in nights if night.date >= own[0].date]
    others = set(home.dates("published")) - {night.date for night in nights}
    earlier = _unjudged(ledger, [date for date in others if date <= until])
    due = []
    for night in sorted([*own, *earlier], key=lambda night: night.date):
        if len(ledger.sales_on(night.date)) and ledger.dates.min() < pd.Timestamp(night.date):
            due.append(night)
        elif night in own and evaluations_of(home, night.date).exists():
            # The sales that it was judged on were withdrawn.
            _store(night, EVALUATIONS.frame(), 0, {})
    for name in filter(upstream(STEP).__contains__, STEPS):
        build(name, due)

    tasks = ((night, task) for night in due for task in night.tasks(STEPS[STEP]))
    for night, done in groupby(fan_out(tasks, ledger.project.config.run), key=lambda pair: pair[0]):
        risks = adapted_risks(ledger.record_before(night.date), night.config)
        rows = pd.concat([batch.evaluations(risks) for _, batch in done], ignore_index=True)
        _store(night, rows, len(ledger.sales_on(night.date)), _replayed_orders(night, risks))
    return [night.date for night in due]


@contextmanager
def working_ahead(ledger: Ledger, nights: Sequence[Night]) -> Iterator[Callable[[], list[dt.date]]]:
    """While a single night is estimated, fit its baselines and judge the dates before it.

    Gives a call that waits for those dates. A fit that fails here is tried again by its own asset.
    """
    if len(nights) != 1 or ledger.project.config.run.workers == 1:
        yield list
        return
    with single_threaded(), ThreadPoolExecutor(2) as threads:
        threads.submit(build, "baselines", nights)
        yield threads.submit(evaluate, ledger, [], nights[0].date - dt.timedelta(1)).result


def evaluations_of(home: Home, date: dt.date) -> Path:
    """One date's file."""
    return home.evaluations / f"{date}.parquet"


def _replayed_orders(night: Night, risks: Risks) -> dict[str, pa.Table]:
    """One more date of the orders' replay, if there is replenishment."""
    if not night.config.replenishment:
        return {}
    build("demand_paths", [night])
    shelves, parts = night.ledger.shelves_before(night.date), []
    for batch in night.batches():
        training, curves = night.value("training", batch), night.value("demand_curves", batch)
        problems = Problems(training, curves, ARRIVALS.frame(), night.config, risks)
        parts.append(OrderReplay(problems, night.value("sales", batch)).run(shelves))
    totals, shelves = (pd.concat(tables) for tables in zip(*parts, strict=True))
    totals = totals.groupby(["date", "method"], sort=False, as_index=False).sum()
    return {"order_record": ORDER_RECORD.check(totals), "shelves": SHELVES.check(shelves)}


def _add_new_columns(home: Home) -> None:
    """Readers take a folder's columns from its first file, so all files must have the same."""
    header, names = home.evaluations / "columns.parquet", list(EVALUATIONS.columns)
    if header.exists() and read_arrow(header).column_names == names:
        return
    for path in [*home.evaluations.glob("[0-9]*.parquet"), header]:
        rows = EVALUATIONS.frame() if path == header else read_table(path).reindex(columns=names)
        with home.replacing(path) as draft:
            EVALUATIONS.write(draft, rows)


def _store(night: Night, rows: pd.DataFrame, eligible: int, orders: dict[str, pa.Table]) -> None:
    with night.home.replacing(evaluations_of(night.home, night.date)) as draft:
        EVALUATIONS.write(draft, rows)
    sales = night.ledger.digest_of_sales(night.date)
    night.save(
        STEP, {"tally": TRACK_RECORD.check(tally(rows, eligible)), **orders}, judged_by=sales
    )
    night.ledger.forget_tally(night.date)


def _is_judged(night: Night) -> bool:
    stamp, path = night.stamp(STEP), evaluations_of(night.home, night.date)
    if not (stamp and path.exists()):
        return False
    if "judged_by" in stamp:
        return stamp["judged_by"] == night.ledger.digest_of_sales(night.date)
    # An earlier release judged it, with another digest. That stands unless the sales differ.
    sales, rows = night["sales"].set_index("sku")["quantity"], read_table(path)
    return np.array_equal(sales.reindex(rows["sku"]), rows["demand"]) and sales.empty == rows.empty


def _unjudged(ledger: Ledger, published: list[dt.date]) -> Iterator[Night]:
    """A night answers for the promise that it made, whatever the settings have become."""
    now = ledger.project.config
    for date in published:
        if not _is_judged(Night(ledger, date, now)):
            manifest = read_json(ledger.home.published(date) / "manifest.json")
            then = Config.model_validate(manifest["configuration"])
            if then.data.period == now.data.period:
                yield Night(ledger, date, then)
