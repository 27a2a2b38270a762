"""What the method is measured against: regressions with residuals, quantiles, and own history.

The regressions see the features that the default estimator sees. They predict the logarithm of
demand relative to the SKU's recent level, so that large and small sellers can share one model.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate import Features, TrainingSet
from ccw_pipeline.evaluate.regressors import REGRESSORS, USUAL, boosted_trees, fit_regressor
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights.clusters import Clusters
from ccw_pipeline.schemas import LEADERBOARD
from ccw_pipeline.tables import Tables

WITH_RESIDUALS = ("lasso", "lightgbm")
"""The regressions whose decisions are evaluated."""
MIN_ROWS, MAX_ROWS = 20, 60_000
LATER_SHARE = 0.2
RESIDUALS_PER_BAND, MAX_BANDS = 200, 8
QUANTILE_SCENARIOS = 200
HISTORY_PERIODS = 104


def baselines(training: TrainingSet, evidence: pd.DataFrame, config: Config) -> Tables:
    """Lasso, random forest and LightGBM, scored on later dates, with their residuals."""
    data = Regression(training, evidence)
    dates = np.unique(data.date)
    later = np.isin(data.date, dates[int((1 - LATER_SHARE) * len(dates)) :])
    names = list(REGRESSORS if config.model.wide_leaderboard else USUAL)
    scores, residuals = [], {name: np.empty(0) for name in WITH_RESIDUALS}
    if (~later).sum() < MIN_ROWS:
        names, later = [], np.zeros_like(later)
    for name in names:
        model = fit_regressor(name, data.features[~later], data.target[~later])
        predicted = data.bounded(model.predict(data.features[later]))
        residuals[name] = data.target[later] - predicted
        error = (1 + data.level[later]) * (np.exp(predicted) - np.exp(data.target[later]))
        scores.append((name, later.sum(), np.abs(error).mean(), np.sqrt(np.mean(error**2))))
    return {
        "leaderboard": LEADERBOARD.frame(scores),
        "residuals": pd.DataFrame(
            {"level": data.level[later], **{name: residuals[name] for name in WITH_RESIDUALS}}
        ),
    }


def leaderboard(batches: pd.DataFrame) -> pd.DataFrame:
    """The batches' leaderboards as one, the best model first."""
    totals = batches.assign(
        mae=batches["mae"] * batches["rows"], rmse=batches["rmse"] ** 2 * batches["rows"]
    )
    totals = totals.groupby("model", as_index=False)[["rows", "mae", "rmse"]].sum()
    means = totals.assign(
        mae=totals["mae"] / totals["rows"], rmse=np.sqrt(totals["rmse"] / totals["rows"])
    )
    return means.sort_values("mae", ignore_index=True)


class Regression:
    """The training set as arrays: at most ``MAX_ROWS`` rows, drawn evenly from all of it."""

    def __init__(self, training: TrainingSet, evidence: pd.DataFrame) -> None:
        self._source = Features(training, evidence)
        has_past = training.rows["sku"].duplicated().to_numpy()
        rows = np.flatnonzero(has_past)
        if len(rows) > MAX_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, MAX_ROWS, replace=False))
        self._past = self._source.past.iloc[rows]
        self.features, self.level = self._arrays(self._past)
        self.date = training.rows["date"].to_numpy()[rows]
        demand = training.rows["quantity"].to_numpy(float)[rows]
        self.target = np.log1p(demand) - np.log1p(self.level)

    def with_residuals(
        self, name: str, queries: pd.DataFrame, residuals: pd.DataFrame
    ) -> Scenarios:
        """A prediction from all dates, spread by the residuals of SKUs that sell about as much."""
        features, level = self._arrays(self._source.at(queries))
        predicted = self.bounded(fit_regressor(name, self.features, self.target).predict(features))
        bands = int(np.clip(len(residuals) // RESIDUALS_PER_BAND, 1, MAX_BANDS))
        edges = np.quantile(residuals["level"], np.arange(1, bands) / bands, method="lower")
        edges = np.unique(edges[edges < residuals["level"].max()])
        band = np.searchsorted(edges, residuals["level"])
        clusters = _clusters(np.searchsorted(edges, level), band)
        return _in_units(clusters, residuals[name].to_numpy(), np.log1p(level) + predicted)

    def with_quantiles(self, queries: pd.DataFrame, levels: list[float]) -> Scenarios:
        """LightGBM quantile regression at ``levels``, which ascend, with straight lines between."""
        features, level = self._arrays(self._source.at(queries))
        models = (boosted_trees(len(self.target), objective="quantile", alpha=at) for at in levels)
        quantiles = [model.fit(self.features, self.target).predict(features) for model in models]
        shares = np.arange(1, QUANTILE_SCENARIOS + 1) / QUANTILE_SCENARIOS
        blend = np.array([np.interp(shares, levels, unit) for unit in np.eye(len(levels))])
        targets = np.sort(np.column_stack(quantiles), axis=1) @ blend
        own = np.arange(len(queries))
        clusters = _clusters(own, np.repeat(own, QUANTILE_SCENARIOS))
        return _in_units(clusters, targets.ravel(), np.log1p(level))

    def bounded(self, predicted: Floats) -> Floats:
        """Keep a straight line from running past every target that was seen."""
        return np.clip(predicted, self.target.min(), self.target.max())

    @cached_property
    def _usual(self) -> pd.Series:
        return self._past.median().fillna(0.0)

    def _arrays(self, table: pd.DataFrame) -> tuple[Floats, Floats]:
        table = table.fillna(self._usual)
        return table.assign(level=np.log(table["level"])).to_numpy(float), table["level"].to_numpy()


def own_history(training: TrainingSet, queries: pd.DataFrame) -> Scenarios:
    """Each SKU's latest periods, whatever their price. ``queries`` has a row per SKU."""
    recent = training.rows.groupby("sku", sort=False).tail(HISTORY_PERIODS)
    skus = training.skus.index
    clusters = _clusters(skus.get_indexer(queries["sku"]), skus.get_indexer(recent["sku"]))
    return Scenarios.plain(clusters, recent["quantity"].to_numpy(float, copy=True))


def _clusters(of_candidate: Ints, of_outcome: Ints) -> Clusters:
    """Clusters that do not overlap."""
    number = of_outcome.astype(np.int32)
    rows = np.arange(len(number), dtype=np.int32)
    return Clusters(of_candidate.astype(np.int32), rows, number, number)


def _in_units(clusters: Clusters, targets: Floats, offset: Floats) -> Scenarios:
    """Demands whose ``log1p`` is the candidate's offset plus its cluster's targets."""
    plain = Scenarios.plain(clusters, np.exp(targets))
    return replace(plain, location=plain.location - 1, scale=np.exp(offset))
