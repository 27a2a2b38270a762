"""A backtest's plot: fill rate against stock, with the rivals as curves and us as a point."""

import base64
import io

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from ccw_pipeline.publish.report.rivals import rival_curves

OUR_COLOUR = "#0072b2"
COLOURS = {"reorder_point": "#d55e00", "weeks_of_cover": "#009e73"}


def draw_frontier(table: pd.DataFrame) -> str:
    """Return the plot of ``schemas.BACKTEST`` as a PNG image in a ``data:`` URL."""
    plot = rival_curves(table)
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for rival in plot["rivals"]:
        colour = COLOURS[rival["method"]]
        axes.plot(*rival["curve"], color=colour, label=rival["title"])
        axes.plot(*rival["settings"], ".", color=colour, alpha=0.35)
    axes.plot(*plot["ours"], "o", color=OUR_COLOUR, markersize=9, label="CCW")

    axes.set_xlim(*plot["held"])
    axes.set_ylim(*plot["fill_rates"])
    axes.set_xlabel(plot["axis"])
    axes.set_ylabel("Fill rate")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8e8e8")
    axes.legend(loc="lower right", frameon=False)

    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
