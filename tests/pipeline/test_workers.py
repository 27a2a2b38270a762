"""The local map may be used by its own calls, even when those occupy every thread."""

import threading
from functools import partial

import pytest

from ccw_pipeline.config import Run
from ccw_pipeline.pipeline.workers import Workers

THREADS = 2
DEADLOCK_SECONDS = 120


def nested_map(cell):
    """Return ``cell(row, column)`` by row and column, with a row under way on every thread."""
    all_threads_busy = threading.Barrier(THREADS, timeout=DEADLOCK_SECONDS)
    with Workers(Run(workers=THREADS)) as workers:

        def cells_of(row):
            all_threads_busy.wait()
            return list(workers.local_map(partial(cell, row), range(3)))

        # The timeout ends a deadlock, since leaving the block cancels the calls that still wait.
        return list(workers._started().map(cells_of, range(THREADS), timeout=DEADLOCK_SECONDS))


def test_a_map_inside_a_map_gives_its_results_in_order():
    assert nested_map(lambda row, column: 10 * row + column) == [[0, 1, 2], [10, 11, 12]]


def test_a_map_inside_a_map_passes_on_an_error():
    def cell(row, column):
        if (row, column) == (1, 1):
            raise LookupError("the second cell of the second row")

    with pytest.raises(LookupError, match="second cell"):
        nested_map(cell)


def test_maps_nest_three_deep():
    with Workers(Run(workers=THREADS)) as workers:

        def leaves(depth):
            return sum(workers.local_map(leaves, [depth - 1] * 4)) if depth else 1

        assert leaves(3) == 4**3
