"""The model-based gain that a night publishes, against the simulated sample's true one."""

import argparse
import datetime as dt
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import ccw
from ccw_pipeline.ingest.sample import write_sample

DRAWS = 200_000


def compare(seed: int, skus: int, days: int) -> dict[str, float]:
    """The truth is for a usual period too: the mean over the week that begins on the date."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        world = write_sample(folder, skus=skus, days=days, seed=seed)
        ccw("run", "--orders", folder / "JD_order_data.csv", "--home", folder / "home")
        (published,) = (folder / "home" / "published").iterdir()
        policies = pd.read_parquet(published / "policies.parquet")
        gain = json.loads((published / "manifest.json").read_text())["estimated_gain"]
    rng = np.random.default_rng(seed)

    def margin(row: tuple, price: float) -> float:
        week = [row.date + dt.timedelta(day) for day in range(7)]
        sold = [world.demand(row.sku, date, price, DRAWS // 7, rng).mean() for date in week]
        return (price - row.cost) * np.mean(sold)

    moved = policies[(policies["price"] - policies["current_price"]).abs() > 0].itertuples()
    truth = sum(margin(row, row.price) - margin(row, row.current_price) for row in moved)
    return {"skus": skus, "days": days, "seed": seed, "truth": truth, **(gain or {})}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100, help="the first of the seeds")
    first = parser.parse_args().seed
    shapes = [(60, 120), (300, 31)]
    table = pd.DataFrame(compare(first + n, *shape) for shape in shapes for n in range(5))
    table["covered"] = table["truth"].between(table["low"], table["high"])
    print(table.round().to_string(index=False))
    print((table["estimate"] / table["truth"]).groupby(table["days"]).agg(["min", "median", "max"]))


if __name__ == "__main__":
    main()
