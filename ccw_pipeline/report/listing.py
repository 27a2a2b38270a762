"""The policy table: every SKU in order of importance, and its cells as text."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.report import wording

COLUMNS = {
    "current_price": ("Now", wording.price),
    "price": ("Price", wording.price),
    "move": ("Change", wording.move),
    "quantity": ("Stock", wording.units),
    "order_quantity": ("To order", wording.units),
    "expected_profit": ("Expected profit", wording.money),
}


def by_importance(
    policies: pd.DataFrame, curves: pd.DataFrame, history: pd.DataFrame
) -> pd.DataFrame:
    """Price changes first, by their ``gain`` in expected profit; then the rest, by past revenue.

    A change has no gain to state if the current price is ruled out, or if a budget cut its stock.
    It then ranks by its whole expected profit.
    """
    profits = curves.loc[curves["feasible"], ["sku", "price", "expected_profit"]]
    staying, moving = (
        policies[["sku"]].assign(price=policies[name]).merge(profits, how="left")["expected_profit"]
        for name in ("current_price", "price")
    )
    move, profit = policies["price"] / policies["current_price"] - 1, policies["expected_profit"]
    changed = move.abs() > 0
    gain = (profit - staying).where(changed & np.isclose(profit, moving))
    revenue = (history["price"] * history["quantity"]).groupby(history["sku"], sort=False).sum()
    stake = gain.fillna(profit).abs().where(changed, revenue.reindex(policies["sku"]).to_numpy())
    table = policies.assign(move=move, changed=changed, gain=gain, stake=stake)
    return table.sort_values(["changed", "stake"], ascending=False, ignore_index=True)


def listing(ranked: pd.DataFrame) -> dict[str, Any]:
    """The table by column. A status is a place in ``statuses``, and a reason in ``reasons``."""
    reason, reasons = pd.factorize(ranked["reason"])
    return {
        "sku": ranked["sku"].tolist(),
        "status": pd.Index(wording.STATUSES).get_indexer(ranked["status"]).tolist(),
        "statuses": list(wording.STATUSES.items()),
        "reason": reason.tolist(),
        "reasons": reasons.tolist(),
        "changes": int(ranked["changed"].sum()),
        "figures": [
            {"name": name, "heading": heading, "cells": list(map(write, ranked[name].tolist()))}
            for name, (heading, write) in COLUMNS.items()
            if name != "order_quantity" or ranked[name].notna().any()
        ],
    }
