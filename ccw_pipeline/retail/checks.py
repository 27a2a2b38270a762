"""What stops a publication. Each check lists its problems, and none means that it passed."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.method.arrays import at_least
from ccw_pipeline.method.closed_form import RECOMMENDED
from ccw_pipeline.retail.grids import guardrails, within
from ccw_pipeline.retail.training import TrainingSet


def unreadable_input(reading: dict[str, Any], config: Config) -> list[str]:
    """Too many order lines that could not be read. Gifts and returns are read, and do not count."""
    unreadable, lines = reading["unreadable"], reading["lines_read"]
    if unreadable <= config.checks.max_unreadable_share * lines:
        return []
    return [
        f"{config.data.orders}: {unreadable:,} of {lines:,} lines are unreadable; see "
        "raw/set_aside.parquet in the home, and mend them or raise checks.max_unreadable_share."
    ]


def missing_input(dates: pd.Series, date: pd.Timestamp, config: Config) -> list[str]:
    """No sales before the decision date, or none lately. ``dates`` are those with sales."""
    last = dates[dates < date].max()
    if pd.isna(last):
        return [
            f"{config.data.orders} has no usable sales before {date:%Y-%m-%d}; "
            "give a file that has, or a later date."
        ]
    if (date - last) % config.data.step:
        return [f"The weeks of {config.data.orders} begin on a {last:%A}; give such a date."]
    missing = (date - last) // config.data.step - 1
    if missing <= config.checks.max_missing_periods:
        return []
    return [
        f"{config.data.orders} is stale for {date:%Y-%m-%d}: its last sales are from "
        f"{last:%Y-%m-%d}; export newer ones, or raise checks.max_missing_periods."
    ]


def broken_guardrails(policies: pd.DataFrame, training: TrainingSet, config: Config) -> list[str]:
    """Policies that the settings forbid, judged afresh from the table that would be published."""
    if not policies["sku"].equals(training.skus.index.to_series(index=policies.index)):
        return ["The policies do not list every SKU exactly once."]
    answered = (policies["status"] == RECOMMENDED).to_numpy()
    skus, rows = training.skus[answered], policies[answered]
    price, quantity = rows["price"].to_numpy(), rows["quantity"].to_numpy()
    capacity = config.economics.capacity or np.finfo(float).max
    tests = {
        "a price outside its guardrails": within(price, *guardrails(skus, config.prices)),
        "a quantity below zero or over the capacity": (quantity >= 0) & (quantity <= capacity),
        "a fraction of a unit": (quantity % 1 == 0) | (not training.whole),
        "no expected profit": np.isfinite(rows["expected_profit"].to_numpy()),
    }
    problems = [
        f"{(~passed).sum():,} policies have {fault}, first {rows['sku'][~passed].iloc[0]!r}."
        for fault, passed in tests.items()
        if not passed.all()
    ]
    limits = config.limits
    spend = (rows["order_quantity"].fillna(rows["quantity"]) * rows["cost"]).sum()
    if limits.budget is not None and not at_least(limits.budget * (1 + 1e-6) + 1e-6, spend):
        problems.append(f"The policies spend {spend:,.2f}, over the budget.")
    changes = (rows["price"] != rows["current_price"]).sum()
    if limits.price_changes is not None and changes > limits.price_changes:
        problems.append(f"The policies change {changes:,} prices, over the limit.")
    return problems
