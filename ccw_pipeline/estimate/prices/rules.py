"""What ties a SKU's price down: guardrails, the plan, its group, its last change, a test."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Prices
from ccw_pipeline.estimate.prices.regular import same_price
from ccw_pipeline.method.arrays import Flags, Floats, at_least

# The arms of a price test.
UP = "up"
DOWN = "down"
HOLDOUT = "holdout"

CHANGE = 0.01  # By judgement.
"""A smaller step in the regular price is noise in the mean price paid, and no new label."""


def price_rules(
    skus: pd.DataFrame,
    plan: pd.DataFrame,
    moves: pd.DataFrame,
    date: dt.date,
    config: Config,
) -> pd.DataFrame:
    """Return the columns of ``schemas.SKU_TERMS`` that start and bound each SKU's price."""
    last_tests = moves[moves["arm"].isin([UP, DOWN]) & (moves["date"] == moves["date"].max())]
    last_tests = last_tests.set_index("sku").reindex(skus.index)
    # A test is as passing as a promotion: the SKU goes back to the price that it had.
    testing = same_price(skus["current_price"], last_tests["price"])
    current = skus["current_price"].mask(testing, last_tests["current_price"])

    planned = plan[plan["date"] == pd.Timestamp(date)].dropna(subset=["sku", "price"])
    planned = planned.drop_duplicates("sku", keep="last").set_index("sku")
    fixed = planned["price"].reindex(skus.index)

    low, high = guardrails(skus.assign(current_price=current), config.prices)
    bounds = skus[["lowest_price", "highest_price"]].assign(
        usual_price=current,
        low=low,
        high=high,
        locked=skus["locked"] & ~testing,
    )
    group = skus["price_group"].where(fixed.isna() & (skus["undecidable"] == ""))
    if group.notna().any():
        shared = _group_bounds(bounds, group)
        group = group.where(group.isin(shared.index))
        members = group.dropna()
        bounds.loc[group.notna(), list(shared)] = shared.loc[members].set_axis(members.index)
    return bounds.assign(
        current_price=current,
        fixed_price=fixed,
        price_group=group,
        testing=testing,
        fresh_change=skus["fresh_change"].mask(testing, 0),
    )


def _group_bounds(bounds: pd.DataFrame, group: pd.Series) -> pd.DataFrame:
    """Return the bounds of each group that has several SKUs, and a price that suits them all.

    Its SKUs start from one price, their median, within the guardrails of them all.
    """
    by_group = bounds.groupby(group)
    shared = by_group.agg(
        {
            "low": "max",
            "high": "min",
            "locked": "any",
            "lowest_price": "min",
            "highest_price": "max",
        }
    )
    shared["usual_price"] = by_group["usual_price"].quantile(0.5, interpolation="lower")
    has_common_price = at_least(shared["high"], shared["low"])
    return shared[has_common_price & (by_group.size() > 1)]


def guardrails(skus: pd.DataFrame, rules: Prices) -> tuple[Floats, Floats]:
    """Return the lowest and highest price that the settings allow each SKU."""
    current = skus["current_price"].to_numpy()
    move = largest_move(current, rules)
    low = np.maximum(current - move, rules.floor or 0.0)
    if rules.min_margin is not None:
        low = np.maximum(low, break_even(skus) / (1 - rules.min_margin))
    high = np.minimum(current + move, rules.ceiling or np.inf)
    return low, high


def net_of_tax(price: Any, skus: pd.DataFrame) -> Any:
    """Return what the shop keeps of each price. ``skus`` has a row with a ``tax_rate`` for each."""
    return price / (1 + skus["tax_rate"].to_numpy())


def break_even(skus: pd.DataFrame) -> Floats:
    """Return the price, with its tax, that just covers each row's ``cost``."""
    return skus["cost"].to_numpy() * (1 + skus["tax_rate"].to_numpy())


def within(price: Floats, low: Floats, high: Floats) -> Flags:
    """Return whether each price is positive, and between its guardrails."""
    return (price > 0) & at_least(price, low) & at_least(high, price)


def largest_move(current: Floats, rules: Prices) -> Floats:
    """Return how far the settings let each price move, in money."""
    return np.full_like(current, rules.span) if rules.span else rules.max_change * current


def changed_lately(rows: pd.DataFrame, date: dt.date, config: Config) -> pd.Series | bool:
    """Return whether each SKU's regular price has changed within ``prices.min_interval``."""
    interval = config.prices.min_interval
    if interval == 1:
        return False
    has_moved = rows.groupby("sku", sort=False)["regular_price"].pct_change().abs() > CHANGE
    is_recent = config.data.step.between(rows["date"], date) < interval
    return (has_moved & is_recent).groupby(rows["sku"], sort=False).any()
