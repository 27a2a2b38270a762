"""The order's own promise, judged once its *cover* is over: from its arrival until the next one."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide import order_terms
from ccw_pipeline.estimate import TrainingSet, net_of_tax
from ccw_pipeline.method.arrays import TOLERANCE, Floats
from ccw_pipeline.method.newsvendor.promises import PROMISES
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import COVERS, TRACK_RECORD
from ccw_pipeline.tables import among

LIKELY_MISSED = math.log(2)
"""If this much demand was expected while a shelf was empty, some more likely came than not."""


def tally_covers(
    ended: dict[str, pd.DataFrame], date: dt.date, step: Period, config: Config
) -> pd.DataFrame:
    """Return a date's rows of the track record, from each method's covers that have ``ended``.

    A SKU that got no policy made no promise: it counts as eligible, and as no decision.
    """
    rows = [
        {"method": method, **tally}
        for method, covers in ended.items()
        for tally in _tallies(covers, step, config)
    ]
    if not rows:
        return TRACK_RECORD.frame()
    eligible = max(len(covers) for covers in ended.values())
    record = pd.DataFrame(rows).assign(date=pd.Timestamp(date), eligible=eligible, pinball=np.nan)
    return TRACK_RECORD.select(record)


def _tallies(covers: pd.DataFrame, step: Period, config: Config) -> Iterator[dict[str, Any]]:
    """Yield one method's counts for each promise, if it made any decision."""
    periods = step.between(covers["arrival_date"], covers["next_arrival_date"])
    is_judged = covers["order"].notna().to_numpy() & (periods > 0)
    judged = covers[is_judged]
    if judged.empty:
        return
    has_ordered = judged["order"].to_numpy() > 0
    for name, settings in config.constraints:
        if not settings:
            continue
        promise = PROMISES[name].configured(dict(settings), judged["usual_profit"].to_numpy())
        met = promise.held(
            periods[is_judged], judged["lost"].to_numpy(), judged["profit"].to_numpy()
        )
        yield {
            "constraint": name,
            "required": 1 - settings.risk,
            "met": met.sum(),
            "decisions": len(judged),
            "shared": len(judged),
            "stocked": has_ordered.sum(),
            "stocked_met": (met & has_ordered).sum(),
            "profit": judged["profit"].sum(),
        }


def published_covers(periods: pd.DataFrame, training: TrainingSet, config: Config) -> pd.DataFrame:
    """Return ``schemas.COVERS`` for the orders of real nights, had they been placed as published.

    ``periods`` is ``schemas.PUBLISHED_ORDERS``. Sales cannot exceed a real shelf, so they would
    never show that it was too small. An empty shelf therefore loses what the forecast expected.
    """
    periods = periods[among(periods["sku"], training.skus.index[~training.skus["discontinued"]])]
    if periods.empty:
        return COVERS.frame()
    order = periods.groupby(["placed", "sku"], sort=False).ngroup().to_numpy()
    period = training.step.between(periods["placed"], periods["date"])
    covers = periods.drop_duplicates(["placed", "sku"])
    terms = order_terms(training, config).loc[covers["sku"]]

    def by_order(values: pd.Series) -> Floats:
        """Return a column of ``periods`` by order, and by period since that was placed."""
        table = np.zeros((len(covers), period.max() + 1))
        table[order, period] = values.fillna(0)
        return table

    shelf = Shelf.receiving(by_order(periods["arriving"]), terms["shelf_life"].to_numpy())
    flows = shelf.play(by_order(periods["quantity"])[:, None])
    sold = flows.sold[:, 0]
    lost = flows.lost[:, 0]
    waste = flows.wasted[:, 0]
    stock = flows.stock[:, 0]
    covered = by_order(periods["date"] >= periods["arrival_date"])

    # A shelf that sold its last unit did so halfway through the period, on average.
    time_empty = (stock + waste <= TOLERANCE) * np.where(sold > 0, 0.5, 1)
    expected_while_empty = (time_empty * by_order(periods["mean"]) * covered).sum(axis=1)
    unrecorded_loss = np.where(expected_while_empty > LIKELY_MISSED, expected_while_empty, 0)

    takings = net_of_tax(periods["price"], training.skus[["tax_rate"]].loc[periods["sku"]])
    margin = by_order(takings - periods["cost"])
    carrying = terms[["holding_cost"]].to_numpy() * stock + terms[["waste_cost"]].to_numpy() * waste
    return COVERS.select(
        covers.assign(
            due_date=covers["arrival_date"],
            usual_profit=training.skus["usual_profit"][covers["sku"]].to_numpy(),
            lost=(lost * covered).sum(axis=1) + unrecorded_loss,
            profit=((margin * sold - carrying) * covered).sum(axis=1),
        )
    )
