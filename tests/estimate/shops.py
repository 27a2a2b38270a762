"""Shops whose true demand is known."""

import numpy as np
import pandas as pd

from tests.tables import night_of

DISPERSION = 20


def shop(skus=30, days=60, elasticity=2.0, level=30.0, season=0.0, own=0.1, seed=0):
    """Negative binomial sales around ``level`` at a price of 10. A season lifts both."""
    rng = np.random.default_rng(seed)
    swing = season * rng.normal(size=days)
    price = 10 * np.exp(0.3 * swing + own * rng.normal(size=(skus, days)))
    mean = np.c_[level] * np.exp(swing) * (price / 10) ** -np.c_[elasticity]
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2024-01-01", periods=days), skus),
            "sku": np.repeat([f"s{number:0{2 + (skus > 100)}}" for number in range(skus)], days),
            "quantity": rng.poisson(rng.gamma(DISPERSION, mean / DISPERSION)).ravel() * 1.0,
            "price": price.ravel(),
            "cost": 6.0,
        }
    )


def scenarios(rows, price=10.0, **context):
    """Every SKU's demands tomorrow, at one price."""
    day = rows["date"].max() + pd.Timedelta(days=1)
    night = night_of(rows, plan={"date": [day], **context}, constraints={"service_level": {}})
    queries = pd.DataFrame({"sku": night["training"].skus.index, "price": price})
    return night["demand_curves"].scenarios(queries, night.config)


def means(found):
    return np.array([found.demands(t).mean() for t in range(len(found))])


def forecast_of(rows, **settings):
    """The mean by SKU and horizon."""
    table = night_of(rows, **settings)["forecast"]
    return table.pivot(index="sku", columns="horizon", values="mean")
