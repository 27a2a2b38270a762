"""The compiled search for neighbours along a whole price grid.

A row's distance from the context does not depend on the price, so it is computed once. The k-th
distance moves no faster than the price, so a block of neighbouring prices shares one shortlist of
rows. Loops over the shortlist are free of branches, which lets the compiler vectorise them.
"""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints, compiled

BLOCK = 32
"""The most prices in a block. A row's membership in them is the bits of one number."""


@compiled
def sweep(
    price: Floats, columns: Floats, grid: Floats, contexts: Floats, k: int, radius: float
) -> Ints:
    """The runs ``(row, first, last)`` of the ``k`` nearest rows, or if 0, those within ``radius``.

    ``price`` and ``grid`` ascend, and ``columns`` holds the rows' contexts, a feature per line.
    """
    rows = len(price)
    runs: Ints = np.empty((1024, 3), np.int32)
    used = 0
    apart, near_price, near_apart = np.empty(rows), np.empty(rows), np.empty(rows)
    squared, near = np.empty(rows), np.empty(rows, np.uint32)
    member, latest = np.empty(rows, np.int64), np.full(rows, -1, np.int32)
    for index in range(len(contexts)):
        _squared_distances(columns, contexts[index], apart)
        t, reach = 0, np.inf if k else radius
        while t < len(grid):
            first, stop, cover = t, t + 1, reach
            if k and t:
                cover = 1.02 * (reach + grid[t] - grid[t - 1])
            cover = _with_ties(_with_ties(cover, grid[t]), abs(grid[0]) + abs(grid[-1]))
            width = cover / 2 if cover < np.inf else 0.0
            while stop < min(first + BLOCK, len(grid)) and grid[stop] - grid[first] <= width:
                stop += 1
            size = _shortlist(price, apart, grid[first], grid[stop - 1], cover, near)
            for place in range(size):
                near_price[place], near_apart[place] = price[near[place]], apart[near[place]]
                member[place] = 0
            while t < stop:
                value = grid[t]
                for place in range(size):
                    squared[place] = (near_price[place] - value) ** 2 + near_apart[place]
                if k:
                    kth = np.sqrt(_kth_smallest(squared[:size], k, reach**2))
                    if _with_ties(kth, value) > cover:  # The shortlist may lack a neighbour.
                        reach = reach if t > first else np.inf
                        break
                    reach = kth
                limit, bit = _with_ties(reach, value) ** 2, 1 << (t - first)
                for place in range(size):
                    member[place] |= bit * (squared[place] <= limit)
                t += 1
            # A loose bound would have worker threads map and unmap memory at every call.
            most = np.count_nonzero(member[:size]) * ((t - first + 1) // 2)
            if len(runs) < used + most:
                grown = np.empty((2 * used + most, 3), np.int32)
                _copy(runs.ravel()[: 3 * used], grown.ravel())
                runs = grown
            used = _append(runs, used, latest, near[:size], member, index * len(grid) + first)
    return runs[:used].T.copy()


@compiled
def _with_ties(distance: float, price: float) -> float:
    """A distance, widened by what rounding can do to it."""
    return distance * (1 + 1e-10) + 1e-13 * abs(price)


@compiled
def _squared_distances(columns: Floats, context: Floats, apart: Floats) -> None:
    apart[:] = 0.0
    for feature in range(len(context)):
        column, value = columns[feature], context[feature]
        for row in range(len(apart)):
            apart[row] += (column[row] - value) ** 2


@compiled
def _shortlist(
    price: Floats, apart: Floats, low: float, high: float, cover: float, near: Ints
) -> int:
    """List the rows within ``cover`` of some price from ``low`` to ``high``, and count them."""
    start = np.searchsorted(price, low - cover)
    stop = np.searchsorted(price, high + cover, side="right")
    price, apart, size = price[start:stop], apart[start:stop], np.uint64(0)
    for row in range(len(price)):
        outside = price[row] - min(max(price[row], low), high)
        near[size] = start + row
        size += np.uint64(outside**2 + apart[row] <= cover**2)
    return int(size)


@compiled
def _kth_smallest(values: Floats, k: int, guess: float) -> float:
    """Select among values of 0 or more by counting, which is quick from a close ``guess``."""
    if len(values) < k:
        return np.inf
    low, high, below, within, turn = 0.0, np.inf, 0, len(values), 0
    while True:
        count, under, over = _split(values, guess)
        if count >= k:
            high, within = under, count
        else:
            low, below = over, count
        if count == k or low >= high:
            return high
        if count == k - 1:
            return low
        turn += 1
        if high == np.inf:
            guess = low * (1 + min(turn**2 * (k - count) / k, 1.0))
        elif below == 0 and turn < 3:
            guess = high * k / within
        else:  # Every third guess halves the range, however the values crowd.
            guess = low + (high - low) * ((k - below) / (within - below) if turn % 3 else 0.5)
        if guess >= high:
            guess = low


@compiled
def _split(values: Floats, pivot: float) -> tuple[int, float, float]:
    """How many values are at most the pivot, the largest of those, and the smallest of the rest.

    Floats of 0 or more are in the order of their bits, and extremes of integers vectorise.
    """
    bits, edge = values.view(np.int64), np.float64(pivot).view(np.int64)
    endless = np.float64(np.inf).view(np.int64)
    count, under, over = 0, 0, endless
    for index in range(len(bits)):
        inside = bits[index] <= edge
        count += inside
        under = max(under, bits[index] if inside else 0)
        over = min(over, endless if inside else bits[index])
    return count, np.int64(under).view(np.float64), np.int64(over).view(np.float64)


@compiled
def _append(runs: Ints, used: int, latest: Ints, rows: Ints, member: Ints, base: int) -> int:
    """Turn a block's bits into runs, lengthening a row's ``latest`` run where it goes on."""
    for place in range(len(rows)):
        row, bits = rows[place], member[place]
        while bits:
            lowest = bits & -bits
            carried = bits + lowest
            first, last = base + _bit_number(lowest), base + _bit_number(carried & -carried) - 1
            bits &= carried
            if latest[row] < 0 or runs[latest[row], 2] != first - 1:
                runs[used, 0], runs[used, 1], latest[row] = row, first, used
                used += 1
            runs[latest[row], 2] = last
    return used


@compiled
def _bit_number(power: int) -> int:
    """Which bit a power of two has set: its exponent as a float."""
    return int(np.float64(power).view(np.int64) >> 52) - 1023


@compiled
def _copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]
