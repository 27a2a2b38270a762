"""The demand model: boosted means and scales for all SKUs, and clusters of their held-out errors.

It is fitted on fixed dates of the calendar. The nights between them give it fresh features.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.demand.boosting import Multiplier
from ccw_pipeline.estimate.demand.examples import Observed, Sample, draw_examples
from ccw_pipeline.estimate.demand.guess import FREAK_ORDER
from ccw_pipeline.estimate.demand.history import Labels
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map
from ccw_pipeline.method.auto.residuals import Residuals
from ccw_pipeline.method.weights.tree import LEAF, Tree, greedy_tree
from ccw_pipeline.periods import Period

REFIT_EVERY = {Period.DAY: (1, 7, 28), Period.WEEK: (1, 4), Period.MONTH: (1, 3)}
STALE_SHARE = 1 / 8  # By judgement.
"""The longest of those intervals is used that is at most this share of the history."""
MAX_SKUS = 10_000  # By timing.
"""What a fit sees at most."""
MAX_CLUSTER, PATHS = 2_000, 500  # By judgement.
MEAN_TREES, SCALE_TREES = 250, 60  # Chosen on the real panels, before their scored dates.
JITTER = 0.25
"""The mean distance by which a count is spread over the unit around it. No scale is smaller."""


@dataclass(frozen=True)
class LocationScale:
    """Demand's mean, and its scale: the mean absolute error to expect."""

    mean: Multiplier
    scale: Multiplier
    variation: float
    """The squared coefficient of variation beyond a count's own noise."""

    @classmethod
    def fit(
        cls, past: Observed, labels: Labels, map_tasks: Map
    ) -> tuple["LocationScale", Floats, Floats, Floats]:
        """The model, and each row's held-out mean, scale and standardised error."""
        sample, demand, rows = past.sample, past.demand, past.folds
        guess, unit, categories = sample.guess, sample.unit, list(labels)
        ratio = np.minimum(demand, FREAK_ORDER * (guess + 2 * unit)) / guess
        centre, factor = Multiplier.fit(
            sample.columns, ratio, rows, categories, MEAN_TREES, map_tasks
        )
        mean = guess * factor
        excess = np.minimum((demand / mean - 1) ** 2, 9) - unit / np.maximum(mean, unit)
        variation = max(np.average(excess, weights=np.minimum(mean, np.quantile(mean, 0.99))), 1e-3)
        error = demand - mean + sample.whole * (np.random.default_rng(0).random(len(mean)) - 0.5)
        usual = noise(mean, unit, sample.whole, variation)
        columns, size = _scale_columns(sample, mean, usual), np.clip(np.abs(error) / usual, 1e-3, 8)
        spread, factor = Multiplier.fit(columns, size, rows, categories, SCALE_TREES, map_tasks)
        scale = np.maximum(usual * factor, JITTER * sample.whole)
        return cls(centre, spread, variation), mean, scale, error / scale

    def predict(self, sample: Sample, map_tasks: Map) -> tuple[Floats, Floats]:
        """The mean and scale of new cells."""
        mean = sample.guess * self.mean.predict(sample.columns, map_tasks)
        usual = noise(mean, sample.unit, sample.whole, self.variation)
        scale = usual * self.scale.predict(_scale_columns(sample, mean, usual), map_tasks)
        return mean, np.maximum(scale, JITTER * sample.whole)

    def points(self, sample: Sample, mean: Floats, scale: Floats) -> Floats:
        """What clusters may differ in: the planned price is among it, but no candidate's."""
        spread = scale / noise(mean, sample.unit, sample.whole, self.variation)
        known = sample.columns[["zeros", "log_lift"]].fillna(0)
        return np.column_stack([np.log(mean / sample.unit), np.log(spread), known])


@dataclass(frozen=True)
class DemandModel:
    """One fit for the ``first`` period ahead, and one for all ``later`` ones.

    ``errors`` clusters the first period's, which come from the rows in ``sources``. The leaves
    of ``path_tree`` cluster whole paths of errors, which keeps the correlation between periods.
    ``path_errors`` is by cluster, path and period.
    """

    rows: int
    labels: Labels
    first: LocationScale
    later: LocationScale
    errors: Residuals
    sources: pd.DataFrame
    path_tree: Tree
    path_errors: Floats

    def path_cluster(self, points: Floats) -> Ints:
        """The place in ``path_errors`` of each point's cluster."""
        leaves = self.path_tree.leaves_of(points[:, :2])
        return np.searchsorted(np.flatnonzero(self.path_tree.left == LEAF), leaves)


def demand_model(refit_sample: TrainingSet, config: Config, map_tasks: Map) -> DemandModel:
    """One boosted model of all SKUs' demand, and clusters of its held-out errors."""
    past = draw_examples(refit_sample, config)
    first, mean, scale, error = LocationScale.fit(past.first, past.labels, map_tasks)
    points = first.points(past.first.sample, mean, scale)
    turn = refit_sample.step.number(past.sources["date"]) // 3
    errors = Residuals(error, points, turn, config.model.confidence, MAX_CLUSTER)
    sources = past.sources.iloc[errors.rows].reset_index(drop=True)

    later, runs = first, np.full(past.seen.shape, np.nan)
    if past.seen.any():
        later, _, _, later_errors = LocationScale.fit(past.later, past.labels, map_tasks)
        runs[past.seen] = later_errors
    runs = _completed(np.column_stack([error[past.starts], runs]))
    paths = _path_clusters(runs, points[past.starts, :2])
    return DemandModel(len(error), past.labels, first, later, errors, sources, *paths)


def refit_date(date: dt.date, periods: int, step: Period) -> dt.date:
    """The date whose model serves ``date``, which has so many ``periods`` of history."""
    every = max(n for n in REFIT_EVERY[step] if n == 1 or n <= STALE_SHARE * periods)
    return step.after(date, -int(step.number(date) % every))


def noise(mean: Floats, unit: Floats, whole: Flags, variation: float) -> Floats:
    """A first guess at the standard deviation: a count's, and a share of the mean."""
    return np.sqrt(unit * mean + whole / 12 + variation * mean**2)


def _scale_columns(sample: Sample, mean: Floats, usual: Floats) -> pd.DataFrame:
    columns, correction = sample.columns, np.log(mean / sample.guess)
    more = {
        "log_noise": np.log(usual / mean),
        "log_correction": correction,
        "log_correction_size": np.abs(correction),
        "log_lift_size": columns["log_lift"].abs(),
        **{
            f"log_{name}": np.log(columns[name].fillna(0.3) + 0.1)
            for name in ("volatility", "recent_volatility")
        },
    }
    return columns.assign(**more).astype(np.float32)


def _path_clusters(runs: Floats, points: Floats) -> tuple[Tree, Floats]:
    """Leaves of like points, each thinned to equally many paths, evenly over their totals."""
    tree, size = greedy_tree(points, points, PATHS), min(PATHS, len(runs))
    leaf = tree.leaves_of(points)
    order = np.lexsort([runs.sum(axis=1), leaf])
    members = (order[leaf[order] == number] for number in np.flatnonzero(tree.left == LEAF))
    return tree, np.array(
        [runs[rows[((np.arange(size) + 0.5) * len(rows) / size).astype(int)]] for rows in members]
    )


def _completed(runs: Floats) -> Floats:
    """A path's unseen periods repeat its seen ones, in turn."""
    seen = np.isfinite(runs)
    turn = (~seen).cumsum(axis=1) % seen.sum(axis=1, keepdims=True)
    source = np.take_along_axis(np.argsort(~seen, axis=1, kind="stable"), turn, axis=1)
    return np.where(seen, runs, np.take_along_axis(runs, source, axis=1))
