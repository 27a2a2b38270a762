"""How often an order truly keeps a service level of 0.9, on simulated shops."""

import argparse

import numpy as np
import pandas as pd

from benchmarks.long_orders import counts
from ccw_pipeline import recommend

SKUS = 60
DAYS = 240
DRAWS = 2_000
TERMS = [(0, 1), (1, 1), (3, 2), (2, 7), (7, 3), (7, 7), (14, 1), (14, 7)]
"""Lead times and reviews."""


def kept(lead_time: int, review: int, seed: int, days: int = DAYS) -> np.ndarray:
    """Return the true chance of losing no sale in the review periods, for each SKU that orders.

    Demand is negative binomial, with a weekly pattern and a level that wanders.
    """
    rng = np.random.default_rng(seed)
    size = rng.lognormal(2, 1, SKUS)
    weekday = rng.lognormal(0, 0.2, 7)

    def draw(level: np.ndarray, first: int, periods: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the demand, with the days on the first axis, and the last log level."""
        units = []
        for day in range(first, first + periods):
            level = 0.97 * level + 0.04 * rng.standard_normal(level.shape)
            units.append(counts(size * weekday[day % 7] * np.exp(level), rng))
        return np.array(units), level

    past, level = draw(np.zeros(SKUS), 0, days)
    dates = pd.date_range("2024-01-01", periods=days)
    names = [f"s{number:02}" for number in range(SKUS)]
    sales = pd.DataFrame(past, dates, names).stack().rename_axis(["date", "sku"])
    on_hand = np.rint(size * lead_time * rng.uniform(0.5, 1.5, SKUS))
    settings = {
        "constraints": {"service_level": {"risk": 0.1}},
        "replenishment": {"lead_time": lead_time, "review": review},
    }
    stock = pd.DataFrame({"sku": names, "on_hand": on_hand})
    policies = recommend(sales.reset_index(name="quantity"), settings, inventory=stock)
    order = policies["order_quantity"].to_numpy()
    future, _ = draw(np.tile(level, (DRAWS, 1)), days, lead_time + review)
    left = np.maximum(on_hand - future[:lead_time].sum(axis=0), 0)
    is_served = future[lead_time:].sum(axis=0) <= left + order
    return is_served.mean(axis=0)[order > 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7_000, help="the first of the seeds")
    first = parser.parse_args().seed
    for lead_time, review in TERMS:
        shares = np.concatenate([kept(lead_time, review, first + n) for n in range(3)])
        print(f"lead time {lead_time:2}, review {review}: kept {shares.mean():.3f}", flush=True)


if __name__ == "__main__":
    main()
