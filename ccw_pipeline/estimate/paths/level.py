"""A SKU's level at an origin, from its earlier periods alone. *Plain* demand is over its base.

The level is a mean of fading means, weighted by how well each has foretold this SKU: the noisier
it is, the longer it remembers. A clear step makes it forget what came before, and a clear trend
replaces it by a line.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ccw_pipeline.estimate.demand.history import fading_sums
from ccw_pipeline.estimate.paths.outliers import GAP, Silences
from ccw_pipeline.estimate.paths.steps import (
    NOISE_MEMORY,
    WEEK,
    lasting_noise,
    noise_of,
    step_starts,
)
from ccw_pipeline.estimate.paths.trend import trend_at
from ccw_pipeline.estimate.paths.windows import quotient, running_totals
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.periods import Period

# Chosen on the real panels, before their scored dates. Nearby values do as well.
HALF_LIVES = {
    Period.DAY: (5, 14, 42, 140, 420),
    Period.WEEK: (0.7, 2, 6, 20, 60),
    Period.MONTH: (0.7, 2, 4, 10, 30),
}
PRIOR = (0.1, 0.25, 0.3, 0.25, 0.1)
"""Each half-life's weight for a SKU without a record."""
LEARNING_RATE = 0.25
"""A mean's log weight falls by this share of its deviance. Bayes' rule would take a half."""


@dataclass(frozen=True)
class Levels:
    """One entry for each origin."""

    level: Floats
    slope: Floats
    """What the level gains in each period,"""
    lasting: Floats
    """and for how many periods."""
    means: Floats
    """By half-life too: the fading means, with no regard to steps."""
    noise: Floats
    """One period's variance over its mean."""
    lasting_noise: Floats
    """The same for a week's total."""
    worth: Floats
    """The level is as exact as a plain mean of this many periods."""
    age: Floats
    """The periods seen."""
    silence: Floats
    """Minus the log of the chance of the latest run of zeros. The level ignores a gap."""
    selling: Floats
    """The share of periods with a sale."""

    def ahead(self, periods: int) -> Floats:
        """Return the level by origin and period ahead. A decline never reaches 0."""
        level = self.level[:, None]
        change = self.slope[:, None] * np.minimum(np.arange(periods), self.lasting[:, None])
        return np.where(change > 0, level + change, level * np.exp(np.clip(change / level, -3, 0)))


@dataclass(frozen=True)
class Stretch:
    """For each origin: the columns of a ``sku`` from ``start`` to ``end``, and the ``zeros`` since.

    ``seen`` counts the periods that were seen in those columns.
    """

    sku: Ints
    start: Ints
    end: Ints
    seen: Floats
    zeros: Floats

    def total(self, sums: Floats, half_life: float) -> Floats:
        """Return the part of some fading ``sums`` that comes from the stretch."""
        before = sums[self.sku, self.start] * 0.5 ** (self.seen / half_life)
        return np.maximum(sums[self.sku, self.end] - before, 0)

    def weight(self, half_life: float) -> Floats:
        """Return the sum of the fading weights of the stretch and its zeros."""
        keep = 0.5 ** (1 / half_life)
        return (1 - keep ** (self.seen + self.zeros)) / (1 - keep)

    def mean(self, sums: Floats, half_life: float) -> Floats:
        """Return the fading mean of the stretch and its zeros; 0 if there is none."""
        total = self.total(sums, half_life) * 0.5 ** (self.zeros / half_life)
        return quotient(total, self.weight(half_life), 0)

    def worth(self, half_life: float) -> Floats:
        """Return how many periods a plain mean needs to be as exact (Kish)."""
        return quotient(self.weight(half_life) ** 2, self.weight(half_life / 2), 0.5)


def levels_at(plain: Floats, unit: Floats, step: Period, sku: Ints, origin: Ints) -> Levels:
    """Return what ``plain`` demand, by SKU and period, shows before each ``origin`` of a ``sku``."""
    silences = Silences.of(plain)
    ages = running_totals(np.isfinite(plain))
    plain = np.where(silences.in_gap, np.nan, plain)
    seen = running_totals(np.isfinite(plain))
    # All is read as of the last sale. Whether the zeros since are a gap is not known until later.
    end = silences.since[sku, origin]
    silence = silences.surprise[sku, origin].astype(float)
    zeros = np.where(silence > GAP, 0, ages[sku, origin] - ages[sku, end])

    noise = noise_of(plain, unit, step)
    lasting = lasting_noise(plain, unit, step, noise)
    start = step_starts(plain, lasting, step)[sku, end]
    since_step = Stretch(sku, start, end, seen[sku, end] - seen[sku, start], zeros)
    all_past = Stretch(sku, np.zeros_like(start), end, seen[sku, end], zeros)
    level, worth, means = _blend(plain, unit, step, lasting[sku, end], since_step, all_past)

    trend = trend_at(plain, noise[sku, end], step, sku, origin)
    belief = np.where(silence < GAP / 3, trend.belief, 0)
    level += belief * (trend.height - level)
    # What has never sold may yet: half a sale in all the time that it was watched.
    least = unit[sku] / (2 * np.minimum(ages[sku, origin], HALF_LIVES[step][-1]) + 1)
    sales = fading_sums(np.sign(plain), NOISE_MEMORY[step])[0]
    return Levels(
        level=level + np.maximum(least - level / 20, 0),
        slope=belief * trend.slope,
        lasting=trend.lasting,
        means=means,
        noise=noise[sku, end],
        lasting_noise=lasting[sku, end],
        worth=worth,
        age=ages[sku, origin],
        silence=silence,
        selling=all_past.mean(sales, NOISE_MEMORY[step]),
    )


def _blend(
    plain: Floats, unit: Floats, step: Period, noise: Floats, since_step: Stretch, all_past: Stretch
) -> tuple[Floats, Floats, Floats]:
    """Return the blend of the means since the last step, its worth, and the means of all the past."""
    recent, worths, losses, whole = [], [], [], []
    for half_life in HALF_LIVES[step]:
        totals, weights = fading_sums(plain, half_life)
        recent.append(since_step.mean(totals, half_life))
        worths.append(since_step.worth(half_life))
        whole.append(all_past.mean(totals, half_life))
        misses = _deviance(plain, totals / np.maximum(weights, 1), unit, WEEK[step])
        record = fading_sums(misses, NOISE_MEMORY[step])[0]
        losses.append(since_step.total(record, NOISE_MEMORY[step]))
    trust = softmax(np.log(PRIOR)[:, None] - LEARNING_RATE * np.array(losses) / noise, axis=0)
    worth = 1 / (trust / np.sqrt(worths)).sum(axis=0) ** 2
    return (trust * recent).sum(axis=0), worth, np.transpose(whole)


def _deviance(plain: Floats, means: Floats, unit: Floats, lag: int) -> Floats:
    """Return Poisson's deviance of each period from the mean as it stood ``lag`` periods before."""
    few = 0.1 * unit[:, None]
    foretold = means[:, np.maximum(np.arange(plain.shape[1]) + 1 - lag, 0)] + few
    demand = plain.astype(np.float32) + few
    deviance = 2 * (demand * np.log(demand / foretold) - demand + foretold)
    return deviance * (foretold > few)  # Before a first sale, all means miss alike.
