"""What the fitted models expect of each SKU tonight, at the planned prices."""

from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.censoring import completed_demand
from ccw_pipeline.estimate.demand.history import History
from ccw_pipeline.estimate.fit import DemandModel
from ccw_pipeline.estimate.horizons import horizons
from ccw_pipeline.estimate.overrides import is_planned, overridden
from ccw_pipeline.estimate.paths.outliers import GAP, Silences
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Map, side_by_side
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import OVERRIDES
from ccw_pipeline.tables import Tables

LONGEST_STOCKOUT = {Period.DAY: 21, Period.WEEK: 3, Period.MONTH: 1}  # By judgement.
"""An empty shelf explains so many periods without a sale. After that, the SKU may have stopped."""
DORMANT_AFTER = {Period.DAY: 182, Period.WEEK: 26, Period.MONTH: 12}  # By judgement.
"""A SKU is dormant after so many periods without a sale, unless it has a season ahead."""
SEASON_FACTOR = 3.0  # By judgement.
"""A season is ahead if some period of the horizon is expected to sell this many times the level."""


def demand_paths(
    training: TrainingSet,
    evidence: pd.DataFrame,
    model: DemandModel,
    config: Config,
    map_tasks: Map,
) -> Tables:
    """Each SKU's expected demand in its periods ahead, and the past that lends it errors."""
    horizon = horizons(training, config)
    longest = horizon.max(initial=1)
    later_periods = config.kind.years_after_horizon * training.step.per_year
    dates = training.step.shifted(training.date, np.arange(longest + later_periods))
    history = _history(training, evidence, model, len(dates))
    first, (guess, outlook) = side_by_side(
        map_tasks,
        partial(_first_period, training, history, evidence, model, config, map_tasks),
        partial(model.paths.outlook, history, evidence, map_tasks),
    )

    expected = np.zeros((len(horizon), len(dates)))  # A closed day has no demand.
    expected[:, history.open_ahead] = guess
    # The boosted model knows the next period best. It would count a silence twice, though.
    expected[:, 0] = np.where(outlook["silence"] < GAP / 2, first["mean"], expected[:, 0])
    unadjusted = np.where(is_planned(training, dates, *OVERRIDES), expected, np.nan)
    expected = overridden(training, dates, expected)
    later = np.take_along_axis(expected, horizon[:, None] + np.arange(later_periods), axis=1)
    outlook["later"] = list(later.astype(np.float32))

    dates = dates[:longest]
    expected = expected[:, :longest]
    in_horizon = np.arange(longest) < horizon[:, None]
    has_season = (expected * in_horizon).max(axis=1) >= SEASON_FACTOR * outlook["level"]
    has_planned_demand = (is_planned(training, dates, "demand", "booked") & in_horizon).any(axis=1)
    outlook["dormant"] = _has_long_been_idle(history) & ~has_season & ~has_planned_demand
    moments = {
        "sku": training.skus.index.repeat(horizon),
        "date": np.broadcast_to(dates, in_horizon.shape)[in_horizon],
        "price": training.planned("price", dates).T[in_horizon],
        "guess": expected[in_horizon],
        "unadjusted": unadjusted[:, :longest][in_horizon],
    }
    return {"next_period": first, "outlook": outlook, "moments": pd.DataFrame(moments)}


def next_period(
    training: TrainingSet,
    evidence: pd.DataFrame,
    model: DemandModel,
    config: Config,
    map_tasks: Map = map,
) -> pd.DataFrame:
    """Return the table ``schemas.NEXT_PERIOD`` alone."""
    history = _history(training, evidence, model, periods=1)
    return _first_period(training, history, evidence, model, config, map_tasks)


def _has_long_been_idle(history: History) -> Flags:
    """Return which SKUs were seen to sell nothing in the last ``DORMANT_AFTER`` periods."""
    age = history.step.between(history.dates[: history.now], history.dates[history.now])
    is_recent = age <= DORMANT_AFTER[history.step]
    recent = history.demand[:, is_recent]
    was_known = np.isfinite(history.demand[:, ~is_recent]).any(axis=1)
    has_sold = (recent > 0).any(axis=1)
    was_mostly_seen = (recent == 0).mean(axis=1) > 0.5
    return was_known & ~has_sold & was_mostly_seen


def _history(
    training: TrainingSet, evidence: pd.DataFrame, model: DemandModel, periods: int
) -> History:
    """Return the history, without the latest zeros of a SKU that has just run out of stock."""
    history = History(training, completed_demand(training, evidence), periods, model.labels)
    empty = np.flatnonzero(training.skus["stock"] <= 0)
    silences = Silences.of(history.demand[empty])
    since = silences.since[:, -1]
    is_recent = history.now - since <= LONGEST_STOCKOUT[history.step]
    ran_out = is_recent & (silences.surprise[:, -1] > GAP / 2)
    for sku, first in zip(empty[ran_out], since[ran_out], strict=True):
        history.demand[sku, first:] = np.nan
    return history


def _first_period(
    training: TrainingSet,
    history: History,
    evidence: pd.DataFrame,
    model: DemandModel,
    config: Config,
    map_tasks: Map,
) -> pd.DataFrame:
    """Return the boosted model's forecast, which a planned price cut never lowers."""
    predict = partial(
        model.next_period.predict, evidence=evidence, calendar=config.calendar, map_tasks=map_tasks
    )
    current = training.skus["current_price"].to_numpy(np.float32)
    is_cut = history.price[:, history.now] < current
    if not is_cut.any():
        return predict(history)
    without_cuts = history.with_next_prices(np.where(is_cut, current, np.nan))
    planned, uncut = map_tasks(predict, [history, without_cuts])
    is_lowered = is_cut & (planned["mean"] < uncut["mean"])
    return planned.mask(is_lowered, uncut, axis=0)
