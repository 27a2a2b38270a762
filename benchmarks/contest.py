"""Nights on a Walmart store's two years of sales, against mlforecast's forecast alone."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import Cost, ccw, measured

ROOT = Path(__file__).parent.parent
PEER = ["mlforecast==1.1.0", "lightgbm", "pyarrow"]
STOCK_DAYS = 60
BACKTEST_DAYS = 26 * 7


def peer(sales: Path, folder: Path) -> Cost:
    """Return what mlforecast's forecast costs. It holds pandas back, so it gets an environment."""
    uv = Path(sys.executable).with_name("uv")
    python = folder / "bin" / "python"
    subprocess.run([uv, "venv", "-q", "--python", sys.executable, folder], check=True)
    install = [uv, "pip", "install", "-q", "--compile-bytecode", "--python", python, *PEER]
    subprocess.run(install, check=True)
    return measured(python, ROOT / "benchmarks" / "peer.py", sales)


def shop(folder: Path, rows: pd.DataFrame, lead_time: int | None = None) -> list[object]:
    """Export the rows, and return the options that read them.

    With a ``lead_time`` the shop orders weekly, from a stock of ``STOCK_DAYS`` of recent sales.
    """
    folder.mkdir(exist_ok=True)
    rows.to_parquet(folder / "m5.parquet")
    settings = (ROOT / "data" / "m5.toml").read_text()
    if lead_time:
        recent = rows.groupby("item_id", observed=True).tail(28)
        rate = recent.groupby("item_id", observed=True)["sales"].mean().rename_axis("sku")
        np.ceil(STOCK_DAYS * rate).rename("on_hand").to_csv(folder / "stock.csv")
        settings = settings.replace("[data]", '[data]\ninventory = "stock.csv"')
        settings = settings.replace("salvage_share = 0.3", "holding_rate = 0.25")
        settings += f"\n[replenishment]\nlead_time = {lead_time}\nreview = 7\n"
    (folder / "ccw.toml").write_text(settings)
    return ["--config", folder / "ccw.toml", "--home", folder / "home"]


def show(work: str, cost: Cost, against: Cost, name: str) -> None:
    """Print a cost, and its time over another's."""
    ratio = cost.seconds / against.seconds
    print(
        f"{work:<26}{cost.seconds:7.1f} s{cost.gigabytes:6.2f} GB{ratio:6.2f} x {name}", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with m5.parquet")
    parser.add_argument("--stores", type=int, default=10, help="of the largest night; 1 for none")
    options = parser.parse_args()
    sales = options.data / "m5.parquet"
    if not sales.exists():
        print(f"Skipped: there is no {sales}; see data/README.md.")
        return
    rows = pd.read_parquet(sales)
    dates = pd.to_datetime(rows["date"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        theirs = peer(sales, folder / "peer")
        show("mlforecast", theirs, theirs, "mlforecast")
        first = ccw("run", *shop(folder / "plain", rows[dates < dates.max()]))
        show("a first night", first, theirs, "mlforecast")
        following = ccw("run", *shop(folder / "plain", rows))
        show("the following night", following, theirs, "mlforecast")

        long_lead = ccw("run", *shop(folder / "long", rows, lead_time=60))
        show("a lead time of 60", long_lead, first, "a first night")
        start = (dates.max() - pd.Timedelta(days=BACKTEST_DAYS - 1)).date()
        backtest = ccw("backtest", "--from", start, *shop(folder / "replay", rows, lead_time=14))
        show("a backtest of 26 weeks", backtest, first, "a first night")
        if options.stores > 1:
            items = rows["item_id"].astype(str)
            stores = (rows.assign(item_id=items + f"_{n}") for n in range(options.stores))
            chain = ccw("run", *shop(folder / "chain", pd.concat(stores, ignore_index=True)))
            show(f"{options.stores} copies of the store", chain, first, "a first night")


if __name__ == "__main__":
    main()
