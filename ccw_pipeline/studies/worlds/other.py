"""Worlds unlike the paper's: multiplicative, intermittent, priced from context, and stepped.

Each law returns demand's quantile at a ``level``, for price p and context x.
"""

from functools import partial

import numpy as np
from scipy.special import expit, gammaincinv, logit, ndtri

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.studies.worlds.world import World, correlated_normals

PRICES = np.arange(28, 65) / 4
UNITS = np.array([1, 1000, 0.001, 1, 50, 1e6])
"""The multiplicative world's columns come in very different units."""
DISPERSION = 4


def _multiplicative(p: Floats, x: Floats, level: Floats) -> Floats:
    """Constant elasticity that depends on the context, and lognormal noise that does too."""
    x = x / UNITS
    log_size = 0.3 * x[..., 0] + 0.25 * np.sin(1.5 * x[..., 1])
    elasticity = 2.2 + 0.4 * np.tanh(x[..., 2])
    noise = (0.2 + 0.15 * expit(x[..., 3])) * ndtri(level)
    return 80 * np.exp(log_size + noise) * (p / 10) ** -elasticity


def _in_mixed_units(rows: int, rng: np.random.Generator) -> Floats:
    return correlated_normals(rows, rng, columns=len(UNITS)) * UNITS


def _intermittent(p: Floats, x: Floats, level: Floats) -> Floats:
    """No buyer on about a third of the days, and negative binomial counts on the others."""
    idle = expit(-0.8 - 0.6 * x[..., 1] + 0.1 * (p - 10))
    mean = 6 * np.exp(0.4 * x[..., 0] - 0.2 * (p - 10))
    share = mean / (mean + DISPERSION)
    # Count upwards, until the probability of the counts so far reaches the level.
    count = 0
    mass = (1 - idle) * (1 - share) ** DISPERSION
    remaining = level - idle - mass
    units = np.zeros(remaining.shape)
    while (goes_on := remaining > 1e-12).any():
        units += goes_on
        count += 1
        mass = mass * share * (count + DISPERSION - 1) / count
        remaining = remaining - mass
    return units


def _seasonal(p: Floats, x: Floats, level: Floats) -> Floats:
    """Buyers who come, and pay more, in the high season; gamma noise."""
    buyers = 200 * np.exp(0.35 * x[..., 0] + 0.1 * x[..., 1])
    return buyers * expit((10 + 0.8 * x[..., 0] - p) / 2.5) * gammaincinv(12, level) / 12


def _dear_in_season(x: Floats, rng: np.random.Generator) -> Floats:
    price = 11 + 1.3 * x[:, 0] + rng.normal(0, 1.2, len(x))
    return np.clip(np.round(4 * price) / 4, PRICES[0], PRICES[-1])


def _stepped(p: Floats, x: Floats, level: Floats) -> Floats:
    """Segments of the context, a drop in demand at a price of 12, and logistic noise."""
    busy = (x[..., 0] > 0) & (x[..., 1] > -0.5)
    mean = (150 - 7 * p - 12 * (p >= 12)) * (1 + 0.4 * busy) + 10 * (x[..., 2] > 0.5)
    return np.maximum(mean + (6 + 3 * busy) * logit(level), 0)


_FOUR_COLUMNS = partial(correlated_normals, columns=4)

OTHER_WORLDS = (
    World("multiplicative", PRICES, _multiplicative, _in_mixed_units),
    World("intermittent", PRICES, _intermittent, _FOUR_COLUMNS, whole=True),
    World("priced from context", PRICES, _seasonal, _FOUR_COLUMNS, _dear_in_season),
    World("stepped", PRICES, _stepped, _FOUR_COLUMNS),
)
