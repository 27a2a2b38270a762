"""Nights on a Walmart store's two years of sales, against mlforecast's forecast alone."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.commands import Cost, ccw, measured

ROOT = Path(__file__).parent.parent
PEER = ["mlforecast==1.1.0", "lightgbm", "pyarrow"]
ORDERS = "\n[replenishment]\nlead_time = 7\nreview = 7\n"


def peer(sales: Path, folder: Path) -> Cost:
    """mlforecast holds pandas back, so it gets its own environment."""
    uv, python = Path(sys.executable).with_name("uv"), folder / "bin" / "python"
    subprocess.run([uv, "venv", "-q", "--python", sys.executable, folder], check=True)
    install = [uv, "pip", "install", "-q", "--compile-bytecode", "--python", python, *PEER]
    subprocess.run(install, check=True)
    return measured(python, ROOT / "benchmarks" / "peer.py", sales)


def shop(folder: Path, rows: pd.DataFrame, settings: str = "") -> list[object]:
    """Export the rows, and give the options that read them."""
    folder.mkdir(exist_ok=True)
    rows.to_parquet(folder / "m5.parquet")
    (folder / "ccw.toml").write_text((ROOT / "data" / "m5.toml").read_text() + settings)
    return ["--config", folder / "ccw.toml", "--home", folder / "home"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with m5.parquet")
    parser.add_argument("--stores", type=int, default=10, help="of the largest night; 1 for none")
    options = parser.parse_args()
    if not (sales := options.data / "m5.parquet").exists():
        print(f"Skipped: there is no {sales}; see data/README.md.")
        return
    rows = pd.read_parquet(sales)
    dates = pd.to_datetime(rows["date"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        theirs = peer(sales, folder / "peer")

        def show(work: str, cost: Cost) -> None:
            ratio = cost.seconds / theirs.seconds
            print(
                f"{work:<26}{cost.seconds:7.1f} s{ratio:6.2f} x{cost.gigabytes:6.2f} GB", flush=True
            )

        show("mlforecast", theirs)
        show("a first night", ccw("run", *shop(folder / "one", rows[dates < dates.max()])))
        show("the following night", ccw("run", *shop(folder / "one", rows)))
        show("lead time 7, review 7", ccw("run", *shop(folder / "orders", rows, ORDERS)))
        first, last = (day.date() for day in pd.date_range(end=dates.max(), periods=28)[[0, -1]])
        replay = ["--from", first, "--to", last, *shop(folder / "replay", rows)]
        show("a backfill of 28 dates", ccw("backfill", *replay))
        if options.stores > 1:
            shutil.rmtree(folder / "replay")
            items = rows["item_id"].astype(str)
            stores = (rows.assign(item_id=items + f"_{n}") for n in range(options.stores))
            chain = shop(folder / "chain", pd.concat(stores, ignore_index=True))
            show(f"{options.stores} copies of the store", ccw("run", *chain))


if __name__ == "__main__":
    main()
