"""The published forecast: demand in each period ahead, at the price that is recommended."""

from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.decide.problems import Problems, in_order_of_sku
from ccw_pipeline.method.arrays import Floats, Map
from ccw_pipeline.method.newsvendor.orders import play
from ccw_pipeline.schemas import FORECAST, ORDER_FIGURES, QUANTILES
from ccw_pipeline.tables import Tables

PROJECTED = ("arriving", "stock", "stock_q10", "stock_q90")


def forecast(
    problems: Problems, moments: pd.DataFrame, chosen: pd.DataFrame, map_tasks: Map
) -> Tables:
    """Each SKU's demand by horizon at its recommended price, and the stock that would result."""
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
    columns = {"price": demand.prices(skus), "mean": mean}
    first = demand.scenarios(skus, problems.config)
    ordered = np.sort(paths, axis=1)
    for name, level in QUANTILES.items():
        quantile = ordered[:, int(level * paths.shape[1])]
        own = first.quantile(level)
        quantile[:, 0] = np.where(np.isnan(own), quantile[:, 0], own)
        columns[name] = quantile

    figures = ORDER_FIGURES.frame()
    projection = dict.fromkeys(PROJECTED, np.full(mean.shape, np.nan))
    if problems.config.replenishment:
        figures, projection = _projected(problems, skus)
    ahead = np.tile(np.arange(mean.shape[1]), len(skus))
    table = {
        "sku": skus["sku"].repeat(mean.shape[1]).to_numpy(),
        "date": problems.training.step.shifted(problems.training.date, ahead),
        "horizon": ahead + 1,
        **{name: values.ravel() for name, values in (columns | projection).items()},
    }
    return {"forecast": FORECAST.select(pd.DataFrame(table)), "order_figures": figures}


def _projected(problems: Problems, skus: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """With the chosen orders: the figures by SKU, and the stock by SKU and period."""
    training = problems.training
    place = training.skus.index.get_indexer(skus["sku"])
    own, on_hand = problems.order_terms.iloc[place], training.skus["stock"].to_numpy()[place]
    lead, review, life = (own[name].to_numpy() for name in ("lead_time", "review", "shelf_life"))
    paths = problems.paths(skus)
    before = problems.supply.of(place, paths.shape[2])
    supply = before.plus(skus["order"].fillna(0).to_numpy(), lead, life)
    shelf, period, known = play(paths, supply), np.arange(paths.shape[2]), 0 * on_hand
    mean = paths.mean(axis=1)
    early = shelf.lost * (period < lead[:, None])[:, None]
    covered = (mean * (period < (lead + review)[:, None])).sum(axis=1)
    covered -= np.nan_to_num(early.sum(axis=2).mean(axis=1) + known)
    with np.errstate(divide="ignore", invalid="ignore"):
        cover = on_hand / mean.mean(axis=1) * training.step.days
    figures = {
        "sku": skus["sku"].to_numpy(),
        "on_order": before.arrived[:, -1] - np.nan_to_num(on_hand),
        "arrival_date": training.step.shifted(training.date, lead),
        "demand_to_cover": covered,
        "safety_stock": skus["quantity"].to_numpy() - covered,
        "days_of_cover": cover,
        "stockout_risk": (early > 1e-9).any(axis=2).mean(axis=1) + known,
    }
    arriving = np.diff(supply.arrived, prepend=on_hand[:, None])
    stock = [shelf.stock.mean(axis=1), *np.quantile(shelf.stock, [0.1, 0.9], axis=1)]
    projection = zip(PROJECTED, [arriving, *stock], strict=True)
    return pd.DataFrame(figures), {name: values + known[:, None] for name, values in projection}
