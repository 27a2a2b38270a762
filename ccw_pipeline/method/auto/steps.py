"""The search for a threshold, in the price or a context column, at which demand jumps."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto.basis import Step
from ccw_pipeline.method.auto.location_scale import Fit

CLEAR_JUMP = 20.0  # By experiment on the simulated worlds.
"""The chi-squared statistic that a step needs. It is high because every threshold is tried."""
MIN_SIDE = 30  # By judgement.
"""The fewest rows on either side of a threshold."""
MIN_NEW = 3e-3  # By judgement.
"""The share of a step's information that always counts as new, which keeps its test finite."""


def clearest_step(
    points: Floats, columns: list[int], fit: Fit, matrix: Floats, values: Floats, floor: float
) -> Step | None:
    """Return the step, in one of the ``columns`` of ``points``, that ``fit`` most clearly lacks.

    Each threshold gets a score test for a jump in the level and in the slope by price, which are
    the first two columns of ``matrix``. The test discounts what the fitted terms can explain, so a
    smooth curve gets no step. Returns ``None`` if no test reaches ``CLEAR_JUMP``.
    """
    location, scale = fit.predict(matrix)
    location_score = fit.scores(matrix, values, floor)[0] / scale
    on_location, _, on_both = fit.noise.information((floor - location) / scale)
    weight = on_location / scale**2
    # Under skewed noise, the scale's terms can also stand in for a move of the location.
    with_location = matrix[:, fit.columns[0]] * weight[:, None]
    with_scale = matrix[:, fit.columns[1]] * (on_both / scale)[:, None]
    with_fitted = np.hstack([with_location, with_scale])

    # The axes are the row, what jumps, and then what it is multiplied with.
    jumping = matrix[:, :2, None]
    row_score = jumping * location_score[:, None, None]
    row_information = jumping * (matrix[:, :2] * weight[:, None])[:, None]
    row_overlap = jumping * with_fitted[:, None]

    best = None
    strongest = CLEAR_JUMP
    for column in columns:
        order = np.argsort(points[:, column], kind="stable")
        ascending = points[order, column]
        cuts = _cuts(ascending, on_location[order] / on_location.max())
        score = row_score[order].cumsum(axis=0)[cuts]
        information = row_information[order].cumsum(axis=0)[cuts]
        overlap = row_overlap[order].cumsum(axis=0)[cuts]
        explained = np.tensordot(overlap, fit.covariance, 1) @ overlap.transpose(0, 2, 1)
        least = MIN_NEW * information[:, :1, :1] * np.eye(2)
        variance = information - explained + least
        statistic = (score * np.linalg.solve(variance, score)).sum(axis=(1, 2))
        if statistic.max(initial=0) > strongest:
            strongest = statistic.max()
            cut = cuts[statistic.argmax()]
            best = Step(column, float(ascending[cut : cut + 2].mean()))
    return best


def _cuts(ascending: Floats, weight: Floats) -> Ints:
    """Return the position of the last value below each threshold that is worth a test.

    ``weight`` is what each row tells of the location: 1 at most, and 0 where nothing ever sells.
    """
    cuts = np.flatnonzero(np.diff(ascending) > 0)
    below = weight.cumsum()[cuts]
    smaller_side = np.minimum(below, weight.sum() - below)
    return cuts[smaller_side >= MIN_SIDE]
