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
    """Return the ``k`` nearest rows or, if 0, those within ``radius``, at each price and context.

    ``price`` and ``grid`` ascend, and ``columns`` has the rows' contexts, by feature and row. The
    result's three rows are the ``row``, ``first`` and ``last`` of ``Clusters``.
    """
    rows = len(price)
    runs: Ints = np.empty((1024, 3), np.int32)
    run_count = 0
    # By row of the history. All distances in arrays are squared.
    context_distance = np.empty(rows)
    latest_run = np.full(rows, -1, np.int32)
    # By place in the shortlist.
    near_row = np.empty(rows, np.uint32)
    near_price = np.empty(rows)
    near_context = np.empty(rows)
    distance = np.empty(rows)
    member_bits = np.empty(rows, np.int64)
    for index in range(len(contexts)):
        _squared_distances(columns, contexts[index], context_distance)
        reach = np.inf if k else radius  # The radius of the latest cluster.
        t = 0
        while t < len(grid):
            first = t
            cover, stop = _next_block(grid, first, reach, k)
            size = _shortlist(price, context_distance, grid[first], grid[stop - 1], cover, near_row)
            for place in range(size):
                near_price[place] = price[near_row[place]]
                near_context[place] = context_distance[near_row[place]]
                member_bits[place] = 0
            while t < stop:
                value = grid[t]
                for place in range(size):
                    distance[place] = (near_price[place] - value) ** 2 + near_context[place]
                if k:
                    kth = np.sqrt(_kth_smallest(distance[:size], k, reach**2))
                    if _with_ties(kth, value) > cover:  # The shortlist may lack a neighbour.
                        reach = reach if t > first else np.inf
                        break
                    reach = kth
                limit = _with_ties(reach, value) ** 2
                bit = 1 << (t - first)
                for place in range(size):
                    member_bits[place] |= bit * (distance[place] <= limit)
                t += 1
            # A loose bound would have worker threads map and unmap memory at every call.
            most_new = np.count_nonzero(member_bits[:size]) * ((t - first + 1) // 2)
            if len(runs) < run_count + most_new:
                runs = _grown(runs, run_count, most_new)
            base = index * len(grid) + first
            run_count = _append(runs, run_count, latest_run, near_row[:size], member_bits, base)
    return runs[:run_count].T.copy()


@compiled
def _next_block(grid: Floats, first: int, reach: float, k: int) -> tuple[float, int]:
    """Return the radius of the shortlist for the block that starts at ``first``, and its end."""
    cover = reach
    if k and first:
        cover = 1.02 * (reach + grid[first] - grid[first - 1])
    cover = _with_ties(_with_ties(cover, grid[first]), abs(grid[0]) + abs(grid[-1]))
    width = cover / 2 if cover < np.inf else 0.0
    stop = first + 1
    while stop < min(first + BLOCK, len(grid)) and grid[stop] - grid[first] <= width:
        stop += 1
    return cover, stop


@compiled
def _with_ties(distance: float, price: float) -> float:
    """Return a distance, widened by what rounding can do to it."""
    return distance * (1 + 1e-10) + 1e-13 * abs(price)


@compiled
def _squared_distances(columns: Floats, context: Floats, out: Floats) -> None:
    """Write each row's squared distance from a context into ``out``."""
    out[:] = 0.0
    for feature in range(len(context)):
        column = columns[feature]
        value = context[feature]
        for row in range(len(out)):
            out[row] += (column[row] - value) ** 2


@compiled
def _shortlist(
    price: Floats, context_distance: Floats, low: float, high: float, cover: float, out: Ints
) -> int:
    """Write the rows within ``cover`` of a price from ``low`` to ``high``. Return their count."""
    start = np.searchsorted(price, low - cover)
    stop = np.searchsorted(price, high + cover, side="right")
    price = price[start:stop]
    context_distance = context_distance[start:stop]
    size = np.uint64(0)
    for row in range(len(price)):
        outside = price[row] - min(max(price[row], low), high)
        out[size] = start + row  # The next row overwrites it unless it is counted.
        size += np.uint64(outside**2 + context_distance[row] <= cover**2)
    return int(size)


@compiled
def _kth_smallest(values: Floats, k: int, guess: float) -> float:
    """Return the k-th smallest of values of 0 or more; infinity if there are fewer.

    Each round counts the values up to a guess, which is quick if the first ``guess`` is close.
    """
    if len(values) < k:
        return np.inf
    # The answer lies from low to high.
    low = 0.0
    high = np.inf
    below_low = 0
    up_to_high = len(values)
    rounds = 0
    while True:
        count, under, over = _split(values, guess)
        if count >= k:
            high = under
            up_to_high = count
        else:
            low = over
            below_low = count
        if count == k or low >= high:
            return high
        if count == k - 1:
            return low
        rounds += 1
        if high == np.inf:
            guess = low * (1 + min(rounds**2 * (k - count) / k, 1.0))
        elif below_low == 0 and rounds < 3:
            guess = high * k / up_to_high
        else:  # Every third guess halves the range, however the values crowd.
            share = (k - below_low) / (up_to_high - below_low) if rounds % 3 else 0.5
            guess = low + (high - low) * share
        if guess >= high:
            guess = low


@compiled
def _split(values: Floats, pivot: float) -> tuple[int, float, float]:
    """Return the count of values up to the pivot, the largest of them, and the smallest above."""
    # Floats of 0 or more are in the order of their bits, and extremes of integers vectorise.
    bits = values.view(np.int64)
    pivot_bits = np.float64(pivot).view(np.int64)
    infinity = np.float64(np.inf).view(np.int64)
    count = 0
    under = 0
    over = infinity
    for index in range(len(bits)):
        inside = bits[index] <= pivot_bits
        count += inside
        under = max(under, bits[index] if inside else 0)
        over = min(over, infinity if inside else bits[index])
    return count, np.int64(under).view(np.float64), np.int64(over).view(np.float64)


@compiled
def _append(
    runs: Ints, run_count: int, latest_run: Ints, rows: Ints, member_bits: Ints, base: int
) -> int:
    """Add a run for each stretch of set bits, and return the new count of runs.

    Bit 0 is the cluster ``base``. A stretch that continues its row's latest run lengthens that.
    """
    for place in range(len(rows)):
        row = rows[place]
        bits = member_bits[place]
        while bits:
            lowest = bits & -bits
            carried = bits + lowest  # The carry clears the lowest stretch and sets the next bit.
            first = base + _bit_number(lowest)
            last = base + _bit_number(carried & -carried) - 1
            bits &= carried
            if latest_run[row] < 0 or runs[latest_run[row], 2] != first - 1:
                runs[run_count, 0] = row
                runs[run_count, 1] = first
                latest_run[row] = run_count
                run_count += 1
            runs[latest_run[row], 2] = last
    return run_count


@compiled
def _bit_number(power: int) -> int:
    """Return which bit a power of two has set, which is its exponent as a float."""
    return int(np.float64(power).view(np.int64) >> 52) - 1023


@compiled
def _grown(runs: Ints, run_count: int, more: int) -> Ints:
    """Return a copy of the first runs, with room for as many again and ``more``."""
    grown = np.empty((2 * run_count + more, 3), np.int32)
    source = runs.ravel()
    target = grown.ravel()
    for index in range(3 * run_count):
        target[index] = source[index]
    return grown
