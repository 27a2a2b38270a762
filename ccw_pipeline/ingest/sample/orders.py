"""A simulated world's sales as JD.com's order lines, with its gifts, repeats and negative prices.

The order of the random draws here fixes the sample's bytes for a seed.
"""

import datetime as dt
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pcsv
from numpy.typing import NDArray

from ccw_pipeline.ingest.sample.world import (
    COUPON_DEPTH,
    COUPON_SHARE,
    NEW_LINE,
    PAID_SHARE,
    START,
    Integers,
    World,
    random_ids,
)

GIFT_SHARE = 0.17
NEGATIVE_SHARE = 1 - PAID_SHARE - GIFT_SHARE
REPEAT_SHARE = 0.016
DISCOUNT_SHARES = {"direct": 0.85, "quantity": 0.1, "bundle": 0.05}
"""How often the gap from the list price to the shelf price is booked as each kind of discount."""


class _Lines(NamedTuple):
    """One day's lines. ``sku`` is an index into the world's SKUs."""

    sku: Integers
    quantity: Integers
    is_gift: NDArray[np.bool_]
    is_negative: NDArray[np.bool_]


class _Prices(NamedTuple):
    """Each line's amounts per unit, in whole tenths so that the discounts add up exactly."""

    listed: Integers
    shelf: Integers
    coupon: Integers
    discount_kind: Integers
    """An index into ``DISCOUNT_SHARES``."""


def write_orders(path: Path, world: World, rng: np.random.Generator) -> None:
    """Write the lines of all days as one CSV file."""
    ids = pa.array(world.skus)
    options = pcsv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        for day in range(world.days):
            table = _orders_of(world, ids, day, rng)
            if day == 0:
                file.write(",".join(table.column_names).encode() + b"\n")
            pcsv.write_csv(table, file, options)


def _orders_of(world: World, ids: pa.Array, day: int, rng: np.random.Generator) -> pa.Table:
    """Return one day's lines in JD's columns, in order of time."""
    lines = _draw_lines(world.units[:, day], rng)
    prices = _draw_prices(world, day, lines, rng)
    rows = _rows_with_repeats(lines, prices, rng)
    size = len(lines.sku)
    date = START + dt.timedelta(day)
    second = rng.integers(0, 86_400, size)
    times = pa.array(np.datetime64(date, "s") + second).cast(pa.string())
    table = pa.table(
        {
            "order_ID": random_ids(size, rng),
            "user_ID": random_ids(size, rng),
            "sku_ID": ids.take(lines.sku),
            "order_date": pa.repeat(date.isoformat(), size),
            "order_time": pc.binary_join_element_wise(times, "0", "."),
            "quantity": lines.quantity,
            "type": 1 + lines.sku % 2,
            "promise": pa.array(list("12345678---")).take(rng.integers(0, 11, size)),
            **_price_columns(prices),
            "gift_item": lines.is_gift.astype(np.int64),
            "dc_ori": rng.integers(1, 60, size),
            "dc_des": rng.integers(1, 60, size),
        }
    )
    return table.take(rows[np.argsort(second[rows], kind="stable")])


def _draw_lines(units: Integers, rng: np.random.Generator) -> _Lines:
    """Return the paid lines of each SKU's ``units``, then lines priced below zero, then gifts."""
    sku_of_unit = np.repeat(np.arange(len(units)), units)
    is_first_of_sku = np.diff(sku_of_unit, prepend=-1) != 0
    starts = np.flatnonzero(is_first_of_sku | (rng.random(len(sku_of_unit)) < NEW_LINE))
    paid_sku = sku_of_unit[starts]
    paid_quantity = np.diff(starts, append=len(sku_of_unit))

    paid = len(paid_sku)
    gifts, negatives = rng.poisson(paid * np.array([GIFT_SHARE, NEGATIVE_SHARE]) / PAID_SHARE)
    kind = np.repeat(["paid", "negative", "gift"], [paid, negatives, gifts])
    return _Lines(
        sku=np.concatenate([paid_sku, rng.choice(paid_sku, gifts + negatives)]),
        quantity=np.concatenate([paid_quantity, np.ones(gifts + negatives, np.int64)]),
        is_gift=kind == "gift",
        is_negative=kind == "negative",
    )


def _draw_prices(world: World, day: int, lines: _Lines, rng: np.random.Generator) -> _Prices:
    """Return the lines' prices. A gift has none, and a negative line's coupon exceeds its price."""
    size = len(lines.sku)
    listed = np.where(lines.is_gift, 0, _tenths(world.list_price[lines.sku]))
    shelf = np.where(lines.is_gift, 0, _tenths(world.shelf_price[lines.sku, day]))
    has_coupon = world.takes_coupons[lines.sku] & (rng.random(size) < COUPON_SHARE)
    coupon = np.where(has_coupon, np.rint(COUPON_DEPTH * shelf), 0).astype(np.int64)
    coupon = np.where(lines.is_negative, shelf + rng.integers(1, 50, size), coupon)
    discount_kind = rng.choice(len(DISCOUNT_SHARES), size, p=list(DISCOUNT_SHARES.values()))
    return _Prices(listed, shelf, coupon, discount_kind)


def _rows_with_repeats(lines: _Lines, prices: _Prices, rng: np.random.Generator) -> Integers:
    """Return the row to write for each line: its own, or for a repeat the one before it.

    Only a line that equals the one before it is a repeat, so the day's demand stays as drawn.
    """
    equals_previous = (
        (np.diff(lines.sku) == 0) & (np.diff(lines.quantity) == 0) & (np.diff(prices.coupon) == 0)
    )
    is_repeat = equals_previous & (rng.random(len(equals_previous)) < REPEAT_SHARE)
    rows = np.arange(len(lines.sku))
    rows[np.flatnonzero(is_repeat) + 1] -= 1
    return rows


def _price_columns(prices: _Prices) -> dict[str, pa.Array]:
    tenths = {
        "original_unit_price": prices.listed,
        "final_unit_price": prices.shelf - prices.coupon,
    }
    discount = prices.listed - prices.shelf
    for index, kind in enumerate(DISCOUNT_SHARES):
        tenths[f"{kind}_discount_per_unit"] = np.where(prices.discount_kind == index, discount, 0)
    tenths["coupon_discount_per_unit"] = prices.coupon
    return {name: _spell_money(amounts) for name, amounts in tenths.items()}


def _tenths(amounts: NDArray[np.float64]) -> Integers:
    return np.rint(10 * amounts).astype(np.int64)


def _spell_money(tenths: Integers) -> pa.Array:
    amounts, codes = np.unique(tenths, return_inverse=True)
    return pa.array([f"{amount / 10:.1f}" for amount in amounts], pa.string()).take(codes)
