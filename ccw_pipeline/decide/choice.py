"""One option for each SKU: its best, or the best together that the catalogue's limits allow."""

from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline import schemas
from ccw_pipeline.config import Config
from ccw_pipeline.decide.groups import at_group_prices
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.arrays import ceil
from ccw_pipeline.method.general.catalogue import choose
from ccw_pipeline.tables import Tables


def catalogue_choice(training: TrainingSet, options: pd.DataFrame, config: Config) -> Tables:
    """One option per SKU: its best or, by MILP, the best within the budget and the change limit."""
    limits, options = config.limits, at_group_prices(options, training, config)
    if options.empty or (limits.budget is None and limits.price_changes is None):
        return {"chosen": options[options["best"]], "limits": schemas.LIMITS.frame()}
    spend = training.skus["cost"].fillna(0)[options["sku"]].to_numpy() * options["order"].to_numpy()
    changed = options["changed"].to_numpy()
    arrays = pd.factorize(options["sku"])[0], options["expected_profit"].to_numpy(), spend, changed
    solve = partial(choose, *arrays, solver=config.model.solver, time_limit=config.model.time_limit)
    choice = solve(budget=limits.budget, max_changes=limits.price_changes)
    rows = np.empty(0, int) if choice.rows is None else choice.rows
    budget, changes = choice.smallest_budget, choice.fewest_changes
    if budget is None and changes is None:  # Neither would do alone, so both have to give.
        changes = choice.forced_changes
        budget = solve(max_changes=changes).smallest_budget
    figures = [
        ("budget", limits.budget, spend[rows].sum(), choice.budget_cost, budget),
        ("price_changes", limits.price_changes, changed[rows].sum(), choice.changes_cost, changes),
    ]
    bought = options.iloc[rows].query("order > 0")
    uncosted = {"budget": training.skus["cost"][bought["sku"]].isna().sum(), "price_changes": 0}
    given = [
        (*row, choice.rows is not None and not uncosted[row[0]], choice.gap, uncosted[row[0]])
        for row in figures
        if row[1] is not None
    ]
    return {"chosen": options.iloc[rows], "limits": schemas.LIMITS.frame(given)}


def are_out_of_reach(limits: pd.DataFrame) -> bool:
    """Return whether no choice keeps to the limits, so that nothing was chosen."""
    return bool((~limits["met"] & (limits["uncosted"] == 0)).any())


def smallest_limits(limits: pd.DataFrame) -> str:
    """The end of a sentence about limits that cannot be met: those that would do."""
    wording = {"budget": "a budget of {:,.2f}", "price_changes": "{:,.0f} price changes"}
    short = limits[np.isfinite(limits["smallest"]) & (limits["smallest"] > limits["allowed"])]
    cures = [
        wording[row.limit].format(ceil(100 * row.smallest) / 100) for row in short.itertuples()
    ]
    return f"; {' and '.join(cures)} would do" if cures else ""
