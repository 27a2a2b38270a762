"""Writing a simulated world as JD.com's two CSV files, with stock and open orders beside them."""

from pathlib import Path

import numpy as np
import pandas as pd

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.sample.orders import write_orders
from ccw_pipeline.ingest.sample.world import START, World, make_world, random_ids

ORDERS_FILE = "JD_order_data.csv"
SKUS_FILE = "JD_sku_data.csv"
# These two lie apart from the sales, so that the sample's folder can be given as the orders.
INVENTORY_FILE = "stock/inventory.csv"
OPEN_ORDERS_FILE = "stock/open_orders.csv"
SUPPLIERS = {"Harbour Wholesale": 2, "Northern Goods": 4, "Overseas Trading": 7}
"""Invented, each with its lead time."""
DELAYS = (0, 0, 1, 4)
"""The equally likely days by which the last supplier is late."""


def write_sample(
    out: Path, *, skus: int = 60, days: int = 120, lines: int | None = None, seed: int = 0
) -> World:
    """Write the order, SKU and stock files into ``out``, and return the world behind them.

    The same arguments give the same bytes.
    """
    world = make_world(skus, days, lines, seed)
    sales_rng = np.random.default_rng([seed, 1])
    supply_rng = np.random.default_rng([seed, 2])
    catalogue = _with_terms(_sku_table(world, sales_rng), supply_rng)
    inventory, open_orders = _stock_and_open_orders(world, supply_rng)
    tables = {
        SKUS_FILE: catalogue,
        INVENTORY_FILE: inventory,
        OPEN_ORDERS_FILE: pd.concat([open_orders, _receipts(catalogue, world, supply_rng)]),
    }
    drafts = {name: out / f".{Path(name).name}.part" for name in (*tables, ORDERS_FILE)}
    try:
        (out / INVENTORY_FILE).parent.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            table.to_csv(drafts[name], index=False, lineterminator="\n")
        write_orders(drafts[ORDERS_FILE], world, sales_rng)
        for name, draft in drafts.items():
            draft.replace(out / name)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another folder.") from None
    return world


def _sku_table(world: World, rng: np.random.Generator) -> pd.DataFrame:
    """Return the SKU table in JD's columns.

    Like JD's, it lacks some SKUs that sold, lists many that did not, and has one ID twice.
    """
    listed = np.flatnonzero(rng.random(len(world.skus)) > 0.035)
    listed = np.concatenate([listed, listed[:1]])
    unsold = random_ids(int(2.5 * len(world.skus)), rng).astype(str)
    size = len(listed) + len(unsold)
    has_attributes = rng.random(size) < 0.5
    launch_date = (np.datetime64(START) + rng.integers(0, 28, size)).astype(str)
    is_unsold = np.arange(size) >= len(listed)
    has_launch_date = is_unsold & (rng.random(size) < 0.1)
    kind = np.concatenate([1 + listed % 2, rng.integers(1, 3, len(unsold))])
    brand = rng.choice(random_ids(1 + size // 17, rng), size).astype(str)
    attribute1 = rng.integers(1, 5, size).astype(float)
    attribute2 = 10.0 * rng.integers(3, 11, size)
    table = pd.DataFrame(
        {
            "sku_ID": np.concatenate([np.array(world.skus)[listed], unsold]),
            "type": kind,
            "brand_ID": brand,
            "attribute1": np.where(has_attributes, attribute1.astype(str), "-"),
            "attribute2": np.where(has_attributes, attribute2.astype(str), "-"),
            "activate_date": np.where(has_launch_date, launch_date, ""),
            "deactivate_date": "",
            "unit_cost": np.concatenate([world.cost[listed], rng.choice(world.cost, len(unsold))]),
        }
    )
    return table.iloc[rng.permutation(size)]


def _with_terms(catalogue: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Return the SKU table with each row's supplier, lead time and pack size."""
    supplier = pd.Series(rng.choice(list(SUPPLIERS), len(catalogue)), catalogue.index)
    packs = rng.choice([1, 6, 12], len(catalogue))
    return catalogue.assign(supplier=supplier, lead_time=supplier.map(SUPPLIERS), pack_size=packs)


def _stock_and_open_orders(
    world: World, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the stock on hand and the open orders after the last day."""
    size = len(world.skus)
    daily_sales = world.units[:, -14:].mean(axis=1)
    on_hand = np.rint(daily_sales * rng.uniform(1, 8, size)).astype(int)
    on_order = np.rint(daily_sales * rng.uniform(1, 8, size)).astype(int)
    arrival = np.datetime64(START) + world.days + rng.integers(0, 3, size)
    is_ordered = rng.random(size) < 0.4

    # The last SKU is overbought, and the last open order comes after its shelf has emptied.
    on_hand[-1] += 300 * daily_sales[-1]
    late = np.flatnonzero(is_ordered[:-1])[-1:]
    arrival[late] += 10

    ids = pd.DataFrame({"sku_ID": world.skus})
    open_orders = ids.assign(quantity=on_order, date=arrival.astype(str))[is_ordered]
    return ids.assign(on_hand=on_hand), open_orders


def _receipts(catalogue: pd.DataFrame, world: World, rng: np.random.Generator) -> pd.DataFrame:
    """Return a received order for each week with the last of the suppliers, who is often late."""
    supplier, lead_time = list(SUPPLIERS.items())[-1]
    is_theirs = catalogue["sku_ID"].isin(world.skus) & (catalogue["supplier"] == supplier)
    skus = catalogue.loc[is_theirs, "sku_ID"]
    last_day = world.days - lead_time - max(DELAYS) if len(skus) else 0
    placed = np.datetime64(START) + np.arange(0, last_day, 7)
    due = placed + lead_time
    orders = {
        "sku_ID": np.resize(skus, len(placed)),
        "quantity": 24,
        "date": due.astype(str),
        "order_date": placed.astype(str),
        "received_date": (due + rng.choice(DELAYS, len(placed))).astype(str),
    }
    return pd.DataFrame(orders)
