"""Ridge regression that learns a penalty for each block of columns, so that useless ones vanish."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints

IRRELEVANT = 1e4
"""A block whose penalty is this many times its information has no effect left."""


def tune(
    gram: Floats, moment: Floats, block: Ints, penalty: Floats, strictness: Floats, rounds: int = 5
) -> Floats:
    """Move each column's ``penalty`` towards the one under which the data are likeliest.

    ``gram`` and ``moment`` are X'WX and X'Wy, with weights that are inverse variances. Columns with
    the same ``block`` number share a penalty. The update is MacKay's: degrees of freedom used over
    squared size. A lone column survives if its squared t-statistic exceeds its ``strictness``;
    a strictness of 0 leaves the penalty as it is.
    """
    ceiling = IRRELEVANT * (np.bincount(block, np.diag(gram))[block] + 1e-12)
    for _ in range(rounds):
        covariance = invert(gram, penalty)
        used = np.bincount(block, np.maximum(1 - penalty * np.diag(covariance), 1e-12))
        size = np.bincount(block, (covariance @ moment) ** 2)
        tuned = np.clip(strictness * used[block] / (size[block] + 1e-30), 1e-6, None)
        penalty = np.where(strictness > 0, np.minimum(tuned, ceiling), penalty)
    return penalty


def invert(gram: Floats, penalty: Floats) -> Floats:
    """The covariance of the coefficients."""
    unit = 1 / np.sqrt(np.diag(gram) + penalty)
    scaling = np.outer(unit, unit)
    balanced = (gram + np.diag(penalty)) * scaling + 1e-12 * np.eye(len(unit))
    return np.linalg.inv(balanced) * scaling
