"""The paper's three cluster weights. Each is a setting that, once fitted, finds clusters."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral, Real

import numpy as np

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Floats, Ints, ceil
from ccw_pipeline.method.weights.clusters import Clusters
from ccw_pipeline.method.weights.sweep import sweep
from ccw_pipeline.method.weights.tree import Tree, greedy_tree, honest_tree


@dataclass(frozen=True)
class KNN:
    """The ``k`` rows nearest in price and context, by Euclidean distance.

    All rows tied with the k-th join the cluster, so the order of the rows never matters. By default
    ``k`` is ⌈0.5 · N^0.7⌉; a history shorter than ``k`` is used whole.
    """

    k: int | None = None

    def __post_init__(self) -> None:
        _check_count("k", self.k)

    def _fit(self, decisions: Floats, context: Floats, outcomes: Floats) -> "NeighbourSearch":
        k = min(self.k or default_size(len(decisions)), len(decisions))
        return NeighbourSearch(decisions, context, k=int(k))


@dataclass(frozen=True)
class LSA:
    """The rows within ``radius`` in price and context, the boundary included. It may find none.

    By default the radius is C · N^−δ for d dimensions, with δ = 1/(2d + 2) just inside what
    consistency allows, and C the rows' root-mean-square distance from their centre.
    """

    radius: float | None = None

    def __post_init__(self) -> None:
        radius = self.radius
        if radius is not None and not (isinstance(radius, Real) and 0 <= radius < math.inf):
            raise InputError(f"radius is {radius!r}; give a finite distance of 0 or more.")

    def _fit(self, decisions: Floats, context: Floats, outcomes: Floats) -> "NeighbourSearch":
        radius = self.radius
        if radius is None:
            points = np.hstack([decisions, context])
            rows, dimensions = points.shape
            radius = math.sqrt(points.var(axis=0).sum()) * rows ** (-1 / (2 * dimensions + 2))
        return NeighbourSearch(decisions, context, radius=float(radius))


@dataclass(frozen=True)
class CART:
    """The rows in the same leaf of a regression tree with at least ``min_leaf`` rows per leaf.

    By default ``min_leaf`` is ⌈0.5 · N^0.7⌉. An ``honest`` tree is the one that the paper's
    consistency lemma needs: half of the rows, drawn from ``seed``, choose balanced and partly
    random splits, and only the other half fill the leaves.
    """

    min_leaf: int | None = None
    _: KW_ONLY
    honest: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        _check_count("min_leaf", self.min_leaf)

    def _fit(self, decisions: Floats, context: Floats, outcomes: Floats) -> "LeafSearch":
        points = np.hstack([decisions, context])
        min_leaf = int(self.min_leaf or default_size(len(points)))
        order = np.lexsort(np.hstack([outcomes, points]).T)  # The given order must not matter.
        if self.honest:
            rng = np.random.default_rng(self.seed)
            tree, filling = honest_tree(points[order], outcomes[order], min_leaf, rng)
            rows = order[filling]
        else:
            tree = greedy_tree(points[order], outcomes[order], min_leaf)
            rows = order
        return LeafSearch(tree, rows.astype(np.int32), tree.leaves_of(points[rows]))


Weights = KNN | LSA | CART


class NeighbourSearch:
    """A history arranged to find the ``k`` nearest rows or, if 0, those within ``radius``."""

    def __init__(self, decisions: Floats, context: Floats, k: int = 0, radius: float = 0.0) -> None:
        self.k = k
        self.radius = radius
        self._order = np.argsort(decisions[:, 0], kind="stable").astype(np.int32)
        self._price = decisions[self._order, 0]
        self._columns = np.ascontiguousarray(np.hstack([decisions[:, 1:], context])[self._order].T)

    def clusters(self, candidates: Floats, contexts: Floats) -> Clusters:
        """Return the cluster of every candidate (a row of ``candidates``) in every context."""
        if candidates.shape[1] == 1:
            return self._sweep(candidates[:, 0], contexts)
        # Only the first column is swept. The others join the context, one combination at a time.
        combinations, group = np.unique(candidates[:, 1:], axis=0, return_inverse=True)
        context_start = np.arange(len(contexts))[:, None] * len(candidates)
        parts = []
        places = []
        for number, combination in enumerate(combinations):
            members = np.flatnonzero(group.ravel() == number)
            extended = np.hstack([np.tile(combination, (len(contexts), 1)), contexts])
            parts.append(self._sweep(candidates[members, 0], extended))
            places.append((context_start + members).ravel())
        joined = Clusters.concatenate(parts, [0] * len(parts))
        return replace(joined, cluster=joined.cluster[np.argsort(np.concatenate(places))])

    def _sweep(self, prices: Floats, contexts: Floats) -> Clusters:
        grid = np.ascontiguousarray(prices)
        place = np.arange(len(prices))
        if not (grid[1:] > grid[:-1]).all():
            grid, place = np.unique(prices, return_inverse=True)
        row, first, last = sweep(self._price, self._columns, grid, contexts, self.k, self.radius)
        cluster = np.arange(len(contexts))[:, None] * len(grid) + place
        return Clusters(cluster.ravel().astype(np.int32), self._order[row], first, last)


@dataclass(frozen=True)
class LeafSearch:
    """A fitted tree, the ``rows`` that fill it and the ``leaf`` of each."""

    tree: Tree
    rows: Ints
    leaf: Ints

    def clusters(self, candidates: Floats, contexts: Floats) -> Clusters:
        """Return the cluster of every candidate (a row of ``candidates``) in every context."""
        return Clusters(self.tree.leaves(candidates, contexts), self.rows, self.leaf, self.leaf)


def default_size(rows: int) -> int:
    """Return a cluster's size by the paper's growth rule, ⌈0.5 · N^0.7⌉."""
    return int(ceil(0.5 * rows**0.7))


def _check_count(name: str, value: int | None) -> None:
    if value is not None and not (isinstance(value, Integral) and value >= 1):
        raise InputError(f"{name} is {value!r}; give a whole number of 1 or more.")
