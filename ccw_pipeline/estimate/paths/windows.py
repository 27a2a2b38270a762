"""Sums and means over stretches of periods. Arrays are by row and period, with NaN where unseen."""

import numpy as np

from ccw_pipeline.method.arrays import Floats


def running_totals(values: Floats) -> Floats:
    """Return, in column t, the sum of the columns before t. It has one more column."""
    totals = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(np.where(np.isnan(values), 0, values), axis=1, out=totals[:, 1:])
    return totals


def centred_sums(values: Floats, width: int) -> Floats:
    """Return the sum of the ``width`` periods around each, or of those that there are."""
    totals = running_totals(values)
    first = np.arange(values.shape[1]) - width // 2
    end = np.minimum(first + width, values.shape[1])
    return totals[:, end] - totals[:, np.maximum(first, 0)]


def centred_means(values: Floats, width: int) -> Floats:
    """Return the mean of what was seen in the ``width`` periods around each."""
    return quotient(centred_sums(values, width), centred_sums(np.isfinite(values), width))


def quotient(above: Floats, below: Floats, otherwise: float = np.nan) -> Floats:
    """Return one array over another, and ``otherwise`` where the second is not above 0."""
    shape = np.broadcast_shapes(np.shape(above), np.shape(below))
    return np.divide(above, below, out=np.full(shape, otherwise, float), where=below > 0)
