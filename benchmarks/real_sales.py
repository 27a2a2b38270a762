"""Forecasts and stock on real sales, by ``ccw backfill`` at a service level of 0.9.

The files are described in data/README.md.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import ccw

CONFIGURATIONS = Path(__file__).parent.parent / "data"
PANELS = {
    "bakery": ("bakery.parquet", "2019-04-03", "2019-04-30"),
    "fresh": ("fresh.parquet", "2024-06-05", "2024-06-18"),
    "m5": ("m5.parquet", "2016-02-03", "2016-02-16"),
    "orange_juice": ("orange_juice.csv.gz", "1992-02-20", "1992-06-04"),
    "online_retail": ("online_retail.csv.gz", "2011-11-11", "2011-12-08"),
}
LEVEL = 0.9


def pinball(demand: pd.Series, quantile: pd.Series, level: float) -> pd.Series:
    """Return each row's pinball loss, for a forecast of the quantile at a ``level``."""
    shortfall = demand - quantile
    return np.maximum(level * shortfall, (level - 1) * shortfall)


def backtest(name: str, orders: Path, first: object, last: object) -> pd.DataFrame:
    """Return each method's share served and pinball losses, from a backfill in a new home."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if name == "m5":  # Every third item.
            sales = pd.read_parquet(orders)
            orders = folder / orders.name
            sales[sales["item_id"].isin(np.unique(sales["item_id"])[::3])].to_parquet(orders)
        files = ["--config", CONFIGURATIONS / f"{name}.toml", "--orders", orders]
        cost = ccw("backfill", *files, "--home", folder / "home", "--from", first, "--to", last)
        rows = pd.read_parquet(folder / "home" / "evaluations.parquet")
    print(f"\n{name}, {first} to {last}: {cost.seconds:.0f} s, {cost.gigabytes:.1f} GB")
    scores = {
        "served": rows["met"],
        "forecast": pinball(rows["demand"], rows["quantile"], LEVEL),
        "stock": pinball(rows["demand"], rows["quantity"], LEVEL),
    }
    return pd.DataFrame(scores).groupby(rows["method"]).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the files")
    parser.add_argument("--panel", choices=PANELS, action="append", help="default: all")
    parser.add_argument("--earlier", action="store_true", help="the dates before the scored ones")
    arguments = parser.parse_args()
    for name in arguments.panel or PANELS:
        file, *dates = PANELS[name]
        if not (arguments.data / file).exists():
            print(f"Skipping {name}: {arguments.data} has no {file}.")
            continue
        first, last = map(pd.Timestamp, dates)
        if arguments.earlier:
            whole_weeks = pd.Timedelta(weeks=(last - first).days // 7 + 1)
            first -= whole_weeks
            last -= whole_weeks
        scores = backtest(name, arguments.data / file, first.date(), last.date())
        print(scores.to_string(float_format="%.4g"), flush=True)


if __name__ == "__main__":
    main()
