"""Sums, means and medians of stretches of periods, by row and period. NaN means unseen."""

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


@compiled
def running_medians(values: Floats, reach: int) -> Floats:
    """Return the median of the values seen within ``reach`` of each, by row and period.

    Past the last period, the values are mirrored.
    """
    rows, columns = values.shape
    medians = np.full((rows, columns), np.nan)
    window = np.empty(2 * reach + 1)  # Its first ``count`` values are kept in ascending order.
    for row in range(rows):
        count = 0
        for column in range(-reach, columns):
            count = _remove(window, count, _mirrored(values[row], column - reach - 1))
            count = _insert(window, count, _mirrored(values[row], column + reach))
            if count and column >= 0:
                medians[row, column] = (window[(count - 1) // 2] + window[count // 2]) / 2
    return medians


@compiled
def _mirrored(values: Floats, place: int) -> float:
    """Return the value at a place. Past the end they come again in reverse; all else is NaN."""
    own_place = min(place, 2 * len(values) - 1 - place)
    return values[own_place] if own_place >= 0 else np.nan


@compiled
def _insert(ascending: Floats, count: int, value: float) -> int:
    """Put a value that is not NaN among the first ``count``, and return how many there are now."""
    if np.isnan(value):
        return count
    place = count
    while place and ascending[place - 1] > value:
        ascending[place] = ascending[place - 1]
        place -= 1
    ascending[place] = value
    return count + 1


@compiled
def _remove(ascending: Floats, count: int, value: float) -> int:
    """Take a value that is not NaN from the first ``count``, and return how many are left."""
    if np.isnan(value):
        return count
    for place in range(count - 1):
        if ascending[place] >= value:
            ascending[place] = ascending[place + 1]
    return count - 1


def quotient(above: Floats, below: Floats, otherwise: float = np.nan) -> Floats:
    """Return one array over another, and ``otherwise`` where the second is not above 0."""
    shape = np.broadcast_shapes(np.shape(above), np.shape(below))
    return np.divide(above, below, out=np.full(shape, otherwise, float), where=below > 0)
