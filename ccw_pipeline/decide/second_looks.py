"""Order lines that a buyer should look at before sending them."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import SECOND_LOOKS
from ccw_pipeline.tables import among
from ccw_pipeline.wording import counted

FAR_ABOVE = 2.0  # By judgement.
"""An order is far above the sales at this many times the most ever sold in as long as it covers."""
MUCH_CHANGED = 2.0  # By judgement.
FEW_UNITS = 5  # By judgement.
"""Smaller differences are nobody's concern, whatever their ratio."""
LITTLE_HISTORY = {Period.DAY: 28, Period.WEEK: 8, Period.MONTH: 4}  # By judgement.
FEW_SALES = 3  # By judgement.


def second_looks(
    training: TrainingSet,
    chosen: pd.DataFrame,
    order_figures: pd.DataFrame,
    last_orders: pd.DataFrame,
) -> pd.DataFrame:
    """Why an order line deserves a second look: it is large, much changed, or rests on little."""
    ordered = chosen[chosen["order"] > 0].merge(order_figures[["sku", "next_arrival_date"]])
    lines = (
        ordered.set_index("sku")
        .join(training.skus[["stock", "own_periods", "last_price", "current_price"]])
        .dropna(subset="stock")
    )
    if lines.empty:
        return SECOND_LOOKS.frame()
    step = training.step
    training = training.take(among(training.skus.index, lines.index))
    lines["periods"] = step.between(training.date, lines["next_arrival_date"])
    lines = lines.join(_past_sales(training, lines["periods"]))
    before = last_orders.sort_values("date").groupby("sku").last().reindex(lines.index)
    lines = lines.assign(then=before["date"], level_then=before["quantity"])

    is_new = lines["own_periods"] < LITTLE_HISTORY[step]
    change = np.abs(np.log(lines["quantity"] / lines["level_then"]))
    remarks = {
        "It is over twice the most ever sold in {span}, which is {most:,.10g}.": (
            (lines["order"] > np.maximum(FAR_ABOVE * lines["most"], FEW_UNITS)) & ~is_new
        ),
        "The stock to hold is {quantity:,.0f}, and was {level_then:,.0f} on {then:%Y-%m-%d}.": (
            (change >= np.log(MUCH_CHANGED))
            & ((lines["quantity"] - lines["level_then"]).abs() > FEW_UNITS)
        ),
        "With what was added for the supplier, it lasts over a year at the last quarter's sales.": (
            (lines["added"] > FEW_UNITS) & (lines["quantity"] > 4 * lines["quarter"]) & ~is_new
        ),
        "Its last price of {last_price:,.2f} was under half the regular one, and may have lifted "
        "the forecast.": lines["last_price"] < lines["current_price"] / 2,
        "It rests on only {history} of its own sales.": is_new,
        "It has sold in only {sales} so far.": (lines["selling"] <= FEW_SALES) & ~is_new,
    }
    found = []
    for sku in lines.index[np.any(list(remarks.values()), axis=0)]:
        line = lines.loc[sku]
        spans = {"span": line["periods"], "history": line["own_periods"], "sales": line["selling"]}
        figures = {**line, **{name: counted(count, step) for name, count in spans.items()}}
        found.append(
            (sku, " ".join(t.format(**figures) for t, is_so in remarks.items() if is_so[sku]))
        )
    return SECOND_LOOKS.frame(found)


def _past_sales(training: TrainingSet, periods: pd.Series) -> pd.DataFrame:
    """Return by SKU the ``most`` in so many periods, the periods ``selling``, and a ``quarter``."""
    sold = training.rows["quantity"].to_numpy()
    owner = training.owner
    starts = np.searchsorted(owner, owner)
    running = np.append(0, sold.cumsum())
    ends = np.arange(1, len(sold) + 1)
    window = periods[training.skus.index].to_numpy()[owner]
    totals = running[ends] - running[np.maximum(ends - window, starts)]
    is_recent = training.step.between(training.rows["date"], training.date) <= (
        training.step.per_year // 4
    )
    figures = {"most": totals.round(6), "selling": sold > 0, "quarter": sold * is_recent}
    by_sku = pd.DataFrame(figures).groupby(owner)
    sums = by_sku.agg({"most": "max", "selling": "sum", "quarter": "sum"})
    return sums.set_axis(training.skus.index)
