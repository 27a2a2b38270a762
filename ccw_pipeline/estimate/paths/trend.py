"""A SKU's trend: a curve through its recent blocks of periods, believed as far as it fits them."""

from typing import NamedTuple

import numpy as np

from ccw_pipeline.estimate.paths.windows import quotient, running_totals
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.periods import Period

BLOCKS = 6  # By judgement, as are the widths.
WIDTHS = {Period.DAY: (7, 14, 28, 56), Period.WEEK: (1, 2, 4, 8), Period.MONTH: (1, 2, 4)}
COMPOUNDING_HANDICAP = 1.25  # By judgement.
"""Growth is taken to compound only where that is this much clearer than a straight line."""
TIME = np.arange(BLOCKS) - (BLOCKS - 1) / 2
"""Each block's middle, in blocks from the middle of all."""


class Trend(NamedTuple):
    """For each origin: its clearest curve's t-statistic, or ``clarity``, ``height`` and ``slope``.

    It is taken to go on for ``lasting`` periods: half as long as it has been seen. Its height is as
    exact as a plain mean of ``worth`` periods.
    """

    clarity: Floats
    height: Floats
    slope: Floats
    lasting: Floats
    worth: Floats

    def belief(self, threshold: float) -> Floats:
        """Return the weight of each curve, which is a half at a clarity of ``threshold``."""
        odds = (self.clarity / threshold) ** 6
        return odds / (1 + odds)


def trend_at(plain: Floats, noise: Floats, step: Period, sku: Ints, origin: Ints) -> Trend:
    """Return the trend of ``plain`` demand, by SKU and period, before each ``origin``."""
    totals = running_totals(plain)
    counts = running_totals(np.isfinite(plain))
    best = Trend(*np.zeros((len(Trend._fields), len(sku))))
    for width in WIDTHS[step]:
        edges = np.maximum(origin[:, None] - width * np.arange(BLOCKS, -1, -1), 0)
        seen = np.diff(counts[sku[:, None], edges])
        means = quotient(np.diff(totals[sku[:, None], edges]), seen, 0)
        has_every_block = (2 * seen >= width).all(axis=1)
        centre = means.mean(axis=1)
        slope = means @ TIME / (TIME @ TIME)
        end = (BLOCKS + 1 / width) / 2
        straight = _Fit(centre[:, None] + slope[:, None] * TIME, centre + slope * end, slope)
        for fit, handicap in ((straight, 1.0), (_compounding(means, end), COMPOUNDING_HANDICAP)):
            misses = ((means - fit.values) ** 2).sum(axis=1)
            variance = np.maximum(misses / (BLOCKS - 2), noise * centre / width)
            clarity = np.sqrt(quotient(slope**2 * (TIME @ TIME), variance, 0)) / handicap
            curve = Trend(
                clarity=np.where(has_every_block, np.minimum(clarity, 1e3), 0),
                height=np.clip(fit.height, means[:, -1] / 2, 2 * means[:, -1]),
                slope=fit.slope / width,
                lasting=np.full(len(sku), BLOCKS * width / 2),
                worth=seen.sum(axis=1) / 4,
            )
            best = Trend(*np.where(curve.clarity > best.clarity, curve, best))
    return best


class _Fit(NamedTuple):
    """A curve's ``values`` by origin and block, and its ``height`` and ``slope`` at the origin."""

    values: Floats
    height: Floats
    slope: Floats


def _compounding(means: Floats, end: float) -> _Fit:
    """Return the curve that grows by the same share in each block, up to the time ``end``."""
    logs = np.log(means + 0.02 * means.mean(axis=1, keepdims=True) + 1e-12)
    rate = logs @ TIME / (TIME @ TIME)
    shape = np.exp(rate[:, None] * TIME)
    scale = means.sum(axis=1) / shape.sum(axis=1)
    height = scale * np.exp(rate * end)
    return _Fit(scale[:, None] * shape, height, rate * np.minimum(height, 2 * means[:, -1]))
