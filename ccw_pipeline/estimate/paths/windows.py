"""Sums and means over stretches of periods. Arrays are by row and period, with NaN where unseen."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, compiled


def running_totals(values: Floats) -> Floats:
    """Return, in column t, the sum of the columns before t. It has one more column."""
    return _running_totals(np.ascontiguousarray(values, float))


@compiled
def _running_totals(values: Floats) -> Floats:
    totals = np.zeros((len(values), values.shape[1] + 1))
    for row in range(len(values)):
        total = 0.0
        for column in range(values.shape[1]):
            if not np.isnan(values[row, column]):
                total += values[row, column]
            totals[row, column + 1] = total
    return totals


def centred_sums(values: Floats, width: int) -> Floats:
    """Return the sum of the ``width`` periods around each, or of those that there are."""
    return _centred_differences(running_totals(values), width)


def centred_means(values: Floats, width: int) -> Floats:
    """Return the mean of what was seen in the ``width`` periods around each."""
    return quotient(centred_sums(values, width), centred_sums(np.isfinite(values), width))


@compiled
def _centred_differences(totals: Floats, width: int) -> Floats:
    """Return the sums of centred windows by row and period, from running ``totals``."""
    periods = totals.shape[1] - 1
    sums = np.empty((len(totals), periods))
    for row in range(len(totals)):
        for period in range(periods):
            first = period - width // 2
            sums[row, period] = (
                totals[row, min(first + width, periods)] - totals[row, max(first, 0)]
            )
    return sums


def quotient(above: Floats, below: Floats, otherwise: float = np.nan) -> Floats:
    """Return one array over another, and ``otherwise`` where the second is not above 0."""
    shape = np.broadcast_shapes(np.shape(above), np.shape(below))
    return np.divide(above, below, out=np.full(shape, otherwise, float), where=below > 0)
