"""Clusters of standardised residuals, and the scenarios and margin that follow from them."""

import numpy as np
from scipy.special import ndtr, ndtri

from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights.clusters import Clusters
from ccw_pipeline.method.weights.tree import LEAF, Tree, greedy_tree

LEVELS = np.array([0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95])
"""Rows are similar when their residuals fall below these quantiles equally often."""
MIN_LEAF = 100  # By experiment on the simulated worlds.
MAX_LEAVES = 100  # By experiment on the simulated worlds.
SPLIT_COST = 8.0  # By experiment on the simulated worlds.
"""The held-out gain that a split must bring, in units of one row's variance."""
TAIL = 0.1
"""The risk at which the errors of the model and of the cluster are weighed against each other."""
RANK_SHIFTS = np.linspace(0, 0.025, 6)  # By experiment on the simulated worlds.
"""The shares of a cluster by which a smaller significance may move its critical rank."""


class Residuals:
    """Past residuals, in clusters: the leaves of a tree over ``points``, pruned on held-out rows.

    Rows of an odd ``turn`` are held out; rows that share their luck should share a turn.
    A leaf with more than ``largest`` rows keeps that many, evenly spread over its quantiles.
    ``rows`` says which of the given residuals the ``outcomes`` are.
    """

    def __init__(
        self, residual: Floats, points: Floats, turn: Ints, confidence: float, largest: int
    ) -> None:
        self.confidence = confidence
        self.tree = _pruned_tree(points, residual, turn % 2 == 0)
        leaf = self.tree.leaves_of(points)
        order = np.lexsort([residual, leaf])
        sizes = np.bincount(leaf, minlength=len(self.tree.left))
        kept = [_thin(rows, largest) for rows in np.split(order, sizes.cumsum()[:-1])]
        self.rows = np.concatenate(kept)
        self.outcomes = residual[self.rows]
        self.leaf = leaf[self.rows]
        # These are by cluster, with an empty one at the end.
        tests = [_rank_tests(residual[rows], confidence) for rows in (*kept, self.rows[:0])]
        self._significances = np.array([significances for significances, _ in tests])
        self._covers = np.array([tail_moves for _, tail_moves in tests])
        self._shares = np.append(np.minimum(sizes, largest), 0) / len(residual)

    def cluster_at(self, points: Floats) -> Ints:
        """Return the number of each point's cluster."""
        return self.tree.leaves_of(points)

    def scenarios(
        self,
        cluster: Ints,
        location: Floats,
        scale: Floats,
        error: Floats,
        *,
        known: Flags,
        search: Ints,
        whole: Flags | bool,
    ) -> Scenarios:
        """Return each candidate's cluster at its location and scale; empty where not ``known``.

        ``error`` is the standard error of the moved demands or, in two rows, of their lower and
        upper tail. Candidates with the same ``search`` number compete, so their distinct clusters
        share the significance (Bonferroni).
        """
        empty = len(self.tree.left)
        cluster = np.where(known, cluster, empty).astype(np.int32)
        search_and_cluster = search.astype(np.int64) * empty + cluster
        search_of_distinct = np.unique(search_and_cluster[known]) // empty
        rivals = np.bincount(search_of_distinct, minlength=search.max(initial=0) + 1)[search]
        test, error_margin = self._choose_tests(cluster, scale, error)
        significance = self._significances[cluster, test] / np.maximum(rivals, 1)
        rows = np.arange(len(self.leaf), dtype=np.int32)
        clusters = Clusters(cluster, rows, self.leaf, self.leaf)
        return Scenarios(
            clusters, self.outcomes, location, scale, error_margin, significance, whole
        )

    def tail_margins(self, cluster: Ints, scale: Floats, error: Floats, unseen: float) -> Floats:
        """Return the margin that each tail needs on top of the cluster's test, in two rows.

        ``error`` has the standard errors of the lower and the upper tail. Each of ``unseen``
        further terms adds the error of one quantile of all the rows.
        """
        covered = self._covers[cluster, :, 0].T * scale
        with_unseen = np.sqrt(1 + unseen * self._shares[cluster]) * covered
        return np.hypot(ndtri(self.confidence) * error, with_unseen) - covered

    def _choose_tests(self, cluster: Ints, scale: Floats, error: Floats) -> tuple[Ints, Floats]:
        """Return each candidate's place in ``RANK_SHIFTS``, and the error margin that goes with it.

        An error margin moves both tails alike, and a stricter test moves the wider tail further.
        The pair is chosen that covers both tails with the least to spare.
        """
        # The axes are the candidate, the tail and the test.
        covered = self._covers[cluster] * scale[:, None, None]
        model_margin = ndtri(self.confidence) * np.atleast_2d(error).T[..., None]
        # The model's error and the cluster's are independent, so their margins add in squares.
        needed = np.hypot(model_margin, covered[..., :1])
        margins = np.maximum((needed - covered).max(axis=1), 0)
        over_needed = ((margins[:, None] + covered) / (needed + 1e-300)).sum(axis=1)
        test = np.argmin(over_needed + 4 * RANK_SHIFTS, axis=1)
        return test, margins[np.arange(len(test)), test]


def _pruned_tree(points: Floats, residual: Floats, grows: Flags) -> Tree:
    """Return a tree that some rows grow, with the splits that predict the others' quantiles."""
    if grows.sum() < 2 * MIN_LEAF:
        return Tree(np.array([0]), np.zeros(1), np.array([LEAF]), np.array([LEAF]))
    # By row and level: whether the residual is below that quantile, scaled to a variance of 1.
    below = (residual[:, None] <= np.quantile(residual, LEVELS)) / np.sqrt(LEVELS * (1 - LEVELS))
    tree = greedy_tree(points[grows], below[grows], max(MIN_LEAF, grows.sum() // MAX_LEAVES))
    sums, count = _totals(tree, points[grows], below[grows])
    held_sums, held_count = _totals(tree, points[~grows], below[~grows])
    mean = sums / np.maximum(count, 1)
    # What each node's mean takes off the held-out rows' squared error: Σ y² − Σ (y − mean)².
    gain = (mean * (2 * held_sums - held_count * mean)).sum(axis=1)
    left = tree.left.copy()
    for node in np.flatnonzero(left != LEAF)[::-1]:  # Children come before their parents.
        gain_if_split = gain[left[node]] + gain[tree.right[node]] - SPLIT_COST
        if gain_if_split > gain[node]:
            gain[node] = gain_if_split
        else:
            left[node] = LEAF
    return Tree(tree.feature, tree.threshold, left, tree.right)


def _totals(tree: Tree, points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the sums of ``values`` by node and column, and a column of the nodes' sizes."""
    totals = np.zeros((len(tree.left), values.shape[1] + 1))
    np.add.at(totals, tree.leaves_of(points), np.column_stack([values, np.ones(len(values))]))
    for node in np.flatnonzero(tree.left != LEAF)[::-1]:
        totals[node] = totals[tree.left[node]] + totals[tree.right[node]]
    return totals[:, :-1], totals[:, -1:]


def _thin(rows: Ints, largest: int) -> Ints:
    """Return at most ``largest`` of the rows, evenly spaced."""
    size = min(len(rows), largest)
    return rows[((np.arange(size) + 0.5) * len(rows) / max(size, 1)).astype(int)]


def _rank_tests(outcomes: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Return a significance for each of ``RANK_SHIFTS``, and about how far it moves each tail.

    The moves are in the outcomes' units, by tail and test.
    """
    if not len(outcomes):
        return np.full(len(RANK_SHIFTS), 1 - confidence), np.zeros((2, len(RANK_SHIFTS)))
    share_error = np.sqrt(TAIL * (1 - TAIL) / len(outcomes))
    shifts = np.maximum(RANK_SHIFTS, ndtri(confidence) * share_error)
    quantiles = np.quantile(outcomes, [TAIL / 2, 1.5 * TAIL, 1 - 1.5 * TAIL, 1 - TAIL / 2])
    quantile_slopes = np.diff(quantiles)[::2] / TAIL
    return ndtr(-shifts / share_error), quantile_slopes[:, None] * shifts
