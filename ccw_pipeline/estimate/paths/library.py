"""The past situations that can lend a path, each with the demand that followed it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri, softmax

from ccw_pipeline.estimate.demand.history import Cells, History
from ccw_pipeline.estimate.paths.clusters import SPANS, traits_of
from ccw_pipeline.estimate.paths.level import Levels
from ccw_pipeline.estimate.paths.outliers import still_selling
from ccw_pipeline.estimate.paths.patterns import Base
from ccw_pipeline.estimate.paths.steps import WEEK
from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.method.arrays import Flags, Floats, cached
from ccw_pipeline.periods import Period

MAX_SITUATIONS = 20_000  # By timing.
REACH = {Period.DAY: 182, Period.WEEK: 52, Period.MONTH: 24}  # By timing.
"""A past path is kept for so many periods."""
RECENCY_DAYS = 240  # On the real panels' earlier dates.
"""The half-life of a situation's chance to be drawn, where there are too many."""
DAILY_SHARE = 1 / 3  # By judgement.
"""At most this share of days are origins, since the paths of one SKU's week differ little."""
CLUSTER_SHARE = 1 / 4  # By judgement.
"""A cluster has at most this share of all weeks of all SKUs, so that it is near its SKU."""
LEAST_BASE = 0.1  # By judgement.
"""A period that was expected to sell less than this share of the usual lends nothing."""
TREND_THRESHOLDS = (4.0, 6.0, 9.0, 14.0)  # By judgement.
"""The t-statistics from which a trend may count. A level that merely wanders often reaches 4."""
TREND_PRIOR = (0.55, 0.25, 0.15, 0.05)  # By judgement.
"""The weight of each of those before any data."""
TREND_REPETITION = {Period.DAY: 2.0, Period.WEEK: 1.5, Period.MONTH: 1.5}  # By judgement.
"""Paths overlap, so that their losses count the same luck several times."""
WEEKLY_DRIFT = 0.04  # By judgement.
"""Levels are believed to wander by this share a week."""
DRIFT_PRIOR = 1  # By judgement.
"""That belief is worth so many whole paths."""


@dataclass(frozen=True)
class Library:
    """A row for each situation, in every array and table."""

    sources: pd.DataFrame
    """Its ``source_sku`` and ``date``, and the ``price`` and ``quantity`` recorded then."""
    traits: pd.DataFrame
    ratios: Floats
    """By open period too: the demand over the guess, and NaN where none was seen."""
    sold_again: Flags
    seeds: Floats
    cluster_size: int
    clear_trend: float
    """The clarity from which trends have gone on in this shop."""
    drift: float
    """The relative variance that a typical level gains in each period."""

    @cached
    def chance_that_came_true(self) -> Floats:
        """The chance of selling again after each situation's silence; 1 if it was not seen to."""
        silence = np.expm1(self.traits["silence"].to_numpy())
        return np.where(self.sold_again, still_selling(silence), 1)

    @classmethod
    def of(
        cls, history: History, base: Base, origins: Cells, levels: Levels, recorded: pd.DataFrame
    ) -> "Library":
        """Return the library of some ``origins``, at which these ``levels`` were known."""
        step = history.step
        reach = min(REACH[step], history.now)
        ratios = _plain_paths(base, origins, reach)
        levels = replace(levels, clear_trend=_clear_trend(ratios, levels, step))
        ratios /= levels.ahead(reach)
        ratios = ratios.astype(np.float32)
        dates = history.dates[origins.origin]
        sources = pd.DataFrame({"source_sku": history.skus.index[origins.sku], "date": dates})
        weeks = np.isfinite(history.demand).sum() / WEEK[step]
        return cls(
            sources=sources.join(recorded.iloc[history.row_of(origins)].reset_index(drop=True)),
            traits=traits_of(levels, base.unit[origins.sku], step),
            ratios=ratios,
            sold_again=np.count_nonzero(ratios > 0, axis=1) > 0,
            seeds=history.luck(origins, 1),
            cluster_size=int(min(CLUSTER_SHARE * weeks, len(ratios))),
            clear_trend=levels.clear_trend,
            drift=_drift(ratios, levels, weeks * WEEK[step], step),
        )


def draw_origins(history: History) -> Cells:
    """Return a sample of the periods that were seen after an earlier one, recent ones more often.

    Each has its own luck, so that adding or removing a SKU leaves the others' nearly as they were.
    """
    cells = history.past(1)
    draw = history.luck(cells)
    if history.step == Period.DAY:
        eligible = np.flatnonzero((draw < DAILY_SHARE) | (draw == draw.min()))  # At least one.
    else:
        eligible = np.arange(len(cells))
    number = history.step.number(history.dates)
    age = (number[cells.origin.max()] - number[cells.origin[eligible]]) * history.step.days
    rank = draw[eligible] * 2 ** (age / RECENCY_DAYS)
    if len(eligible) > MAX_SITUATIONS:
        eligible = np.sort(eligible[np.argpartition(rank, MAX_SITUATIONS)[:MAX_SITUATIONS]])
    return cells[eligible]


def _plain_paths(base: Base, origins: Cells, reach: int) -> Floats:
    """Return demand over its base, by origin and period from there on; NaN where unseen."""
    skus, periods = base.demand.shape
    factor = base.factor[:, :periods]
    plain = np.full((skus, periods + reach), np.nan)
    np.divide(base.demand, factor, out=plain[:, :periods], where=factor >= LEAST_BASE)
    return sliding_window_view(plain, reach, axis=1)[origins.sku, origins.origin]


def _clear_trend(plain: Floats, levels: Levels, step: Period) -> float:
    """Return a mean of the thresholds, weighted by how well each foretold the ``plain`` paths."""
    span = plain[:, : SPANS[step][-1]]
    seen = np.isfinite(span)
    total = np.nansum(span, axis=1)
    losses = []
    for threshold in TREND_THRESHOLDS:
        guess = (replace(levels, clear_trend=threshold).ahead(span.shape[1]) * seen).sum(axis=1)
        losses.append(quotient(np.abs(total - guess), total + guess, 0).sum())
    evidence = np.array(losses) / TREND_REPETITION[step]
    weights = softmax(np.log(TREND_PRIOR) - evidence)
    return float(np.exp(weights @ np.log(TREND_THRESHOLDS)))


def _drift(ratios: Floats, levels: Levels, periods: float, step: Period) -> float:
    """Return the drift at which three paths in four are no further off than a normal's would be.

    So a few SKUs that stepped or stopped do not widen the simulated paths of all.
    """
    believed = WEEKLY_DRIFT**2 * step.days / 7
    span = ratios[:, : SPANS[step][-1]].astype(float)
    seen = np.isfinite(span).sum(axis=1)
    telling = (seen >= max(seen.max() / 2, 1)) & (levels.selling > 0.5)
    if not telling.any():
        return believed
    error = quotient(np.nansum(span, axis=1), seen) - 1
    of_noise = levels.noise / levels.level * (1 / np.maximum(seen, 1) + 1 / levels.worth)
    # A random walk's mean over n periods has the variance of n / 3 of its steps.
    needed = 3 * ((error / ndtri(7 / 8)) ** 2 - of_noise)[telling] / seen[telling]
    paths = periods / SPANS[step][-1] * telling.mean()
    cautious_share = max(0.75 - np.sqrt(0.75 * 0.25 / paths), 0.5)  # One standard error less.
    found = np.clip(np.quantile(needed, cautious_share), 0, 25 * believed)
    return float((paths * found + DRIFT_PRIOR * believed) / (paths + DRIFT_PRIOR))
