"""A positive quantity as a multiple of a first guess: a log-linear model, then boosted trees.

The linear model serves a small history, and extrapolates beyond the prices seen. The trees fit what
it leaves.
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
STRICTNESS = 2.0
"""A linear term needs this squared t-statistic, times the design effect of dates."""
FEW_ROWS_STRICTNESS = 6.0
MAX_DESIGN_EFFECT = 30.0
LEAST_PENALTY = 2.0
"""A factor is not expected to count more than about once over."""
NEWTON_STEPS = 3
MAX_LOG_FACTOR = 2.5
MIN_ROWS_FOR_TREES = 5_000
ROWS_PER_LEAF = 2_000
TREES_PER_ROUND = 4
"""The held-out loss is measured after so many trees."""
PATIENCE = 12
"""Boosting stops when this many more trees have gained nothing."""
LEARNING_RATE = 0.1
MANY_ROWS = 120_000  # By timing.
"""With so many rows in over two folds, half the trees learn at twice the rate.

On ten weeks of a Walmart store, the loss was the same to within 0.3%.
"""
TREES = {
    "objective": "tweedie",
    "tweedie_variance_power": VARIANCE_POWER,
    "metric": "none",
    "lambda_l2": 20,
    "feature_fraction": 0.5,
    "min_data_in_leaf": 50,
    "extra_trees": True,
    "cat_l2": 20,
    "cat_smooth": 20,
}
REPEATABLE = {
    "max_bin": 63,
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
        """Return the sum of the trees for each row of ``values``, before any link function."""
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
    """The lowest and the highest value that counts, by linear term."""
    coefficients: Floats
    """By fold and linear term."""
    trees: list[Trees]
    """By fold. It is empty if the rows were too few."""

    @classmethod
    def fit(
        cls,
        columns: pd.DataFrame,
        ratio: Floats,
        rows: Folds,
        categories: list[str],
        max_trees: int,
        map_tasks: Map,
    ) -> tuple["Multiplier", Floats]:
        """Return the model, and each row's ratio as predicted without its fold."""
        sample = _design_matrix(columns.iloc[:: 1 + len(columns) // 20_000])
        bounds = np.quantile(sample, [0.001, 0.999], axis=0).astype(np.float32)
        design = _design_matrix(columns, bounds)
        weight = rows.weight / rows.weight.mean()
        folds = [rows.fold == number for number in np.unique(rows.fold)]
        coefficients, data = side_by_side(
            map_tasks,
            partial(_fit_log_linear, design, ratio, weight, folds, rows.date),
            partial(_binned, columns, ratio, weight, folds, categories),
        )
        linear = _bounded(design @ coefficients.T)
        trees: list[Trees] = []
        if data is None:
            held_out = np.select(folds, list(linear.T)).astype(float)
        else:
            trees, held_out = _fit_trees(data, ratio, weight, folds, linear, max_trees, map_tasks)
        return cls(list(columns), bounds, coefficients, trees), np.exp(held_out)

    def predict(self, columns: pd.DataFrame, map_tasks: Map) -> Floats:
        """Return each new row's ratio. A fitted column that is not there counts as unknown."""
        columns = columns.reindex(columns=self.names).astype(np.float32)
        linear_by_fold = _bounded(_design_matrix(columns, self.bounds) @ self.coefficients.T)
        log_ratio = linear_by_fold.mean(axis=1, dtype=float)
        values = columns.to_numpy()
        for correction in map_tasks(lambda trees: trees.predict(values), self.trees):
            log_ratio += correction / len(self.trees)
        return np.exp(log_ratio)


def _design_matrix(columns: pd.DataFrame, bounds: np.ndarray | None = None) -> Floats:
    """Return a constant and the ``log_*`` columns, by row and term, within any ``bounds``."""
    constant = np.ones(len(columns), np.float32)
    design = np.column_stack([constant, columns.filter(regex="^log_")])
    if bounds is not None:
        np.nan_to_num(design, copy=False)
        design.clip(*bounds, out=design)
    return design


def _bounded(logs: Floats) -> Floats:
    return np.clip(logs, -MAX_LOG_FACTOR, MAX_LOG_FACTOR)


def _fit_log_linear(
    design: Floats, ratio: Floats, weight: Floats, folds: list[Flags], date: Ints
) -> Floats:
    """Return the coefficients by held-out fold and term.

    They come from Fisher scoring, with a ridge penalty that is learned for each term.
    """
    terms = design.shape[1]
    least_strictness = STRICTNESS if len(ratio) >= MIN_ROWS_FOR_TREES else FEW_ROWS_STRICTNESS
    strictness = np.full(terms, least_strictness)
    strictness[0] = ridge.FIXED
    penalty = np.ones(terms)
    log_mean = np.zeros(len(ratio))
    for _ in range(NEWTON_STEPS):
        residual = np.minimum(ratio / np.exp(log_mean) - 1, 30)
        precision = weight * np.exp((2 - VARIANCE_POWER) * log_mean)
        precision /= np.average(precision * residual**2, weights=precision) + 1e-9
        grams, moments = _normal_equations(design, log_mean + residual, precision, folds)
        gram = grams.sum(axis=0)
        moment = moments.sum(axis=0)
        if log_mean.any():
            design_effect = _design_effect(design, precision * residual, date, gram)
            strictness[1:] = least_strictness * np.clip(design_effect[1:], 1, MAX_DESIGN_EFFECT)
        penalty = ridge.tune(gram, moment, np.arange(terms), penalty, strictness)
        penalty[1:] = np.maximum(penalty[1:], LEAST_PENALTY)
        coefficients = (ridge.invert(gram, penalty) @ moment).astype(np.float32)
        log_mean = _bounded(design @ coefficients).astype(float)
    without_each_fold = [
        ridge.invert(gram - fold_gram, penalty) @ (moment - fold_moment)
        for fold_gram, fold_moment in zip(grams, moments, strict=True)
    ]
    return np.array(without_each_fold, np.float32)


def _normal_equations(
    design: Floats, response: Floats, precision: Floats, folds: list[Flags]
) -> tuple[Floats, Floats]:
    """Return X'WX by fold, term and term, and X'Wy by fold and term."""
    terms = design.shape[1]
    grams = np.zeros((len(folds), terms, terms))
    moments = np.zeros((len(folds), terms))
    for number, fold in enumerate(folds):
        # Only a block of rows at a time is held in double precision.
        for rows in np.array_split(np.flatnonzero(fold), 1 + len(design) // 20_000):
            block = design[rows].astype(float)
            weighted = block.T * precision[rows]
            grams[number] += weighted @ block
            moments[number] += weighted @ response[rows]
    return grams, moments


def _design_effect(design: Floats, weighted_residual: Floats, date: Ints, gram: Floats) -> Floats:
    """Return each term's variance with errors clustered by date, over that with independent ones.

    The SKUs of a date share their errors, and so tell less than they seem to. Both variances are
    net of the constant, which is the first term.
    """
    scores = np.array([np.bincount(date, weighted_residual * term) for term in design.T])
    scores -= np.outer(gram[0] / gram[0, 0], scores[0])
    clustered = (scores**2).sum(axis=1)
    independent = np.diag(gram) - gram[0] ** 2 / gram[0, 0]
    return clustered / (independent + 1e-9)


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


def _fit_trees(
    data: lgb.Dataset,
    ratio: Floats,
    weight: Floats,
    folds: list[Flags],
    linear: Floats,
    max_trees: int,
    map_tasks: Map,
) -> tuple[list[Trees], Floats]:
    """Return each fold's trees, and each row's log ratio as predicted without its fold.

    The trees start from the ``linear`` model's log ratio, by row and fold. All folds grow in step,
    until the held-out rows stop gaining.
    """
    _silence()
    pace = 2 if len(ratio) >= MANY_ROWS and len(folds) > 2 else 1
    boosters = [
        _booster(data, fold, linear[:, number], pace * LEARNING_RATE)
        for number, fold in enumerate(folds)
    ]
    latest_ratio = np.empty(len(ratio))

    def grow(count: int, booster: lgb.Booster, fold: Flags) -> float:
        """Add so many trees, and return the deviance of the fold that they have not seen."""
        _silence()
        for _ in range(count):
            booster.update()
        latest_ratio[fold] = _held_out_predictions(booster)
        return deviance(ratio[fold], latest_ratio[fold], weight[fold])

    losses: dict[int, float] = {}
    best_ratio = np.empty(0)
    for size in range(1, max_trees // pace + 1, TREES_PER_ROUND):
        added = min(size, TREES_PER_ROUND)
        losses[size] = sum(map_tasks(partial(grow, added), boosters, folds))
        best_size = min(losses, key=losses.__getitem__)
        if best_size == size:
            best_ratio = latest_ratio.copy()
        if size - best_size >= PATIENCE:
            break
    trees = [Trees(booster.model_to_string(num_iteration=best_size)) for booster in boosters]
    return trees, np.log(best_ratio)


def _booster(data: lgb.Dataset, held_out: Flags, start: Floats, rate: float) -> lgb.Booster:
    """Return a booster without trees, which corrects ``start`` on the rows not ``held_out``."""

    def subset(rows: Flags) -> lgb.Dataset:
        binned = data.subset(np.flatnonzero(rows).tolist()).construct()
        return binned.set_init_score(start[rows])

    leaves = int(np.clip(len(start) // ROWS_PER_LEAF, 4, 31))
    settings = TREES | REPEATABLE | {"num_leaves": leaves, "learning_rate": rate}
    booster = lgb.Booster(settings, subset(~held_out))
    return booster.add_valid(subset(held_out), "held out")


def _held_out_predictions(booster: lgb.Booster) -> Floats:
    """Return the ratio that the trees so far predict for each of the booster's held-out rows."""
    shown = []

    # LightGBM keeps running predictions, but shows them only to a metric.
    def metric(predictions: Floats, _: lgb.Dataset) -> list:
        shown.append(predictions)
        return []

    booster.eval_valid(metric)
    return shown[0]


def deviance(ratio: Floats, fitted: Floats, weight: Floats) -> float:
    """Return half the weighted sum of Tweedie deviances, which is 0 for a perfect fit."""
    # Powers are much faster in single precision.
    seen = ratio.astype(np.float32)
    mean = fitted.astype(np.float32)
    low_power = 1 - VARIANCE_POWER
    high_power = 2 - VARIANCE_POWER
    of_seen = seen**high_power / (low_power * high_power)
    of_mean = mean**low_power * (mean / high_power - seen / low_power)
    return float(((of_seen + of_mean) * weight).sum())


def _silence() -> None:
    """Stop LightGBM's messages in this thread."""
    # It keeps its verbosity by thread, and takes it from any call with parameters.
    lgb.Dataset(np.zeros((2, 1)), params=REPEATABLE).construct()
