"""The paper's table over profit targets and risks, scored on the truth, and its leaderboard."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ccw_pipeline.estimate.series import WEIGHTS
from ccw_pipeline.evaluate.regressors import REGRESSORS, fit_regressor
from ccw_pipeline.method.arrays import Floats, at_least
from ccw_pipeline.method.newsvendor.problem import Newsvendor, profit
from ccw_pipeline.method.newsvendor.promises import ProfitTarget
from ccw_pipeline.method.plans import closed_form_plan
from ccw_pipeline.method.prescriber import Prescriber
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.studies import Track, printed
from ccw_pipeline.studies.results import COLOURS, Results, legend_below, panels
from ccw_pipeline.studies.scores import MEASURES, score
from ccw_pipeline.studies.worlds import History, paper_world

WORLD = paper_world()
TARGETS = (0, 25, 50, 100)
RISKS = (0.1, 0.2, 0.5, 0.9)
REGRESSIONS = ("lasso", "lasso_lars", "omp")
CELL = ["target", "risk", "method"]

Method = Callable[[Newsvendor, Floats], Any]
"""Gives a ``price`` and a ``quantity`` for each context."""


@dataclass(frozen=True)
class Size:
    """The length of a history, how many are drawn, and the contexts decided after each."""

    rows: int = 10_000
    histories: int = 10
    contexts: int = 20


FULL = Size()
QUICK = Size(2_000, histories=1, contexts=5)


def run(size: Size, seed: int, track: Track) -> Results:
    """Return the comparison, in which all methods see the same histories and contexts."""
    rng = np.random.default_rng(seed)
    training = WORLD.history(size.rows, rng)
    fresh = WORLD.history(size.rows, rng)
    errors = []
    parts = []
    # One bar covers both parts: a step for each regressor, then one for each history.
    for regressor in track([*REGRESSORS, *[None] * size.histories]):
        if regressor:
            errors.append(_leaderboard_row(regressor, training, fresh))
        else:
            parts += _decide(WORLD.history(size.rows, rng), WORLD.contexts(size.contexts, rng))
    cases = pd.concat(parts, ignore_index=True)
    table = cases.groupby(CELL, sort=False).mean().reset_index()
    table = table.merge(printed.COMPARISON, how="left")
    board = pd.DataFrame(errors).sort_values("mse", ignore_index=True)
    reach = frontier()
    return Results(
        {"comparison": table, "comparison_leaderboard": board, "comparison_frontier": reach},
        {
            "comparison": _by_cell(table),
            "comparison_leaderboard": _ranking(board),
            "comparison_frontier": _within_reach(table, reach),
        },
        table.drop(columns=["target", "risk"]).groupby("method", sort=False).mean().reset_index(),
        ["Simulated data. These are means over the 16 pairs of target and risk."],
    )


class WithResiduals:
    """The paper's parametric rival: a prediction plus every residual, whatever its price was."""

    def __init__(self, name: str, price: Floats, context: Floats, demand: Floats) -> None:
        features = np.column_stack([price, context])
        self._model = fit_regressor(name, features, demand)
        self._residuals = demand - self._model.predict(features)

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """Return the scenarios of every price in every context, context by context."""
        price = np.tile(prices, len(contexts))
        context = np.repeat(contexts, len(prices), axis=0)
        predicted = self._model.predict(np.column_stack([price, context]))
        return Scenarios.around(predicted, self._residuals)


def frontier() -> pd.DataFrame:
    """Return the most conditional profit of any decision, by target and least feasibility.

    It is found by brute force, in the average context.
    """
    demands = WORLD.demands(WORLD.prices, np.zeros(10), points=400)
    stocks = np.arange(2.0, 400, 2)[:, None]
    levels = np.arange(20, 100) / 100
    best = np.full((len(TARGETS), len(levels)), np.nan)
    for price, demand in zip(WORLD.prices, demands, strict=True):
        profits = profit(price, WORLD.cost, WORLD.salvage, stocks, demand)
        for row, target in zip(best, TARGETS, strict=True):
            scores = score(profits, target)
            allowed = at_least(scores["feasibility"], levels[:, None])
            earned = np.where(allowed, scores["conditional_profit"], np.nan)
            row[:] = np.fmax(row, np.fmax.reduce(earned, axis=1))
    table = pd.DataFrame(product(TARGETS, levels), columns=["target", "feasibility"])
    return table.assign(most_conditional_profit=best.ravel())


def _decide(history: History, contexts: Floats) -> list[pd.DataFrame]:
    """Return a table for each target, risk and method, with a row per context."""
    methods: dict[str, Method] = {
        **{name: Prescriber(weights).fit(*history).prescribe for name, weights in WEIGHTS.items()},
        **{name: partial(closed_form_plan, WithResiduals(name, *history)) for name in REGRESSIONS},
        "ccw": Prescriber.auto().fit(*history).prescribe,
        "optimum": _optimum,
    }
    parts = []
    for target, risk, name in product(TARGETS, RISKS, methods):
        plan = pd.DataFrame(methods[name](WORLD.problem(ProfitTarget(target, risk)), contexts))
        price = plan[["price"]].to_numpy()
        stock = plan[["quantity"]].to_numpy()
        demands = np.array([WORLD.demands(p, x) for p, x in zip(price.flat, contexts, strict=True)])
        scores = score(profit(price, WORLD.cost, WORLD.salvage, stock, demands), target)
        # The optimum sits on its constraint, and is found on a coarser grid than this one.
        held = np.where(plan["price"].notna(), scores["feasibility"] >= 1 - risk - 0.001, np.nan)
        cell = {"target": target, "risk": risk, "method": name}
        answers = {"answered": plan["price"].notna(), "price": plan["price"]}
        parts.append(pd.DataFrame(cell | answers | scores | {"held": held}))
    return parts


def _optimum(problem: Newsvendor, contexts: Floats) -> list[Any]:
    return [WORLD.optimum(context, *problem.constraints) for context in contexts]


def _leaderboard_row(name: str, training: History, fresh: History) -> dict[str, Any]:
    model = fit_regressor(name, training.features, training.demand)
    error = model.predict(fresh.features) - fresh.demand
    return {"model": name, "mse": np.mean(error**2), "paper_mse": printed.MSE.get(name, np.nan)}


def _by_cell(table: pd.DataFrame) -> Figure:
    figure, axes = panels("True worth of the decisions", 3, len(TARGETS), sharex=True, sharey="row")
    figure.set_size_inches(12, 8)
    places = np.arange(len(RISKS))
    for panel, (measure, target) in zip(axes, product(MEASURES, TARGETS), strict=True):
        methods = table[table["target"] == target].groupby("method", sort=False)
        for number, (method, rows) in enumerate(methods):
            panel.plot(places + (number - 3.5) / 11, rows[measure], "o", ms=5, label=method)
        if measure == "feasibility":
            panel.hlines(1 - np.array(RISKS), places - 0.4, places + 0.4, "k", label="required")
        panel.set_xticks(places, [f"{risk:g}" for risk in RISKS])
        panel.set(title=f"target {target}", xlabel="risk α", ylabel=measure.replace("_", " "))
        panel.label_outer()
    legend_below(figure, columns=9)
    return figure


def _ranking(board: pd.DataFrame) -> Figure:
    figure, (panel,) = panels("The candidate regressors")
    figure.set_figheight(5.5)
    panel.plot(board["mse"], board["model"], "o", label="ours, on fresh rows")
    panel.plot(board["paper_mse"], board["model"], "x", label="the paper's")
    panel.set(xlabel="mean squared error", xlim=(0, None))
    panel.invert_yaxis()
    legend_below(figure)
    return figure


def _within_reach(table: pd.DataFrame, reach: pd.DataFrame) -> Figure:
    target = TARGETS[-1]
    figure, (panel,) = panels(f"What any decision can reach, at a profit target of {target}")
    figure.set_figheight(5)
    edge = reach[reach["target"] == target]
    most = edge["most_conditional_profit"]
    panel.fill_between(edge["feasibility"], most, color="#e3e9ef", label="within reach")
    methods = table[table["target"] == target].groupby("method", sort=False)
    for colour, (method, rows) in zip(COLOURS, methods, strict=True):
        earned = rows["conditional_profit"]
        panel.plot(rows["feasibility"], earned, "o", ms=5, color=colour, label=method)
        panel.plot(rows["paper_feasibility"], rows["paper_conditional_profit"], "x", color=colour)
    panel.plot([], [], "kx", label="as printed")
    panel.set(xlabel="true feasibility", ylabel="conditional profit", ylim=(0, None))
    legend_below(figure, columns=5)
    return figure
