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
"""The stock to hold is much changed if it has grown or shrunk by this factor."""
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
    terms = training.skus[["stock", "own_periods", "last_price", "current_price"]]
    lines = ordered.set_index("sku").join(terms).dropna(subset="stock")
    if lines.empty:
        return SECOND_LOOKS.frame()

    lines["periods"] = training.step.between(training.date, lines["next_arrival_date"])
    lines = lines.join(_past_sales(training, lines["periods"]))
    last = last_orders.sort_values("date").groupby("sku").last().reindex(lines.index)
    lines = lines.assign(last_date=last["date"], last_quantity=last["quantity"])

    concerns = _concerns(lines, training.step)
    rows = []
    for sku in lines.index[np.any(list(concerns.values()), axis=0)]:
        sentences = [sentence for sentence, applies in concerns.items() if applies[sku]]
        rows.append((sku, _filled_in(" ".join(sentences), lines.loc[sku], training.step)))
    return SECOND_LOOKS.frame(rows)


def _concerns(lines: pd.DataFrame, step: Period) -> dict[str, pd.Series]:
    """Return each sentence, with gaps for a line's figures, and the lines that it applies to."""
    is_new = lines["own_periods"] < LITTLE_HISTORY[step]
    is_large = lines["order"] > np.maximum(FAR_ABOVE * lines["most_sold"], FEW_UNITS)
    log_change = np.abs(np.log(lines["quantity"] / lines["last_quantity"]))
    unit_change = (lines["quantity"] - lines["last_quantity"]).abs()
    is_much_changed = (log_change >= np.log(MUCH_CHANGED)) & (unit_change > FEW_UNITS)
    was_topped_up = lines["added"] > FEW_UNITS
    lasts_a_year = lines["quantity"] > 4 * lines["sold_last_quarter"]
    was_half_price = lines["last_price"] < lines["current_price"] / 2
    rarely_sells = lines["periods_with_sales"] <= FEW_SALES
    is_idle = lines["sold_last_quarter"] == 0
    return {
        "It is over twice the most ever sold in {span}, which is {most_sold:,.10g}.": (
            is_large & ~is_new
        ),
        "The stock to hold is {quantity:,.0f}, and was {last_quantity:,.0f} on "
        "{last_date:%Y-%m-%d}.": is_much_changed,
        "With what was added for the supplier, it lasts over a year at the last quarter's sales.": (
            was_topped_up & lasts_a_year & ~is_new
        ),
        "Its last price of {last_price:,.2f} was under half the regular one, and may have lifted "
        "the forecast.": was_half_price,
        "It rests on only {history} of its own sales.": is_new,
        "It has sold in only {selling} so far.": rarely_sells & ~is_new,
        "It has sold nothing in the last quarter.": is_idle & ~rarely_sells & ~is_new,
    }


def _filled_in(text: str, line: pd.Series, step: Period) -> str:
    return text.format(
        **line,
        span=counted(line["periods"], step),
        history=counted(line["own_periods"], step),
        selling=counted(line["periods_with_sales"], step),
    )


def _past_sales(training: TrainingSet, periods: pd.Series) -> pd.DataFrame:
    """Return ``most_sold``, ``periods_with_sales`` and ``sold_last_quarter`` for some SKUs.

    ``periods`` has those SKUs, each with the length of the run in which the most is sought.
    """
    training = training.take(among(training.skus.index, periods.index))
    sold = training.rows["quantity"].to_numpy()
    sizes = training.skus["periods"].to_numpy()
    starts = sizes.cumsum() - sizes
    sold_before_row = np.append(0, sold.cumsum())
    run_end = np.arange(1, len(sold) + 1)
    run_length = periods[training.skus.index].to_numpy().repeat(sizes)
    run_start = np.maximum(run_end - run_length, starts.repeat(sizes))
    sold_in_run = sold_before_row[1:] - sold_before_row[run_start]

    age = training.step.between(training.rows["date"], training.date)
    is_recent = age <= training.step.per_year // 4
    by_sku = {
        "most_sold": np.maximum.reduceat(sold_in_run, starts).round(6),
        "periods_with_sales": np.add.reduceat(sold > 0, starts, dtype=int),
        "sold_last_quarter": np.add.reduceat(sold * is_recent, starts),
    }
    return pd.DataFrame(by_sku, training.skus.index)
