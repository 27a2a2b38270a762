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
"""The quote counts as so many orders that came on time,"""
SURPRISE_WEIGHT = 1.0
"""and so many are later than any so far: of n orders, the next is the latest one time in n + 1.

That is less likely once the longest delay has recurred, so it falls with the square of its count.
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
    supplier = skus["supplier"].astype("str").fillna("")
    quotes = skus["quoted"].groupby(supplier).median()
    seen = _observations(orders, skus.assign(supplier=supplier), day, step)
    learned = {}
    rows = []
    for name, own in seen.groupby("supplier"):
        weight = 0.5 ** (own["age"].to_numpy() / HALF_LIFE_DAYS)
        delays = delay_quantiles(own["delay"].to_numpy(), own["came"].to_numpy(), weight)
        learned[name] = delays.astype(np.int16) if delays.any() else None
        usual, long = np.maximum(quotes[name] + np.quantile(delays, [0.5, 0.9], method="lower"), 0)
        rows.append((name, quotes[name], own["came"].sum(), (~own["came"]).sum(), usual, long))
    by_sku = pd.Series([learned.get(name) for name in supplier], skus.index, object)
    return by_sku, LEAD_TIMES.frame(rows)


def delay_quantiles(delay: Floats, came: Flags, weight: Floats) -> Ints:
    """Return equally likely delays, by Kaplan and Meier's estimate from weighted orders.

    An order that has not ``came`` passes its weight on to those that were at least as late.

    >>> delay_quantiles(np.repeat([0.0, 7], 50), np.ones(100, bool), np.ones(100))[[0, 24, 26, 48]]
    array([0, 0, 7, 7])
    """
    latest = max(delay.max(), 0)
    repeats = max((delay[came] == latest).sum(), 1)
    surprise = latest + np.std(np.append(delay[came | (delay > 0)], 0))
    delay = np.append(delay, [0, surprise])
    came = np.append(came, [True, True])
    weight = np.append(weight, [QUOTE_WEIGHT, SURPRISE_WEIGHT / repeats**2])
    order = np.lexsort([came, delay])
    at_risk = weight[order][::-1].cumsum()[::-1]
    still_out = np.cumprod(1 - came[order] * weight[order] / at_risk)
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES
    return delay[order][np.searchsorted(1 - still_out, levels)].round().astype(int)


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
    first = (delays < least[:, None]).sum(axis=1, keepdims=True)
    places = np.minimum(first + shares * (delays.shape[1] - first), delays.shape[1] - 1)
    return np.maximum(np.take_along_axis(delays, places.astype(int), axis=1), least[:, None])


def _observations(
    orders: pd.DataFrame, skus: pd.DataFrame, day: pd.Timestamp, step: Period
) -> pd.DataFrame:
    """Return each past delivery's ``supplier``, ``delay`` and ``age``, and whether it ``came``.

    The lines of one delivery are late together, so they count once. A line from another supplier
    than its SKU's present one says nothing of that one.
    """
    placed = orders[orders["order_date"] < day].rename(columns={"supplier": "supplier_po"})
    lines = placed.join(skus[["supplier", "quoted"]], on="sku", how="inner")
    named = lines["supplier_po"].astype("str").str.lower()
    is_own = named.isna() | (lines["supplier"] == "") | (named == lines["supplier"].str.lower())
    came = lines["received_date"] < day
    was_open = ~came & ((lines["quantity"] > 0) | lines["received_date"].notna())
    days = (lines["received_date"].where(came, day) - lines["order_date"]).dt.days
    late_days = days - lines["quoted"] * step.days
    is_usable = (days >= 0) & (late_days <= np.where(came, LONGEST_DELAY_DAYS, FORGOTTEN_DAYS))
    lines = lines.assign(
        came=came,
        days=days,
        delay=np.ceil((days / step.days).round(1)) - lines["quoted"],
        age=(day - lines["order_date"]).dt.days,
    )[is_own & is_usable & (came | was_open)]
    deliveries = lines.groupby(["supplier", "age", "days", "came"], as_index=False)
    return deliveries["delay"].median()
