"""The time from a history to a decision, for the paper's four strategies and the closed form.

Time is CPU time summed over threads: what one core takes. The time limit is on the wall clock.
"""

import time
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.newsvendor.promises import ProfitTarget
from ccw_pipeline.method.prescriber import Prescriber
from ccw_pipeline.method.strategies import STRATEGIES
from ccw_pipeline.method.weights import KNN
from ccw_pipeline.studies import Track
from ccw_pipeline.studies.results import Results, legend_below, panels
from ccw_pipeline.studies.worlds import History, paper_world

WORLD = paper_world()
PROBLEM = WORLD.problem(ProfitTarget(100, risk=0.2))
TIMED = (*STRATEGIES, "closed_form")
FINISHED = "finished"
TIMED_OUT = "timed out"
NOT_RUN = "not run"
FIGURES = ["cpu_seconds", "price", "quantity", "expected_profit"]


@dataclass(frozen=True)
class Size:
    """The lengths of history, how many of each are drawn, and the seconds that a solve may take."""

    rows: tuple[int, ...] = (10, 30, 100, 300, 1_000, 3_000, 10_000, 30_000, 100_000)
    histories: int = 3
    time_limit: float = 60


FULL = Size()
QUICK = Size((10, 100, 1_000, 3_000), histories=1, time_limit=4)


def run(size: Size, seed: int, track: Track) -> Results:
    """Time every strategy on the same problems. One that has timed out is not run again."""
    for strategy in TIMED[1:]:  # Compiling and importing are not part of a solve.
        _time(strategy, *_instance(30, 0, seed), size.time_limit)
    records = []
    given_up = set()
    for rows, history, strategy in track(list(product(size.rows, range(size.histories), TIMED))):
        found: dict[str, Any] = {"outcome": NOT_RUN}
        if strategy not in given_up:
            found = _time(strategy, *_instance(rows, history, seed), size.time_limit)
        if found["outcome"] == TIMED_OUT:
            given_up.add(strategy)
        records.append({"rows": rows, "history": history, "strategy": strategy, **found})
    solves = pd.DataFrame(records, columns=["rows", "history", "strategy", "outcome", *FIGURES])
    points = solves.groupby(["rows", "strategy"], sort=False)
    table = points.apply(_median, include_groups=False).reset_index()
    seconds = table["cpu_seconds"].map("{:.3g}".format)
    shown = table.assign(shown=seconds.where(table["outcome"] == FINISHED, table["outcome"]))
    return Results(
        {"speed": table, "speed_solves": solves},
        {"speed": _chart(table, size.time_limit)},
        shown.pivot(index="rows", columns="strategy", values="shown")[list(TIMED)].reset_index(),
        [
            f"Simulated data. Median CPU seconds on HiGHS; a solve may take {size.time_limit:g} s.",
            _agreement(solves),
        ],
    )


def _instance(rows: int, history: int, seed: int) -> tuple[History, Floats]:
    """Return a history and one context, which are the same for every strategy."""
    rng = np.random.default_rng([seed, rows, history])
    return WORLD.history(rows, rng), WORLD.contexts(1, rng)


def _time(strategy: str, history: History, context: Floats, limit: float) -> dict[str, Any]:
    """Return how one fit and solve ended, its CPU time, and its answer if it finished."""
    started = time.process_time()
    model = Prescriber(KNN()).fit(*history)
    plan = model.prescribe(PROBLEM, context, strategy=strategy, solver="highs", time_limit=limit)
    seconds = time.process_time() - started
    answer = plan.iloc[0]
    if answer.get("timed_out", False):
        return {"outcome": TIMED_OUT, "cpu_seconds": seconds}
    return {"outcome": FINISHED, "cpu_seconds": seconds, **answer[FIGURES[1:]]}


def _median(solves: pd.DataFrame) -> pd.Series:
    """Return the outcome and the median time of one strategy at one length of history."""
    # One time-out marks the whole point, since a median of the rest would flatter.
    late = solves[solves["outcome"] == TIMED_OUT]
    counted = solves if late.empty else late
    seconds = counted["cpu_seconds"].quantile(0.5)
    return pd.Series({"outcome": counted["outcome"].iloc[0], "cpu_seconds": seconds})


def _agreement(solves: pd.DataFrame) -> str:
    closed = solves["strategy"] == "closed_form"
    solved = solves[~closed & (solves["outcome"] == FINISHED)]
    both = solved.merge(solves[closed], on=["rows", "history"])
    same = np.isclose(both["expected_profit_x"], both["expected_profit_y"], 1e-6, equal_nan=True)
    return f"{same.sum()} of {len(same)} finished solves found the closed form's profit."


def _chart(table: pd.DataFrame, limit: float) -> Figure:
    figure, (panel,) = panels("Time to one decision: kNN, 200 prices, HiGHS")
    figure.set_figheight(5)
    for strategy, points in table.groupby("strategy", sort=False):
        done = points[points["outcome"] == FINISHED]
        late = points[points["outcome"] == TIMED_OUT]
        (line,) = panel.loglog(done["rows"], done["cpu_seconds"], "o-", ms=4, label=strategy)
        panel.loglog(points["rows"], points["cpu_seconds"], ":", color=line.get_color())
        panel.loglog(late["rows"], late["cpu_seconds"], "^", ms=9, color=line.get_color(), mfc="w")
    panel.plot([], [], "k^", mfc="w", label=f"timed out after {limit:g} s on the clock")
    panel.set(xlabel="rows of history, N", ylabel="CPU seconds")
    legend_below(figure, columns=3)
    return figure
