"""Times ``prescribe`` beside the usual libraries: ``python -m benchmarks.search``.

The data are simulated from the paper's first world. Answers are compared before they are timed,
and neither side's fitting is timed.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
from scipy.spatial import KDTree
from sklearn.neighbors import NearestNeighbors
from sklearn.tree import DecisionTreeRegressor
from threadpoolctl import threadpool_limits

from ccw_pipeline import CART, KNN, LSA, Prescriber, ProfitTarget
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.strategies import STRATEGIES
from ccw_pipeline.method.weights import default_size
from ccw_pipeline.studies.worlds import paper_world

WORLD = paper_world()
TARGET = ProfitTarget(100, risk=0.2)
PROBLEM = WORLD.problem(TARGET)
PRICES = PROBLEM.prices
COST = PROBLEM.cost
SALVAGE = PROBLEM.salvage
ANSWER = ["price", "quantity", "expected_profit"]

Search = Callable[[Floats], tuple[Floats, Ints]]
"""From a grid's points to their demands, ascending and padded with infinity, and their counts."""


def closed_form(demands: Floats, size: Ints) -> Floats:
    """Return the best price, stock and profit, computed in vectorised NumPy."""
    each = np.arange(len(size))
    margin = PRICES - COST
    gain = PRICES - SALVAGE
    critical = demands[each, (size * TARGET.risk + 1e-9).astype(int)]
    low = TARGET.value / margin
    high = (gain * critical - TARGET.value) / (COST - SALVAGE)
    stock = np.clip(demands[each, (size * margin / gain + 1e-9).astype(int)], low, high)
    feasible = (size > 0) & (low <= high)
    stock[~feasible] = 0
    left_over = np.maximum(stock[:, None] - demands, 0).sum(axis=1) / np.maximum(size, 1)
    profit = np.where(feasible, margin * stock - gain * left_over, -np.inf)
    best = profit.argmax()
    return np.where(feasible[best], [PRICES[best], stock[best], profit[best]], np.nan)


def prescribe_with(search: Search, contexts: Floats) -> Floats:
    """Return the answer for each context, from the clusters that a library finds."""
    grids = (np.column_stack([PRICES, np.tile(x, (len(PRICES), 1))]) for x in contexts)
    return np.array([closed_form(*search(grid)) for grid in grids])


def rivals(weights: KNN | LSA | CART, points: Floats, demand: Floats) -> dict[str, Search]:
    """Return searches for the same clusters with scikit-learn and SciPy, by name."""

    def even(rows: Ints) -> tuple[Floats, Ints]:
        return np.sort(demand[rows], axis=1), np.full(len(rows), rows.shape[1])

    def ragged(clusters: list[Ints]) -> tuple[Floats, Ints]:
        size = np.array([len(rows) for rows in clusters])
        padded = np.full((len(size), max(size.max(), 1)), np.inf)
        is_filled = np.arange(padded.shape[1]) < size[:, None]
        padded[is_filled] = demand[np.concatenate(clusters).astype(int)]
        return np.sort(padded, axis=1), size

    if isinstance(weights, CART):
        tree = DecisionTreeRegressor(min_samples_leaf=weights.min_leaf, random_state=0)
        leaf = tree.fit(points, demand).apply(points)
        table, size = ragged([np.flatnonzero(leaf == node) for node in range(leaf.max() + 1)])

        def sorted_leaves(grid: Floats) -> tuple[Floats, Ints]:
            leaves = tree.apply(grid)
            return table[leaves], size[leaves]

        return {"scikit-learn, leaves sorted beforehand": sorted_leaves}

    def learn(index: NearestNeighbors, grid: Floats) -> tuple[Floats, Ints]:
        if isinstance(weights, KNN):
            return even(index.kneighbors(grid, weights.k, return_distance=False))
        return ragged(index.radius_neighbors(grid, weights.radius, return_distance=False))

    def scipy(index: KDTree, grid: Floats) -> tuple[Floats, Ints]:
        if isinstance(weights, KNN):
            return even(index.query(grid, weights.k)[1])
        return ragged(index.query_ball_point(grid, weights.radius, return_sorted=False))

    return {
        "scikit-learn, brute": partial(learn, NearestNeighbors(algorithm="brute").fit(points)),
        "scikit-learn, k-d tree": partial(learn, NearestNeighbors(algorithm="kd_tree").fit(points)),
        "SciPy, k-d tree": partial(scipy, KDTree(points)),
    }


def fastest(
    works: list[Callable[[], object]], clock: Callable[[], float], rounds: int
) -> list[float]:
    """Return each work's shortest time. They take turns, so a busy moment favours none."""
    times = np.empty((rounds, len(works)))
    for turn, number in np.ndindex(times.shape):
        started = clock()
        works[number]()
        times[turn, number] = clock() - started
    return list(times.min(axis=0))


def one_by_one(model: Prescriber, contexts: Floats) -> None:
    """Call ``prescribe`` once for each context."""
    for context in contexts:
        model.prescribe(PROBLEM, context)


def against_libraries(rows: int, rng: np.random.Generator) -> None:
    """Print a row for each weight, on one thread."""
    history = WORLD.history(rows, rng)
    points = history.features
    k = default_size(rows)
    few = WORLD.contexts(4, rng)
    many = WORLD.contexts(25, rng)
    # The radius at which a typical row has k neighbours.
    radius = float(np.median(KDTree(points).query(points[:200], [k])[0]))
    for weights in (KNN(k), LSA(radius), CART(k)):
        model = Prescriber(weights).fit(*history)
        searches = rivals(weights, points, history.demand)
        ours = model.prescribe(PROBLEM, few)[ANSWER]
        for search in searches.values():
            np.testing.assert_allclose(ours, prescribe_with(search, few), rtol=1e-9)
        works = [partial(prescribe_with, search, few[:2]) for search in searches.values()]
        name = list(searches)[np.argmin(fastest(works, time.process_time, 2))]
        works = [
            partial(prescribe_with, searches[name], many),
            partial(one_by_one, model, many),
            partial(model.prescribe, PROBLEM, many),
        ]
        theirs, *times = np.array(fastest(works, time.process_time, 3)) / len(many) * 1000
        cells = " | ".join(f"{ms:.3f} ms, {theirs / ms:.1f}x" for ms in times)
        print(f"| {type(weights).__name__} | {rows:,} | {name} | {theirs:.2f} ms | {cells} |")


def two_threads(rows: int, rng: np.random.Generator) -> None:
    """Print the wall-clock gain of a second thread."""
    model = Prescriber(KNN()).fit(*WORLD.history(rows, rng))
    contexts = WORLD.contexts(200, rng)

    def run(threads: int) -> Floats:
        numba.set_num_threads(threads)
        return model.prescribe(PROBLEM, contexts)[ANSWER].to_numpy()

    np.testing.assert_array_equal(run(1), run(2))
    one, two = fastest([partial(run, 1), partial(run, 2)], time.perf_counter, 5)
    print(f"| {rows:,} | {one * 1000:.0f} ms | {two * 1000:.0f} ms | {one / two:.2f}x |")


def against_solvers(rows: int, rng: np.random.Generator) -> None:
    """Print the time of one optimum by each strategy that precomputes its clusters."""
    model = Prescriber(KNN()).fit(*WORLD.history(rows, rng))
    context = WORLD.contexts(1, rng)
    names = ["closed_form", *(name for name in STRATEGIES if name != "direct")]
    works = [partial(model.prescribe, PROBLEM, context, strategy=s, solver="highs") for s in names]
    plans = [work() for work in works]
    times = fastest([*works], time.process_time, 5)
    for name, plan, seconds in zip(names, plans, times, strict=True):
        np.testing.assert_allclose(plan[ANSWER], plans[0][ANSWER], rtol=1e-9)
        print(f"| `{name}` | {seconds * 1000:.2f} ms | {seconds / times[0]:,.0f}x |")


def heading(title: str, *columns: str) -> None:
    """Start a table."""
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def main() -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    cores = numba.get_num_threads()
    with threadpool_limits(1):
        numba.set_num_threads(1)
        columns = "weights", "N", "fastest library", "its time", "one per call", "25 per call"
        heading("CPU time per context, on one thread", *columns)
        for rows in args.rows:
            against_libraries(rows, rng)
        heading("One kNN optimum at N = 1,000, on HiGHS", "strategy", "CPU time", "ratio")
        against_solvers(1000, rng)
        if cores > 1:
            heading("Wall time of kNN for 200 contexts", "N", "one thread", "two threads", "gain")
            for rows in args.rows:
                two_threads(rows, rng)


if __name__ == "__main__":
    main()
