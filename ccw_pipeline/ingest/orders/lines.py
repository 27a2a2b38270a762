"""Giving types to one sheet of orders. What is done here depends on that sheet alone."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.ingest.cells.categories import holds_words, read_levels, read_words
from ccw_pipeline.ingest.cells.dates import Dates, read_stamps
from ccw_pipeline.ingest.cells.ids import TOTAL, read_ids
from ccw_pipeline.ingest.cells.numbers import read_flags, read_numbers
from ccw_pipeline.ingest.descriptions import described_in_orders
from ccw_pipeline.ingest.formats.header import Wanted, plain
from ccw_pipeline.ingest.formats.sheet import MISSING, Cells, Flags, Floats, Sheet, matches
from ccw_pipeline.ingest.limits import MAX_AMOUNT, MAX_QUANTITY
from ccw_pipeline.ingest.orders.amounts import denoise, known_cost, net_price, per_unit
from ccw_pipeline.ingest.orders.baskets import (
    Baskets,
    is_cancelled,
    is_filtered,
    read_baskets,
    with_order_cells,
)
from ccw_pipeline.ingest.orders.measures import UNNAMED_UNIT, pieces_per_line, read_currencies
from ccw_pipeline.ingest.orders.tax import UNNAMED_RATE, UNNAMED_TAX
from ccw_pipeline.ingest.orders.versions import line_keys, order_keys
from ccw_pipeline.ingest.orders.wide import with_every_column
from ccw_pipeline.ingest.set_aside import UNREADABLE, Reason, first_reason
from ccw_pipeline.ingest.vocabulary import VOCABULARY

JD_GIFT = "gift_item"
AMOUNTS = ("quantity", "price", "regular_price", "cost", "stock")
MAY_BE_ELSEWHERE = {
    "cost",
    "table_sku",
    "attributes",
    "name",
    "supplier",
    "price_group",
    "tax_rate",
}


def wanted_in_orders(data: Data) -> Wanted:
    """Return the columns to read. Cost is not required, since the SKU table may have it."""
    columns = data.columns
    usual = VOCABULARY["usual_names"]
    by_default = [
        key
        for key in ("line", "currency")
        if getattr(columns, key) == Columns.model_fields[key].default
    ]
    required: dict[str, str] = {}
    for key, value in columns:
        names = value if isinstance(value, tuple) else [value]
        if key not in MAY_BE_ELSEWHERE and key not in by_default:
            required |= {n: f"data.columns.{key}" for n in names if n and isinstance(n, str)}
    required |= dict.fromkeys(data.include, "data.include")
    required |= dict.fromkeys(data.exclude, "data.exclude")
    optional = [JD_GIFT, columns.amount, columns.cost, *described_in_orders(columns)]
    noticed = {getattr(columns, key): usual[key] for key in by_default}
    noticed |= {UNNAMED_UNIT: usual["unit"], UNNAMED_TAX: usual["tax"], UNNAMED_RATE: usual["rate"]}
    wanted = Wanted(required, list(filter(None, optional)), noticed=noticed)
    return with_every_column(wanted, data) if data.layout == "wide" else wanted


def read_skus(sheet: Sheet, columns: Columns, names: Sequence[str] = ()) -> Cells:
    """Each row's SKU, by default from ``columns.sku``. With no code, its name and variant."""
    names = names or columns.sku
    if columns.name not in sheet.columns:
        return read_ids(sheet, names)
    product, name = sheet.columns[names[-1]], sheet.columns[columns.name]
    uncoded = product.matching("^$") | (names[-1] == columns.name)
    if uncoded.any():
        label = name.column
        for variant in filter(None, map(sheet.columns.get, columns.variant)):
            longer = pc.binary_join_element_wise(label, variant.column, "/")
            label = pc.if_else(variant.matching("^$") | name.matching("^$"), label, longer)
        product = Cells.of(pc.if_else(uncoded, label, product.column))
    labelled = dataclasses.replace(sheet, columns=sheet.columns | {names[-1]: product})
    return read_ids(labelled, names)


def type_lines(sheet: Sheet, data: Data) -> pa.Table:
    """Return a typed row for every line, with a ``reason`` where the line is no readable sale."""
    columns = data.columns
    size = len(sheet.line)
    baskets = read_baskets(sheet, columns.order)
    if columns.order:
        sheet = with_order_cells(sheet, [columns.order, *data.order_cells], baskets)
    numbers = read_numbers(sheet, columns.numeric, data.decimal)
    quantity = np.ones(size) if columns.quantity == 1 else denoise(numbers[columns.quantity])
    price = net_price(sheet, numbers, quantity, baskets, columns)
    sales = _Sales(
        read_stamps(sheet, columns.date, data), read_skus(sheet, columns), quantity, price
    )
    gift, sold_out = _read_marks(sheet, columns)
    reason = _first_fault(sheet, data, sales, baskets, gift, sold_out)
    used = reason.isna().to_numpy()
    warn_of_unreadable(sheet, reason)

    amounts = _amounts(sheet, columns, numbers, sales, used)
    if (pieces := pieces_per_line(sheet, sales.sku, used, data)) is not None:
        amounts["quantity"] = quantity * pieces
        for name in {"price", "regular_price", "cost"} & set(amounts):
            amounts[name] = (amounts[name] / pieces).round(10)
    keys = {
        "order_key": order_keys(sheet, data),
        "line_key": line_keys(sheet, columns, sales.sku, quantity),
    }
    return pa.table(
        {
            "line": sheet.line,
            "stamp": sales.stamp,
            "sku": sales.sku.encoded,
            **{name: _column(amounts.get(name), size, pa.float64()) for name in AMOUNTS},
            **_context(sheet, columns, numbers, used),
            **{name: _column(values, size, pa.uint64()) for name, values in keys.items()},
            "currency": read_currencies(sheet, columns),
            "gift": gift == 1,
            "sold_out": sold_out == 1,
            "reason": reason.cat.codes.to_numpy(),
            **{f"text_{n}": part for n, part in enumerate(sheet.original)},
        }
    )


class _Sales(NamedTuple):
    """When each line sold what, how many, and at which net price."""

    stamp: Dates
    sku: Cells
    quantity: Floats
    price: Floats


def _column(values: np.ndarray | None, size: int, kind: pa.DataType) -> pa.Array:
    return pa.nulls(size, kind) if values is None else pa.array(values, kind, from_pandas=True)


def _read_marks(sheet: Sheet, columns: Columns) -> tuple[Floats, Floats]:
    """Return whether each line is a gift, and whether it sold out; NaN for an unreadable cell."""
    gift, sold_out = (
        read_flags(sheet.columns[name]) if name in sheet.columns else np.zeros(len(sheet.line))
        for name in (columns.gift or JD_GIFT, columns.sold_out or "")
    )
    if columns.in_stock:
        cells = sheet.columns[columns.in_stock]
        sold_out = np.maximum(sold_out, np.where(cells.matching(MISSING), 0, 1 - read_flags(cells)))
    return gift, sold_out


def _first_fault(
    sheet: Sheet, data: Data, sales: _Sales, baskets: Baskets, gift: Floats, sold_out: Floats
) -> pd.Series:
    """Return why each line is no readable sale, where it is none."""
    stamp, sku, quantity, price = sales
    bad_price = ~(np.abs(price * quantity) <= MAX_AMOUNT) & (quantity != 0) & (gift != 1)
    is_heading = _heads_an_order(sku, baskets) & ~sheet.broken
    faults = {
        Reason.NOT_DATA: _not_data(sheet, data.columns, np.isnat(stamp), sku) | is_heading,
        Reason.BROKEN: sheet.broken,
        Reason.FILTERED: is_filtered(sheet, data),
        # A refund with a line of its own is a return, which takes its sale with it.
        Reason.CANCELLED: is_cancelled(sheet, data) & ~(quantity < 0),
        Reason.DATE: np.isnat(stamp),
        Reason.SKU: sku.matching("^$"),
        Reason.QUANTITY: ~(np.abs(quantity) <= MAX_QUANTITY),
        Reason.PRICE: bad_price & (data.columns.amount in sheet.columns),
        Reason.FLAG: np.isnan(gift + sold_out),
    }
    return first_reason(faults)


def _amounts(
    sheet: Sheet, columns: Columns, numbers: dict[str, Floats], sales: _Sales, used: Flags
) -> dict[str, Floats]:
    """Return those of the ``AMOUNTS`` that the sheet has."""
    amounts = {"quantity": sales.quantity, "price": sales.price}
    if columns.regular_price in numbers:
        amounts["regular_price"] = known_cost(numbers[columns.regular_price])
    if columns.cost in numbers:
        amounts["cost"] = known_cost(numbers[columns.cost])
        warn_of_unknowns(sheet, columns.cost, amounts["cost"], used)
    if columns.stock in numbers:
        amounts["stock"] = numbers[columns.stock]
        warn_of_unknowns(sheet, columns.stock, amounts["stock"], used)
    if columns.line_cost in numbers:
        of_line = known_cost(np.abs(numbers[columns.line_cost]))
        of_unit = per_unit(of_line, np.abs(sales.quantity)).round(10)
        stated = amounts.get("cost", of_unit)
        amounts["cost"] = np.where(np.isnan(stated), of_unit, stated)
    return amounts


def _context(
    sheet: Sheet, columns: Columns, numbers: dict[str, Floats], used: Flags
) -> dict[str, pa.Array]:
    """Return each context as numbers and as words. They are numbered, so no name reaches SQL."""
    typed = {}
    for place, name in enumerate(columns.context):
        levels = read_levels(sheet.columns[name], numbers[name])
        words = read_words(sheet.columns[name])
        if not holds_words(pd.Series(levels), words.to_pandas()):
            warn_of_unknowns(sheet, name, levels, used)
        typed[f"context_{place}"] = pa.array(levels, pa.float64(), from_pandas=True)
        typed[f"words_{place}"] = words
    return typed


def count_repeats(sheet: Sheet) -> int:
    """How many lines repeat an earlier one exactly."""
    mixed = np.zeros(len(sheet.line), np.uint64)
    for cells in sheet.columns.values():  # Only lines whose cells agree need their text compared.
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed += cells.codes.view(np.uint32)
    ordered = np.sort(mixed)
    text = sheet.text(np.flatnonzero(pd.Series(mixed).isin(ordered[1:][np.diff(ordered) == 0])))
    return len(text) - pc.count_distinct(text).as_py()


def warn_of_unreadable(sheet: Sheet, reason: pd.Series) -> None:
    """Say how many lines cannot be read, and show the first."""
    if (unreadable := reason.isin(UNREADABLE).to_numpy()).any():
        row = int(unreadable.argmax())
        sheet.warnings.append(
            f"{sheet.name}: {unreadable.sum():,} of {len(reason):,} lines cannot be read; the "
            f"first is line {sheet.line[row]} ({reason[row]}): {sheet.excerpt(row)}."
        )


def warn_of_unknowns(sheet: Sheet, name: str | None, values: Floats, used: Flags) -> None:
    """Say so when cells of an optional column held something that could not be used."""
    if name is None or name not in sheet.columns:
        return
    cells = sheet.columns[name]
    if (lost := used & np.isnan(values) & ~cells.matching(MISSING)).any():
        marked = np.isin(np.arange(len(cells.values)), cells.codes[lost])
        sheet.warnings.append(
            f"{sheet.place(name, marked)} is not a usable number ({lost.sum():,} such), "
            "and counts as unknown."
        )


def _heads_an_order(sku: Cells, baskets: Baskets) -> Flags:
    """Some exports begin an order with a line of totals, which names no product."""
    unnamed, orders = sku.matching("^$"), pd.Series(baskets)
    if not unnamed.any():
        return unnamed
    return unnamed & (~orders.duplicated() & orders.isin(baskets[~unnamed])).to_numpy()


def _not_data(sheet: Sheet, columns: Columns, undated: Flags, ids: Cells) -> Flags:
    """Totals, repeats of the header, a row of units above the table and notes below it."""
    sku = sheet.columns[columns.sku[0]]
    rows = np.flatnonzero(undated)
    text = sheet.text(rows)
    total = rf'^[\s",;|]*{TOTAL}([\s",;|]|$)'
    is_total = matches(text, total)
    dates = sheet.columns[columns.date]
    names = dates.values.take(dates.codes[rows]).to_pylist()
    is_header = np.array([plain(name) == plain(columns.date) for name in names], bool)
    edges = [len(undated) and int(ends.argmin()) for ends in (undated, undated[::-1])]
    outside = (rows < edges[0]) | (rows >= len(undated) - edges[1])
    no_sku = (sku.matching("^$") & ids.matching("^$") & ~sheet.broken)[rows]
    one_cell = matches(text, rf'^("[^"]*"|[^{sheet.delimiter or ","}]*)[\s,;|]*$')

    # A day's subtotal has a date, but so has a product called "sum".
    flags = sku.matching(f"^{TOTAL}$") & (undated | sku.matching("(?i)total|计"))
    flags[rows] |= is_total | is_header | (outside & (no_sku | one_cell))
    if columns.order:  # A line of totals at the end has taken the last order's date.
        unnamed = np.flatnonzero(ids.matching("^$"))
        flags[unnamed] |= matches(sheet.text(unnamed), total)
    return flags
