"""Online Retail with eight invented suppliers, against a reorder point topped up to their minimums.

    python -m benchmarks.suppliers DATA FOLDER

It writes the shop's files into FOLDER, and runs ``ccw backtest`` and one night there. The sales are
real. The suppliers, the costs and the stock are invented.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.steadiness import read_sales
from ccw_pipeline.cli import main as ccw

FIRST = "2011-06-06"
NIGHT = "2011-09-05"
LAST = "2011-11-27"
SUPPLIERS = pd.DataFrame(
    {
        "supplier": [f"Supplier {letter}" for letter in "ABCDEFGH"],
        "lead_time": [3, 5, 7, 7, 10, 14, 21, 28],
        "order_days": ["Mon, Thu", "Tue", "Mon", "Wed", "Mon, Thu", "Mon", "Tue", "Mon"],
        "weeks_in_minimum": [0.5, 1, 2, 4, 1, 3, 2, 4],
    }
)
SETTINGS = """\
[data]
orders = "{sales}"
skus = "skus.csv"
suppliers = "suppliers.csv"
inventory = "stock.csv"
layout = "panel"

[data.columns]
date = "date"
sku = "sku"
price = "price"

[economics]
holding_rate = {holding_rate}

[constraints]
service_level = {{ risk = 0.1 }}

[replenishment]
"""


def write_shop(folder: Path, data: Path, seed: int, holding_rate: float) -> None:
    """Write the sales to the last date and to the night's, with the other tables and settings."""
    rng = np.random.default_rng(seed)
    sales = read_sales(data / "online_retail.csv.gz", pd.Timestamp(FIRST), seed)
    before = sales[sales["date"] < FIRST].groupby("sku")["quantity"]
    weekly = before.mean() * 6  # The shop is shut on Saturdays.
    skus = pd.DataFrame({"cost": 1.5, "supplier": rng.choice(SUPPLIERS["supplier"], len(weekly))})
    skus = skus.set_axis(weekly.index).assign(pack_size=rng.choice([1, 6, 12], len(weekly)))
    turnover = (weekly * skus["cost"]).groupby(skus["supplier"]).sum()[SUPPLIERS["supplier"]]
    minimums = (turnover.to_numpy() * SUPPLIERS["weeks_in_minimum"]).round(-2)

    folder.mkdir(parents=True, exist_ok=True)
    skus.to_csv(folder / "skus.csv")
    suppliers = SUPPLIERS.drop(columns="weeks_in_minimum").assign(min_value=minimums)
    suppliers.to_csv(folder / "suppliers.csv", index=False)
    stock = (weekly * rng.uniform(2, 10, len(weekly))).round()
    stock.rename("on_hand").to_csv(folder / "stock.csv")
    last_dates = {"backtest": LAST, "night": pd.Timestamp(NIGHT) - pd.Timedelta(days=1)}
    for name, end in last_dates.items():
        sales[sales["date"] <= end].drop(columns="cost").to_csv(folder / f"{name}.csv", index=False)
        settings = SETTINGS.format(sales=f"{name}.csv", holding_rate=holding_rate)
        (folder / f"{name}.toml").write_text(settings)


def main() -> None:
    """Print each method's least cost, and ours over the reorder point's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--holding-rate", type=float, default=0.25)
    arguments = parser.parse_args()
    folder = arguments.folder
    write_shop(folder, arguments.data, arguments.seed, arguments.holding_rate)

    def flags(name: str) -> list[str]:
        return ["--config", str(folder / f"{name}.toml"), "--home", str(folder / name)]

    ccw(["run", *flags("night")])
    ccw(["backtest", *flags("backtest"), "--from", FIRST])
    scores = pd.read_csv(max((folder / "backtest" / "backtests").glob("*/frontier.csv")))
    best = scores.loc[scores.groupby("method")["cost"].idxmin()].set_index("method")
    print(best.round(3).to_string())
    ratio = best.loc["ccw", "cost"] / best.loc["reorder_point", "cost"]
    print(f"Our cost over the best reorder point's: {ratio:.3f}")


if __name__ == "__main__":
    main()
