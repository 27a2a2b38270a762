"""What describes a SKU: its name, supplier, price group and attributes, from either table."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Columns
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.store import Home
from ccw_pipeline.tables import read_table

JD_ATTRIBUTES = ("type", "brand_ID", "attribute1", "attribute2")
FILE = "descriptions.parquet"
"""In ``raw/``: the orders' last word on each sold SKU, as text. Names begin with a colon."""


def named_descriptions(columns: Columns) -> dict[str, str]:
    """The describing columns that the user named, each with its setting."""
    named = {
        "name": [columns.name],
        "supplier": [columns.supplier],
        "tax_rate": [columns.tax_rate],
        "price_group": columns.price_group,
        "attributes": columns.attributes or (),
    }
    return {name: f"data.columns.{key}" for key in named for name in named[key] if name}


def described_in_orders(columns: Columns) -> list[str]:
    """The columns of the orders to keep for each SKU. Its parts find its row in a product table."""
    parts = columns.sku if len(columns.sku) > 1 else ()
    return list(
        dict.fromkeys([*named_descriptions(columns), columns.supplier or "supplier", *parts])
    )


def latest_descriptions(sheet: Sheet, lines: pa.Table, columns: Columns) -> pd.DataFrame:
    """Each SKU's last filled cells. Sales come first: other lines often hold remarks for a name."""
    names = [name for name in described_in_orders(columns) if name in sheet.columns]
    skus = lines["sku"].combine_chunks()
    sku, stamp = skus.indices.to_numpy(), lines["stamp"].to_numpy()
    sold = (lines["quantity"].to_numpy() > 0) & ~(lines["price"].to_numpy() <= 0)
    standing = np.where(lines["reason"].to_numpy() < 0, stamp.view(np.int64) + (sold + 1 << 40), -1)

    def last_rows(standing: np.ndarray) -> np.ndarray:
        best, rows = np.zeros(len(skus.dictionary), int), np.full(len(skus.dictionary), -1)
        np.maximum.at(best, sku, standing)
        winners = np.flatnonzero(standing == best[sku])
        np.maximum.at(rows, sku[winners], winners)
        return rows

    rows = last_rows(standing)
    seen = rows >= 0
    last = pd.DataFrame(
        {"sku": skus.dictionary.filter(seen).to_pandas(), "stamp": stamp[rows[seen]]}
    )
    for name in names:
        cells = sheet.columns[name]
        rows = last_rows(np.where(cells.matching("^$"), -1, standing))[seen]
        last[f":{name}"] = cells.values.take(pa.array(cells.codes[rows], mask=rows < 0)).to_pandas()
    return last.astype({"sku": str})


def merge_descriptions(parts: list[pd.DataFrame], respelled: dict[str, str]) -> pd.DataFrame:
    """Return the last word of several exports, with some IDs ``respelled``."""
    rows = pd.concat(parts, ignore_index=True).sort_values("stamp", kind="stable")
    rows["sku"] = rows["sku"].replace(respelled)
    return rows.drop(columns="stamp").groupby("sku", as_index=False).last()


def stored_descriptions(home: Home) -> pd.DataFrame:
    """What the orders said, by SKU, under the columns' own names."""
    if not (home.raw / FILE).exists():
        return pd.DataFrame(index=pd.Index([], dtype=str, name="sku"))
    return read_table(home.raw / FILE).set_index("sku").rename(columns=lambda name: name[1:])
