"""Forecasts many periods ahead, on two published tasks. The files are described in data/README.md.

The loss is twice the pinball loss, averaged over the nine deciles.
"""

import argparse
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.real_sales import pinball
from ccw_pipeline import forecast
from ccw_pipeline.estimate.paths.clusters import Space
from ccw_pipeline.estimate.paths.model import MOST_UNLIKE

DECILES = range(10, 100, 10)
MONTHS = 12
WEEKS = 13
WINDOWS = 10


def losses(sales: pd.DataFrame, first: pd.Timestamp, horizon: int) -> pd.DataFrame:
    """Return the sales of ``horizon`` periods from ``first``, each with its forecast's ``loss``."""
    predicted = forecast(sales[sales["date"] < first], horizon=horizon, date=first)
    scored = sales[sales["date"].isin(predicted["date"].unique())]
    # A SKU that gets no forecast is scored as if it were 0.
    scored = scored.merge(predicted, "left", on=["sku", "date"])
    by_decile = []
    for percent in DECILES:
        quantile = scored[f"q{percent}"].fillna(0)
        by_decile.append(2 * pinball(scored["quantity"], quantile, percent / 100))
    return scored[["sku", "date", "quantity"]].assign(loss=np.mean(by_decile, axis=0))


def car_parts(sales: pd.DataFrame, earlier: bool) -> float:
    """Return GIFT-Eval's score: the last year's summed loss over its summed demand."""
    months = np.unique(sales["date"])
    first = months[-2 * MONTHS] if earlier else months[-MONTHS]
    scored = losses(sales, pd.Timestamp(first), MONTHS)
    return scored["loss"].sum() / scored["quantity"].sum()


def pasta(daily: pd.DataFrame, earlier: bool) -> float:
    """Return fev-bench's score: each item's loss over its mean weekly change, averaged."""
    week = daily["date"].dt.to_period("W-WED")
    is_complete = week.dt.end_time.dt.normalize() <= daily["date"].max()
    weeks = daily[is_complete].groupby(["sku", week.dt.start_time])["quantity"].sum().reset_index()
    firsts = np.unique(weeks["date"])[-WEEKS::-WEEKS]
    scores = []
    for first in firsts[WINDOWS : WINDOWS + 4] if earlier else firsts[:WINDOWS]:
        past = weeks[weeks["date"] < first]
        change = past.groupby("sku")["quantity"].diff().abs().groupby(past["sku"]).mean()
        loss = losses(weeks, pd.Timestamp(first), WEEKS).groupby("sku")["loss"].mean()
        scores.append((loss / change[change > 0]).mean())
    return float(np.mean(scores))


def pool_all_paths() -> None:
    """Make all situations alike, so that every SKU borrows the same random past paths."""
    mock.patch.object(Space, "points", lambda _, traits: np.zeros((len(traits), 1))).start()
    mock.patch.dict(MOST_UNLIKE, clear=True).start()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the files")
    parser.add_argument("--earlier", action="store_true", help="the dates before the scored ones")
    parser.add_argument(
        "--pooled", action="store_true", help="lend paths at random, for comparison"
    )
    arguments = parser.parse_args()
    if arguments.pooled:
        pool_all_paths()
    for task in (car_parts, pasta):
        path = arguments.data / f"{task.__name__}.parquet"
        if not path.exists():
            print(f"Skipping {task.__name__}: {arguments.data} has no {path.name}.")
            continue
        sales = pd.read_parquet(path, columns=["date", "sku", "quantity"])
        sales = sales.astype({"date": "M8[s]", "sku": str, "quantity": float})
        print(f"{task.__name__}: {task(sales, arguments.earlier):.3f}", flush=True)


if __name__ == "__main__":
    main()
