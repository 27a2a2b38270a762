"""The compiled search for neighbours along a whole price grid.

A row's distance from the context does not depend on the price, so it is computed once. The k-th
distance moves no faster than the price, so each step ranks only a thin shell of rows.
"""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints, compiled


@compiled
def sweep(
    price: Floats, columns: Floats, grid: Floats, contexts: Floats, k: int, radius: float
) -> Ints:
    """The runs ``(row, first, last)`` of the ``k`` nearest rows, or if 0, those within ``radius``.

    ``price`` and ``grid`` ascend, and ``columns`` holds the rows' contexts, a feature per line.
    """
    runs: Ints = np.empty((3, 1024), np.int32)
    used = 0
    for index in range(len(contexts)):
        apart = _squared_distances(columns, contexts[index])
        reach = _kth_distances(price, apart, grid, k) if k else np.full(len(grid), radius)
        reach = reach * (1 + 1e-10) + 1e-13 * np.abs(grid)  # Ties up to rounding all join.
        runs, used = _append_runs(runs, used, price, apart, grid, reach**2, index * len(grid))
    return runs[:, :used].copy()


@compiled
def _squared_distances(columns: Floats, context: Floats) -> Floats:
    apart = np.zeros(columns.shape[1])
    for feature in range(len(context)):
        column, value = columns[feature], context[feature]
        for row in range(len(apart)):
            apart[row] += (column[row] - value) ** 2
    return apart


@compiled
def _kth_distances(price: Floats, apart: Floats, grid: Floats, k: int) -> Floats:
    reach = np.empty(len(grid))
    shell = (price - grid[0]) ** 2 + apart
    reach[0] = np.sqrt(np.partition(shell, k - 1)[k - 1])
    near_price, near_apart, covered = price, apart, -1.0
    for t in range(1, len(grid)):
        step = grid[t] - grid[t - 1] + 1e-9 * (reach[t - 1] + abs(grid[t]) + abs(grid[t - 1]))
        inner, outer = max(reach[t - 1] - step, 0.0), reach[t - 1] + step
        if outer**2 > covered:
            covered = 1.1 * outer**2
            near = apart <= covered
            near_price, near_apart = price[near], apart[near]
        start = np.searchsorted(near_price, grid[t] - outer)
        stop = np.searchsorted(near_price, grid[t] + outer, side="right")
        inside = size = 0
        for row in range(start, stop):
            distance = (near_price[row] - grid[t]) ** 2 + near_apart[row]
            inside += distance < inner**2
            shell[size] = distance
            size += (distance >= inner**2) & (distance <= outer**2)
        rank = k - 1 - inside
        reach[t] = np.sqrt(np.partition(shell[:size], rank)[rank])
    return reach


@compiled
def _append_runs(
    runs: Ints, used: int, price: Floats, apart: Floats, grid: Floats, limit: Floats, base: int
) -> tuple[Ints, int]:
    widest = limit.max()
    for row in np.flatnonzero(apart <= widest):
        if used + len(grid) > runs.shape[1]:
            runs = np.concatenate((runs, np.empty((3, used + len(grid)), np.int32)), axis=1)
        width = np.sqrt(widest * (1 + 1e-9) - apart[row])
        start = np.searchsorted(grid, price[row] - width)
        stop = np.searchsorted(grid, price[row] + width, side="right")
        running = False
        for t in range(start, stop):
            inside = (price[row] - grid[t]) ** 2 + apart[row] <= limit[t]
            if inside and not running:
                runs[0, used], runs[1, used] = row, base + t
                used += 1
            if inside:
                runs[2, used - 1] = base + t
            running = inside
    return runs, used
