"""A backtest's figures as they are drawn: the rivals as curves, and us as a point."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.evaluate import stock_needed
from ccw_pipeline.publish.report.wording import title

POINTS = 200


def rival_curves(table: pd.DataFrame) -> dict[str, Any]:
    """Return the plot of ``schemas.BACKTEST``: fill rate against the stock held.

    ``ours`` is a point, and each rival's ``curve`` and ``settings`` are a list of stocks and one of
    fill rates. ``held`` and ``fill_rates`` are the ranges of the two axes.
    """
    in_money = table["money_in_stock"].notna().all()
    table = table.assign(held=table["money_in_stock" if in_money else "stock"])
    ours = table.iloc[0]
    rivals = []
    for method, settings in table.iloc[1:].groupby("method"):
        fill_rates = np.linspace(settings["fill_rate"].min(), settings["fill_rate"].max(), POINTS)
        reached = np.tile(settings["fill_rate"], (POINTS, 1))
        held = np.tile(settings["held"], (POINTS, 1))
        least = stock_needed(reached, held, fill_rates)
        rivals.append(
            {
                "method": method,
                "title": title(method),
                "curve": [least.round(2).tolist(), fill_rates.round(5).tolist()],
                "settings": [settings["held"].tolist(), settings["fill_rate"].tolist()],
            }
        )
    # The curves run from far too little stock to far too much. Show the part around our point.
    missed = max(1 - ours["fill_rate"], 0.02)
    return {
        "axis": "Mean money in stock, at cost" if in_money else "Mean units in stock",
        "ours": [ours["held"], ours["fill_rate"]],
        "rivals": rivals,
        "held": [0, 2.5 * ours["held"] or table["held"].max() or 1],
        "fill_rates": [max(1 - 3 * missed, 0), 1 + 0.05 * missed],
    }
