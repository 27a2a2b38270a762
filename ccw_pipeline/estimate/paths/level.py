"""A SKU's level at an origin, from its earlier periods alone. *Plain* demand is over its base.

The level is a mean of fading means, weighted by how well each has foretold this SKU: the noisier
it is, the longer it remembers. A clear step makes it forget what came before, and a clear trend
replaces it by a line.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import softmax

from ccw_pipeline.estimate.demand.parts import Parts
from ccw_pipeline.estimate.paths.outliers import GAP, Silences
from ccw_pipeline.estimate.paths.steps import (
    NOISE_MEMORY,
    WEEK,
    lasting_noise,
    means_since_steps,
    noise_of,
    step_starts,
)
from ccw_pipeline.estimate.paths.trend import Trend, trend_at
from ccw_pipeline.estimate.paths.windows import quotient, running_totals
from ccw_pipeline.method.arrays import Floats, Ints, Map, cached
from ccw_pipeline.periods import Period

# Chosen on the real panels, before their scored dates. Nearby values do as well.
HALF_LIVES = {
    Period.DAY: (5, 14, 42, 140, 420),
    Period.WEEK: (0.7, 2, 6, 20, 60),
    Period.MONTH: (0.7, 2, 4, 10, 30),
}
PRIOR = (0.1, 0.25, 0.3, 0.25, 0.1)
"""Each half-life's weight for a SKU without a record."""
RECORD = {Period.DAY: 90, Period.WEEK: 26, Period.MONTH: 18}
"""The half-life of a mean's record."""
LEARNING_RATE = 0.25
"""A mean's log weight falls by this share of its deviance. Bayes' rule would take a half."""


@dataclass(frozen=True)
class Levels:
    """What is known of a SKU's level at some origins. Each array is by origin."""

    flat: Floats
    """The blend of the fading means."""
    flat_worth: Floats
    """That blend is as exact as a plain mean of this many periods."""
    least: Floats
    """The level of what has never sold: half a sale in all the time that it was watched."""
    trend: Trend
    means: Floats
    """By half-life too: the fading means, with no regard to steps."""
    noise: Floats
    """One period's variance over its mean."""
    lasting_noise: Floats
    """The same for a week's total."""
    age: Floats
    """The periods seen."""
    silence: Floats
    """Minus the log of the chance of the latest run of zeros. The level ignores a gap."""
    selling: Floats
    """The share of periods with a sale."""

    clear_trend: float = np.inf
    """The clarity at which a trend counts half."""

    @classmethod
    def joined(cls, parts: list["Levels"]) -> "Levels":
        """Return several parts' origins as one."""
        names = [field.name for field in fields(cls) if field.type is Floats]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in names
        }
        return cls(trend=Trend(*np.hstack([part.trend for part in parts])), **arrays)

    @cached
    def level(self) -> Floats:
        """The level now, which is always above 0."""
        level = self.flat + self._belief * (self.trend.height - self.flat)
        return level + np.maximum(self.least - level / 20, 0)

    @cached
    def worth(self) -> Floats:
        """The level is as exact as a plain mean of this many periods."""
        return self.flat_worth + self._belief * (self.trend.worth - self.flat_worth)

    @property
    def doubt(self) -> Floats:
        """The relative variance of the level: that of its noise, and of a trend half believed."""
        midway = self.trend.height + self.trend.slope * self.trend.lasting / 4
        of_trend = self._belief * (1 - self._belief) * (midway - self.flat) ** 2
        return (self.noise * self.level / self.worth + of_trend) / self.level**2

    @cached
    def _belief(self) -> Floats:
        """The weight of the trend against the flat level. It is 0 during a silence."""
        return np.where(self.silence < GAP / 3, self.trend.belief(self.clear_trend), 0)

    @property
    def slope(self) -> Floats:
        """What the level gains in each period, for as long as its trend lasts."""
        return self._belief * self.trend.slope

    def ahead(self, periods: int) -> Floats:
        """Return the level by origin and period ahead. A decline never reaches 0."""
        ahead = np.minimum(np.arange(periods), self.trend.lasting[:, None])
        ahead *= (self.slope / self.level)[:, None]  # The change, as a share of the level.
        declines = ahead < 0
        np.expm1(ahead.clip(min=-3, out=ahead), out=ahead, where=declines)
        ahead += 1
        ahead *= self.level[:, None]
        return ahead


@dataclass(frozen=True)
class LastSales:
    """For each origin: its ``sku``, the ``column`` after its last sale, and the ``zeros`` since.

    All is read as of that sale, since whether the zeros are a gap is not known until later.
    """

    sku: Ints
    column: Ints
    zeros: Floats

    def read(self, values: Floats) -> Floats:
        """Return ``values``, which are by SKU and origin, as they stood after each last sale."""
        return values[self.sku, self.column].astype(float)

    def fade(self, means: Floats, weights: Floats, half_life: float) -> tuple[Floats, Floats]:
        """Return fading means with the zeros in them, and the periods they are worth (Kish)."""
        keep = 0.5 ** (1 / half_life)
        earlier = self.read(weights) * keep**self.zeros
        weight = earlier + (1 - keep**self.zeros) / (1 - keep)
        worth = weight * (1 + keep) / (2 - weight * (1 - keep))
        return self.read(means) * quotient(earlier, weight, 0), np.maximum(worth, 0.5)


def levels_at(
    plain: Floats, unit: Floats, step: Period, sku: Ints, origin: Ints, map_tasks: Map = map
) -> Levels:
    """Return what ``plain`` demand, by SKU and period, shows before each SKU's ``origin``.

    The origins are in order of their ``sku``.
    """

    def of_part(rows: slice) -> Levels:
        own = slice(*np.searchsorted(sku, [rows.start, rows.stop]))
        return _levels_at(plain[rows], unit[rows], step, sku[own] - rows.start, origin[own])

    return Levels.joined(list(map_tasks(of_part, Parts.of(plain.shape, map_tasks).rows)))


def _levels_at(plain: Floats, unit: Floats, step: Period, sku: Ints, origin: Ints) -> Levels:
    """Return ``levels_at`` for one part of the SKUs."""
    silences = Silences.of(plain)
    ages = running_totals(np.isfinite(plain))
    plain = np.where(silences.in_gap, np.nan, plain).astype(np.float32)
    silence = silences.surprise[sku, origin].astype(float)
    since = silences.since[sku, origin]
    zeros_since = ages[sku, origin] - ages[sku, since]
    last = LastSales(sku, since, zeros=np.where(silence > GAP, 0, zeros_since))

    noise = noise_of(plain, unit, step)
    lasting = lasting_noise(plain, unit, step, noise)
    level, worth = _blend(plain, unit, step, lasting, last)

    def of_all_the_past(values: Floats, half_life: float) -> Floats:
        no_steps = np.zeros(noise.shape, np.int32)
        means, weights = means_since_steps(values, no_steps, half_life)
        mean, _ = last.fade(means, weights, half_life)
        return mean

    return Levels(
        flat=level,
        flat_worth=worth,
        least=unit[sku] / (2 * np.minimum(ages[sku, origin], HALF_LIVES[step][-1]) + 1),
        trend=trend_at(plain, last.read(noise), step, sku, origin),
        means=np.transpose([of_all_the_past(plain, each) for each in HALF_LIVES[step]]),
        noise=last.read(noise),
        lasting_noise=last.read(lasting),
        age=ages[sku, origin],
        silence=silence,
        selling=of_all_the_past(np.sign(plain), NOISE_MEMORY[step]),
    )


def _blend(
    plain: Floats, unit: Floats, step: Period, noise: Floats, last: LastSales
) -> tuple[Floats, Floats]:
    """Return the blend of the means since the last step, and the periods that it is worth."""
    starts = step_starts(plain, noise, step)
    # A mean's record begins once the step is known to it, or the quickest would always win.
    origins = np.arange(starts.shape[1], dtype=np.int32)
    is_new_step = np.diff(starts, prepend=0) != 0
    found_at = np.maximum.accumulate(np.where(is_new_step, origins, 0), axis=1)
    record_starts = np.where(found_at > 0, np.minimum(found_at + WEEK[step], origins), 0)
    record_starts = record_starts.astype(np.int32)
    means = []
    worths = []
    losses = []
    for half_life in HALF_LIVES[step]:
        fading, weights = means_since_steps(plain, starts, half_life)
        mean, worth = last.fade(fading, weights, half_life)
        means.append(mean)
        worths.append(worth)
        misses = _deviance(plain, fading, unit, WEEK[step])
        miss, periods = means_since_steps(misses, record_starts, RECORD[step])
        losses.append(last.read(miss) * last.read(periods) / last.read(noise))
    trust = softmax(np.log(PRIOR)[:, None] - LEARNING_RATE * np.array(losses), axis=0)
    # The means share their periods, so their standard errors add up, and not their variances.
    relative_error = (trust / np.sqrt(worths)).sum(axis=0)
    return (trust * means).sum(axis=0), 1 / relative_error**2


def _deviance(plain: Floats, means: Floats, unit: Floats, lag: int) -> Floats:
    """Return Poisson's deviance of each period from the mean as it stood ``lag`` periods before."""
    few = 0.1 * unit[:, None]
    foretold = means[:, np.maximum(np.arange(plain.shape[1]) + 1 - lag, 0)] + few
    demand = plain + few
    deviance = 2 * (demand * np.log(demand / foretold) - demand + foretold)
    return deviance * (foretold > few)  # Before a first sale, all means miss alike.
