"""Shops whose true demand is known."""

import numpy as np
import pandas as pd

from tests.estimate.nights import night_of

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


def shelf_shop(shelves=24, days=90, cross=2.0, season=0.0, brands=4, seed=0):
    """Stores whose brands have an elasticity of 3, and one of ``cross`` to the others' mean price.

    A price of 9 is the best for each alone, and the last. A store's ``season`` lifts its prices and
    its demand together.
    """
    rng = np.random.default_rng(seed)
    swing = season * rng.normal(size=(shelves, 1, days))
    own = 0.3 * swing + 0.07 * rng.normal(size=(shelves, brands, days))
    own[..., -1] = 0
    price = (9 * np.exp(own)).round(2)
    mean = shelf_demand(price, cross) * np.exp(swing)
    names = [f"s{shelf:02}/{brand}" for shelf in range(shelves) for brand in range(brands)]
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2024-01-01", periods=days), len(names)),
            "sku": np.repeat(names, days),
            "quantity": rng.poisson(rng.gamma(50, mean / 50)).ravel() * 1.0,
            "price": price.ravel(),
            "cost": 6.0,
        }
    )


def shelf_demand(price, cross=2.0):
    """The true mean at prices by shelf and brand."""
    own = np.log(price / 9)
    others = (own.sum(axis=1, keepdims=True) - own) / (own.shape[1] - 1)
    return 100 * np.exp(cross * others - 3 * own)
