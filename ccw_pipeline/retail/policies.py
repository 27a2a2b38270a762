"""The night's answer: a row for every SKU, with a status and the reason in a buyer's words."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.method.arrays import ceil
from ccw_pipeline.method.closed_form import INFEASIBLE, INSUFFICIENT_DATA, RECOMMENDED
from ccw_pipeline.retail.choice import order_quantity
from ccw_pipeline.retail.grids import hold_reasons
from ccw_pipeline.retail.training import TrainingSet
from ccw_pipeline.store import Tables

TOO_SLOW = "Stock nothing: a period without a sale is too likely."
UNSOLD = "Stock nothing: it sells so rarely that the service level holds without stock."
FAILED = "This SKU could not be solved"
COLUMNS = [
    *("date", "sku", "status", "reason", "current_price", "price", "quantity", "expected_profit"),
    *("order_quantity", "cost", "assumed_cost", "assumed_context"),
]


def policies(
    training: TrainingSet, evidence: pd.DataFrame, solved: Tables, choice: Tables, config: Config
) -> pd.DataFrame:
    """Put the chosen options into words. Without a recommendation, price and quantity are NaN."""
    curves = solved["curves"].join(training.skus["current_price"], on="sku")
    staying = curves[curves["price"] == curves["current_price"]].set_index("sku")
    table = training.skus.join(
        [
            solved["verdicts"].set_index("sku")[["status", "failure"]],
            choice["chosen"].set_index("sku")[["price", "quantity", "expected_profit", "best"]],
        ]
    ).assign(
        date=pd.Timestamp(training.date),
        hold_reason=hold_reasons(training, evidence, config),
        profit_if_staying=staying["expected_profit"].where(staying["feasible"]),
        serves=config.constraints.service_level is not None,
        may_stay=training.skus.index.isin(staying.index),
        has_cluster=curves.groupby("sku")["cluster_size"].max() > 0,
    )
    table = table.rename_axis("sku").reset_index()
    promise = " and the ".join(name.replace("_", " ") for name in config.constraints.risks)
    unmet = describe_unmet(choice["limits"])
    verdicts = [_verdict(sku, promise, unmet) for sku in table.itertuples()]
    table[["status", "reason"]] = pd.DataFrame(verdicts, columns=["status", "reason"], dtype=str)
    table["order_quantity"] = order_quantity(table["quantity"], table["stock"])
    return table[COLUMNS]


def describe_unmet(limits: pd.DataFrame) -> str:
    """Why the catalogue's limits cannot be met and what would do, or an empty string."""
    if limits["met"].all():
        return ""
    wording = {"budget": "a budget of {:,.2f}", "price_changes": "{:,.0f} price changes"}
    known = limits[np.isfinite(limits["smallest"])]
    cures = [
        wording[row.limit].format(ceil(100 * row.smallest) / 100)
        for row in known[known["smallest"] > known["allowed"]].itertuples()
    ]
    cure = f"; {' and '.join(cures)} would do" if cures else ""
    return f"The catalogue's limits do not let every SKU keep its promise{cure}."


def _verdict(sku: Any, promise: str, unmet: str) -> tuple[str, str]:
    if sku.lacking:
        return INSUFFICIENT_DATA, sku.lacking
    if pd.isna(sku.status):
        return INFEASIBLE, (
            "The current price is outside the guardrails, and history supports no price inside."
        )
    if sku.failure:
        return INSUFFICIENT_DATA, f"{FAILED} ({sku.failure})."
    if sku.status == INFEASIBLE:
        return INFEASIBLE, f"No allowed price and stock keeps the {promise}."
    if sku.status == INSUFFICIENT_DATA and not sku.has_cluster:
        return INSUFFICIENT_DATA, "Too few past periods are like this one to judge it."
    if sku.status == INSUFFICIENT_DATA:
        return INSUFFICIENT_DATA, f"History is too thin to show that the {promise} would hold."
    if unmet:
        return INFEASIBLE, unmet
    sentences = [_about_price(sku, promise), _about_stock(sku)]
    return RECOMMENDED, " ".join(filter(None, sentences))


def _about_price(sku: Any, promise: str) -> str:
    change = sku.price / sku.current_price - 1
    if sku.price == sku.current_price:
        if sku.hold_reason:
            return f"Hold the price. {sku.hold_reason}"
        if not sku.best:
            return "Hold the price, within the catalogue's limits."
        return "Hold the price: no other is shown to earn more."
    move = f"{'Raise' if change > 0 else 'Cut'} the price by {abs(change):.1%}"
    if not sku.may_stay:
        why = "the current one is outside the guardrails"
    elif np.isnan(sku.profit_if_staying):
        why = f"the current one is not shown to keep the {promise}"
    elif not sku.best:
        why = "that earns most within the catalogue's limits"
    else:
        why = (
            f"expected profit goes from {sku.profit_if_staying:,.2f} to {sku.expected_profit:,.2f}"
        )
    return f"{move}: {why}." + (" This rests on an assumed cost." if sku.assumed_cost else "")


def _about_stock(sku: Any) -> str:
    if sku.price <= sku.cost:
        return "The price does not cover the cost" + (
            ", so stock nothing." if not sku.quantity else "."
        )
    if sku.quantity:
        return ""
    if not sku.best:
        return "Stock nothing: the budget earns more elsewhere."
    return UNSOLD if sku.serves else TOO_SLOW
