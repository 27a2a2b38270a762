"""The paper's six worlds, and the stress test from its authors' supplement.

Each law returns demand's quantile at a ``level``, for price p and context x.
"""

from functools import partial

import numpy as np
from scipy.special import expit, ndtri, stdtrit

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.studies.worlds.world import World, correlated_normals

BETA = np.array([-2, -1, 0, 1, 2]) / np.sqrt(10)
GAMMA = np.ones(5) / np.sqrt(5)
BASE_PRICE = 10.0
NOISES = ("normal", "lognormal", "student")


def paper_world(relationship: int = 1, noise: str = "normal") -> World:
    """Return relationship mode 1 or 2, with one of ``NOISES``. Five of ten columns matter."""
    return World(
        f"mode {relationship}, {noise}",
        np.arange(100, 300) / 10,
        partial({1: _location_scale, 2: _two_sided}[relationship], noise=noise),
        partial(correlated_normals, columns=10),
    )


def stress_world(rho: float) -> World:
    """Return the stress test. ``rho``, from 0 to 1, is how strongly the price moves demand."""
    return World(
        f"stress {rho:g}",
        np.arange(20, 61) / 2,
        partial(_stress, rho=rho),
        partial(correlated_normals, columns=5),
    )


def _shock(level: Floats, noise: str) -> Floats:
    if noise == "student":
        return stdtrit(3, level)
    return np.exp(ndtri(level)) if noise == "lognormal" else ndtri(level)


def _location(p: Floats | float, x: Floats) -> Floats:
    return 200 - 10 * p + x[..., :5] @ BETA


def _scale(p: Floats | float, x: Floats) -> Floats:
    return 20 - 2.1 * p + 0.2 * p**2 + x[..., :5] @ GAMMA


def _location_scale(p: Floats, x: Floats, level: Floats, *, noise: str) -> Floats:
    return np.maximum(_location(p, x) + _scale(p, x) * _shock(level, noise), 0)


def _two_sided(p: Floats, x: Floats, level: Floats, *, noise: str) -> Floats:
    shock = _shock(level, noise)
    spread = (20 - 2.1 * p) * np.minimum(shock, 0) + 0.2 * p**2 * np.maximum(shock, 0)
    return np.maximum(_location(p, x) - 0.2 * p**2 + spread, 0)


def _stress(p: Floats, x: Floats, level: Floats, *, rho: float) -> Floats:
    rise = p - BASE_PRICE
    bend = -4 * rise * np.tanh(x[..., 0]) + 5 * np.sin(0.6 * rise) * np.tanh(x[..., 1])
    widening = 2 * np.abs(rise) * expit(x[..., 2])
    mean = (1 - rho) * _location(BASE_PRICE, x) + rho * (_location(p, x) + bend)
    deviation = (1 - rho) * _scale(BASE_PRICE, x) + rho * (_scale(p, x) + widening)
    return np.maximum(mean + np.maximum(deviation, 1e-5) * ndtri(level), 0)


PAPER_WORLDS = tuple(paper_world(mode, noise) for mode in (1, 2) for noise in NOISES)
