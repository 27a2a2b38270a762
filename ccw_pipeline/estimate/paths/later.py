"""The year after the paths, in a few long stretches: enough to tell when a leftover sells."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.schemas import PATHS

STRETCHES = 8  # By timing.
LATER_DOUBT = 0.25  # By judgement.
"""Over a year, a level's relative variance grows by about this much."""
_NORMAL = np.random.default_rng(1).permutation(ndtri((np.arange(PATHS) + 0.5) / PATHS))


def paces(
    paths: Floats, guess: Floats, later: Floats, outlook: pd.DataFrame, stopped: Flags
) -> Floats:
    """Return each path's demand in the year after, over the ``later`` guess; 0 if it has stopped.

    Demand comes in lumps of the size of the SKU's noise, at a rate with a gamma prior. The lumps on
    a path update that rate, and the year's total is drawn around it:

        shape = 1 / doubt + lumps on the path
        mean  = shape / (1 / (doubt · all paths' mean pace) + lumps guessed)
        pace  ~ gamma(mean, relative variance 1 / shape + 1 / lumps to come)
    """
    lump = np.maximum(outlook[["noise"]].to_numpy(), 1e-9)
    prior_shape = 1 / (outlook[["doubt"]].to_numpy() + LATER_DOUBT)
    lumps = paths.sum(axis=2) / lump
    guessed = guess.sum(axis=1, keepdims=True) / lump
    selling = (~stopped).sum(axis=1, keepdims=True)
    # Where nothing was expected, as in an off-season, the paths say nothing of the pace.
    mean_pace = quotient(lumps.sum(axis=1, keepdims=True), selling * guessed, 1)

    shape = prior_shape + lumps
    mean = shape * mean_pace / (prior_shape + guessed * mean_pace)
    to_come = mean * later.sum(axis=1, keepdims=True) / lump
    # A gamma's cube root is near normal (Wilson and Hilferty).
    spread = (1 / shape + 1 / np.maximum(to_come, 1e-9)) / 9
    draw = np.maximum(1 - spread + np.sqrt(spread) * _NORMAL[: paths.shape[1]], 0) ** 3
    return np.where(stopped, 0, mean * draw)


def with_later_year(paths: Floats, pace: Floats, later: Floats, cut: Floats) -> tuple[Floats, Ints]:
    """Return demand by row, path and stretch, and the period before which each stretch ends.

    The first stretches are the periods of the ``paths``. Each path then goes on at its own
    ``pace``, times the ``later`` guess. One stretch of each row ends at its ``cut``, if that falls
    within the year.
    """
    rows, _, horizon = paths.shape
    year = later.shape[1]
    usual_ends = np.unique(np.ceil(year * (np.arange(1, STRETCHES + 1) / STRETCHES) ** 2))
    own_end = np.clip(cut - horizon, 0, year)
    ends = np.sort(np.column_stack([np.tile(usual_ends, (rows, 1)), own_end])).astype(int)
    running = np.pad(later.cumsum(axis=1), ((0, 0), (1, 0)))
    expected = np.diff(np.take_along_axis(running, ends, axis=1), prepend=0)

    periods = np.tile(np.arange(1, horizon + 1), (rows, 1))
    stretched = pace[:, :, None] * expected[:, None]
    return np.concatenate([paths, stretched], axis=2), np.hstack([periods, horizon + ends])
