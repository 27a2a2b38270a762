"""How many misses a cluster may show, and what its count of successes proves.

``significance`` is the chance, allowed to each cluster, that its rows flatter a decision by luck.
NaN means no margin: the cluster's shares count as the true probabilities, as in the paper.
"""

from bisect import bisect_right
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, betaincinv

from ccw_pipeline.method.arrays import TOLERANCE, Floats, Ints, floor


def allowed_misses(size: Ints, risk: float, significance: Floats) -> Ints:
    """Return how many rows of each cluster may break a promise; -1 where it has too few rows.

    Without a margin that is ⌊size · risk⌋. With one, it is at most the largest m for which

        P(Binomial(size, risk) ≤ m) ≤ significance

    >>> allowed_misses(np.array([100, 100, 10]), 0.1, np.array([np.nan, 0.05, 0.05]))
    array([10,  4, -1])
    """
    misses = np.minimum(floor(size * risk), size - 1).astype(np.int64)
    has_margin = ~np.isnan(significance)
    if has_margin.any():
        # As complex numbers, the distinct pairs are found far sooner than as rows of a matrix.
        pairs = size[has_margin] + 1j * significance[has_margin]
        distinct, pair_number = np.unique(pairs, return_inverse=True)
        limits = np.array([_binomial_limit(int(p.real), risk, float(p.imag)) for p in distinct])
        misses[has_margin] = np.minimum(misses[has_margin], limits[pair_number])
    return misses


def least_risk(size: int, significance: float) -> float:
    """Return the smallest risk that a cluster can show to be kept, by having no miss at all."""
    return 1 - significance ** (1 / size) + TOLERANCE


def lower_bound(successes: Ints, size: Ints, significance: Floats) -> Floats:
    """Return the Clopper–Pearson lower bound on each probability; without a margin, the share.

    The bound is the quantile ``significance`` of Beta(successes, size − successes + 1).
    """
    with np.errstate(invalid="ignore"):
        share = successes / size
    bounded = ~np.isnan(significance) & (successes > 0)
    hits = successes[bounded]
    bound = betaincinv(hits, size[bounded] - hits + 1, significance[bounded])
    share[bounded] = np.minimum(share[bounded], bound)
    return share


@lru_cache(maxsize=4096)
def _binomial_limit(size: int, risk: float, significance: float) -> int:
    """Return the largest m with P(Binomial(size, risk) ≤ m) ≤ significance, or -1."""
    return bisect_right(range(size), significance, key=lambda misses: bdtr(misses, size, risk)) - 1
