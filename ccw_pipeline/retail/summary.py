"""A night in a few numbers and sentences, for the report, the terminal and the UI alike."""

import pandas as pd

from ccw_pipeline.method.closed_form import INFEASIBLE, INSUFFICIENT_DATA, RECOMMENDED
from ccw_pipeline.retail.policies import describe_unmet


def headline(policies: pd.DataFrame) -> dict[str, float]:
    """The counts by status and by price change, and the total expected profit."""
    change = policies["price"] - policies["current_price"]
    counts = {
        "skus": len(policies),
        **{
            s: (policies["status"] == s).sum() for s in (RECOMMENDED, INFEASIBLE, INSUFFICIENT_DATA)
        },
        "prices_raised": (change > 0).sum(),
        "prices_cut": (change < 0).sum(),
    }
    profit = round(float(policies["expected_profit"].sum()), 2)
    return {**{name: int(count) for name, count in counts.items()}, "expected_profit": profit}


def cautions(policies: pd.DataFrame, feasibility: pd.DataFrame, limits: pd.DataFrame) -> list[str]:
    """What a buyer should know before acting on the policies."""
    answered = policies[policies["status"] == RECOMMENDED]
    moved = answered.loc[answered["price"] != answered["current_price"], "sku"]
    at_edge = feasibility.loc[feasibility["grid_edge"] & feasibility["sku"].isin(moved), "sku"]
    unstocked = (answered["quantity"] == 0) & (answered["price"] > answered["cost"])
    counted = {
        "No cost is known for {}, so it is assumed from the price. Profits and price changes rest "
        "on that guess: give a cost column, or set economics.assumed_cost_share.": policies[
            "assumed_cost"
        ].sum(),
        "No plan gives the context of {}, so the last known values are assumed; set data.plan.": (
            answered["assumed_context"].sum()
        ),
        "The new price of {} is at the edge of its grid, so a larger move might earn more.": (
            at_edge.nunique()
        ),
        "No stock is recommended for {}. A slow seller cannot be stocked without some risk of a "
        "loss; a service level, or a profit target below zero, allows for that.": unstocked.sum(),
        "Keeping the promise is expected to lose money on {}.": (
            (answered["expected_profit"] < 0).sum()
        ),
        "Solving failed for {}; the reason column says why.": (
            policies["reason"].str.startswith("This SKU could not be solved").sum()
        ),
    }
    found = [
        text.format(f"{count:,} SKU{'s' if count > 1 else ''}")
        for text, count in counted.items()
        if count
    ]
    return [*filter(None, [describe_unmet(limits)]), *found]
