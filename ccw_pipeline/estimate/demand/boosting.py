"""A positive quantity as a multiple of a first guess: a log-linear model, then boosted trees.

The lines carry a small history, and reach beyond the prices seen. The trees find what is left.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import lightgbm as lgb
import numpy as np
import pandas as pd

from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map, side_by_side
from ccw_pipeline.method.auto import ridge

# These were chosen on the real panels, before their scored dates. Nearby values do as well.
VARIANCE_POWER = 1.3
"""A ratio's variance grows as this power of its mean, between a count's and a gamma's."""
STRICTNESS, FEW_ROWS_STRICTNESS, MOST_CLUSTERING = 2.0, 6.0, 30.0
"""A line needs this squared t-statistic, times the design effect of dates up to a limit."""
LEAST_PENALTY = 2.0
"""A factor is not expected to count more than about once over."""
NEWTON_STEPS, MAX_LOG_FACTOR = 3, 2.5
MIN_ROWS_FOR_TREES, ROWS_PER_LEAF = 5_000, 2_000
ROUND, PATIENCE = 4, 12
"""Trees are judged a round at a time, and stop when this many more have gained nothing."""
TREES = {
    "objective": "tweedie",
    "tweedie_variance_power": VARIANCE_POWER,
    "metric": "none",
    "learning_rate": 0.1,
    "lambda_l2": 20,
    "feature_fraction": 0.5,
    "min_data_in_leaf": 50,
    "extra_trees": True,
    "cat_l2": 20,
    "cat_smooth": 20,
}
REPEATABLE = {
    "max_bin": 63,
    "bin_construct_sample_cnt": 20_000,  # Over 300 rows for each bin.
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "seed": 0,
    "verbose": -1,
}
"""LightGBM's settings for the same trees on every machine."""


@dataclass(frozen=True)
class Trees:
    """A LightGBM model as its text, which is parsed only where it predicts."""

    text: str

    def predict(self, values: Floats) -> Floats:
        """The sum of the trees, before any link."""
        return np.array(_parsed(self.text).predict(values, raw_score=True, num_threads=1))


@lru_cache(maxsize=32)
def _parsed(text: str) -> lgb.Booster:
    return lgb.Booster(model_str=text)


@dataclass(frozen=True)
class Folds:
    """Each row's ``weight``, the ``fold`` that holds it out, and its ``date``, as a number."""

    weight: Floats
    fold: Ints
    date: Ints


@dataclass(frozen=True)
class Multiplier:
    """The mean of a ratio given some columns, as the average of one fit without each fold."""

    names: list[str]
    bounds: np.ndarray
    coefficients: Floats
    trees: list[Trees]

    @classmethod
    def fit(
        cls,
        columns: pd.DataFrame,
        ratio: Floats,
        rows: Folds,
        categories: list[str],
        trees: int,
        map_tasks: Map,
    ) -> tuple["Multiplier", Floats]:
        """The model, and each row's ratio as predicted without its fold."""
        sample = _lines(columns.iloc[:: 1 + len(columns) // 20_000])
        bounds = np.quantile(sample, [0.001, 0.999], axis=0).astype(np.float32)
        design, weight = _lines(columns, bounds), rows.weight / rows.weight.mean()
        folds = [rows.fold == number for number in np.unique(rows.fold)]
        coefficients, data = side_by_side(
            map_tasks,
            partial(_log_linear, design, ratio, weight, folds, rows.date),
            partial(_binned, columns, ratio, weight, folds, categories),
        )
        start = _bounded(design @ coefficients.T)
        boosters: list[Trees] = []
        held_out = np.select(folds, list(start.T)).astype(float)
        if data is not None:
            boosters, held_out = _boosted(data, ratio, weight, folds, start, trees, map_tasks)
        return cls(list(columns), bounds, coefficients, boosters), np.exp(held_out)

    def predict(self, columns: pd.DataFrame, map_tasks: Map) -> Floats:
        """The ratio of new rows. A column that was fitted and is not there counts as unknown."""
        columns = columns.reindex(columns=self.names).astype(np.float32)
        logs = _bounded(_lines(columns, self.bounds) @ self.coefficients.T).mean(
            axis=1, dtype=float
        )
        values = columns.to_numpy()
        for part in map_tasks(lambda trees: trees.predict(values), self.trees):
            logs += part / len(self.trees)
        return np.exp(logs)


def _lines(columns: pd.DataFrame, bounds: np.ndarray | None = None) -> Floats:
    """A constant, and the columns that are logs of factors."""
    design = np.column_stack([np.ones(len(columns), np.float32), columns.filter(regex="^log_")])
    return design if bounds is None else np.nan_to_num(design, copy=False).clip(*bounds, out=design)


def _bounded(logs: Floats) -> Floats:
    return np.clip(logs, -MAX_LOG_FACTOR, MAX_LOG_FACTOR)


def _log_linear(
    design: Floats, ratio: Floats, weight: Floats, folds: list[Flags], date: Ints
) -> Floats:
    """The coefficients without each fold, by Fisher scoring with a penalty learned per column."""
    linear, width = np.zeros(len(ratio)), design.shape[1]
    strict = STRICTNESS if len(ratio) >= MIN_ROWS_FOR_TREES else FEW_ROWS_STRICTNESS
    penalty, strictness = np.ones(width), np.full(width, strict)
    strictness[0] = ridge.FIXED
    for _ in range(NEWTON_STEPS):
        residual = np.minimum(ratio / np.exp(linear) - 1, 30)
        precision = weight * np.exp((2 - VARIANCE_POWER) * linear)
        precision /= np.average(precision * residual**2, weights=precision) + 1e-9
        grams, moments = np.zeros((len(folds), width, width)), np.zeros((len(folds), width))
        for number, fold in enumerate(folds):
            for rows in np.array_split(np.flatnonzero(fold), 1 + len(ratio) // 20_000):
                block = design[rows].astype(float)
                weighted = block.T * precision[rows]
                grams[number] += weighted @ block
                moments[number] += weighted @ (linear + residual)[rows]
        gram, moment = grams.sum(axis=0), moments.sum(axis=0)
        if linear.any():  # The SKUs of a date share their luck, and so tell less than they seem to.
            scores = np.array([np.bincount(date, precision * residual * x) for x in design.T])
            scores -= np.outer(gram[0] / gram[0, 0], scores[0])
            effect = (scores**2).sum(axis=1) / (np.diag(gram) - gram[0] ** 2 / gram[0, 0] + 1e-9)
            strictness[1:] = strict * np.clip(effect[1:], 1, MOST_CLUSTERING)
        penalty = ridge.tune(gram, moment, np.arange(width), penalty, strictness)
        penalty[1:] = np.maximum(penalty[1:], LEAST_PENALTY)
        linear = _bounded(
            design @ (ridge.invert(gram, penalty) @ moment).astype(np.float32)
        ).astype(float)
    others = zip(gram - grams, moment - moments, strict=True)
    return np.array([ridge.invert(gram, penalty) @ moment for gram, moment in others], np.float32)


def _binned(
    columns: pd.DataFrame, ratio: Floats, weight: Floats, folds: list[Flags], categories: list[str]
) -> lgb.Dataset | None:
    """Return the rows as LightGBM's bins, or None if they are too few to grow trees on."""
    each_fold_has_sales = len(folds) > 1 and all(ratio[~fold].any() for fold in folds)
    if len(ratio) < MIN_ROWS_FOR_TREES or not each_fold_has_sales:
        return None
    places = [place for place, name in enumerate(columns) if name in categories]
    return lgb.Dataset(
        columns.to_numpy(), ratio, weight=weight, categorical_feature=places, params=REPEATABLE
    ).construct()


def _boosted(
    data: lgb.Dataset,
    ratio: Floats,
    weight: Floats,
    folds: list[Flags],
    start: Floats,
    most: int,
    map_tasks: Map,
) -> tuple[list[Trees], Floats]:
    """Grow the folds' trees in step until held-out rows stop gaining, and give those rows' logs."""
    leaves = int(np.clip(len(start) // ROWS_PER_LEAF, 4, 31))
    boosters = []
    _silence()
    for number, fold in enumerate(folds):
        used, held = (
            data.subset(np.flatnonzero(rows).tolist())
            .construct()
            .set_init_score(start[rows, number])
            for rows in (~fold, fold)
        )
        boosters.append(lgb.Booster(TREES | REPEATABLE | {"num_leaves": leaves}, used))
        boosters[-1].add_valid(held, "held out")
    losses: dict[int, float] = {}
    held_out, latest = np.empty(0), np.empty(len(start))

    def grow(trees: int, booster: lgb.Booster, fold: Flags) -> float:
        _silence()
        for _ in range(trees):
            booster.update()
        booster.eval_valid(lambda fitted, _: _noted(latest, fold, fitted))
        return deviance(ratio[fold], latest[fold], weight[fold])

    for size in range(1, most + 1, ROUND):
        losses[size] = sum(map_tasks(partial(grow, min(size, ROUND)), boosters, folds))
        if (best := min(losses, key=losses.__getitem__)) == size:
            held_out = latest.copy()
        if size - best >= PATIENCE:
            break
    trees = [Trees(each.model_to_string(num_iteration=best)) for each in boosters]
    return trees, np.log(held_out)


def deviance(ratio: Floats, fitted: Floats, weight: Floats) -> float:
    """Tweedie's, which is 0 for a perfect fit. Single precision makes its powers fast."""
    seen, mean = ratio.astype(np.float32), fitted.astype(np.float32)
    low, high = 1 - VARIANCE_POWER, 2 - VARIANCE_POWER
    terms = seen**high / (low * high) + mean**low * (mean / high - seen / low)
    return float((terms * weight).sum())


def _silence() -> None:
    """LightGBM keeps its verbosity by thread, and takes it from any call with parameters."""
    lgb.Dataset(np.zeros((2, 1)), params=REPEATABLE).construct()


def _noted(predictions: Floats, fold: Flags, ratio: Floats) -> list:
    """A metric of no value, since only metrics are shown LightGBM's running predictions."""
    predictions[fold] = ratio
    return []
