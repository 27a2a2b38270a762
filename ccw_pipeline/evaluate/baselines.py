"""What the method is measured against: regressions with residuals, quantiles, and own history.

They are refitted on the demand model's dates, and learn from the same completed demand. The
regressions predict log demand over its recent mean, so that all SKUs can share one model.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import lightgbm as lgb
import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate import (
    REPEATABLE,
    WEIGHTS,
    Cells,
    History,
    Labels,
    SeriesModel,
    TrainingSet,
    Trees,
    completed_demand,
)
from ccw_pipeline.evaluate.lags import lag_features, recent_mean
from ccw_pipeline.evaluate.regressors import REGRESSORS, USUAL, fit_regressor
from ccw_pipeline.method.arrays import Flags, Floats, Map, side_by_side
from ccw_pipeline.method.newsvendor.promises import PROMISES
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.schemas import LEADERBOARD

WITH_RESIDUALS = ("lasso", "lightgbm")
"""The regressions whose decisions are evaluated."""
MIN_ROWS, MAX_ROWS, LATER_SHARE = 20, 40_000, 0.2  # By judgement, and by timing.
RESIDUALS_PER_BAND, MAX_BANDS = 200, 8  # By judgement.
HISTORY_PERIODS = 104  # By judgement.
YARDSTICK = {"objective": "quantile", "num_leaves": 31, "learning_rate": 0.15}
YARDSTICK_TREES, YARDSTICK_ROWS, ROWS_PER_TREE = 100, 300_000, 150
"""The global quantile model that a good analyst would fit, with fewer trees on a small history.

On three real panels' earlier dates, it is as good as 400 trees of 63 leaves at a rate of 0.05.
"""
POOL, FEWEST_DRAWN = 3, 80_000  # By timing.
"""Its rows are drawn from at most so many times as many, and never fewer than this."""


@dataclass
class Baselines:
    """The fitted baselines. There are none if history is too short, or after a ``failure``."""

    labels: Labels = field(default_factory=dict)
    usual: pd.Series = field(default_factory=pd.Series)
    bounds: tuple[float, float] = (0.0, 0.0)
    regressions: dict[str, Any] = field(default_factory=dict)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    quantiles: dict[float, Trees] = field(default_factory=dict)
    failure: str = ""

    def scenarios(self, training: TrainingSet, queries: pd.DataFrame) -> dict[str, Scenarios]:
        """Each baseline's demands, for at most one query per SKU at its planned price."""
        training = training.recent(HISTORY_PERIODS)
        demand, sku = completed_demand(training), training.skus.index.get_indexer(queries["sku"])
        typical = pd.Series(demand).groupby(training.owner).transform("mean").fillna(0)
        filled = np.where(np.isnan(demand), typical, demand)
        found = {
            "knn": SeriesModel(training, WEIGHTS["knn"], filled).scenarios(queries),
            "own_history": Scenarios.pooled(filled, sku, training.owner),
        }
        if not self.regressions:
            return found
        history = History(training, demand, labels=self.labels)
        columns, level = lag_features(history, history.ahead(slice(1))[sku])
        found |= {name: self._with_residuals(name, columns, level) for name in self.regressions}
        for at, trees in self.quantiles.items():
            # It gives one quantile. The rest of the distribution takes the regression's shape.
            quantile, shape = level * trees.predict(columns.to_numpy()), found["lightgbm"]
            gap = quantile - replace(shape, location=0 * level).quantile(at)
            found["lightgbm_quantile"] = replace(shape, location=gap)
        return found

    def predict(self, model: Any, columns: pd.DataFrame) -> Floats:
        """A regression's prediction, kept from running past every target that was seen."""
        return np.clip(model.predict(self.numbers(columns)), *self.bounds)

    def numbers(self, columns: pd.DataFrame) -> Floats:
        """The columns for models that know neither categories nor missing values."""
        weekday = columns.get("weekday", pd.Series(0, columns.index)).to_numpy(int)
        return np.column_stack([columns[self.usual.index].fillna(self.usual), np.eye(7)[weekday]])

    def _with_residuals(self, name: str, columns: pd.DataFrame, level: Floats) -> Scenarios:
        """The prediction, spread by the residuals of SKUs that sell about as much."""
        levels = self.residuals["level"]
        bands = int(np.clip(len(levels) // RESIDUALS_PER_BAND, 1, MAX_BANDS))
        edges = np.quantile(levels, np.arange(1, bands) / bands, method="lower")
        edges = np.unique(edges[edges < levels.max()])
        factors = np.exp(self.residuals[name].to_numpy())
        pooled = Scenarios.pooled(
            factors, np.searchsorted(edges, level), np.searchsorted(edges, levels)
        )
        scale = (1 + level) * np.exp(self.predict(self.regressions[name], columns))
        return replace(pooled, location=pooled.location - 1, scale=scale)


def baselines(refit_sample: TrainingSet, config: Config, map_tasks: Map) -> dict[str, Any]:
    """Lasso, random forest, LightGBM and its quantiles, with their errors on later dates."""
    try:
        return _fitted(refit_sample, config, map_tasks)
    except Exception as error:  # No decision rests on them, so they must not stop a night.
        failed = Baselines(failure=f"{type(error).__name__}: {error}")
        return {"leaderboard": LEADERBOARD.frame(), "rivals": failed}


def _fitted(training: TrainingSet, config: Config, map_tasks: Map) -> dict[str, Any]:
    history, rng = History(training, completed_demand(training)), np.random.default_rng(0)
    sold_out, cells = training.only("sold_out").to_numpy(bool)[:, 0], history.past(1)
    pool = cells[rng.permutation(len(cells))[: POOL * YARDSTICK_ROWS]]
    cells = pool[:MAX_ROWS]
    later = cells.target >= int((1 - LATER_SHARE) * history.now)
    shown = ~sold_out[history.row_of(cells[later])]
    if (~later).sum() < MIN_ROWS or not shown.any():
        return {"leaderboard": LEADERBOARD.frame(), "rivals": Baselines()}
    quantiles, (fitted, scores) = side_by_side(
        map_tasks,
        partial(_yardstick, history, pool, config),
        partial(_regressions, history, cells, later, shown, config),
    )
    fitted.quantiles = quantiles
    return {"leaderboard": scores.sort_values("mae"), "rivals": fitted}


def _regressions(
    history: History, cells: Cells, later: Flags, shown: Flags, config: Config
) -> tuple[Baselines, pd.DataFrame]:
    """The regressions, and their errors on the ``later`` cells whose demand is ``shown``."""
    (columns, level), earlier = lag_features(history, cells), ~later
    demand = history.demand[cells.sku, cells.target].astype(float)
    target = np.log1p(demand) - np.log1p(level)
    usual = columns.drop(columns=["weekday", *history.labels], errors="ignore").median().fillna(0)
    fitted = Baselines(history.labels, usual, (target.min(), target.max()))
    numbers, scores, residuals = fitted.numbers(columns), [], {"level": level[later]}
    for name in REGRESSORS if config.model.wide_leaderboard else USUAL:
        predicted = fitted.predict(
            fit_regressor(name, numbers[earlier], target[earlier]), columns[later]
        )
        residuals[name] = target[later] - predicted
        error = (1 + level[later]) * (np.exp(predicted) - np.exp(target[later]))
        error = error[shown]
        scores.append((name, len(error), np.abs(error).mean(), np.sqrt(np.mean(error**2))))
    fitted.regressions = {name: fit_regressor(name, numbers, target) for name in WITH_RESIDUALS}
    fitted.residuals = pd.DataFrame(residuals)
    return fitted, LEADERBOARD.frame(scores)


def _yardstick(history: History, cells: Cells, config: Config) -> dict[float, Trees]:
    """Quantile regression at the highest level that a promise asks about.

    A long history is sampled by weight, down to the effective size that ``YARDSTICK_ROWS`` evenly
    drawn rows would have. That estimates the same loss from fewer rows.
    """
    weight = recent_mean(history, cells)
    if len(cells) > 2 * FEWEST_DRAWN:
        even = min(len(cells), YARDSTICK_ROWS)
        size = max(even * weight.mean() ** 2 / np.mean(weight**2), FEWEST_DRAWN)
        chance = np.minimum(weight * size / weight.sum(), 1)
        drawn = np.random.default_rng(0).random(len(cells)) < chance
        cells, weight = cells[drawn], (weight / chance)[drawn]
    (columns, level), labels = lag_features(history, cells), history.labels
    demand = history.demand[cells.sku, cells.target]
    levels = [PROMISES[name].level_at(risk) for name, risk in config.constraints.risks.items()]
    places = [place for place, name in enumerate(columns) if name in labels]
    data = lgb.Dataset(
        columns.to_numpy(), demand / level, weight=weight, categorical_feature=places
    )
    trees = min(YARDSTICK_TREES, 15 + len(demand) // ROWS_PER_TREE)
    return {
        at: Trees(lgb.train(YARDSTICK | REPEATABLE | {"alpha": at}, data, trees).model_to_string())
        for at in sorted(levels)[-1:]
    }
