"""Rows of a model that decide a cluster's members, by ranking, radius or leaf.

Each function returns the past rows that could be members, and a binary for each that says so.
"""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.estimator import PlainEstimator
from ccw_pipeline.method.general.model import Model, Term
from ccw_pipeline.method.weights import LeafSearch
from ccw_pipeline.method.weights.tree import LEAF, Tree

TIED = 1e-9
"""Squared distances that differ by less than this share are equal."""


def add_members(
    model: Model, selected: Ints, estimator: PlainEstimator, candidates: Floats, context: Floats
) -> tuple[Ints, Ints]:
    """Add the rows that tie membership to the ``selected`` one of the ``candidates``."""
    search = estimator.search
    if isinstance(search, LeafSearch):
        return _same_leaf(model, selected, search, candidates, context)
    # The squared distances, by past row and candidate.
    squared = ((estimator.decisions[:, None] - candidates) ** 2).sum(axis=2)
    squared += ((estimator.context - context) ** 2).sum(axis=1)[:, None]
    if search.k:
        return _nearest(model, selected, squared / (squared.max() or 1.0), search.k)
    return _within(model, selected, squared - search.radius**2 * (1 + TIED) - 1e-24)


def _within(model: Model, selected: Ints, beyond: Floats) -> tuple[Ints, Ints]:
    """Members are the rows whose squared distance is not ``beyond`` the squared radius."""
    rows = np.flatnonzero(beyond.min(axis=1) <= 0)
    beyond = beyond[rows] / np.maximum(abs(beyond[rows]).max(axis=1, keepdims=True), 1e-300)
    member = model.binaries(len(rows))
    most = beyond.max(axis=1)
    least = beyond.min(axis=1)
    outside = np.where(beyond > 0, beyond, 1.0).min(axis=1)  # Stands in for a strict inequality.
    model.rows(most, (beyond, selected), (most, member))
    model.rows(-outside, (-beyond, selected), (least - outside, member))
    return rows, member


def _nearest(model: Model, selected: Ints, squared: Floats, k: int) -> tuple[Ints, Ints]:
    """Members are the rows no farther than a variable ``radius``, which is the k-th distance."""
    least_radius = np.sort(squared.min(axis=1))[k - 1]
    most_radius = np.sort(squared, axis=0)[k - 1].max()
    rows = np.flatnonzero(squared.min(axis=1) <= most_radius * (1 + TIED))
    squared = squared[rows]
    ordered = np.sort(squared, axis=0)
    steps = np.diff(ordered, axis=0)
    distinct = steps > TIED * ordered[1:]
    radius = model.variables(1, least_radius, most_radius)
    distance = model.variables(len(rows), squared.min(axis=1), squared.max(axis=1))
    model.rows(np.zeros(len(rows)), (squared, selected), (-1, distance), equal=True)
    # The big Ms: how far each row can lie outside the radius, and inside it.
    most_outside = squared.max(axis=1) - least_radius
    most_inside = most_radius - squared.min(axis=1)

    def outside_unless(flag: Ints, margin: float) -> None:
        """Keep the rows without the flag at least a margin beyond the radius."""
        relief: Term = (-(most_inside + margin), flag)
        model.rows(np.full(len(rows), -margin), (1, radius), (-1, distance), relief)

    member = model.binaries(len(rows))
    model.rows(most_outside, (1, distance), (-1, radius), (most_outside, member))
    if distinct.all():
        outside_unless(member, 0.0)
        model.rows([k], (1, member[None]), equal=True)
    else:  # Ties join: at least k rows are within the radius, and fewer than k are strictly so.
        strictly_inside = model.binaries(len(rows))
        outside_unless(member, steps[distinct].min(initial=1.0) / 2)
        outside_unless(strictly_inside, 0.0)
        model.rows([-k], (-1, member[None]))
        model.rows([k - 1], (1, strictly_inside[None]))
    return rows, member


def _same_leaf(
    model: Model, selected: Ints, search: LeafSearch, candidates: Floats, context: Floats
) -> tuple[Ints, Ints]:
    """Members fill the one leaf whose splits the selected candidate satisfies."""
    boxes = _leaf_boxes(search.tree, candidates, context)
    leaves, lows, highs = (np.array(field) for field in zip(*boxes, strict=True))
    in_leaf = model.one_of(len(leaves))
    zeros = np.zeros(candidates.shape[1])
    model.rows(zeros, (candidates.T, selected), (-highs.T, in_leaf))
    model.rows(zeros, (-candidates.T, selected), (lows.T, in_leaf))
    filling, leaf = np.nonzero(search.leaf[:, None] == leaves)
    return search.rows[filling], in_leaf[leaf]


def _leaf_boxes(
    tree: Tree, candidates: Floats, context: Floats
) -> list[tuple[int, Floats, Floats]]:
    """Return each leaf that a context can reach, with its least and greatest candidate columns."""
    width = candidates.shape[1]
    pending = [(0, candidates.min(axis=0), candidates.max(axis=0))]
    boxes = []
    for node, low, high in pending:  # Grows as it is read.
        feature = tree.feature[node]
        threshold = tree.threshold[node]
        if tree.left[node] == LEAF:
            boxes.append((node, low, high))
        elif feature >= width:
            side = tree.left if context[feature - width] <= threshold else tree.right
            pending.append((side[node], low, high))
        else:
            values = candidates[:, feature]
            values = values[(low[feature] <= values) & (values <= high[feature])]
            left = values[values <= threshold]
            right = values[values > threshold]
            is_split = np.arange(width) == feature
            if len(left):
                pending.append((tree.left[node], low, np.where(is_split, left.max(), high)))
            if len(right):
                pending.append((tree.right[node], np.where(is_split, right.min(), low), high))
    return boxes
