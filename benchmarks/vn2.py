"""The VN2 inventory game, played through ``ccw run`` against the organiser's benchmark.

Each week: order; receive what was ordered two weeks before; sell, losing unmet demand. A game has
six orders and eight weeks, of which the last six are scored. See data/README.md.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import ccw

FIRST_WEEKS = ("2023-05-15", "2023-09-04", "2023-12-25", "2024-02-19")
LEAD_TIME = 2
ORDERS = 6
WEEKS = 8
HOLDING = 0.2
SHORTAGE = 1.0
CONFIGURATION = Path(__file__).parent.parent / "data" / "vn2.toml"
Player = Callable[[pd.DataFrame, pd.Timestamp, pd.DataFrame], pd.Series]
"""From the earlier sales, the week and the ``shelf``, to each SKU's order."""


def play(sales: pd.DataFrame, first: pd.Timestamp, player: Player) -> float:
    """Return a game's cost.

    The shelf's column n arrives in n weeks, and column 0 includes the stock.
    """
    demand = sales.pivot(index="sku", columns="week_start", values="sales")
    seen = sales[(sales["week_start"] < first) & sales["in_stock"]]
    usual = seen.groupby("sku").tail(8).groupby("sku")["sales"].mean().round()
    usual = usual.reindex(demand.index, fill_value=0)
    shelf = pd.DataFrame({0: 2 * usual, 1: usual})
    cost = 0.0
    for number, week in enumerate(pd.date_range(first, periods=WEEKS, freq="7D")):
        order = 0
        if number < ORDERS:
            earlier = sales[sales["week_start"] < week]
            order = player(earlier, week, shelf).reindex(shelf.index).fillna(0)
        left = shelf[0] - demand[week]
        if number >= LEAD_TIME:
            cost += np.maximum(HOLDING * left, -SHORTAGE * left).sum()
        shelf = pd.DataFrame({0: left.clip(lower=0) + shelf[1], 1: order})
    return cost


def organiser(sales: pd.DataFrame, week: pd.Timestamp, shelf: pd.DataFrame) -> pd.Series:
    """Return the orders that bring each SKU up to four weeks of a seasonal moving average."""
    seen = sales.assign(sales=sales["sales"].where(sales["in_stock"]))
    seen = seen.pivot(index="week_start", columns="sku", values="sales")
    number = seen.index.isocalendar().week
    season = seen.mean(axis=1).groupby(number).mean()
    level = seen.div(season[number].to_numpy(), axis=0).tail(13).mean()
    ahead = season[pd.date_range(week, periods=4, freq="7D").isocalendar().week].sum()
    return (level * ahead - shelf.sum(axis=1)).clip(lower=0).round()


def ours(folder: Path, sales: pd.DataFrame, week: pd.Timestamp, shelf: pd.DataFrame) -> pd.Series:
    """Return what a night orders, from the files that a user would export."""
    ids = shelf.index.to_series().str.split("/", expand=True).set_axis(["store", "product"], axis=1)
    sales.assign(sold_out=~sales["in_stock"]).to_csv(folder / "sales.csv", index=False)
    ids.assign(on_hand=shelf[0]).to_csv(folder / "stock.csv", index=False)
    due = week + pd.Timedelta(weeks=1)
    ids.assign(quantity=shelf[1], date=due).to_csv(folder / "open_orders.csv", index=False)
    ccw("run", "--config", folder / "vn2.toml", "--home", folder / "home")
    policies = pd.read_parquet(folder / "home" / "published" / f"{week:%F}" / "policies.parquet")
    return policies.set_index("sku")["order_quantity"]


def read_sales(folder: Path) -> pd.DataFrame:
    """Return the game's sales, with the SKU as the pipeline spells it."""
    sales = pd.read_csv(folder / "vn2_sales.csv.gz", parse_dates=["week_start"])
    return sales.assign(sku=sales["store"].astype(str) + "/" + sales["product"].astype(str))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of vn2_sales.csv.gz")
    data = parser.parse_args().data
    if not (data / "vn2_sales.csv.gz").exists():
        print(f"Skipping the game: {data} has no vn2_sales.csv.gz.")
        return
    sales = read_sales(data)
    costs = {}
    for first in FIRST_WEEKS:
        with tempfile.TemporaryDirectory() as name:
            (Path(name) / "vn2.toml").write_text(CONFIGURATION.read_text())
            players = {"ccw": partial(ours, Path(name)), "benchmark": organiser}
            costs[first] = {who: play(sales, pd.Timestamp(first), p) for who, p in players.items()}
        print(first, *(f"{who} {cost:,.1f}" for who, cost in costs[first].items()), flush=True)
    total = pd.DataFrame(costs).sum(axis=1)
    share = total["ccw"] / total["benchmark"]
    print(f"Together: {total['ccw']:,.1f}, or {share:.3f} of the benchmark.")


if __name__ == "__main__":
    main()
