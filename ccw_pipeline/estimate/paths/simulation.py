"""A path is real as far as history shows it, and is simulated from there on.

The simulation is a level that wanders, and negative binomial counts around it. It runs as a Kalman
filter over the path itself, real or drawn, so it carries on from where the real part left off.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ccw_pipeline.method.arrays import Floats, Ints, compiled

SIMULATED = -1
"""Stands in the place of a lender, for a path that has none."""
LARGEST_COUNT = 30
"""Above this mean, a count is drawn as if it were continuous."""
NOISE_POWER = 1.7  # By judgement.
"""A SKU's variance beyond a count's grows as this power of its mean (Taylor's law)."""
DRAWS = 2**16
_NORMAL = np.random.default_rng(0).permutation(ndtri((np.arange(DRAWS) + 0.5) / DRAWS))
_UNIFORM = ndtr(_NORMAL)


def completed_paths(
    library: Floats,
    lender: Ints,
    factor: Floats,
    seed: Floats,
    mean: Floats,
    noise: Floats,
    doubt: Floats,
    drift: float,
) -> Floats:
    """Return demand over its ``mean``, by SKU, path and period; 0 where that mean is.

    ``library`` has past paths of such ratios, by lender and open period, with NaN where unseen.
    ``lender``, the ``factor`` on its ratios and a ``seed`` in (0, 1) are by SKU and path. ``mean``
    and the ``noise``, its variance, are by SKU and period, in units of the smallest sale. ``doubt``
    is the relative variance of each SKU's level, which gains ``drift`` in every period.
    """
    first_draw = (seed * DRAWS).astype(np.int64)
    ratios = np.zeros((*lender.shape, mean.shape[1]), np.float32)
    _fill_paths(
        ratios, library, lender, factor, first_draw, mean, noise, doubt, drift, _UNIFORM, _NORMAL
    )
    return ratios


def variance_at(mean: Floats, level: Floats, noise: Floats) -> Floats:
    """Return the variance at each ``mean``, if that at ``level`` is ``noise`` times the level."""
    excess = np.maximum(noise - 1, 0) * level * (mean / level) ** NOISE_POWER
    return np.minimum(noise, 1) * mean + excess


@partial(compiled, error_model="numpy")
def _fill_paths(
    ratios: Floats,
    library: Floats,
    lender: Ints,
    factor: Floats,
    first_draw: Ints,
    mean: Floats,
    noise: Floats,
    doubt: Floats,
    drift: float,
    uniform: Floats,
    normal: Floats,
) -> None:
    """Fill ``ratios`` with the result of ``completed_paths``, from tables of random draws."""
    skus, paths = lender.shape
    for sku in range(skus):
        periods = np.flatnonzero(mean[sku] > 0)
        # The filter's variances and gains are the same on every path.
        gain = np.empty(len(periods))
        counts = []
        level_doubt = doubt[sku]
        for step, period in enumerate(periods):
            variance = level_doubt + noise[sku, period] / mean[sku, period] ** 2
            gain[step] = level_doubt / max(variance, 1e-12)
            level_doubt = level_doubt * (1 - gain[step]) + drift
            counts.append(_counts(variance * mean[sku, period]))

        for path in range(paths):
            own = (sku, path)
            real_steps = 0 if lender[own] == SIMULATED else library.shape[1]
            level = 1.0
            for step, period in enumerate(periods):
                ratio = factor[own] * library[lender[own], step] if step < real_steps else np.nan
                if np.isnan(ratio):
                    expected = mean[sku, period]
                    draw = (first_draw[own] + step * (2 * first_draw[own] + 1)) % DRAWS
                    count = _quantile(counts[step], level * expected, uniform[draw], normal[draw])
                    ratio = count / expected
                ratios[sku, path, period] = ratio
                level += gain[step] * (ratio - level)


class _Counts(NamedTuple):
    """Counts whose variance is ``dispersion`` times their mean: a negative binomial's terms.

    They go in steps of ``size`` units, where single ones would take too long to count.
    """

    dispersion: float
    size: float
    failure: float
    log_success: float
    successes_per_unit: float


@partial(compiled, error_model="numpy")
def _counts(dispersion: float) -> _Counts:
    """Return the terms of counts whose variance is ``dispersion`` times their mean."""
    size = max(dispersion / LARGEST_COUNT, 1.0)
    failure = 1 - size / max(dispersion, 1 + 1e-6)
    return _Counts(dispersion, size, failure, np.log1p(-failure), (1 - failure) / (failure * size))


@partial(compiled, inline="always", error_model="numpy")
def _quantile(counts: _Counts, mean: float, uniform: float, normal: float) -> float:
    """Return a quantile of the count that has this ``mean``.

    ``uniform`` is the quantile's level, and ``normal`` the standard normal's quantile there.
    """
    if mean <= 0:
        return 0.0
    if counts.dispersion < 0.5 or mean > max(LARGEST_COUNT, counts.dispersion):
        # A gamma's cube root is near normal (Wilson and Hilferty).
        shape = mean / max(counts.dispersion, 1e-9)
        spread = 1 / (9 * max(shape, 0.5))
        return mean * max(1 - spread + np.sqrt(spread) * normal, 0) ** 3
    successes = mean * counts.successes_per_unit
    chance = np.exp(successes * counts.log_success)
    below = chance
    count = 0
    while below < uniform and count < 100 * LARGEST_COUNT:
        chance *= counts.failure * (successes + count) / (count + 1)
        below += chance
        count += 1
    return counts.size * count
