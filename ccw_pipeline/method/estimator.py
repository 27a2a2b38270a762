"""What the optimiser needs from a fitted estimator, and the paper's plain one."""

from typing import Protocol

import numpy as np

from ccw_pipeline.method.arrays import Floats, cached
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights import LeafSearch, Weights
from ccw_pipeline.method.weights.clusters import Clusters


class Estimator(Protocol):
    """A fitted source of demand scenarios."""

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """Return the scenarios of every price in every context, context by context."""


class PlainEstimator:
    """The paper's estimator: a cluster's outcomes as they were observed."""

    def __init__(
        self, weights: Weights, decisions: Floats, context: Floats, outcomes: Floats
    ) -> None:
        self.decisions = decisions
        self.context = context
        self.outcomes = outcomes
        self.search = weights._fit(decisions, context, outcomes)

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """Return the scenarios of every price in every context, context by context."""
        clusters = self.search.clusters(prices[:, None], contexts)
        if isinstance(self.search, LeafSearch):
            return self._nodes.take(clusters.cluster)
        return Scenarios.plain(clusters, self.outcomes[:, 0])

    @cached
    def _nodes(self) -> Scenarios:
        """The scenarios of a tree's nodes. No query changes them, so they are sorted only once."""
        assert isinstance(self.search, LeafSearch)
        leaf = self.search.leaf
        nodes = np.arange(leaf.max() + 1, dtype=np.int32)
        clusters = Clusters(nodes, self.search.rows, first=leaf, last=leaf)
        return Scenarios.plain(clusters, self.outcomes[:, 0])
