"""Writing a simulated world as JD.com's two CSV files, with the dirt that the real ones have."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pcsv

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.sample.world import (
    COUPON_DEPTH,
    COUPON_SHARE,
    NEW_LINE,
    PAID_SHARE,
    START,
    Integers,
    World,
    hex_ids,
    make_world,
)

ORDERS_FILE, SKUS_FILE = "JD_order_data.csv", "JD_sku_data.csv"
INVENTORY_FILE, OPEN_ORDERS_FILE = "stock/inventory.csv", "stock/open_orders.csv"
"""Apart from the sales, so that the sample's folder can be given as the orders."""
SUPPLIERS = {"Harbour Wholesale": 2, "Northern Goods": 4, "Overseas Trading": 7}
"""Invented, each with its lead time."""
DELAYS = (0, 0, 1, 4)
GIFT_SHARE = 0.17
NEGATIVE_SHARE = 1 - PAID_SHARE - GIFT_SHARE
REPEAT_SHARE = 0.016


def write_sample(
    out: Path, *, skus: int = 60, days: int = 120, lines: int | None = None, seed: int = 0
) -> World:
    """Write the order, SKU and stock files into ``out``. The same arguments give the same bytes."""
    world = make_world(skus, days, lines, seed)
    rng = np.random.default_rng([seed, 1])
    tables = _with_supply(_sku_table(world, rng), world, np.random.default_rng([seed, 2]))
    drafts = {name: out / f".{Path(name).name}.part" for name in (*tables, ORDERS_FILE)}
    try:
        (out / INVENTORY_FILE).parent.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            table.to_csv(drafts[name], index=False, lineterminator="\n")
        _write_orders(drafts[ORDERS_FILE], world, rng)
        for name, draft in drafts.items():
            draft.replace(out / name)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another folder.") from None
    return world


def _with_supply(
    skus: pd.DataFrame, world: World, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """The SKU table with terms of ordering, and the stock and orders after the last day."""
    supplier = pd.Series(rng.choice(list(SUPPLIERS), len(skus)), skus.index)
    packs = rng.choice([1, 6, 12], len(skus))
    skus = skus.assign(supplier=supplier, lead_time=supplier.map(SUPPLIERS), pack_size=packs)
    sold = pd.DataFrame({"sku_ID": world.skus})
    daily, size = world.units[:, -14:].mean(axis=1), len(sold)
    on_hand, due = (np.rint(daily * rng.uniform(1, 8, size)).astype(int) for _ in range(2))
    arrival = np.datetime64(START) + world.units.shape[1] + rng.integers(0, 3, size)
    is_ordered = rng.random(size) < 0.4
    # The last SKU is overbought, and the last open order comes after its shelf has emptied.
    on_hand[-1] += 300 * daily[-1]
    late = np.flatnonzero(is_ordered[:-1])[-1:]
    arrival[late] += 10
    ordered = sold.assign(quantity=due, date=arrival.astype(str))[is_ordered]
    return {
        SKUS_FILE: skus,
        INVENTORY_FILE: sold.assign(on_hand=on_hand),
        OPEN_ORDERS_FILE: pd.concat([ordered, _receipts(skus, world, rng)]),
    }


def _receipts(skus: pd.DataFrame, world: World, rng: np.random.Generator) -> pd.DataFrame:
    """Return a weekly order with the last of the suppliers, who is often late."""
    supplier, quoted = list(SUPPLIERS.items())[-1]
    sold = skus.loc[skus["sku_ID"].isin(world.skus) & (skus["supplier"] == supplier), "sku_ID"]
    days = np.arange(0, world.units.shape[1] - quoted - max(DELAYS), 7)
    days = days if len(sold) else days[:0]
    placed = np.datetime64(START) + days
    orders = {
        "sku_ID": np.resize(sold, len(days)),
        "quantity": 24,
        "date": (placed + quoted).astype(str),
        "order_date": placed.astype(str),
        "received_date": (placed + quoted + rng.choice(DELAYS, len(days))).astype(str),
    }
    return pd.DataFrame(orders)


def _write_orders(path: Path, world: World, rng: np.random.Generator) -> None:
    ids = pa.array(world.skus)
    options = pcsv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        for day in range(world.units.shape[1]):
            table = _orders_of(world, ids, day, rng)
            if day == 0:
                file.write(",".join(table.column_names).encode() + b"\n")
            pcsv.write_csv(table, file, options)


def _orders_of(world: World, ids: pa.Array, day: int, rng: np.random.Generator) -> pa.Table:
    """One day's lines, in order of time."""
    sku, quantity = _paid_lines(world.units[:, day], rng)
    paid = len(sku)
    gifts, negatives = rng.poisson(paid * np.array([GIFT_SHARE, NEGATIVE_SHARE]) / PAID_SHARE)
    sku = np.concatenate([sku, rng.choice(sku, gifts + negatives)])
    quantity = np.concatenate([quantity, np.ones(gifts + negatives, np.int64)])
    size = len(sku)
    gift, negative = np.arange(size) >= paid + negatives, np.arange(size) >= paid

    # Money is in whole tenths, so that the discounts add up exactly.
    listed = np.where(gift, 0, np.rint(10 * world.list_price[sku])).astype(np.int64)
    shelf = np.where(gift, 0, np.rint(10 * world.shelf_price[sku, day])).astype(np.int64)
    has_coupon = world.takes_coupons[sku] & (rng.random(size) < COUPON_SHARE)
    coupon = np.rint(has_coupon * COUPON_DEPTH * shelf).astype(np.int64)
    coupon = np.where(negative & ~gift, shelf + rng.integers(1, 50, size), coupon)
    kind = rng.choice(3, size, p=[0.85, 0.1, 0.05])

    # A repeat borrows the order of an equal line, so it leaves the day's demand as drawn.
    equal = (np.diff(sku) == 0) & (np.diff(quantity) == 0) & (np.diff(coupon) == 0)
    repeats = np.flatnonzero(equal & (rng.random(len(equal)) < REPEAT_SHARE)) + 1
    source = np.arange(size)
    source[repeats] -= 1
    second = rng.integers(0, 86_400, size)
    date = START + dt.timedelta(day)
    times = pa.array(np.datetime64(date, "s") + second).cast(pa.string())
    table = pa.table(
        {
            "order_ID": hex_ids(rng.integers(0, 16**10, size)),
            "user_ID": hex_ids(rng.integers(0, 16**10, size)),
            "sku_ID": ids.take(sku),
            "order_date": pa.repeat(date.isoformat(), size),
            "order_time": pc.binary_join_element_wise(times, "0", "."),
            "quantity": quantity,
            "type": 1 + sku % 2,
            "promise": pa.array(list("12345678---")).take(rng.integers(0, 11, size)),
            "original_unit_price": _money(listed),
            "final_unit_price": _money(shelf - coupon),
            "direct_discount_per_unit": _money((listed - shelf) * (kind == 0)),
            "quantity_discount_per_unit": _money((listed - shelf) * (kind == 1)),
            "bundle_discount_per_unit": _money((listed - shelf) * (kind == 2)),
            "coupon_discount_per_unit": _money(coupon),
            "gift_item": gift.astype(np.int64),
            "dc_ori": rng.integers(1, 60, size),
            "dc_des": rng.integers(1, 60, size),
        }
    )
    return table.take(source[np.argsort(second[source], kind="stable")])


def _paid_lines(units: Integers, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """Split each SKU's units into lines: their SKUs and quantities."""
    sku = np.repeat(np.arange(len(units)), units)
    starts = np.flatnonzero((np.diff(sku, prepend=-1) != 0) | (rng.random(len(sku)) < NEW_LINE))
    return sku[starts], np.diff(starts, append=len(sku))


def _money(tenths: Integers) -> pa.Array:
    amounts, where = np.unique(tenths, return_inverse=True)
    return pa.array([f"{amount / 10:.1f}" for amount in amounts], pa.string()).take(where)


def _sku_table(world: World, rng: np.random.Generator) -> pd.DataFrame:
    """Like JD's, it lacks some SKUs that sold, lists many that did not, and has one ID twice."""
    listed = np.flatnonzero(rng.random(len(world.skus)) > 0.035)
    listed = np.concatenate([listed, listed[:1]])
    unsold = hex_ids(rng.integers(0, 16**10, int(2.5 * len(world.skus)))).astype(str)
    size = len(listed) + len(unsold)
    described = rng.random(size) < 0.5
    launch = (np.datetime64(START) + rng.integers(0, 28, size)).astype(str)
    launched = (np.arange(size) >= len(listed)) & (rng.random(size) < 0.1)
    table = pd.DataFrame(
        {
            "sku_ID": np.concatenate([np.array(world.skus)[listed], unsold]),
            "type": np.concatenate([1 + listed % 2, rng.integers(1, 3, len(unsold))]),
            "brand_ID": rng.choice(hex_ids(rng.integers(0, 16**10, 1 + size // 17)), size),
            "attribute1": np.where(described, (1.0 * rng.integers(1, 5, size)).astype(str), "-"),
            "attribute2": np.where(described, (10.0 * rng.integers(3, 11, size)).astype(str), "-"),
            "activate_date": np.where(launched, launch, ""),
            "deactivate_date": "",
            "unit_cost": np.concatenate([world.cost[listed], rng.choice(world.cost, len(unsold))]),
        }
    )
    table["brand_ID"] = table["brand_ID"].map(bytes.decode)
    return table.iloc[rng.permutation(size)]
