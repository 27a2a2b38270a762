"""A simulated shop that stocks what it is told, with and without a sold-out column."""

import argparse
import datetime as dt

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.ingest.sample import World, make_world
from ccw_pipeline.ingest.sample.world import START
from ccw_pipeline.method.newsvendor.problem import profit
from ccw_pipeline.pipeline.workspace import Workspace

FULL_SHELVES = 28
"""The days of history before the first night, on which nothing sells out."""
BLOCK = 30
"""The nights that one row of the result averages."""
DRAWS = 1_000
SALVAGE = 0.3
SETTINGS = {"economics": {"salvage_share": SALVAGE}, "prices": {"max_change": 0}}
PROMISES = {
    "profit 0": {"constraints": {"profit_target": {"value": 0}}},
    "service": {"constraints": {"service_level": {}}},
}


def follow(world: World, config: Config, nights: int, marked: bool) -> pd.DataFrame:
    """Return the true figures of each block of nights. The shop never changes a price.

    If ``marked``, the history says which days sold out.
    """
    rng = np.random.default_rng(0)
    price = world.curves.usual_price.round(1)
    shop = pd.DataFrame({"sku": world.skus, "price": price, "cost": world.cost})
    unknown = dict.fromkeys(
        ["stock", "line_size", "size_spread", "size_price_spread", "regular_price"], np.nan
    )
    shop = shop.assign(price_carried=False, lines=1, **unknown)
    days = []
    record = []
    decided = None
    for night in range(-FULL_SHELVES, nights):
        date = START + dt.timedelta(FULL_SHELVES + night)
        pairs = zip(world.skus, price, strict=True)
        demands = np.column_stack([world.demand(sku, date, p, DRAWS, rng) for sku, p in pairs])
        stock = np.full(len(shop), np.inf)
        if night >= 0:
            history = pd.concat(days).sort_values(["sku", "date"], ignore_index=True)
            decided = Workspace(date, config, decided, demand=history)
            chosen = decided["chosen"]
            stock = chosen.set_index("sku")["quantity"].reindex(world.skus, fill_value=0).to_numpy()
            earned = profit(price, world.cost, SALVAGE * world.cost, stock, demands)
            record.append(
                {
                    "nights": f"from {1 + night // BLOCK * BLOCK}",
                    "stock over mean demand": stock.sum() / demands.mean(axis=0).sum(),
                    "service": (demands <= stock).mean(),
                    "profit": earned.mean(axis=0).sum(),
                }
            )
        sales = np.minimum(demands[0], stock)
        days.append(
            shop.assign(date=pd.Timestamp(date), quantity=sales, sold_out=marked & (sales == stock))
        )
    return pd.DataFrame(record).groupby("nights", sort=False).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=120)
    parser.add_argument("--seed", type=int, default=1_000)
    arguments = parser.parse_args()
    world = make_world(skus=30, seed=arguments.seed)
    for promise, settings in PROMISES.items():
        config = Config.model_validate(SETTINGS | settings)
        for marked in (False, True):
            print(f"\n{promise}, {'with' if marked else 'without'} the sold-out column")
            print(follow(world, config, arguments.nights, marked).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
