"""The policy table: every SKU in order of importance, and its cells as text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.publish.report import wording
from ccw_pipeline.publish.report.sheets import places_of

COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "current_price": ("Now", wording.price),
    "price": ("Price", wording.price),
    "move": ("Change", wording.move),
    "quantity": ("Stock", wording.units),
    "order_quantity": ("To order", wording.units),
    "days_of_cover": ("Days of cover", lambda days: wording.written(days, ",.1f")),
    "expected_profit": ("Expected profit", wording.money),
}


def by_importance(policies: pd.DataFrame, curves: pd.DataFrame, revenue: pd.Series) -> pd.DataFrame:
    """Price changes first, by their ``gain`` in expected profit; then the rest, by past revenue.

    A change has no gain to state if the current price is ruled out, or if a budget cut its stock.
    It then ranks by its whole expected profit.
    """
    now, new, profit = (
        policies[n].to_numpy() for n in ("current_price", "price", "expected_profit")
    )
    owner = places_of(curves, pd.Index(policies["sku"]))

    def profit_at(price: np.ndarray) -> np.ndarray:
        rows = curves["feasible"].to_numpy() & (curves["price"].to_numpy() == price[owner])
        found = np.full(len(policies), np.nan)
        found[owner[rows]] = curves["expected_profit"].to_numpy()[rows]
        return found

    move = new / now - 1
    changed = (np.abs(move) > 0) & ~policies["planned_price"].to_numpy()
    gain = np.where(changed & np.isclose(profit, profit_at(new)), profit - profit_at(now), np.nan)
    revenue = revenue.reindex(policies["sku"])
    stake = np.where(changed, np.abs(np.where(np.isnan(gain), profit, gain)), revenue)
    table = policies.assign(move=move, changed=changed, gain=gain)
    return table.take(np.lexsort([-stake, ~changed]))


def listing(ranked: pd.DataFrame) -> dict[str, Any]:
    """The table by column. A status is a place in ``statuses``, and a reason in ``reasons``."""
    reason, reasons = pd.factorize(ranked["reason"])
    return {
        "sku": ranked["sku"].tolist(),
        "name": ranked["name"].fillna("").tolist(),
        "ordered": (ranked["order_quantity"] > 0).astype(int).tolist(),
        "status": pd.Index(wording.STATUSES).get_indexer(ranked["status"]).tolist(),
        "statuses": list(wording.STATUSES.items()),
        "reason": reason.tolist(),
        "reasons": reasons.tolist(),
        "changes": int(ranked["changed"].sum()),
        "figures": [
            {"name": name, "heading": heading, "cells": list(map(write, ranked[name].tolist()))}
            for name, (heading, write) in COLUMNS.items()
            if name == "quantity" or ranked[name].notna().any()
        ],
    }
