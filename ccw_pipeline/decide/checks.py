"""The last look at the policies, which stops a publication that the settings forbid."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.kinds import PROBLEMS
from ccw_pipeline.estimate import TrainingSet, guardrails, within
from ccw_pipeline.method.arrays import at_least, differs
from ccw_pipeline.method.newsvendor.closed_form import RECOMMENDED


def within_guardrails(policies: pd.DataFrame, training: TrainingSet, config: Config) -> list[str]:
    """Every SKU has one row, and every price and stock is one that the settings allow."""
    if not policies["sku"].equals(training.skus.index.to_series(index=policies.index)):
        return ["The policies do not list every SKU exactly once."]
    answered = (policies["status"] == RECOMMENDED).to_numpy()
    skus, rows = training.skus[answered], policies[answered]
    price = rows["price"].to_numpy()
    bought = rows["order_quantity"].fillna(rows["quantity"]).to_numpy()
    is_unpriced = skus["current_price"].isna().to_numpy()
    tests = {
        "a price outside its guardrails": within(price, *guardrails(skus, config.prices))
        | is_unpriced
        | rows["planned_price"].to_numpy(),
        **PROBLEMS[config.kind.name].allowed(rows, training, config),
        "no expected profit": np.isfinite(rows["expected_profit"].to_numpy()) | is_unpriced,
    }
    problems = [
        f"{(~passed).sum():,} policies have {fault}, first {rows['sku'][~passed].iloc[0]!r}."
        for fault, passed in tests.items()
        if not passed.all()
    ]
    limits = config.limits
    spend = (bought * rows["cost"]).sum()
    if limits.budget is not None and not at_least(limits.budget * (1 + 1e-6) + 1e-6, spend):
        problems.append(f"The policies spend {spend:,.2f}, over the budget.")
    moved = differs(rows["price"], rows["current_price"]) & ~rows["planned_price"].to_numpy()
    changes = skus["price_group"][moved].nunique() + skus["price_group"][moved].isna().sum()
    if limits.price_changes is not None and changes > limits.price_changes:
        problems.append(f"The policies change {changes:,} prices, over the limit.")
    return problems
