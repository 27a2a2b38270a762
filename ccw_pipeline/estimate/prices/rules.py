"""What ties a SKU's price down: guardrails, the plan, its group, its last change, a test."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Prices
from ccw_pipeline.estimate.prices.regular import same_price
from ccw_pipeline.method.arrays import Flags, Floats, at_least
from ccw_pipeline.periods import Period

UP, DOWN, HOLDOUT = "up", "down", "holdout"
TEST_PERIODS = {Period.DAY: 14, Period.WEEK: 2, Period.MONTH: 1}  # By judgement.
"""How long a test lasts before other SKUs take their turn. The holdout never changes."""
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
    own = own.assign(current_price=current, fixed_price=fixed, price_group=group, testing=testing)
    return own.join(_arms(skus, own, date, config))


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


def _arms(skus: pd.DataFrame, own: pd.DataFrame, date: dt.date, config: Config) -> pd.DataFrame:
    """Each SKU's ``arm`` and ``test_price``. A price group is drawn as one.

    The draw comes from the seed, the SKU and the calendar alone, so nothing in the sales steers it.
    """
    arms = pd.DataFrame({"arm": pd.Series(None, skus.index, "str"), "test_price": np.nan})
    if not (tests := config.experiments):
        return arms
    step, rules, unit = (
        config.data.step,
        config.prices,
        own["price_group"].fillna(skus.index.to_series()),
    )

    def draw(turn: object) -> Floats:
        texts = (f"{tests.seed} {turn} " + unit).to_numpy(object)
        return pd.util.hash_array(texts) / 2.0**64

    third = tests.share / 3
    luck = draw(step.number(date) // max(TEST_PERIODS[step], rules.min_interval)) * (1 - third)
    arm = np.select(
        [draw(HOLDOUT) < third, luck < third, luck < 2 * third], [HOLDOUT, UP, DOWN], ""
    )
    takes_part = (
        own["usual_price"].notna() & own["fixed_price"].isna() & (skus["undecidable"] == "")
    )
    arms["arm"] = arms["arm"].mask(takes_part & (arm != ""), arm)
    usual, sign = (
        own["usual_price"].to_numpy(),
        np.select([arm == UP, arm == DOWN], [1, -1], np.nan),
    )
    price = _rounded(usual * (1 + sign * tests.size), rules)
    allowed = (
        takes_part
        & within(price, own["low"], own["high"])
        & ~own["locked"]
        & (sign * (price - usual) > 0)
    )
    if (limit := config.limits.price_changes) is not None:
        allowed &= pd.Series(luck, skus.index).where(allowed).rank(method="dense") <= limit // 2
    arms["test_price"] = np.where(allowed, price, np.nan)
    return arms


def _rounded(price: Floats, rules: Prices) -> Floats:
    """The nearest price that may stand on a label."""
    if not rules.endings:
        step = rules.step or np.where(price < 1, 0.001, 0.01)
        return np.round(np.rint(price / step) * step, 8)
    near = np.array([np.rint(price - ending) + ending for ending in rules.endings])
    return np.round(
        near[np.nan_to_num(np.abs(near - price)).argmin(axis=0), np.arange(len(price))], 8
    )
