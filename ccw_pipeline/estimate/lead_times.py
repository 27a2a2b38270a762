"""How late each supplier really is, learned from past orders and shrunk towards its quote.

A *delay* is an order's real lead time less the quoted one, in periods. A supplier's delays are
kept as ``QUANTILES`` equally likely values, in ascending order.
"""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.arrivals import FORGOTTEN_DAYS
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import LEAD_TIMES

QUANTILES = 50  # By judgement: the last is the 99th percentile.
QUOTE_WEIGHT = 1.0  # By judgement.
"""The quote counts as so many orders that came on time."""
SURPRISE_WEIGHT = 1.0
"""So many imagined orders are later than any so far.

After n orders, the next is the latest one time in n + 1. That is less likely once the longest delay
has recurred, so the weight falls with the square of its count.
"""
HALF_LIFE_DAYS = 365  # By judgement.
LONGEST_DELAY_DAYS = 366


def learn_delays(
    orders: pd.DataFrame, skus: pd.DataFrame, day: pd.Timestamp, step: Period
) -> tuple[pd.Series, pd.DataFrame]:
    """Return each SKU's delays, or None if they are all 0, and the table ``schemas.LEAD_TIMES``.

    ``skus`` has each one's ``supplier`` and ``quoted`` lead time. Only what happened before the
    ``day`` is known, and an order that was open then counts as at least that late.
    """
    if orders.empty:
        return pd.Series([None] * len(skus), skus.index, object), LEAD_TIMES.frame()
    supplier = skus["supplier"].astype("str").fillna("")
    quotes = skus["quoted"].groupby(supplier).median()
    seen = _past_deliveries(orders, skus.assign(supplier=supplier), day, step)
    learned = {}
    rows = []
    for name, deliveries in seen.groupby("supplier"):
        came = deliveries["came"].to_numpy()
        weight = 0.5 ** (deliveries["age"].to_numpy() / HALF_LIFE_DAYS)
        delays = delay_quantiles(deliveries["delay"].to_numpy(), came, weight)
        learned[name] = delays.astype(np.int16) if delays.any() else None
        lead_times = np.maximum(quotes[name] + delays, 0)
        usual, long = np.quantile(lead_times, [0.5, 0.9], method="lower")
        rows.append((name, quotes[name], came.sum(), (~came).sum(), usual, long))
    by_sku = pd.Series([learned.get(name) for name in supplier], skus.index, object)
    return by_sku, LEAD_TIMES.frame(rows)


def delay_quantiles(delay: Floats, came: Flags, weight: Floats) -> Ints:
    """Return equally likely delays, by Kaplan and Meier's estimate from weighted orders.

    Unless an order ``came``, it is censored: its weight passes to those that were at least as late.

    >>> delay_quantiles(np.repeat([0.0, 7], 50), np.ones(100, bool), np.ones(100))[[0, 24, 26, 48]]
    array([0, 0, 7, 7])
    """
    latest = max(delay.max(), 0)
    repeats = max((delay[came] == latest).sum(), 1)
    surprise = latest + np.std(np.append(delay[came | (delay > 0)], 0))
    # Two imagined orders join the real ones: one as quoted, and one later than any.
    delay = np.append(delay, [0, surprise])
    came = np.append(came, [True, True])
    weight = np.append(weight, [QUOTE_WEIGHT, SURPRISE_WEIGHT / repeats**2])
    order = np.lexsort([came, delay])
    at_risk = weight[order][::-1].cumsum()[::-1]
    survival = np.cumprod(1 - came[order] * weight[order] / at_risk)
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES
    return delay[order][np.searchsorted(1 - survival, levels)].round().astype(int)


def delay_table(skus: pd.DataFrame) -> Ints:
    """Return the delays by SKU and quantile. There is one quantile if no SKU has any delay."""
    is_uncertain = skus["delays"].notna().to_numpy()
    table = np.zeros((len(skus), QUANTILES if is_uncertain.any() else 1), int)
    if is_uncertain.any():
        table[is_uncertain] = np.stack(skus["delays"][is_uncertain])
    return table


def drawn(delays: Ints, paths: int, order: int, at_least: Ints | None = None) -> Ints:
    """Return a delay by row and path. Each ``order`` has its own draws, which cover all quantiles.

    An order that is known to be ``at_least`` so late draws only from such delays, if there are any.
    """
    if delays.shape[1] == 1 and at_least is None:
        return delays
    shares = (np.random.default_rng(order).permutation(paths) + 0.5) / paths
    least = delays[:, 0] if at_least is None else at_least
    quantiles = delays.shape[1]
    first_possible = (delays < least[:, None]).sum(axis=1, keepdims=True)
    places = np.minimum(first_possible + shares * (quantiles - first_possible), quantiles - 1)
    draws = np.take_along_axis(delays, places.astype(int), axis=1)
    return np.maximum(draws, least[:, None])


def _past_deliveries(
    orders: pd.DataFrame, skus: pd.DataFrame, day: pd.Timestamp, step: Period
) -> pd.DataFrame:
    """Return each past delivery's ``supplier``, ``delay`` and ``age``, and whether it ``came``.

    The lines of one delivery are late together, so they count once. A line from another supplier
    than its SKU's present one says nothing of that one.
    """
    placed = orders[orders["order_date"] < day].rename(columns={"supplier": "ordered_from"})
    lines = placed.join(skus[["supplier", "quoted"]], on="sku", how="inner")
    ordered_from = lines["ordered_from"].astype("str").str.lower()
    present = lines["supplier"].str.lower()
    is_same_supplier = ordered_from.isna() | (present == "") | (ordered_from == present)

    came = lines["received_date"] < day
    was_open = ~came & ((lines["quantity"] > 0) | lines["received_date"].notna())
    days = (lines["received_date"].where(came, day) - lines["order_date"]).dt.days
    late_days = days - lines["quoted"] * step.days
    longest_delay = np.where(came, LONGEST_DELAY_DAYS, FORGOTTEN_DAYS)
    is_plausible = (days >= 0) & (late_days <= longest_delay)
    lines = lines.assign(
        came=came,
        days=days,
        delay=np.ceil((days / step.days).round(1)) - lines["quoted"],
        age=(day - lines["order_date"]).dt.days,
    )
    lines = lines[is_same_supplier & is_plausible & (came | was_open)]
    deliveries = lines.groupby(["supplier", "age", "days", "came"], as_index=False)
    return deliveries["delay"].median()
