"""A night in a few numbers and sentences, for the report, the terminal and the UI alike."""

from typing import Any

import pandas as pd

from ccw_pipeline.config import Economics
from ccw_pipeline.decide import are_out_of_reach, smallest_limits
from ccw_pipeline.method.arrays import differs
from ccw_pipeline.method.general.catalogue import GAP
from ccw_pipeline.method.newsvendor.closed_form import INFEASIBLE, INSUFFICIENT_DATA, RECOMMENDED
from ccw_pipeline.reasons import Reason, SetBy
from ccw_pipeline.wording import counted

ASSUMED_COST = (
    "No cost is known for {}, so it is assumed from the price. Profits and price changes rest on "
    "that guess: give a cost column, or set economics.assumed_cost_share."
)
ASSUMED_CONTEXT = (
    "No plan gives the context of {}, so the last known values are assumed, less any passing "
    "event; set data.plan."
)
AT_THE_EDGE = "The new price of {} is at the edge of its grid, so a larger move might earn more."
UNSTOCKED = (
    "No stock is recommended for {}. A slow seller cannot be stocked without some risk of a loss; "
    "a service level, or a profit target below zero, allows for that."
)
OVERSTOCKED = (
    "The stock of {} is over twice the most ever sold in a period. Spare stock is cheap at a low "
    "economics.holding_rate, or a salvage_share near 1: check that, or set economics.capacity."
)
WAIVED = (
    "The default promise, not to lose money, is waived for {}: no stock of a slow seller can keep "
    "it. Name a promise in [constraints] to have it kept for all."
)
UNBUDGETED = (
    "limits.budget cannot be applied to {} with no cost, so the spending may be over it. Give a "
    "cost column, or a SKU table that has one."
)
UNCOUNTED = "There is no stock count for {}, so no order is listed; see data.inventory."
LOSING = "Keeping the promise is expected to lose money on {}."
UNSOLVED = "Solving failed unexpectedly for {}; the reason column says why."


def headline(policies: pd.DataFrame) -> dict[str, float | None]:
    """Return the counts by status and by price change, and the total expected profit."""
    change = (policies["price"] - policies["current_price"]).mask(policies["planned_price"])
    statuses = (RECOMMENDED, INFEASIBLE, INSUFFICIENT_DATA)
    is_priced = policies["current_price"].notna().any()
    profit = round(float(policies["expected_profit"].sum()), 2)
    return {
        "skus": len(policies),
        **{status: int((policies["status"] == status).sum()) for status in statuses},
        "prices_raised": int((change > 0).sum()),
        "prices_cut": int((change < 0).sum()),
        "orders": int((policies["order_quantity"] > 0).sum()),
        "expected_profit": profit if is_priced else None,
    }


def cautions(
    policies: pd.DataFrame, feasibility: pd.DataFrame, limits: pd.DataFrame, skus: pd.DataFrame
) -> list[str]:
    """Return what a buyer should know before acting on the policies, the gravest first."""
    is_out_of_reach = are_out_of_reach(limits)
    found = []
    if is_out_of_reach:
        found.append(Reason.LIMITS_UNMET.say(cure=smallest_limits(limits)))
    if uncosted := limits["uncosted"].sum():
        found.append(UNBUDGETED.format(counted(uncosted, "SKU")))
    for text, applies in _concerns(policies, feasibility, skus).items():
        if applies.any():
            found.append(text.format(counted(applies.sum(), "SKU")))
    gap = limits["gap"].max()
    if gap > GAP and not is_out_of_reach:
        found.append(
            f"model.time_limit ended the choice within the limits, which may earn up to {gap:.1%} "
            "less than the best."
        )
    return found


def _concerns(
    policies: pd.DataFrame, feasibility: pd.DataFrame, skus: pd.DataFrame
) -> dict[str, pd.Series]:
    """Return each sentence about some SKUs, with the policies that it applies to."""
    answered = policies[policies["status"] == RECOMMENDED]
    is_order = answered["arrival_date"].notna()
    is_moved = differs(answered["price"], answered["current_price"]) & answered["arm"].isna()
    at_grid_edge = answered["sku"].isin(feasibility.loc[feasibility["grid_edge"], "sku"])
    most_sold = skus["most_sold"].reindex(answered["sku"]).to_numpy()
    is_forced = answered["quantity_set_by"].isin([SetBy.PROMISE.code, SetBy.MINIMUM.code])
    return {
        UNCOUNTED: is_order & policies["on_hand"].isna().all(),
        ASSUMED_COST: policies["assumed_cost"],
        ASSUMED_CONTEXT: answered["assumed_context"],
        AT_THE_EDGE: is_moved & at_grid_edge,
        UNSTOCKED: answered["reason_code"] == Reason.TOO_SLOW.code,
        WAIVED: answered["reason_code"] == Reason.PROMISE_WAIVED.code,
        OVERSTOCKED: (answered["quantity"] > 2 * most_sold) & ~is_order,
        LOSING: (answered["expected_profit"] < 0) & (is_forced | ~is_order),
        UNSOLVED: policies["reason_code"] == Reason.SOLVE_FAILED.code,
    }


def untaxed_prices(reading: dict[str, Any], economics: Economics) -> list[str]:
    """Return a warning if the sales show that their prices include a tax which nobody named."""
    if not reading.get("tax_inside") or economics.tax_rate:
        return []
    return [
        f"{reading['tax_inside']} shows that the prices include tax, which now counts as margin. "
        "Set economics.tax_rate, or name the rate's column in data.columns.tax_rate."
    ]
