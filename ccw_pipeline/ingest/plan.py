"""The user's plan: the context and prices, such as promotions, of dates that are still to come."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.categories import typed
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import MISSING, Sheet
from ccw_pipeline.ingest.orders.lines import read_skus
from ccw_pipeline.ingest.sources import id_columns, id_names, read_source


def read_plan(data: Data, demand: pd.DataFrame | None = None) -> pd.DataFrame | None:
    """The plan's ``date``, ``sku``, ``context_*`` and ``price``, from columns named as the orders'.

    A row without a SKU applies to all. ``demand`` needs just a row for each SKU. It says which
    context is text, and which SKUs a row stands for when it names only a store or only a product.
    """
    if data.plan is None:
        return None
    columns = data.columns
    price = columns.price or ("price" if columns.revenue else columns.amount)
    wanted = Wanted(
        {columns.date: "data.columns.date"},
        [*id_names(columns), *columns.context, "price"],
        {columns.date: ["date"], "price": [price]},
    )
    _, sheets = read_source(data.plan, "data.plan", wanted, data)
    tables = [_type_rows(sheet, data, demand) for sheet in sheets]
    names = [f"context_{name}" for name in columns.context]
    return pd.concat(tables, ignore_index=True).reindex(columns=["date", "sku", *names, "price"])


def _type_rows(sheet: Sheet, data: Data, demand: pd.DataFrame | None) -> pd.DataFrame:
    columns, size = data.columns, len(sheet.line)
    numbers = read_numbers(sheet, [*columns.context, "price"], data.decimal)
    if not numbers:
        raise InputError(
            f"{sheet.name}: the plan has no price, and no column named in data.columns.context; "
            "add one."
        )
    stamps = read_stamps(sheet, columns.date, data)
    rows = pd.DataFrame({"date": pd.DatetimeIndex(stamps).normalize()})
    # A plan is short and each row changes a decision, so none is passed over.
    bad = np.isnat(stamps)
    for name in filter(numbers.__contains__, columns.context):
        column = f"context_{name}"
        as_words = None if demand is None else demand[column].dtype.kind != "f"
        rows[column] = typed(sheet.columns[name], numbers[name], as_words)
        bad |= rows[column].isna().to_numpy() & ~sheet.columns[name].matching(MISSING)
    if "price" in numbers:
        rows["price"] = numbers["price"]
        bad |= ~(numbers["price"] > 0) & ~sheet.columns["price"].matching(MISSING)

    whole = id_columns(sheet, columns)
    names = whole or [name for name in columns.sku if name in sheet.columns]
    given = np.array([~sheet.columns[name].matching("^$") for name in names]).reshape(
        len(names), size
    )
    sku = (read_skus(sheet, columns, whole).column if whole else pa.repeat("", size)).to_pandas()
    rows["sku"] = sku.mask(sku == "")
    partial = given.any(axis=0) & rows["sku"].isna().to_numpy()
    if demand is None or len(columns.sku) == 1:
        bad |= partial
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{sheet.name}, line {sheet.line[row]}: cannot read {sheet.excerpt(row)}; "
            "correct or remove it."
        )
    if demand is None or not partial.any():
        return rows
    # Rows for whole SKUs come last, so that they win.
    parts = pd.DataFrame({name: sheet.columns[name].column.to_pandas() for name in names})
    spread = _skus_of(parts[partial], demand["sku"].drop_duplicates(), columns.sku)
    return pd.concat([rows.loc[spread.index].assign(sku=spread), rows[~partial]])


def _skus_of(parts: pd.DataFrame, skus: pd.Series, names: tuple[str, ...]) -> pd.Series:
    """Every SKU that has the parts that a row gives, under that row's index."""
    known = skus.str.split("/", n=len(names) - 1, expand=True).set_axis(names, axis=1)
    found = []
    for _, alike in parts.groupby([parts[name] != "" for name in parts]):
        keys = [name for name in alike if alike[name].iloc[0]]
        listed = skus.rename(0).to_frame().set_index([known[key] for key in keys])
        found.append(alike[keys].join(listed, on=keys, how="inner")[0])
    return pd.concat(found)
