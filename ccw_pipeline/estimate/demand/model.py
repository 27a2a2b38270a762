"""The demand model: boosted means and scales for all SKUs, and clusters of their held-out errors.

It is fitted on fixed dates of the calendar. The nights between them give it fresh features.
"""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.censoring import completed_demand
from ccw_pipeline.estimate.demand.boosting import MIN_ROWS_FOR_TREES, Folds, Multiplier
from ccw_pipeline.estimate.demand.features import Features
from ccw_pipeline.estimate.demand.guess import FREAK_ORDER, Guess
from ccw_pipeline.estimate.demand.history import Cells, History, Labels
from ccw_pipeline.estimate.prices.evidence import from_history
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.method.auto.residuals import Residuals
from ccw_pipeline.method.weights.tree import LEAF, Tree, greedy_tree
from ccw_pipeline.periods import Period

REFIT_EVERY = {Period.DAY: (1, 7, 28), Period.WEEK: (1, 4), Period.MONTH: (1, 3)}
STALE_SHARE = 1 / 8  # By judgement.
"""The longest of those intervals is used that is at most this share of the history."""
MAX_SKUS, MAX_ROWS, MAX_PATH_ROWS = 10_000, 200_000, 80_000  # By timing.
"""What a fit sees at most. For replenishment, paths get as many rows as the next period does."""
MAX_CLUSTER, PATHS = 2_000, 500  # By judgement.
# The next four were chosen on the real panels, before their scored dates.
SIZE_WEIGHT, RECENCY = 0.8, 200
"""A row weighs its guess to this power, as large errors cost more. It has this half-life."""
MEAN_TREES, SCALE_TREES = 250, 60
FOLDS, MANY_DATES = 3, 250
"""With fewer dates than this, two folds would each see too few of them."""
SETTLED = 3
"""A SKU's first periods are not learned from."""
JITTER = 0.25
"""The mean distance by which a count is spread over the unit around it. No scale is smaller."""


@dataclass(frozen=True)
class Sample:
    """Some cells as the model sees them."""

    columns: pd.DataFrame
    guess: Floats
    unit: Floats
    whole: Flags

    @classmethod
    def of(cls, guess: Guess, cells: Cells, evidence: pd.DataFrame) -> "Sample":
        """Work out the cells' features."""
        columns, whole = (
            Features(guess, cells, evidence["posted"]).table(),
            guess.history.training.whole,
        )
        return cls(columns, guess.at(cells), guess.unit[cells.sku], whole[cells.sku])

    def __getitem__(self, rows: Any) -> "Sample":
        return Sample(self.columns.iloc[rows], self.guess[rows], self.unit[rows], self.whole[rows])


@dataclass(frozen=True)
class LocationScale:
    """Demand's mean, and its scale: the mean absolute error to expect."""

    mean: Multiplier
    scale: Multiplier
    variation: float
    """The squared coefficient of variation beyond a count's own noise."""

    @classmethod
    def fit(
        cls, sample: Sample, demand: Floats, rows: Folds, labels: Labels
    ) -> tuple["LocationScale", Floats, Floats, Floats]:
        """The model, and each row's held-out mean, scale and standardised error."""
        guess, unit, categories = sample.guess, sample.unit, list(labels)
        ratio = np.minimum(demand, FREAK_ORDER * (guess + 2 * unit)) / guess
        centre, factor = Multiplier.fit(sample.columns, ratio, rows, categories, MEAN_TREES)
        mean = guess * factor
        excess = np.minimum((demand / mean - 1) ** 2, 9) - unit / np.maximum(mean, unit)
        variation = max(np.average(excess, weights=np.minimum(mean, np.quantile(mean, 0.99))), 1e-3)
        error = demand - mean + sample.whole * (np.random.default_rng(0).random(len(mean)) - 0.5)
        usual = noise(mean, unit, sample.whole, variation)
        columns, size = _scale_columns(sample, mean, usual), np.clip(np.abs(error) / usual, 1e-3, 8)
        spread, factor = Multiplier.fit(columns, size, rows, categories, SCALE_TREES)
        scale = np.maximum(usual * factor, JITTER * sample.whole)
        return cls(centre, spread, variation), mean, scale, error / scale

    def predict(self, sample: Sample) -> tuple[Floats, Floats]:
        """The mean and scale of new cells."""
        mean = sample.guess * self.mean.predict(sample.columns)
        usual = noise(mean, sample.unit, sample.whole, self.variation)
        scale = usual * self.scale.predict(_scale_columns(sample, mean, usual))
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
        leaves = self.path_tree.leaves(np.ascontiguousarray(points[:, :2]), np.empty((1, 0)))
        return np.searchsorted(np.flatnonzero(self.path_tree.left == LEAF), leaves)


def demand_model(training: TrainingSet, config: Config) -> DemandModel:
    """One boosted model of all SKUs' demand, and clusters of its held-out errors."""
    evidence, rng = from_history(training), np.random.default_rng(0)
    history = History(training, completed_demand(training, evidence))
    if np.isnan(history.demand).all():  # Every shelf was empty throughout.
        history.demand[:] = 0
    guess = Guess(history, evidence, config.calendar)
    cells, weight = _weighted_sample(guess, history.past(SETTLED), rng)
    steps = max(config.horizon - 1, 1)
    budget = (MAX_ROWS if config.replenishment else MAX_PATH_ROWS) // steps
    starts = np.flatnonzero(cells.origin + min(steps, int(np.ptp(cells.origin)) // 2) < history.now)
    starts = np.sort(rng.permutation(starts)[:budget])
    path, step = np.divmod(np.arange(len(starts) * steps), steps)
    sku, origin = cells.sku[starts][path], cells.origin[starts][path]
    padded = np.pad(history.demand, ((0, 0), (0, steps)), constant_values=np.nan)
    seen = np.isfinite(padded[sku, origin + step + 1])
    ahead = Cells(sku, origin, origin + step + 1)[seen]

    both = Sample.of(guess, cells + ahead, evidence)
    sample, dates = both[: len(cells)], history.step.number(history.dates)
    first, mean, scale, error = _fit(history, sample, cells, weight)
    points = first.points(sample, mean, scale)
    errors = Residuals(
        error, points, dates[cells.target] // 3, config.model.confidence, MAX_CLUSTER
    )
    sources = training.rows[["sku", "date", "price", "quantity"]].iloc[
        history.row_of(cells[errors.rows])
    ]

    later, runs = first, np.full((len(starts), steps + 1), np.nan)
    runs[:, 0], points = error[starts], points[starts, :2]
    if len(ahead):
        later, *_, runs[path[seen], step[seen] + 1] = _fit(
            history, both[len(cells) :], ahead, weight[starts][path[seen]]
        )
    sources = sources.reset_index(drop=True)
    return DemandModel(
        len(cells),
        history.labels,
        first,
        later,
        errors,
        sources,
        *_path_clusters(_completed(runs), points),
    )


def refit_date(date: dt.date, periods: int, step: Period) -> dt.date:
    """The date whose model serves ``date``, which has so many ``periods`` of history."""
    every = max(n for n in REFIT_EVERY[step] if n == 1 or n <= STALE_SHARE * periods)
    return step.after(date, -int(step.number(date) % every))


def noise(mean: Floats, unit: Floats, whole: Flags, variation: float) -> Floats:
    """A first guess at the standard deviation: a count's, and a share of the mean."""
    return np.sqrt(unit * mean + whole / 12 + variation * mean**2)


def _weighted_sample(guess: Guess, cells: Cells, rng: np.random.Generator) -> tuple[Cells, Floats]:
    """At most about ``MAX_ROWS`` cells, weighty ones more often, and the weights that undo that."""
    size = guess.at(cells)
    age = guess.history.now - cells.target
    weight = np.minimum(
        size, np.quantile(size[:: 1 + len(size) // 10**5], 0.999)
    ) ** SIZE_WEIGHT * 0.5 ** (age / RECENCY)
    if len(cells) <= MAX_ROWS:
        return cells, weight
    chance = weight**0.6
    chance = np.minimum(chance * MAX_ROWS / chance.sum(), 1)
    drawn = rng.random(len(cells)) < chance
    return cells[drawn], weight[drawn] / chance[drawn]


def _fit(
    history: History, sample: Sample, cells: Cells, weight: Floats
) -> tuple[LocationScale, Floats, Floats, Floats]:
    """Folds take turns by the calendar, so that each has every weekday however the shop opens."""
    number = history.step.number(history.dates)[cells.target]
    block = 3 if history.step == Period.DAY and history.now >= 28 else 1
    count = 5 if len(cells) < MIN_ROWS_FOR_TREES else FOLDS if history.now < MANY_DATES else 2
    rows = Folds(weight, number // block % count, cells.target)
    demand = history.demand[cells.sku, cells.target].astype(float)
    return LocationScale.fit(sample, demand, rows, history.labels)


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
    leaf = tree.leaves(np.ascontiguousarray(points), np.empty((1, 0)))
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
