"""The last look at the policies, which stops a publication that the settings forbid."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Limits
from ccw_pipeline.decide.kinds import PROBLEMS
from ccw_pipeline.estimate import TrainingSet, guardrails, within
from ccw_pipeline.method.arrays import at_least, differs
from ccw_pipeline.method.newsvendor.closed_form import RECOMMENDED


def within_guardrails(policies: pd.DataFrame, training: TrainingSet, config: Config) -> list[str]:
    """Every SKU has one row, and every price and stock is one that the settings allow."""
    if not policies["sku"].equals(training.skus.index.to_series(index=policies.index)):
        return ["The policies do not list every SKU exactly once."]
    is_answered = (policies["status"] == RECOMMENDED).to_numpy()
    skus = training.skus[is_answered]
    rows = policies[is_answered]
    is_unpriced = skus["current_price"].isna().to_numpy()
    is_planned = rows["planned_price"].to_numpy()
    is_inside = within(rows["price"].to_numpy(), *guardrails(skus, config.prices))
    passed_by_fault = {
        "a price outside its guardrails": is_inside | is_unpriced | is_planned,
        **PROBLEMS[config.kind.name].allowed(rows, training, config),
        "no expected profit": np.isfinite(rows["expected_profit"].to_numpy()) | is_unpriced,
    }
    problems = [
        f"{(~passed).sum():,} policies have {fault}, first {rows['sku'][~passed].iloc[0]!r}."
        for fault, passed in passed_by_fault.items()
        if not passed.all()
    ]
    return problems + _broken_limits(rows, skus["price_group"], config.limits)


def _broken_limits(policies: pd.DataFrame, price_group: pd.Series, limits: Limits) -> list[str]:
    """Return a sentence for each limit that the policies exceed. A group's price is one change."""
    problems = []
    bought = policies["order_quantity"].fillna(policies["quantity"])
    spend = (bought * policies["cost"]).sum()
    if limits.budget is not None and not at_least(limits.budget * (1 + 1e-6) + 1e-6, spend):
        problems.append(f"The policies spend {spend:,.2f}, over the budget.")

    has_moved = differs(policies["price"], policies["current_price"])
    moved_groups = price_group[has_moved & ~policies["planned_price"].to_numpy()]
    changes = moved_groups.nunique() + moved_groups.isna().sum()
    if limits.price_changes is not None and changes > limits.price_changes:
        problems.append(f"The policies change {changes:,} prices, over the limit.")
    return problems
