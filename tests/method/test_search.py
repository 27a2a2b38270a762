"""Cluster search against a naive one."""

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from ccw_pipeline import CART, KNN, LSA
from ccw_pipeline.method.weights.tree import BALANCE, LEAF


def history(seed):
    """Odd seeds draw from a coarse lattice, so that ties are everywhere."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(1, 200)
    width = rng.integers(0, 4)
    price = rng.uniform(5, 9, (rows, 1))
    context = rng.normal(size=(rows, width))
    grid = rng.uniform(3, 11, (rng.integers(1, 30), 1))
    contexts = rng.normal(size=(3, width))
    if seed % 2:
        price = price.round(1)
        context = context.round()
        grid = grid.round(1)
        contexts = contexts.round()
    return rng, price, context, grid, contexts


def distances(price, context, grid, contexts):
    for x in contexts:
        for p in grid:
            yield np.linalg.norm(np.hstack([price - p, context - x]), axis=1)


@pytest.mark.parametrize("seed", range(80))
def test_knn_is_the_k_nearest_and_their_ties(seed):
    rng, price, context, grid, contexts = history(seed)
    k = int(rng.integers(1, len(price) + 5))
    clusters = KNN(k)._fit(price, context, price).clusters(grid, contexts)
    for candidate, apart in enumerate(distances(price, context, grid, contexts)):
        kth = np.sort(apart)[min(k, len(apart)) - 1]
        assert list(clusters.members(candidate)) == list(np.flatnonzero(apart <= kth + 1e-11))


@pytest.mark.parametrize("seed", range(60))
def test_lsa_is_the_closed_ball(seed):
    rng, price, context, grid, contexts = history(seed)
    radius = rng.choice([0, 0.1, 0.3, 1, 2.5])
    clusters = LSA(radius)._fit(price, context, price).clusters(grid, contexts)
    for candidate, apart in enumerate(distances(price, context, grid, contexts)):
        assert list(clusters.members(candidate)) == list(np.flatnonzero(apart <= radius + 1e-11))


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
@pytest.mark.parametrize("width", [0, 3])
def test_knn_along_a_fine_grid_with_gaps_in_the_history(scale, width):
    rng = np.random.default_rng(width)
    price = scale * (rng.choice([5, 6, 9], (1500, 1)) + rng.exponential(0.1, (1500, 1)).round(2))
    context = scale * rng.normal(size=(1500, width))
    contexts = scale * rng.normal(size=(2, width))
    grid = scale * np.linspace(4, 11, 281)[:, None]
    clusters = KNN(90)._fit(price, context, price).clusters(grid, contexts)
    for candidate, apart in enumerate(distances(price, context, grid, contexts)):
        near = apart <= np.sort(apart)[89] + 1e-11 * scale
        assert np.array_equal(clusters.members(candidate), np.flatnonzero(near))


def test_vector_candidates_keep_their_order_in_every_context():
    rng = np.random.default_rng(0)
    shapes = (80, 3), (80, 2), (12, 3), (4, 2)
    price, context, grid, contexts = (rng.integers(0, 3, shape).astype(float) for shape in shapes)
    clusters = LSA(1.5)._fit(price, context, price).clusters(grid, contexts)
    for candidate, apart in enumerate(distances(price, context, grid, contexts)):
        assert list(clusters.members(candidate)) == list(np.flatnonzero(apart <= 1.5))


def curved(rows=1000):
    rng = np.random.default_rng(0)
    price = rng.uniform(5, 9, (rows, 1))
    context = rng.normal(size=(rows, 2))
    return price, context, 90 - 8 * price + 5 * context[:, :1] + rng.normal(size=(rows, 1))


def test_greedy_cart_is_scikit_learns_leaf():
    price, context, demand = curved()
    points = np.hstack([price, context])
    leaf = DecisionTreeRegressor(min_samples_leaf=40).fit(points, demand).apply(points)
    search = CART(40)._fit(price, context, demand)
    for row in range(20):
        members = search.clusters(price[[row]], context[[row]]).members(0)
        assert list(members) == list(np.flatnonzero(leaf == leaf[row]))


def test_honest_splits_ignore_the_outcomes_that_fill_the_leaves():
    price, context, demand = curved()
    search = CART(20, honest=True)._fit(price, context, demand)
    demand[search.rows] = demand[search.rows[::-1]] * 3
    again = CART(20, honest=True)._fit(price, context, demand)
    assert len(search.rows) == len(price) / 2
    assert np.array_equal(search.tree.threshold, again.tree.threshold)


def test_honest_tree_is_regular_and_splits_every_feature():
    search = CART(10, honest=True)._fit(*curved())
    tree = search.tree
    size = np.bincount(search.leaf, minlength=len(tree.left))
    assert set(size[tree.left == LEAF]) <= set(range(10, 20))
    for node in np.flatnonzero(tree.left != LEAF)[::-1]:
        size[node] = size[tree.left[node]] + size[tree.right[node]]
        assert min(size[tree.left[node]], size[tree.right[node]]) >= BALANCE * size[node]
    assert set(tree.feature) == {LEAF, 0, 1, 2}


def test_defaults_follow_the_growth_rules():
    small = curved(1000)
    large = curved(10_000)
    assert [KNN()._fit(*rows).k for rows in (small, large)] == [63, 316]
    assert LSA()._fit(*large).radius / LSA()._fit(*small).radius == pytest.approx(0.75, abs=0.02)
    assert np.unique(CART()._fit(*large).leaf, return_counts=True)[1].min() >= 316
