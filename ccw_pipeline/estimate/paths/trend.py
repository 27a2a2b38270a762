"""A SKU's trend: a line through its recent blocks of periods, believed as far as it fits them."""

from typing import NamedTuple

import numpy as np

from ccw_pipeline.estimate.paths.windows import quotient, running_totals
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.periods import Period

BLOCKS = 6  # By judgement, as are the next two.
WIDTHS = {Period.DAY: (7, 14, 28), Period.WEEK: (1, 2, 4), Period.MONTH: (1, 2)}
CLEAR_TREND = 7.0
"""A line counts half at this t-statistic. A level that merely wanders often reaches 4."""


class Trend(NamedTuple):
    """For each origin: the ``belief`` in its clearest line, and its ``height`` and ``slope``.

    It is taken to go on for ``lasting`` periods: half as long as it has been seen. Its height is as
    exact as a plain mean of ``worth`` periods.
    """

    belief: Floats
    height: Floats
    slope: Floats
    lasting: Floats
    worth: Floats


def trend_at(plain: Floats, noise: Floats, step: Period, sku: Ints, origin: Ints) -> Trend:
    """Return the trend of ``plain`` demand, by SKU and period, before each ``origin``."""
    totals = running_totals(plain)
    counts = running_totals(np.isfinite(plain))
    time = np.arange(BLOCKS) - (BLOCKS - 1) / 2
    best = Trend(*np.zeros((len(Trend._fields), len(sku))))
    for width in WIDTHS[step]:
        edges = np.maximum(origin[:, None] - width * np.arange(BLOCKS, -1, -1), 0)
        seen = np.diff(counts[sku[:, None], edges])
        means = quotient(np.diff(totals[sku[:, None], edges]), seen, 0)
        centre = means.mean(axis=1)
        slope = means @ time / (time @ time)
        misses = means - centre[:, None] - slope[:, None] * time
        variance = np.maximum((misses**2).sum(axis=1) / (BLOCKS - 2), noise * centre / width)
        clarity = quotient(slope**2 * (time @ time), variance, 0) / CLEAR_TREND**2
        line = Trend(
            belief=clarity**3 / (1 + clarity**3) * (2 * seen >= width).all(axis=1),
            height=np.maximum(centre + slope * (BLOCKS + 1 / width) / 2, means[:, -1] / 2),
            slope=slope / width,
            lasting=np.full(len(sku), BLOCKS * width / 2),
            worth=seen.sum(axis=1) / 4,
        )
        best = Trend(*np.where(line.belief > best.belief, line, best))
    return best
