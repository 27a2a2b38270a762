"""One option for each SKU: its best, or the best together that the catalogue's limits allow."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.method.catalogue import choose
from ccw_pipeline.retail.training import TrainingSet
from ccw_pipeline.store import Tables

LIMITS = {
    "limit": str,
    "allowed": float,
    "used": float,
    "cost": float,
    "smallest": float,
    "met": bool,
}


def choose_options(training: TrainingSet, options: pd.DataFrame, config: Config) -> Tables:
    """The ``chosen`` options, and for each of the ``limits`` its use and its cost in profit.

    Where the limits cannot be met nothing is chosen, and ``smallest`` says what would do.
    """
    limits = config.limits
    if options.empty or (limits.budget is None and limits.price_changes is None):
        return {"chosen": options[options["best"]], "limits": _limits([])}
    known = training.skus.reindex(options["sku"])
    spend = known["cost"].to_numpy() * order_quantity(options["quantity"], known["stock"].fillna(0))
    changed = options["changed"].to_numpy()
    arrays = pd.factorize(options["sku"])[0], options["expected_profit"].to_numpy(), spend, changed
    choice = choose(
        *arrays, budget=limits.budget, max_changes=limits.price_changes, solver=config.model.solver
    )
    rows = np.empty(0, int) if choice.rows is None else choice.rows
    budget, changes = choice.smallest_budget, choice.fewest_changes
    if budget is None and changes is None:  # Neither would do alone, so both have to give.
        changes = choice.forced_changes
        budget = choose(*arrays, max_changes=changes, solver=config.model.solver).smallest_budget
    figures = [
        ("budget", limits.budget, spend[rows].sum(), choice.budget_cost, budget),
        ("price_changes", limits.price_changes, changed[rows].sum(), choice.changes_cost, changes),
    ]
    given = [(*row, choice.rows is not None) for row in figures if row[1] is not None]
    return {"chosen": options.iloc[rows], "limits": _limits(given)}


def order_quantity(quantity: pd.Series, stock: pd.Series) -> np.ndarray:
    """What must be bought to hold ``quantity``; NaN where the stock on hand is unknown."""
    return np.maximum(quantity.to_numpy() - np.maximum(stock.to_numpy(), 0), 0)


def _limits(rows: list[tuple]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(LIMITS)).astype(LIMITS)
