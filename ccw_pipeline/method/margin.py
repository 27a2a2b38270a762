"""How many misses a cluster may show, and what its count of successes proves.

``significance`` is the chance, allowed to each cluster, that its rows flatter a decision by luck.
NaN means no margin: the cluster is taken at its word, as in the paper.
"""

from bisect import bisect_right
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, betaincinv

from ccw_pipeline.method.arrays import TOLERANCE, Floats, Ints, floor


def allowed_misses(size: Ints, risk: float, significance: Floats) -> Ints:
    """The most misses that keep a promise; -1 where even none would not show it."""
    misses = np.minimum(floor(size * risk), size - 1).astype(np.int64)
    if (bounded := ~np.isnan(significance)).any():
        cases, case = np.unique(size[bounded] + 1j * significance[bounded], return_inverse=True)
        limits = np.array([_binomial_limit(int(c.real), risk, float(c.imag)) for c in cases])
        misses[bounded] = np.minimum(misses[bounded], limits[case])
    return misses


def least_risk(size: int, significance: float) -> float:
    """Return the smallest risk that a cluster can show to be kept, by having no miss at all."""
    return 1 - significance ** (1 / size) + TOLERANCE


def lower_bound(successes: Ints, size: Ints, significance: Floats) -> Floats:
    """The Clopper–Pearson lower bound on a probability; the plain share without a margin."""
    with np.errstate(invalid="ignore"):
        share = successes / size
    bounded = ~np.isnan(significance) & (successes > 0)
    hits = successes[bounded]
    bound = betaincinv(hits, size[bounded] - hits + 1, significance[bounded])
    share[bounded] = np.minimum(share[bounded], bound)
    return share


@lru_cache(maxsize=4096)
def _binomial_limit(size: int, risk: float, significance: float) -> int:
    return bisect_right(range(size), significance, key=lambda misses: bdtr(misses, size, risk)) - 1
