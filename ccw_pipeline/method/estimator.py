"""What the optimiser needs from a fitted estimator, and the paper's plain one."""

from typing import Protocol

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights import Weights


class Estimator(Protocol):
    """A fitted source of demand scenarios."""

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """The scenarios of every price in every context, context by context."""


class PlainEstimator:
    """The paper's estimator: a cluster's outcomes as they were observed."""

    def __init__(
        self, weights: Weights, decisions: Floats, context: Floats, outcomes: Floats
    ) -> None:
        self.decisions, self.context, self.outcomes = decisions, context, outcomes
        self.search = weights._fit(decisions, context, outcomes)

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """The scenarios of every price in every context, context by context."""
        clusters = self.search.clusters(prices[:, None], contexts)
        return Scenarios.plain(clusters, self.outcomes[:, 0])
