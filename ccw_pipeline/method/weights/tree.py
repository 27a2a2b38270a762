"""Regression trees whose leaves serve as clusters: the greedy one, and the honest one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints, compiled

LEAF = -1
BALANCE = 0.2  # By judgement: the paper's lemma takes any share above 0.
"""An honest split leaves at least this share of a node's rows on either side."""
RANDOM_SPLITS = 0.25  # By judgement: the paper's lemma takes any share above 0.
"""The chance that an honest split takes a feature at random instead of the best one."""


class Split(NamedTuple):
    """A threshold on one feature, and the squared error that it removes, up to a factor."""

    gain: float
    threshold: float


@dataclass(frozen=True)
class Tree:
    """Nodes from the root, 0. A point goes ``left`` when its ``feature`` is ≤ the ``threshold``."""

    feature: Ints
    threshold: Floats
    left: Ints
    right: Ints

    def leaves_of(self, points: Floats) -> Ints:
        """Return the leaf of each row of ``points``."""
        return self.leaves(np.ascontiguousarray(points), np.empty((1, 0)))

    def leaves(self, candidates: Floats, contexts: Floats) -> Ints:
        """Return the leaf of every candidate in every context, context by context.

        A point's features are the candidate's columns and then the context's.
        """
        return _descend(self.feature, self.threshold, self.left, self.right, candidates, contexts)


def greedy_tree(points: Floats, outcomes: Floats, min_leaf: int) -> Tree:
    """Return the usual CART, each of whose splits is the best one for all of the rows."""
    from sklearn.tree import DecisionTreeRegressor  # Slow to import, and only needed here.

    model = DecisionTreeRegressor(min_samples_leaf=min_leaf, random_state=0)
    nodes = model.fit(points, outcomes).tree_
    fields = [nodes.feature, nodes.threshold, nodes.children_left, nodes.children_right]
    return Tree(*map(np.ascontiguousarray, fields))


def honest_tree(
    points: Floats, outcomes: Floats, min_leaf: int, rng: np.random.Generator
) -> tuple[Tree, Ints]:
    """Return an honest, regular, random-split tree, and the rows that fill its leaves.

    Half of the rows choose the splits. The other half fill the leaves, and no split looks at their
    outcomes. Nodes split until they are too small to give two leaves of ``min_leaf`` rows.
    """
    filling, choosing = np.array_split(rng.permutation(len(points)), 2)
    pending = [(choosing, filling)]
    nodes = []
    for choose, fill in pending:  # Grows as it is read, in the order of the node numbers.
        splits = {}
        for feature, column in enumerate(points.T):
            split = _best_split(column[choose], outcomes[choose], column[fill], min_leaf)
            if split is not None:
                splits[feature] = split
        if not splits:
            nodes.append((LEAF, 0.0, LEAF, LEAF))
            continue
        feature = max(splits, key=lambda f: splits[f].gain)
        if rng.random() < RANDOM_SPLITS:
            feature = int(rng.choice(list(splits)))
        threshold = splits[feature].threshold
        nodes.append((feature, threshold, len(pending), len(pending) + 1))
        left = points[:, feature] <= threshold
        pending += [(choose[side[choose]], fill[side[fill]]) for side in (left, ~left)]
    return Tree(*(np.array(field) for field in zip(*nodes, strict=True))), filling


def _best_split(choosing: Floats, outcomes: Floats, filling: Floats, min_leaf: int) -> Split | None:
    """Return the best regular split on one feature, if there is any.

    With S the sum of the centred outcomes on the left, the gain is |S|² / (n left · n right).
    """
    values, counts = np.unique(filling, return_counts=True)
    smaller_side = np.minimum(counts.cumsum(), len(filling) - counts.cumsum())[:-1]
    regular = smaller_side >= max(min_leaf, BALANCE * len(filling))
    thresholds = ((values[:-1] + values[1:]) / 2)[regular]
    if not len(thresholds):
        return None
    order = np.argsort(choosing, kind="stable")
    centred = outcomes[order] - outcomes.sum(axis=0) / max(len(outcomes), 1)
    sums = np.vstack([np.zeros(outcomes.shape[1]), centred.cumsum(axis=0)])
    left = np.searchsorted(choosing[order], thresholds, side="right")
    gain = (sums[left] ** 2).sum(axis=1) / np.maximum(left * (len(choosing) - left), 1)
    return Split(float(gain.max()), float(thresholds[gain.argmax()]))


@compiled
def _descend(
    feature: Ints, threshold: Floats, left: Ints, right: Ints, candidates: Floats, contexts: Floats
) -> Ints:
    leaves = np.empty((len(contexts), len(candidates)), np.int32)
    width = candidates.shape[1]
    for context in range(len(contexts)):
        for candidate in range(len(candidates)):
            node = 0
            while left[node] != LEAF:
                column = feature[node]
                if column < width:
                    value = candidates[candidate, column]
                else:
                    value = contexts[context, column - width]
                node = left[node] if value <= threshold[node] else right[node]
            leaves[context, candidate] = node
    return leaves.ravel()
