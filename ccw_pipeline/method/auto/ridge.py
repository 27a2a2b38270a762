"""Ridge regression that learns a penalty for each block of columns, so that useless ones vanish."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints

FIXED = 0.0
"""The strictness of a block whose penalty stays as it is."""
LENIENT = 1.0
"""The strictness of a block that never quite vanishes."""
CEILING = 1e4  # By experiment on the simulated worlds.
"""The largest penalty, as a multiple of a block's information."""
LENIENT_CEILING = 4.0  # By experiment on the simulated worlds.
"""The same for a lenient block, before it is divided by the root of the block's width."""
ROUNDS = 5  # By experiment on the simulated worlds.


def tune(gram: Floats, moment: Floats, block: Ints, penalty: Floats, strictness: Floats) -> Floats:
    """Return each column's ``penalty``, moved towards the one under which the data are likeliest.

    ``gram`` and ``moment`` are X'WX and X'Wy, with weights that are inverse variances. Columns with
    the same ``block`` number share a penalty λ. With coefficients β of covariance C, the update is
    MacKay's, summed over the block:

        λ ← strictness · Σ (1 − λ · C[j, j]) / Σ β[j]²

    A lone column survives if its squared t-statistic exceeds its ``strictness``. A lenient block
    keeps some freedom, so that effects too small to see still count as error.
    """
    information = np.bincount(block, np.diag(gram))[block] + 1e-9
    lenient = LENIENT_CEILING / np.sqrt(np.bincount(block)[block])
    ceiling = information * np.where(strictness == LENIENT, lenient, CEILING)
    for _ in range(ROUNDS):
        covariance = invert(gram, penalty)
        freedom = np.bincount(block, np.maximum(1 - penalty * np.diag(covariance), 1e-12))
        squares = np.bincount(block, (covariance @ moment) ** 2)
        tuned = np.minimum(strictness * freedom[block] / (squares[block] + 1e-30), ceiling)
        penalty = np.where(strictness == FIXED, penalty, np.maximum(tuned, 1e-6))
    return penalty


def invert(gram: Floats, penalty: Floats) -> Floats:
    """Return the covariance of the coefficients, (X'WX + diag(penalty))⁻¹."""
    # Scaled to a diagonal of ones, since the penalties span many orders of magnitude.
    unit = 1 / np.sqrt(np.diag(gram) + penalty)
    scaling = np.outer(unit, unit)
    balanced = (gram + np.diag(penalty)) * scaling + 1e-10 * np.eye(len(unit))
    return np.linalg.inv(balanced) * scaling
