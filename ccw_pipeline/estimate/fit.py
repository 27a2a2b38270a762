"""The fitted models. They are fitted on fixed dates, and the nights between give them new sales."""

import datetime as dt
from dataclasses import dataclass
from functools import partial

import numpy as np

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.censoring import completed_demand
from ccw_pipeline.estimate.demand.history import History, Labels
from ccw_pipeline.estimate.demand.model import NextPeriodModel
from ccw_pipeline.estimate.paths.model import PathModel
from ccw_pipeline.estimate.prices.history import price_history
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Map, side_by_side
from ccw_pipeline.periods import Period

REFIT_EVERY = {Period.DAY: (1, 7, 28), Period.WEEK: (1, 4), Period.MONTH: (1, 3)}
STALE_SHARE = 1 / 8  # By judgement.
"""The longest of those intervals is used that is at most this share of the history."""


@dataclass(frozen=True)
class DemandModel:
    """A model of the ``next_period``, and one of ``paths``. Both number text by ``labels``."""

    labels: Labels
    next_period: NextPeriodModel
    paths: PathModel


def demand_model(refit_sample: TrainingSet, config: Config, map_tasks: Map) -> DemandModel:
    """All that SKUs share: the next period's boosted model, seasons, and past paths of demand."""
    evidence = price_history(refit_sample)
    history = History(refit_sample, completed_demand(refit_sample, evidence))
    recorded = refit_sample.only("price", "quantity")
    if np.isnan(history.demand).all():  # Every shelf was empty throughout.
        history.demand[:] = 0
    next_period, paths = side_by_side(
        map_tasks,
        partial(NextPeriodModel.fit, history, evidence, recorded, config, map_tasks),
        partial(PathModel.fit, history, evidence, recorded, config.calendar, map_tasks),
    )
    return DemandModel(history.labels, next_period, paths)


def refit_date(date: dt.date, periods: int, step: Period) -> dt.date:
    """Return the date whose model serves ``date``, which has so many ``periods`` of history."""
    longest_allowed = max(STALE_SHARE * periods, 1)
    interval = max(each for each in REFIT_EVERY[step] if each <= longest_allowed)
    periods_since_refit = int(step.number(date) % interval)
    return step.after(date, -periods_since_refit)
