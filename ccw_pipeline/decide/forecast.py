"""The published forecast: demand in each period ahead, at the price that is recommended."""

from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.decide.problems import Problems, in_order_of_sku
from ccw_pipeline.method.arrays import Floats, Map
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.schemas import FORECAST, ORDER_FIGURES, QUANTILES
from ccw_pipeline.tables import Tables

PROJECTED = ("arriving", "stock", "stock_q10", "stock_q90")


def forecast(
    lifted_problems: Problems, moments: pd.DataFrame, chosen: pd.DataFrame, map_tasks: Map
) -> Tables:
    """Each SKU's demand by horizon at its recommended price, and the stock that would result."""
    problems = lifted_problems
    terms = problems.training.skus
    skus = chosen.set_index("sku").reindex(terms.index[terms["undecidable"] == ""])
    if skus.empty:
        nothing = FORECAST.frame().assign(**dict.fromkeys([*QUANTILES, *PROJECTED], np.nan))
        return {"forecast": nothing, "order_figures": ORDER_FIGURES.frame()}
    planned = moments.drop_duplicates("sku").set_index("sku")["price"]
    skus = skus.assign(price=skus["price"].fillna(planned)).reset_index()
    parts = map_tasks(partial(_forecast, problems), problems.by_horizon(skus))
    return in_order_of_sku(parts)


def _forecast(problems: Problems, skus: pd.DataFrame) -> Tables:
    """Return both tables for some SKUs of one horizon. The first period is its own model's."""
    demand = problems.demand
    paths = demand.paths(skus)
    mean = paths.mean(axis=1)
    mean[:, 0] = demand.next_mean(skus)
    columns = {"price": demand.prices(skus), "mean": mean, "unadjusted": demand.unadjusted(skus)}
    columns |= _quantiles(paths, demand.scenarios(skus, problems.config))

    figures, stock = problems.projection(skus, paths, mean)
    projection = dict.fromkeys(PROJECTED, np.full(mean.shape, np.nan)) | stock
    ahead = np.tile(np.arange(mean.shape[1]), len(skus))
    table = {
        "sku": skus["sku"].repeat(mean.shape[1]).to_numpy(),
        "date": problems.training.step.shifted(problems.training.date, ahead),
        "horizon": ahead + 1,
        **{name: values.ravel() for name, values in (columns | projection).items()},
    }
    return {"forecast": FORECAST.select(pd.DataFrame(table)), "order_figures": figures}


def _quantiles(paths: Floats, first_period: Scenarios) -> dict[str, Floats]:
    """Return each quantile by SKU and period, of ``paths`` that are by SKU, path and period."""
    ascending = np.sort(paths, axis=1)
    quantiles = {}
    for name, level in QUANTILES.items():
        quantile = ascending[:, int(level * paths.shape[1])]
        first = first_period.quantile(level)
        quantile[:, 0] = np.where(np.isnan(first), quantile[:, 0], first)
        quantiles[name] = quantile
    return quantiles
