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
STEADY_SHARE, STEADY_SHARE_IF_FLAGGED = 0.42, 0.12
"""A SKU has a regular price if it keeps coming back to it for this share of its periods.

Less will do where a column of context marks the low prices as promotions.
"""


def inferred_prices(
    rows: pd.DataFrame, skus: pd.Index, owner: Ints, moves: pd.DataFrame, step: Period
) -> tuple[Floats, Flags]:
    """Each row's regular price if its SKU has one, and whether that stood as before.

    A price that we recommended is regular at once.
    """
    price, ours = rows["price"].to_numpy(float, copy=True), np.zeros(len(rows), bool)
    if len(moves):
        recent = np.flatnonzero(rows["date"] >= moves["date"].min())
        cells = pd.DataFrame({"sku": owner[recent], "date": rows["date"].array[recent]})
        numbered = moves.assign(sku=skus.get_indexer(moves["sku"]))
        asked = cells.merge(numbered, how="left")["price"].to_numpy()
        ours[recent] = same_price(asked, price[recent])
    return _infer(price, owner, ours, LONGEST_PROMOTION[step])


def promoting(rows: pd.DataFrame, owner: Ints, regular: Floats, steady: Flags) -> Flags:
    """Which SKUs have a regular price that promotions leave. The others' are all regular."""
    low = rows["price"].to_numpy(float) < PROMOTION * regular
    sizes = np.bincount(owner)
    starts = sizes.cumsum() - sizes
    share = np.add.reduceat(steady, starts, dtype=int) / np.maximum(sizes - 1, 1)
    lowered = np.logical_or.reduceat(low, starts)
    usual = np.median(share[lowered]) if lowered.any() else 1.0
    least = STEADY_SHARE_IF_FLAGGED if _is_flagged(rows, low) else STEADY_SHARE
    given = rows["regular_price"].iloc[starts + sizes - 1].notna().to_numpy()
    return ((share + usual) / 2 >= least) | given


def with_regular_prices(rows: pd.DataFrame, inferred: Floats, promotes: Flags) -> pd.DataFrame:
    """The rows with every ``regular_price`` filled in. One that the sales give comes first."""
    regular, given = np.where(promotes, inferred, rows["price"]), rows["regular_price"].to_numpy()
    np.copyto(regular, given, where=~np.isnan(given))
    return rows.assign(regular_price=regular)


def same_price(price: Any, other: Any) -> Any:
    """Whether two prices are the same one. A missing price equals no other."""
    return np.abs(price / other - 1) <= SAME_PRICE


def on_promotion(rows: pd.DataFrame) -> pd.Series:
    """Which rows were sold below their regular price."""
    return rows["price"] < PROMOTION * rows["regular_price"]


def _is_flagged(rows: pd.DataFrame, low: Flags) -> bool:
    flags = rows.filter(regex="^context_").select_dtypes("number").to_numpy().T > 0
    if low.all() or not low.any():
        return False
    return any(flag[low].mean() > max(0.5, 1.5 * flag[~low].mean()) for flag in flags)


@compiled
def _infer(price: Floats, sku: Ints, ours: Flags, longest: int) -> tuple[Floats, Flags]:
    """Follow each SKU's regular price, and mark the rows at which it stood as before."""
    regular, steady = price.copy(), np.zeros(len(price), np.bool_)
    level = before = 0.0
    seen = held = lasted = 0
    for row in range(len(price)):
        if row == 0 or sku[row] != sku[row - 1]:
            # History may begin with a promotion.
            level = price[row : row + 3][sku[row : row + 3] == sku[row]].max()
            regular[row], before, seen, held, lasted = level, 0.0, row, 1, 1
            continue
        lasted = lasted + 1 if abs(price[row] / price[row - 1] - 1) <= SAME_PRICE else 1
        if held <= 2 and abs(price[row] - before) <= SAME_PRICE * before:  # A short rise is over.
            level = before
        if ours[row] or not price[row] < PROMOTION * level:
            steady[row] = ours[row] or abs(price[row] / level - 1) <= SAME_PRICE
            before, held = (before, held + 1) if steady[row] else (level, 1)
            level, seen = price[row], row
        elif lasted > longest or row - seen > 3 * longest:
            start = row + 1 - min(lasted if lasted > longest else longest, row - seen)
            level, seen, held = price[start : row + 1].max(), row, longest
            regular[start:row], steady[start : row + 1] = level, lasted > longest
        regular[row] = level
    return regular, steady
