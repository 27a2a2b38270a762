"""A path is real as far as history shows it, and is simulated from there on.

The simulation is a level that wanders, and negative binomial counts around it. It runs as a Kalman
filter over the path itself, real or drawn, so it carries on from where the real part left off.
"""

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
    for sku, paths in enumerate(ratios):
        own = (lender[sku], factor[sku], first_draw[sku], mean[sku], noise[sku], doubt[sku])
        _complete(paths, library, *own, drift, _UNIFORM, _NORMAL)
    return ratios


def variance_at(mean: Floats, level: Floats, noise: Floats) -> Floats:
    """Return the variance at each ``mean``, if that at ``level`` is ``noise`` times the level."""
    excess = np.maximum(noise - 1, 0) * level * (mean / level) ** NOISE_POWER
    return np.minimum(noise, 1) * mean + excess


@compiled
def _complete(
    paths: Floats,
    library: Floats,
    lender: Ints,
    factor: Floats,
    first_draw: Ints,
    mean: Floats,
    noise: Floats,
    doubt: float,
    drift: float,
    uniform: Floats,
    normal: Floats,
) -> None:
    """Fill in one SKU's ``paths``."""
    periods = np.flatnonzero(mean > 0)
    # The filter's variances and gains are the same on every path.
    variance = np.empty(len(periods))
    gain = np.empty(len(periods))
    for step, period in enumerate(periods):
        variance[step] = doubt + noise[period] / mean[period] ** 2
        gain[step] = doubt / max(variance[step], 1e-12)
        doubt = doubt * (1 - gain[step]) + drift
    for path in range(len(paths)):
        level = 1.0
        real_periods = 0 if lender[path] == SIMULATED else library.shape[1]
        for step, period in enumerate(periods):
            ratio = factor[path] * library[lender[path], step] if step < real_periods else np.nan
            if np.isnan(ratio):
                draw = (first_draw[path] + step * (2 * first_draw[path] + 1)) % DRAWS
                dispersion = variance[step] * mean[period]
                count = _count(level * mean[period], dispersion, uniform[draw], normal[draw])
                ratio = count / mean[period]
            paths[path, period] = ratio
            level += gain[step] * (ratio - level)


@compiled
def _count(mean: float, dispersion: float, uniform: float, normal: float) -> float:
    """Return the quantile of a count whose variance is ``dispersion`` times its ``mean``.

    ``uniform`` is the quantile's level, and ``normal`` the standard normal's quantile there.
    """
    if mean <= 0:
        return 0.0
    shape = mean / max(dispersion, 1e-9)
    if dispersion < 0.5 or (mean > LARGEST_COUNT and shape > 1):
        # A gamma's cube root is near normal (Wilson and Hilferty).
        spread = 1 / (9 * max(shape, 0.5))
        return mean * max(1 - spread + np.sqrt(spread) * normal, 0) ** 3
    # A negative binomial, in steps of several units where it would take too many to count.
    size = max(dispersion / LARGEST_COUNT, 1)
    failure = 1 - size / max(dispersion, 1 + 1e-6)
    successes = mean / size * (1 - failure) / failure
    chance = (1 - failure) ** successes
    below = chance
    count = 0
    while below < uniform and count < 100 * LARGEST_COUNT:
        chance *= failure * (successes + count) / (count + 1)
        below += chance
        count += 1
    return size * count
