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
MIN_ROWS = 20  # By judgement.
MAX_ROWS = 40_000  # By timing.
LATER_SHARE = 0.2  # By judgement.
"""The regressions are scored on this share of the periods, and first fitted on the others."""
RESIDUALS_PER_BAND = 200  # By judgement.
MAX_BANDS = 8  # By judgement.
HISTORY_PERIODS = 104  # By judgement.

QUANTILE_SETTINGS = {"objective": "quantile", "num_leaves": 31, "learning_rate": 0.15}
"""The global quantile model that a good analyst would fit, with fewer trees on a small history.

On three real panels' earlier dates, it is as good as 400 trees of 63 leaves at a rate of 0.05.
"""
QUANTILE_TREES = 100
QUANTILE_ROWS = 300_000
ROWS_PER_TREE = 150
POOL_ROWS = 3 * QUANTILE_ROWS  # By timing.
"""The quantile model's rows are drawn from at most so many."""
FEWEST_DRAWN = 80_000  # By timing.


@dataclass
class Baselines:
    """The fitted baselines. There are none if history is too short, or after a ``failure``."""

    labels: Labels = field(default_factory=dict)
    medians: pd.Series = field(default_factory=pd.Series)
    bounds: tuple[float, float] = (0.0, 0.0)
    regressions: dict[str, Any] = field(default_factory=dict)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    quantiles: dict[float, Trees] = field(default_factory=dict)
    failure: str = ""

    def scenarios(self, training: TrainingSet, queries: pd.DataFrame) -> dict[str, Scenarios]:
        """Return each baseline's demands, for at most one query per SKU at its planned price."""
        training = training.recent(HISTORY_PERIODS)
        demand = completed_demand(training)
        sku = training.skus.index.get_indexer(queries["sku"])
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
        for probability, trees in self.quantiles.items():
            # It gives one quantile. The rest of the distribution takes the regression's shape.
            quantile = level * trees.predict(columns.to_numpy())
            shape = found["lightgbm"]
            gap = quantile - replace(shape, location=np.zeros(len(level))).quantile(probability)
            found["lightgbm_quantile"] = replace(shape, location=gap)
        return found

    def predict(self, model: Any, columns: pd.DataFrame) -> Floats:
        """Return a regression's prediction, kept from running past every target that was seen."""
        return np.clip(model.predict(self.design_matrix(columns)), *self.bounds)

    def design_matrix(self, columns: pd.DataFrame) -> Floats:
        """Return the features by cell and column, with gaps filled and the weekday one-hot."""
        weekday = columns.get("weekday", pd.Series(0, columns.index)).to_numpy(int)
        filled = columns[self.medians.index].fillna(self.medians)
        return np.column_stack([filled, np.eye(7)[weekday]])

    def _with_residuals(self, name: str, columns: pd.DataFrame, level: Floats) -> Scenarios:
        """Return the prediction, spread by the residuals of SKUs that sell about as much."""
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
    """Return the step's tables: the fitted ``rivals``, and their ``leaderboard``."""
    history = History(training, completed_demand(training))
    sold_out = training.only("sold_out").to_numpy(bool)[:, 0]
    past = history.past(1)
    shuffled = np.random.default_rng(0).permutation(len(past))
    pool = past[shuffled[:POOL_ROWS]]
    del past, shuffled  # They are as long as the history, and the trees need the memory.
    cells = pool[:MAX_ROWS]
    later = cells.target >= int((1 - LATER_SHARE) * history.now)
    uncensored = ~sold_out[history.row_of(cells[later])]
    if (~later).sum() < MIN_ROWS or not uncensored.any():
        return {"leaderboard": LEADERBOARD.frame(), "rivals": Baselines()}
    quantiles, (fitted, scores) = side_by_side(
        map_tasks,
        partial(_quantile_regression, history, pool, config),
        partial(_regressions, history, cells, later, uncensored, config),
    )
    fitted.quantiles = quantiles
    return {"leaderboard": scores.sort_values("mae"), "rivals": fitted}


def _regressions(
    history: History, cells: Cells, later: Flags, uncensored: Flags, config: Config
) -> tuple[Baselines, pd.DataFrame]:
    """Return the regressions, and their errors on the ``later`` cells that are ``uncensored``."""
    columns, level = lag_features(history, cells)
    demand = history.demand[cells.sku, cells.target].astype(float)
    target = np.log1p(demand) - np.log1p(level)
    numeric = columns.drop(columns=["weekday", *history.labels], errors="ignore")
    fitted = Baselines(history.labels, numeric.median().fillna(0), (target.min(), target.max()))
    matrix = fitted.design_matrix(columns)

    scores = []
    residuals = {"level": level[later]}
    for name in REGRESSORS if config.model.wide_leaderboard else USUAL:
        on_earlier = fit_regressor(name, matrix[~later], target[~later])
        predicted = fitted.predict(on_earlier, columns[later])
        residuals[name] = target[later] - predicted
        error_in_units = (1 + level[later]) * (np.exp(predicted) - np.exp(target[later]))
        error = error_in_units[uncensored]
        scores.append((name, len(error), np.abs(error).mean(), np.sqrt(np.mean(error**2))))
    fitted.regressions = {name: fit_regressor(name, matrix, target) for name in WITH_RESIDUALS}
    fitted.residuals = pd.DataFrame(residuals)
    return fitted, LEADERBOARD.frame(scores)


def _quantile_regression(history: History, cells: Cells, config: Config) -> dict[float, Trees]:
    """Return trees for the highest quantile that a promise asks about, under its probability."""
    probabilities = [
        PROMISES[name].level_at(risk) for name, risk in config.constraints.risks.items()
    ]
    if not probabilities:
        return {}
    cells, weight = _sampled_by_weight(cells, recent_mean(history, cells))
    columns, level = lag_features(history, cells)
    demand = history.demand[cells.sku, cells.target]
    categorical = [place for place, name in enumerate(columns) if name in history.labels]
    data = lgb.Dataset(
        columns.to_numpy(), demand / level, weight=weight, categorical_feature=categorical
    )
    highest = max(probabilities)
    tree_count = min(QUANTILE_TREES, 15 + len(demand) // ROWS_PER_TREE)
    booster = lgb.train(QUANTILE_SETTINGS | REPEATABLE | {"alpha": highest}, data, tree_count)
    return {highest: Trees(booster.model_to_string())}


def _sampled_by_weight(cells: Cells, weight: Floats) -> tuple[Cells, Floats]:
    """Return a sample of a long history's cells, with weights that estimate the same loss.

    Its size is the effective size that ``QUANTILE_ROWS`` evenly drawn rows would have.
    """
    if len(cells) <= 2 * FEWEST_DRAWN:
        return cells, weight
    even_size = min(len(cells), QUANTILE_ROWS)
    effective_size = even_size * weight.mean() ** 2 / np.mean(weight**2)
    chance = np.minimum(weight * max(effective_size, FEWEST_DRAWN) / weight.sum(), 1)
    drawn = np.random.default_rng(0).random(len(cells)) < chance
    return cells[drawn], (weight / chance)[drawn]
