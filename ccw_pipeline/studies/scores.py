"""What a decision is worth under a profit target, by the paper's measures and the plain one."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, at_least

MEASURES = ["conditional_profit", "expected_profit", "feasibility"]


def score(profits: Floats, target: float) -> dict[str, Floats]:
    """Return the ``MEASURES`` of decisions, whose equally likely ``profits`` are on the last axis.

    The paper's conditional profit averages only the outcomes that reach the target, so it overlooks
    every loss; it is NaN if none does. All three are NaN where there was no decision.
    """
    reached = at_least(profits, target)
    expected = profits.mean(axis=-1)
    with np.errstate(invalid="ignore"):
        conditional = (profits * reached).sum(axis=-1) / reached.sum(axis=-1)
    feasibility = np.where(np.isnan(expected), np.nan, reached.mean(axis=-1))
    return dict(zip(MEASURES, (conditional, expected, feasibility), strict=True))
