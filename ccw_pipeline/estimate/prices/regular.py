"""The regular price apart from promotions: as the sales give it, or inferred from their prices."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.method.arrays import Flags, Floats, Ints, compiled
from ccw_pipeline.periods import Period

# By judgement, from the price paths of the real panels.
PROMOTION = 0.97
"""A price under this share of the regular one is a promotion."""
SAME_PRICE = 0.005
"""Prices this close are the same one: such a mean price paid means that ours was charged."""
LONGEST_PROMOTION = {Period.DAY: 21, Period.WEEK: 6, Period.MONTH: 2}
"""A lower price that lasts longer than this has become the regular one."""
STEADY_SHARE = 0.42
"""A SKU has a regular price if it keeps coming back to it for this share of its periods."""
STEADY_SHARE_IF_FLAGGED = 0.12
"""Less will do where a column of context marks the low prices as promotions."""


def inferred_prices(
    rows: pd.DataFrame, skus: pd.Index, owner: Ints, moves: pd.DataFrame, step: Period
) -> tuple[Floats, Flags]:
    """Return each row's regular price if its SKU has one, and which rows are steady at it.

    ``owner`` is each row's place in ``skus``. A price that we recommended is regular at once.
    """
    price = rows["price"].to_numpy(float, copy=True)
    is_ours = np.zeros(len(rows), bool)
    if len(moves):
        recent = np.flatnonzero(rows["date"] >= moves["date"].min())
        cells = pd.DataFrame({"sku": owner[recent], "date": rows["date"].array[recent]})
        numbered = moves.assign(sku=skus.get_indexer(moves["sku"]))
        advised = cells.merge(numbered, how="left")["price"].to_numpy()
        is_ours[recent] = same_price(advised, price[recent])
    return _follow_regular_price(price, owner, is_ours, LONGEST_PROMOTION[step])


def promoting(rows: pd.DataFrame, owner: Ints, regular: Floats, steady: Flags) -> Flags:
    """Return which SKUs have a regular price apart from promotions. The others' are all regular.

    ``regular`` and ``steady`` are the results of ``inferred_prices``.
    """
    sizes = np.bincount(owner)
    starts = sizes.cumsum() - sizes
    is_low = rows["price"].to_numpy(float) < PROMOTION * regular
    was_ever_low = np.logical_or.reduceat(is_low, starts)
    steady_share = np.add.reduceat(steady, starts, dtype=int) / np.maximum(sizes - 1, 1)
    # A shop prices its SKUs in much the same way, so the others count for half.
    shops_share = np.median(steady_share[was_ever_low]) if was_ever_low.any() else 1.0
    least_share = STEADY_SHARE_IF_FLAGGED if _is_flagged(rows, is_low) else STEADY_SHARE
    is_steady = (steady_share + shops_share) / 2 >= least_share
    is_given = rows["regular_price"].iloc[starts + sizes - 1].notna().to_numpy()
    return is_steady | is_given


def with_regular_prices(rows: pd.DataFrame, inferred: Floats, promotes: Flags) -> pd.DataFrame:
    """Return the rows with every ``regular_price`` filled in. One that the sales give stays."""
    regular = np.where(promotes, inferred, rows["price"])
    given = rows["regular_price"].to_numpy()
    np.copyto(regular, given, where=~np.isnan(given))
    return rows.assign(regular_price=regular)


def same_price(price: Any, other: Any) -> Any:
    """Return whether two prices are the same one. A missing price equals no other."""
    return np.abs(price / other - 1) <= SAME_PRICE


def on_promotion(rows: pd.DataFrame) -> pd.Series:
    """Return which rows were sold below their regular price."""
    return rows["price"] < PROMOTION * rows["regular_price"]


def _is_flagged(rows: pd.DataFrame, is_low: Flags) -> bool:
    """Return whether some context is above 0 in most rows with a low price, and less in others."""
    if is_low.all() or not is_low.any():
        return False
    flags = rows.filter(regex="^context_").select_dtypes("number").to_numpy().T > 0
    return any(flag[is_low].mean() > max(0.5, 1.5 * flag[~is_low].mean()) for flag in flags)


@compiled
def _follow_regular_price(
    price: Floats, sku: Ints, is_ours: Flags, longest_promotion: int
) -> tuple[Floats, Flags]:
    """Return each row's regular price, and whether the row kept to the one that stood before."""
    regular = price.copy()
    is_steady = np.zeros(len(price), np.bool_)
    current = 0.0  # The regular price so far,
    previous = 0.0  # the one before it,
    last_charged = 0  # the last row that had it,
    times_charged = 0  # and how many have had it.
    run_length = 0  # The rows in a run with this row's price.
    for row in range(len(price)):
        if row == 0 or sku[row] != sku[row - 1]:
            # History may begin with a promotion, so the highest of the first three prices counts.
            is_same_sku = sku[row : row + 3] == sku[row]
            current = price[row : row + 3][is_same_sku].max()
            previous = 0.0
            last_charged = row
            times_charged = 1
            run_length = 1
            regular[row] = current
            continue

        is_unchanged = abs(price[row] / price[row - 1] - 1) <= SAME_PRICE
        run_length = run_length + 1 if is_unchanged else 1
        is_back_at_previous = abs(price[row] - previous) <= SAME_PRICE * previous
        if is_back_at_previous and times_charged <= 2:  # A short rise is over.
            current = previous

        is_promotion = price[row] < PROMOTION * current and not is_ours[row]
        has_lasted = run_length > longest_promotion
        periods_below = row - last_charged
        if not is_promotion:
            is_steady[row] = is_ours[row] or abs(price[row] / current - 1) <= SAME_PRICE
            if is_steady[row]:
                times_charged += 1
            else:
                previous = current
                times_charged = 1
            current = price[row]
            last_charged = row
        elif has_lasted or periods_below > 3 * longest_promotion:
            # It was no promotion after all, so the latest rows get the highest of their prices.
            corrected = min(run_length if has_lasted else longest_promotion, periods_below)
            start = row + 1 - corrected
            current = price[start : row + 1].max()
            last_charged = row
            times_charged = longest_promotion
            regular[start:row] = current
            is_steady[start : row + 1] = has_lasted
        regular[row] = current
    return regular, is_steady
