"""What ties a SKU's price down: guardrails, the plan, its group, its last change, a test."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Prices
from ccw_pipeline.estimate.prices.regular import same_price
from ccw_pipeline.method.arrays import Flags, Floats, at_least

UP, DOWN, HOLDOUT = "up", "down", "holdout"
CHANGE = 0.01  # By judgement.
"""A smaller step in the regular price is noise in the mean price paid, and no new label."""


def price_rules(
    skus: pd.DataFrame,
    plan: pd.DataFrame,
    moves: pd.DataFrame,
    date: dt.date,
    config: Config,
) -> pd.DataFrame:
    """The columns of ``schemas.SKU_TERMS`` that bound each SKU's price, with its ``current_price``.

    The SKUs of a price group start from one price, their median, within the bounds of them all.
    """
    tested = moves[moves["arm"].isin([UP, DOWN]) & (moves["date"] == moves["date"].max())]
    tested = tested.set_index("sku").reindex(skus.index)
    # A test is as passing as a promotion: the SKU goes back to the price that it had.
    testing = same_price(skus["current_price"], tested["price"])
    current = skus["current_price"].mask(testing, tested["current_price"])
    planned = plan[plan["date"] == pd.Timestamp(date)].dropna(subset=["sku", "price"])
    fixed = (
        planned.drop_duplicates("sku", keep="last").set_index("sku")["price"].reindex(skus.index)
    )
    low, high = guardrails(skus.assign(current_price=current), config.prices)
    own = skus[["lowest_price", "highest_price"]].assign(
        usual_price=current,
        low=low,
        high=high,
        locked=skus["locked"] & ~testing,
    )
    group = skus["price_group"].where(fixed.isna() & (skus["undecidable"] == ""))
    ways = {"usual_price": "median", "low": "max", "high": "min", "locked": "any"}
    shared = own.groupby(group).agg(ways | {"lowest_price": "min", "highest_price": "max"})
    shared["usual_price"] = current.groupby(group).quantile(0.5, interpolation="lower")
    shared = shared[
        at_least(shared["high"], shared["low"]) & (group.value_counts()[shared.index] > 1)
    ]
    group = group.where(group.isin(shared.index))
    own.loc[group.notna(), list(shared)] = shared.loc[group.dropna()].set_axis(group.dropna().index)
    return own.assign(
        current_price=current,
        fixed_price=fixed,
        price_group=group,
        testing=testing,
        fresh_change=skus["fresh_change"].mask(testing, 0),
    )


def guardrails(skus: pd.DataFrame, rules: Prices) -> tuple[Floats, Floats]:
    """The lowest and highest price that the settings allow each SKU."""
    current = skus["current_price"].to_numpy()
    low = np.maximum(current - reach(current, rules), rules.floor or 0.0)
    if rules.min_margin is not None:
        low = np.maximum(low, break_even(skus) / (1 - rules.min_margin))
    return low, np.minimum(current + reach(current, rules), rules.ceiling or np.inf)


def net_of_tax(price: Any, skus: pd.DataFrame) -> Any:
    """Return what the shop keeps of each price. ``skus`` has a row with a ``tax_rate`` for each."""
    return price / (1 + skus["tax_rate"].to_numpy())


def break_even(skus: pd.DataFrame) -> Floats:
    """Return the price, with its tax, that just covers each row's ``cost``."""
    return skus["cost"].to_numpy() * (1 + skus["tax_rate"].to_numpy())


def within(price: Floats, low: Floats, high: Floats) -> Flags:
    """Whether each price is a real one between its guardrails."""
    return (price > 0) & at_least(price, low) & at_least(high, price)


def reach(current: Floats, rules: Prices) -> Floats:
    """The largest move."""
    return np.full_like(current, rules.span) if rules.span else rules.max_change * current


def changed_lately(rows: pd.DataFrame, date: dt.date, config: Config) -> pd.Series | bool:
    """Whether each SKU's regular price has changed within the least interval."""
    step, interval = config.data.step, config.prices.min_interval
    if interval == 1:
        return False
    moved = rows.groupby("sku", sort=False)["regular_price"].pct_change().abs() > CHANGE
    lately = step.between(rows["date"], date) < interval
    return (moved & lately).groupby(rows["sku"], sort=False).any()
