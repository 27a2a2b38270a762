"""Ridge regression that learns a penalty for each block of columns, so that useless ones vanish."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints

FIXED, LENIENT = 0.0, 1.0
"""The strictness of a block whose penalty stays as it is, and of one that never quite vanishes."""
LENIENT_CEILING, CEILING = 4.0, 1e4  # By experiment on the simulated worlds.
"""The largest penalties, as multiples of a block's information."""
ROUNDS = 5  # By experiment on the simulated worlds.


def tune(gram: Floats, moment: Floats, block: Ints, penalty: Floats, strictness: Floats) -> Floats:
    """Move each column's ``penalty`` towards the one under which the data are likeliest.

    ``gram`` and ``moment`` are X'WX and X'Wy, with weights that are inverse variances. Columns with
    the same ``block`` number share a penalty. The update is MacKay's: degrees of freedom used over
    squared size. A lone column survives if its squared t-statistic exceeds its ``strictness``.
    A lenient block keeps some freedom, so that effects too small to see still count as error.
    """
    information = np.bincount(block, np.diag(gram))[block] + 1e-9
    lenient = LENIENT_CEILING / np.sqrt(np.bincount(block)[block])
    ceiling = information * np.where(strictness == LENIENT, lenient, CEILING)
    for _ in range(ROUNDS):
        covariance = invert(gram, penalty)
        used = np.bincount(block, np.maximum(1 - penalty * np.diag(covariance), 1e-12))
        size = np.bincount(block, (covariance @ moment) ** 2)
        tuned = np.minimum(strictness * used[block] / (size[block] + 1e-30), ceiling)
        penalty = np.where(strictness == FIXED, penalty, np.maximum(tuned, 1e-6))
    return penalty


def invert(gram: Floats, penalty: Floats) -> Floats:
    """The covariance of the coefficients."""
    unit = 1 / np.sqrt(np.diag(gram) + penalty)
    scaling = np.outer(unit, unit)
    balanced = (gram + np.diag(penalty)) * scaling + 1e-10 * np.eye(len(unit))
    return np.linalg.inv(balanced) * scaling
