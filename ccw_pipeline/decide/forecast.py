"""The published forecast: demand in each period ahead, at the price that is recommended."""

import numpy as np
import pandas as pd

from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.method.newsvendor.orders import Supply, play
from ccw_pipeline.schemas import FORECAST, ORDER_FIGURES, QUANTILES
from ccw_pipeline.tables import Tables


def forecast(problems: Problems, moments: pd.DataFrame, chosen: pd.DataFrame) -> Tables:
    """Each SKU's demand by horizon at its recommended price, and the stock that would result."""
    training, demand, config = problems.training, problems.demand, problems.config
    periods, decided = config.horizon, (training.skus["undecidable"] == "").to_numpy()
    planned, levels = moments[decided.repeat(periods)], list(QUANTILES.values())
    prices = planned["price"].to_numpy().reshape(-1, periods)
    skus = chosen.set_index("sku").reindex(training.skus.index[decided]).reset_index()
    skus["price"] = np.where(skus["price"].isna(), prices[:, 0], skus["price"])
    quantiles, first = demand.quantiles(skus, levels), demand.scenarios(skus, config)
    own = np.transpose([first.quantile(level) for level in levels])
    quantiles[:, :, 0] = np.where(np.isnan(own), quantiles[:, :, 0], own)
    table = planned.assign(
        horizon=np.tile(np.arange(1, periods + 1), len(skus)),
        price=np.where(prices == prices[:, :1], skus[["price"]], prices).ravel(),
        mean=demand.moments(skus)[0].ravel(),
        **{name: quantiles[:, at].ravel() for at, name in enumerate(QUANTILES)},
        **dict.fromkeys(["arriving", "stock", "stock_q10", "stock_q90"], np.nan),
    )
    figures = [ORDER_FIGURES.frame()]
    for part in problems.parts(skus) if config.replenishment and len(skus) else ():
        found, projection = _projected(problems, part)
        figures.append(found)
        rows = table.index[(part.index.to_numpy()[:, None] * periods + np.arange(periods)).ravel()]
        table.loc[rows, list(projection)] = np.column_stack(
            [x.ravel() for x in projection.values()]
        )
    return {"forecast": FORECAST.select(table), "order_figures": pd.concat(figures[1:] or figures)}


def _projected(
    problems: Problems, skus: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """With the chosen orders: the figures by SKU, and the stock by SKU and period."""
    training = problems.training
    place = training.skus.index.get_indexer(skus["sku"])
    own, on_hand = problems.order_terms.iloc[place], training.skus["stock"].to_numpy()[place]
    lead, review, life = (own[name].to_numpy() for name in ("lead_time", "review", "shelf_life"))
    before, paths = Supply(*(part[place] for part in problems.supply)), problems.paths(skus)
    supply = before.plus(skus["order"].fillna(0).to_numpy(), lead, life)
    shelf, period, known = play(paths, supply), np.arange(paths.shape[2]), 0 * on_hand
    mean = problems.demand.moments(skus, lead + review)[0]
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
    projection = zip(
        ["arriving", "stock", "stock_q10", "stock_q90"], [arriving, *stock], strict=True
    )
    return pd.DataFrame(figures), {name: values + known[:, None] for name, values in projection}
