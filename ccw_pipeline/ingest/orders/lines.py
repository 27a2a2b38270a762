"""Giving types to one sheet of orders. What is done here depends on that sheet alone."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.ingest.cells.categories import holds_words, read_levels, read_words
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.ids import TOTAL, read_ids
from ccw_pipeline.ingest.cells.numbers import currencies, read_flags, read_numbers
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
from ccw_pipeline.ingest.orders.wide import with_every_column
from ccw_pipeline.ingest.set_aside import UNREADABLE, Reason, first_reason

JD_GIFT = "gift_item"
MAY_BE_ELSEWHERE = {"cost", "table_sku", "attributes", "name", "supplier", "price_group"}


def wanted_in_orders(data: Data) -> Wanted:
    """The columns to read. Cost is not required, since the SKU table may have it."""
    columns, required = data.columns, dict[str, str]()
    for key, value in columns:
        names = value if isinstance(value, tuple) else [value]
        if key not in MAY_BE_ELSEWHERE:
            required |= {name: f"data.columns.{key}" for name in names if isinstance(name, str)}
    required |= dict.fromkeys(data.include, "data.include")
    required |= dict.fromkeys(data.exclude, "data.exclude")
    optional = [JD_GIFT, columns.amount, columns.cost, *described_in_orders(columns)]
    wanted = Wanted(required, list(filter(None, optional)))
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
    """A typed row for every line, with a ``reason`` where the line is no readable sale."""
    columns, size = data.columns, len(sheet.line)
    baskets = read_baskets(sheet, columns.order)
    if columns.order:
        sheet = with_order_cells(sheet, data.order_cells, baskets)
    numbers = read_numbers(sheet, columns.numeric, data.decimal)
    stamp, sku = read_stamps(sheet, columns.date, data), read_skus(sheet, columns)
    priced, unknown = columns.amount in numbers, np.broadcast_to(np.nan, size)
    quantity = np.ones(size) if columns.quantity == 1 else denoise(numbers[columns.quantity])
    price = net_price(sheet, numbers, quantity, baskets, columns)
    gift, sold_out = (
        read_flags(sheet.columns[name]) if name in sheet.columns else np.zeros(size)
        for name in (columns.gift or JD_GIFT, columns.sold_out or "")
    )
    if columns.in_stock:
        cells = sheet.columns[columns.in_stock]
        sold_out = np.maximum(sold_out, np.where(cells.matching(MISSING), 0, 1 - read_flags(cells)))
    bad_price = ~(np.abs(price * quantity) <= MAX_AMOUNT) & (quantity != 0) & (gift != 1)
    faults = {
        Reason.NOT_DATA: _not_data(sheet, columns, np.isnat(stamp), sku)
        | _heads_an_order(sku, baskets) & ~sheet.broken,
        Reason.BROKEN: sheet.broken,
        Reason.FILTERED: is_filtered(sheet, data),
        # A refund with a line of its own is a return, which takes its sale with it.
        Reason.CANCELLED: is_cancelled(sheet, data) & ~(quantity < 0),
        Reason.DATE: np.isnat(stamp),
        Reason.SKU: sku.matching("^$"),
        Reason.QUANTITY: ~(np.abs(quantity) <= MAX_QUANTITY),
        Reason.PRICE: bad_price & priced,
        Reason.FLAG: np.isnan(gift + sold_out),
    }
    reason = first_reason(faults)
    context = {name: read_levels(sheet.columns[name], numbers[name]) for name in columns.context}
    words = {name: read_words(sheet.columns[name]) for name in columns.context}
    cost, regular = (
        known_cost(numbers[name]) if name in numbers else unknown
        for name in (columns.cost or "", columns.regular_price or "")
    )
    stock = numbers.get(columns.stock or "", unknown)

    warn_of_unreadable(sheet, reason)
    if priced and len(signs := currencies(sheet.columns[columns.amount])) > 1:
        sheet.warnings.append(
            f"{sheet.name}: {columns.amount} mixes {' and '.join(signs)}, and none was converted; "
            "export one currency."
        )
    for name, values in [(columns.cost, cost), (columns.stock, stock)]:
        warn_of_unknowns(sheet, name, values, reason.isna().to_numpy())
    for name, values in context.items():
        if not holds_words(pd.Series(values), words[name].to_pandas()):
            warn_of_unknowns(sheet, name, values, reason.isna().to_numpy())
    if columns.line_cost in numbers:
        of_line = per_unit(known_cost(np.abs(numbers[columns.line_cost])), np.abs(quantity))
        cost = np.where(np.isnan(cost), of_line.round(10), cost)
    amounts = {
        "quantity": quantity,
        "price": price,
        "regular_price": regular,
        "cost": cost,
        "stock": stock,
        # Numbered, so that no name that a user chose ever reaches SQL.
        **{f"context_{n}": values for n, values in enumerate(context.values())},
    }
    return pa.table(
        {
            "line": sheet.line,
            "stamp": stamp,
            "sku": sku.encoded,
            **{
                name: pa.nulls(size, pa.float64())
                if values is unknown
                else pa.array(values, pa.float64(), from_pandas=True)
                for name, values in amounts.items()
            },
            "gift": gift == 1,
            "sold_out": sold_out == 1,
            **{f"words_{n}": values for n, values in enumerate(words.values())},
            "reason": reason.cat.codes.to_numpy(),
            **{f"text_{n}": part for n, part in enumerate(sheet.original)},
        }
    )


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
