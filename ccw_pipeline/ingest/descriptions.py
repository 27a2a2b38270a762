"""What describes a SKU: its name, supplier, price group and attributes, from either table."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ccw_pipeline.config.data import Columns
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.store import Home
from ccw_pipeline.tables import read_table

FILE = "descriptions.parquet"
"""In ``raw/``: the latest describing cells of each sold SKU, as text.

A colon before each of the user's column names keeps it apart from ours.
"""
TIER_STEP = 1 << 40
"""More seconds than lie between any two dates, so that a line's tier outranks its time."""


def named_descriptions(columns: Columns) -> dict[str, str]:
    """Return the describing columns that the user named, each with the key of its setting."""
    named = {
        "name": [columns.name],
        "supplier": [columns.supplier],
        "tax_rate": [columns.tax_rate],
        "price_group": columns.price_group,
        "attributes": columns.attributes or (),
    }
    return {name: f"data.columns.{key}" for key, names in named.items() for name in names if name}


def described_in_orders(columns: Columns) -> list[str]:
    """Return the columns of the orders whose latest cell is kept for each SKU."""
    # The parts of a compound ID are kept to find its row in a product table.
    parts = columns.sku if len(columns.sku) > 1 else ()
    names = [*named_descriptions(columns), columns.supplier or "supplier", *parts]
    return list(dict.fromkeys(names))


def latest_descriptions(sheet: Sheet, lines: pa.Table, columns: Columns) -> pd.DataFrame:
    """Return a row for each SKU, with its latest ``stamp`` and filled cell of each description.

    Any sale comes before any other line, since those often hold a remark in place of the name.
    """
    skus = lines["sku"].combine_chunks()
    stamp = lines["stamp"].to_numpy()
    is_readable = lines["reason"].to_numpy() < 0
    is_unpaid = lines["price"].to_numpy() <= 0
    is_sale = (lines["quantity"].to_numpy() > 0) & ~is_unpaid
    tier = np.where(is_sale, 2, 1)
    priority = np.where(is_readable, tier * TIER_STEP + stamp.view(np.int64), -1)

    rows = _best_rows(skus, priority)
    has_line = rows >= 0
    latest = pd.DataFrame(
        {"sku": skus.dictionary.filter(has_line).to_pandas(), "stamp": stamp[rows[has_line]]}
    )
    for name in described_in_orders(columns):
        if name in sheet.columns:
            cells = sheet.columns[name]
            rows = _best_rows(skus, np.where(cells.is_blank(), -1, priority))[has_line]
            codes = pa.array(cells.codes[rows], mask=rows < 0)
            latest[f":{name}"] = cells.values.take(codes).to_pandas()
    return latest.astype({"sku": str})


def _best_rows(skus: pa.DictionaryArray, priority: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return each SKU's last row of the highest priority; -1 if all its priorities are negative."""
    sku = skus.indices.to_numpy()
    highest = np.zeros(len(skus.dictionary), int)
    np.maximum.at(highest, sku, priority)
    winners = np.flatnonzero(priority == highest[sku])
    rows = np.full(len(skus.dictionary), -1)
    np.maximum.at(rows, sku[winners], winners)
    return rows


def merge_descriptions(parts: list[pd.DataFrame], respelled: dict[str, str]) -> pd.DataFrame:
    """Return each SKU's latest cells over several exports. ``respelled`` maps old IDs to new."""
    rows = pd.concat(parts, ignore_index=True).sort_values("stamp", kind="stable")
    rows["sku"] = rows["sku"].replace(respelled)
    return rows.drop(columns="stamp").groupby("sku", as_index=False).last()


def stored_descriptions(home: Home) -> pd.DataFrame:
    """Return the stored descriptions, indexed by SKU, under the user's own column names."""
    if not (home.raw / FILE).exists():
        return pd.DataFrame(index=pd.Index([], dtype=str, name="sku"))
    return read_table(home.raw / FILE).set_index("sku").rename(columns=lambda name: name[1:])
