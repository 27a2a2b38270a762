"""How often an order that reaches months ahead keeps a promise of 0.9, on simulated shops."""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline import recommend

SKUS = 100
DRAWS = 1_000
SHAPE = 12
"""Demand is negative binomial: a Poisson count whose mean is gamma, of this shape."""
WEEKLY_DRIFT = 0.08
PEAK = 4
LEAD_TIME = 60
REVIEW = 14
BEFORE_THE_PEAK = pd.Timestamp("2025-10-06")
"""An order of this date covers 5 to 18 December."""


@dataclass(frozen=True)
class Shop:
    """Past ``sales`` by date and SKU, and draws by SKU of the demand that an order has to cover.

    The shelves are empty, and only the ``scored`` SKUs count.
    """

    sales: pd.DataFrame
    terms: dict[str, int]
    to_cover: np.ndarray
    scored: slice


def counts(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a draw of demand for each mean."""
    return rng.poisson(rng.gamma(SHAPE, mean / SHAPE))


def wandering_level(rng: np.random.Generator) -> Shop:
    """Return two years of weeks whose log level is a random walk. An order covers 13 more."""
    weeks = pd.date_range("2024-01-01", periods=104, freq="7D")
    steps = WEEKLY_DRIFT * rng.standard_normal((len(weeks), SKUS))
    level = rng.lognormal(4, 1, SKUS) * np.exp(steps.cumsum(axis=0))
    later_steps = WEEKLY_DRIFT * rng.standard_normal((13, DRAWS, SKUS))
    future = counts(level[-1] * np.exp(later_steps.cumsum(axis=0)), rng)
    sales = pd.DataFrame(counts(level, rng), weeks)
    return Shop(sales, {"lead_time": 0, "review": 13}, future.sum(axis=0), slice(None))


def december_peak(rng: np.random.Generator, days: int, seasonal: int, young: int = 0) -> Shop:
    """Return a shop whose first ``seasonal`` SKUs peak in December. The ``young`` just launched."""
    dates = pd.date_range(end=BEFORE_THE_PEAK - pd.Timedelta(days=1), periods=days)
    usual = rng.lognormal(2, 0.8, SKUS)
    in_december = np.where(np.arange(SKUS) < seasonal, PEAK, 1) * usual
    mean = np.where(dates.month.to_numpy()[:, None] == 12, in_december, usual)
    sales = pd.DataFrame(counts(mean, rng), dates, dtype=float)
    sales.iloc[:-10, :young] = np.nan
    future = counts(np.broadcast_to(in_december, (REVIEW, DRAWS, SKUS)), rng)
    terms = {"lead_time": LEAD_TIME, "review": REVIEW}
    return Shop(sales, terms, future.sum(axis=0), scored=slice(0, young or seasonal))


SHOPS = {
    "a 13-week total, where the level wanders": wandering_level,
    "one December seen": lambda rng: december_peak(rng, days=330, seasonal=SKUS),
    "a fifth of the SKUs seasonal": lambda rng: december_peak(rng, days=760, seasonal=SKUS // 5),
    "SKUs ten days old": lambda rng: december_peak(rng, days=760, seasonal=SKUS, young=SKUS // 5),
}


def judged(shop: Shop) -> tuple[float, float]:
    """Return the true chance that an order loses no sale, and the units ordered over the demand."""
    names = [f"s{number:03}" for number in range(SKUS)]
    cells = shop.sales.set_axis(names, axis=1).stack().dropna()
    sales = cells.rename_axis(["date", "sku"]).reset_index(name="quantity")
    settings = {"constraints": {"service_level": {"risk": 0.1}}, "replenishment": shop.terms}
    policies = recommend(sales, settings, inventory=pd.DataFrame({"sku": names, "on_hand": 0}))
    order = policies["order_quantity"].fillna(0).to_numpy()[shop.scored]
    demand = shop.to_cover[:, shop.scored]
    return (demand <= order).mean(), order.sum() / demand.mean(axis=0).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=8_000, help="the first of three seeds")
    first = parser.parse_args().seed
    for name, simulate in SHOPS.items():
        shops = (simulate(np.random.default_rng(first + number)) for number in range(3))
        kept, ordered = np.mean([judged(shop) for shop in shops], axis=0)
        print(f"{name}: kept {kept:.2f}, ordering {ordered:.2f} times the demand", flush=True)


if __name__ == "__main__":
    main()
