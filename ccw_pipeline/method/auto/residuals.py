"""Clusters of standardised residuals, and the scenarios and margin that follow from them."""

import numpy as np
from scipy.special import ndtr, ndtri

from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights.clusters import Clusters
from ccw_pipeline.method.weights.tree import LEAF, Tree, greedy_tree

LEVELS = np.array([0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95])
"""Rows are similar when their residuals fall below these quantiles equally often."""
MIN_LEAF, MAX_LEAVES = 100, 100  # By experiment on the simulated worlds.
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
        self.outcomes, self.leaf = residual[self.rows], leaf[self.rows]
        # Per cluster, and one more that is empty: the significances on offer, and what each covers.
        offers = [_offers(residual[rows], confidence) for rows in (*kept, self.rows[:0])]
        self._shares = np.append(np.minimum(sizes, largest), 0) / len(residual)
        self._significances, self._covers = (np.array(part) for part in zip(*offers, strict=True))

    def cluster_at(self, points: Floats) -> Ints:
        """The number of each point's cluster."""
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
        """Move each candidate's cluster to a location and scale; empty where not ``known``.

        ``error`` is the standard error of the moved demands or, in two rows, of their lower and
        upper tail. Candidates with the same ``search`` number compete, so their distinct clusters
        share the significance (Bonferroni).
        """
        empty = len(self.tree.left)
        cluster = np.where(known, cluster, empty).astype(np.int32)
        distinct = np.unique((search.astype(np.int64) * empty + cluster)[known]) // empty
        searched = np.bincount(distinct, minlength=search.max(initial=0) + 1)[search]
        covers = self._covers[cluster] * scale[:, None, None]
        # The model's error and the cluster's are independent, so their margins add in squares.
        needed = np.hypot(
            ndtri(self.confidence) * np.atleast_2d(error).T[..., None], covers[..., :1]
        )
        margins = np.maximum((needed - covers).max(axis=1), 0)
        # Slack is the same both ways. Where one tail is less certain, ranks pay for the difference.
        waste = ((margins[:, None] + covers) / (needed + 1e-300)).sum(axis=1)
        offer = np.argmin(waste + 4 * RANK_SHIFTS, axis=1)
        error_margin = margins[np.arange(len(offer)), offer]
        clusters = Clusters(
            cluster, np.arange(len(self.leaf), dtype=np.int32), self.leaf, self.leaf
        )
        significance = self._significances[cluster, offer] / np.maximum(searched, 1)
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


def _pruned_tree(points: Floats, residual: Floats, grows: Flags) -> Tree:
    """Some rows grow a tree. The others keep the splits that predict their quantiles."""
    if grows.sum() < 2 * MIN_LEAF:
        return Tree(np.array([0]), np.zeros(1), np.array([LEAF]), np.array([LEAF]))
    below = (residual[:, None] <= np.quantile(residual, LEVELS)) / np.sqrt(LEVELS * (1 - LEVELS))
    tree = greedy_tree(points[grows], below[grows], max(MIN_LEAF, grows.sum() // MAX_LEAVES))
    sums, count = _totals(tree, points[grows], below[grows])
    held_sums, held_count = _totals(tree, points[~grows], below[~grows])
    mean = sums / np.maximum(count, 1)
    gain = (mean * (2 * held_sums - held_count * mean)).sum(axis=1)
    left = tree.left.copy()
    for node in np.flatnonzero(left != LEAF)[::-1]:
        split = gain[left[node]] + gain[tree.right[node]] - SPLIT_COST
        if split > gain[node]:
            gain[node] = split
        else:
            left[node] = LEAF
    return Tree(tree.feature, tree.threshold, left, tree.right)


def _totals(tree: Tree, points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The sums of ``values`` in every node, and the number of rows."""
    totals = np.zeros((len(tree.left), values.shape[1] + 1))
    np.add.at(totals, tree.leaves_of(points), np.column_stack([values, np.ones(len(values))]))
    for node in np.flatnonzero(tree.left != LEAF)[::-1]:
        totals[node] = totals[tree.left[node]] + totals[tree.right[node]]
    return totals[:, :-1], totals[:, -1:]


def _thin(rows: Ints, largest: int) -> Ints:
    size = min(len(rows), largest)
    return rows[((np.arange(size) + 0.5) * len(rows) / max(size, 1)).astype(int)]


def _offers(outcomes: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Ever smaller significances, and about how far each moves the cluster's two tails."""
    if not len(outcomes):
        return np.full(len(RANK_SHIFTS), 1 - confidence), np.zeros((2, len(RANK_SHIFTS)))
    error = np.sqrt(TAIL * (1 - TAIL) / len(outcomes))
    shares = np.maximum(RANK_SHIFTS, ndtri(confidence) * error)
    quantiles = np.quantile(outcomes, [TAIL / 2, 1.5 * TAIL, 1 - 1.5 * TAIL, 1 - TAIL / 2])
    slopes = np.diff(quantiles)[::2] / TAIL
    return ndtr(-shares / error), slopes[:, None] * shares
