"""A backtest's plot: fill rate against stock, with the rivals as curves and us as a point."""

import base64
import io

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from ccw_pipeline.evaluate import stock_needed
from ccw_pipeline.publish.report.wording import title

OUR_COLOUR = "#0072b2"
COLOURS = {"reorder_point": "#d55e00", "weeks_of_cover": "#009e73"}
POINTS = 200


def draw_frontier(table: pd.DataFrame) -> str:
    """Return the plot of ``schemas.BACKTEST``, as the address of an inline image."""
    in_money = table["money_in_stock"].notna().all()
    table = table.assign(held=table["money_in_stock" if in_money else "stock"])
    ours = table.iloc[0]
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for method, settings in table.iloc[1:].groupby("method"):
        fill_rates = np.linspace(settings["fill_rate"].min(), settings["fill_rate"].max(), POINTS)
        reached = np.tile(settings["fill_rate"], (POINTS, 1))
        least = stock_needed(reached, np.tile(settings["held"], (POINTS, 1)), fill_rates)
        colour = COLOURS[method]
        axes.plot(least, fill_rates, color=colour, label=title(method))
        axes.plot(settings["held"], settings["fill_rate"], ".", color=colour, alpha=0.35)
    axes.plot(ours["held"], ours["fill_rate"], "o", color=OUR_COLOUR, markersize=9, label="CCW")

    # The curves run from far too little stock to far too much. Show the part around our point.
    missed = max(1 - ours["fill_rate"], 0.02)
    axes.set_ylim(max(1 - 3 * missed, 0), 1 + 0.05 * missed)
    axes.set_xlim(0, 2.5 * ours["held"] or table["held"].max() or 1)
    axes.set_xlabel("Mean money in stock, at cost" if in_money else "Mean units in stock")
    axes.set_ylabel("Fill rate")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8e8e8")
    axes.legend(loc="lower right", frameon=False)

    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
