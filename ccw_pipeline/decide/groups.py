"""One price for each price group, chosen for its SKUs together."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.options import worth
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.general.catalogue import choose


def at_group_prices(options: pd.DataFrame, training: TrainingSet, config: Config) -> pd.DataFrame:
    """The options that are left once each group has its price, which counts as one change.

    Only prices at which every SKU keeps its promise will do. Without one, each SKU is on its own.
    """
    known = training.skus[["price_group", "usual_price", "test_price"]].reindex(options["sku"])
    if known["price_group"].isna().all():
        return options
    alone = known["price_group"].isna().to_numpy()
    names = np.where(
        alone,
        "sku " + options["sku"].to_numpy(),
        "group " + known["price_group"].fillna("").to_numpy(),
    )
    rows = options.assign(
        unit=names,
        usual=known["usual_price"].to_numpy(),
        test=known["test_price"].to_numpy(),
        worth=worth(options),
    )
    offers = _offers(rows, config.prices.min_gain)
    arrays = offers["profit"].to_numpy(), np.zeros(len(offers)), offers["changed"].to_numpy()
    limit, unit = config.limits.price_changes, pd.factorize(offers["unit"])[0]
    chosen = choose(unit, *arrays, max_changes=limit, time_limit=config.model.time_limit).rows
    chosen = choose(unit, *arrays).rows if chosen is None else chosen
    price = rows["unit"].map(offers.iloc[chosen].set_index("unit")["price"]).mask(alone)
    rows = rows[(rows["price"] == price) | (price.isna() & (alone | rows["supported"]))]
    rows, grouped = rows.copy(), price[rows.index].notna()
    rows["best"] = rows["best"].where(
        alone[options.index.get_indexer(rows.index)], _most_profitable(rows)
    )
    first = rows["sku"].where(rows["changed"]).groupby(rows["unit"]).transform("first")
    rows["changed"] &= ~grouped | (rows["sku"] == first)
    return rows[list(options)]


def _offers(rows: pd.DataFrame, min_gain: float) -> pd.DataFrame:
    """Each unit's prices: its test's, or else the supported ones, or else the nearest."""
    best = rows.sort_values("worth", kind="stable").drop_duplicates(["sku", "price"], keep="last")
    weight = best["expected_profit"].abs() + 1e-9
    best = best.assign(weight=weight, backing=weight * best["supported"])
    offers = best.groupby(["unit", "price"], as_index=False).agg(
        skus=("sku", "size"),
        profit=("worth", "sum"),
        changed=("changed", "any"),
        **{name: (name, "sum") for name in ("weight", "backing")},
        **{name: (name, "first") for name in ("usual", "test")},
    )
    offers = offers[offers["skus"] == offers["unit"].map(rows.groupby("unit")["sku"].nunique())]
    distance = (offers["price"] - offers["usual"]).abs()
    staying = offers["profit"].where(distance == 0).groupby(offers["unit"]).transform("max")
    worth_it = ~(offers["profit"] - staying < min_gain * offers["skus"]) | (distance == 0)
    backed = worth_it & (2 * offers["backing"] >= offers["weight"])
    rank = pd.Series(
        np.select([offers["price"] == offers["test"], backed], [2, 1], -distance), offers.index
    )
    return offers[rank == rank.groupby(offers["unit"]).transform("max")]


def _most_profitable(rows: pd.DataFrame) -> pd.Series:
    return rows.groupby("sku")["worth"].rank(method="first", ascending=False) == 1
