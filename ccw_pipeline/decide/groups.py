"""One price for each price group, chosen for its SKUs together."""

from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.options import worth
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.general.catalogue import choose


def at_group_prices(options: pd.DataFrame, training: TrainingSet, config: Config) -> pd.DataFrame:
    """Return the options that are left once each group has its price, which counts as one change.

    Only prices at which every SKU keeps its promise will do. Without one, each SKU is on its own.
    """
    terms = training.skus[["price_group", "usual_price", "test_price"]].reindex(options["sku"])
    is_alone = terms["price_group"].isna().to_numpy()
    if is_alone.all():
        return options
    # A unit has one price. It is a group, or a SKU that is in none.
    sku_name = "sku " + options["sku"].to_numpy()
    group_name = "group " + terms["price_group"].fillna("").to_numpy()
    rows = options.assign(
        unit=np.where(is_alone, sku_name, group_name),
        is_alone=is_alone,
        usual_price=terms["usual_price"].to_numpy(),
        test_price=terms["test_price"].to_numpy(),
        worth=worth(options),
    )
    rows["group_price"] = rows["unit"].map(_unit_prices(rows, config)).mask(is_alone)
    is_on_its_own = rows["group_price"].isna() & (is_alone | rows["supported"])
    rows = rows[(rows["price"] == rows["group_price"]) | is_on_its_own]

    is_most_profitable = rows.groupby("sku")["worth"].rank(method="first", ascending=False) == 1
    # A group's change is counted once, on the first of its SKUs whose price changes.
    first_changed = rows["sku"].where(rows["changed"]).groupby(rows["unit"]).transform("first")
    counts_as_change = rows["group_price"].isna() | (rows["sku"] == first_changed)
    rows = rows.assign(
        best=rows["best"].where(rows["is_alone"], is_most_profitable),
        changed=rows["changed"] & counts_as_change,
    )
    return rows[list(options)]


def _unit_prices(rows: pd.DataFrame, config: Config) -> pd.Series:
    """Return each unit's best price, within the limit on price changes if that can be met."""
    offers = _offers(rows, config.prices.min_gain)
    unit, _ = pd.factorize(offers["unit"])
    no_spend = np.zeros(len(offers))
    solve = partial(
        choose, unit, offers["profit"].to_numpy(), no_spend, offers["changed"].to_numpy()
    )
    chosen = solve(max_changes=config.limits.price_changes, time_limit=config.model.time_limit).rows
    if chosen is None:
        chosen = solve().rows
    return offers.iloc[chosen].set_index("unit")["price"]


def _offers(rows: pd.DataFrame, min_gain: float) -> pd.DataFrame:
    """Return each unit's possible prices: its test's, or else the supported ones, or the nearest.

    A price is supported if it is for the SKUs with half of the unit's profit, and gains enough.
    """
    best = rows.sort_values("worth", kind="stable").drop_duplicates(["sku", "price"], keep="last")
    weight = best["expected_profit"].abs() + 1e-9
    best = best.assign(weight=weight, supported_weight=weight * best["supported"])
    offers = best.groupby(["unit", "price"], as_index=False).agg(
        skus=("sku", "size"),
        profit=("worth", "sum"),
        changed=("changed", "any"),
        weight=("weight", "sum"),
        supported_weight=("supported_weight", "sum"),
        usual_price=("usual_price", "first"),
        test_price=("test_price", "first"),
    )
    unit_size = offers["unit"].map(rows.groupby("unit")["sku"].nunique())
    offers = offers[offers["skus"] == unit_size]

    distance = (offers["price"] - offers["usual_price"]).abs()
    stays = distance == 0
    profit_if_staying = offers["profit"].where(stays).groupby(offers["unit"]).transform("max")
    gains_too_little = offers["profit"] - profit_if_staying < min_gain * offers["skus"]
    has_majority = offers["supported_weight"] >= offers["weight"] / 2
    is_supported = has_majority & (stays | ~gains_too_little)
    is_test = offers["price"] == offers["test_price"]
    priority = pd.Series(np.select([is_test, is_supported], [2, 1], -distance), offers.index)
    return offers[priority == priority.groupby(offers["unit"]).transform("max")]
