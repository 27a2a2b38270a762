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
from ccw_pipeline.ingest.cells.ids import read_ids
from ccw_pipeline.ingest.cells.numbers import read_flags, read_numbers
from ccw_pipeline.ingest.descriptions import described_in_orders
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Floats, Sheet, encode
from ccw_pipeline.ingest.limits import MAX_AMOUNT, MAX_QUANTITY
from ccw_pipeline.ingest.orders.amounts import known_cost, net_price, per_unit, zero_if_tiny
from ccw_pipeline.ingest.orders.baskets import (
    Baskets,
    is_cancelled,
    is_filtered,
    read_baskets,
    with_order_cells,
)
from ccw_pipeline.ingest.orders.measures import UNNAMED_UNIT, pieces_per_line, read_currencies
from ccw_pipeline.ingest.orders.not_data import is_not_data
from ccw_pipeline.ingest.orders.tax import UNNAMED_RATE, UNNAMED_TAX
from ccw_pipeline.ingest.orders.versions import HASH_MULTIPLIER, line_keys, order_keys
from ccw_pipeline.ingest.orders.wide import with_every_column
from ccw_pipeline.ingest.row_warnings import warn_of_unknowns, warn_of_unreadable
from ccw_pipeline.ingest.set_aside import Reason, first_reason
from ccw_pipeline.ingest.vocabulary import VOCABULARY

JD_GIFT = "gift_item"
BEGINNING = 16
"""So many of a line's first characters usually hold the ID of its order."""
AMOUNTS = ("quantity", "price", "regular_price", "cost", "stock")
MAY_BE_IN_SKU_TABLE = {
    "cost",
    "table_sku",
    "attributes",
    "name",
    "supplier",
    "price_group",
    "tax_rate",
}
"""The keys of ``[data.columns]`` whose columns the orders need not have."""


class _Sales(NamedTuple):
    """When each line sold what, how many, and at which net price."""

    stamp: Dates
    sku: Cells
    quantity: Floats
    price: Floats
    gift: Floats
    sold_out: Floats
    """This and ``gift`` are 1 or 0, or NaN for an unreadable cell."""


def wanted_in_orders(data: Data) -> Wanted:
    """Return the columns to read of the orders."""
    columns = data.columns
    usual = VOCABULARY["usual_names"]
    # Unless the user names these two, they are optional, and found under their usual names.
    left_to_default = [
        key
        for key in ("line", "currency")
        if getattr(columns, key) == Columns.model_fields[key].default
    ]
    required: dict[str, str] = {}
    for key, value in columns:
        if key in MAY_BE_IN_SKU_TABLE or key in left_to_default:
            continue
        for name in value if isinstance(value, tuple) else [value]:
            if name and isinstance(name, str):
                required[name] = f"data.columns.{key}"
    required |= dict.fromkeys(data.include, "data.include")
    required |= dict.fromkeys(data.exclude, "data.exclude")
    optional = [JD_GIFT, columns.amount, columns.cost, *described_in_orders(columns)]
    noticed = {getattr(columns, key): usual[key] for key in left_to_default}
    noticed |= {UNNAMED_UNIT: usual["unit"], UNNAMED_TAX: usual["tax"], UNNAMED_RATE: usual["rate"]}
    wanted = Wanted(required, list(filter(None, optional)), noticed=noticed)
    return with_every_column(wanted, data) if data.layout == "wide" else wanted


def read_skus(sheet: Sheet, columns: Columns, names: Sequence[str] = ()) -> Cells:
    """Return each row's SKU, from the columns ``names`` or else ``columns.sku``.

    A product without a code goes by its name and variant.
    """
    names = names or columns.sku
    if columns.name not in sheet.columns:
        return read_ids(sheet, names)
    product = sheet.columns[names[-1]]
    has_no_code = product.is_blank() | (names[-1] == columns.name)
    if has_no_code.any():
        labels = _labels(sheet, sheet.columns[columns.name], columns.variant)
        product = Cells.of(pc.if_else(has_no_code, labels, product.column))
    labelled = dataclasses.replace(sheet, columns=sheet.columns | {names[-1]: product})
    return read_ids(labelled, names)


def _labels(sheet: Sheet, name: Cells, variants: Sequence[str]) -> pa.Array:
    """Return each row's name, with its variants after slashes."""
    labels = name.column
    for column in variants:
        if column in sheet.columns:
            variant = sheet.columns[column]
            longer = pc.binary_join_element_wise(labels, variant.column, "/")
            labels = pc.if_else(variant.is_blank() | name.is_blank(), labels, longer)
    return labels


def type_lines(sheet: Sheet, data: Data) -> pa.Table:
    """Return a typed row for every line, with a ``reason`` where the line is no readable sale."""
    columns = data.columns
    size = len(sheet.line)
    baskets = read_baskets(sheet, columns.order)
    if columns.order:
        sheet = with_order_cells(sheet, [columns.order, *data.order_cells], baskets)
    numbers = read_numbers(sheet, columns.numeric, data.decimal)
    sales = _read_sales(sheet, data, numbers, baskets)
    reason = _first_fault(sheet, data, sales, baskets)
    used = reason.isna().to_numpy()
    warn_of_unreadable(sheet, reason)

    amounts = _amounts(sheet, columns, numbers, sales, used)
    pieces = pieces_per_line(sheet, sales.sku, used, data)
    if pieces is not None:
        amounts["quantity"] = sales.quantity * pieces
        for name in {"price", "regular_price", "cost"} & set(amounts):
            amounts[name] = (amounts[name] / pieces).round(10)
    return pa.table(
        {
            "line": sheet.line,
            "stamp": sales.stamp,
            "sku": sales.sku.encoded,
            **{name: _column(amounts.get(name), size, pa.float64()) for name in AMOUNTS},
            **_context(sheet, columns, numbers, used),
            "order_key": _column(order_keys(sheet, data), size, pa.uint64()),
            "line_key": _column(
                line_keys(sheet, columns, sales.sku, sales.quantity), size, pa.uint64()
            ),
            "currency": read_currencies(sheet, columns),
            "gift": sales.gift == 1,
            "sold_out": sales.sold_out == 1,
            "reason": reason.cat.codes.to_numpy(),
            **{f"text_{place}": part for place, part in enumerate(sheet.original)},
        }
    )


def _column(values: np.ndarray | None, size: int, kind: pa.DataType) -> pa.Array:
    """Return the values with null for NaN, or ``size`` nulls in place of None."""
    return pa.nulls(size, kind) if values is None else pa.array(values, kind, from_pandas=True)


def _read_sales(sheet: Sheet, data: Data, numbers: dict[str, Floats], baskets: Baskets) -> _Sales:
    columns = data.columns
    if columns.quantity == 1:
        quantity = np.ones(len(sheet.line))
    else:
        quantity = zero_if_tiny(numbers[columns.quantity])
    sold_out = _optional_flags(sheet, columns.sold_out)
    if columns.in_stock:
        cells = sheet.columns[columns.in_stock]
        not_in_stock = np.where(cells.has_value(), 1 - read_flags(cells), 0)
        sold_out = np.maximum(sold_out, not_in_stock)
    return _Sales(
        stamp=read_stamps(sheet, columns.date, data),
        sku=read_skus(sheet, columns),
        quantity=quantity,
        price=net_price(sheet, numbers, quantity, baskets, columns),
        gift=_optional_flags(sheet, columns.gift or JD_GIFT),
        sold_out=sold_out,
    )


def _optional_flags(sheet: Sheet, name: str | None) -> Floats:
    """Return a column's flags, or zeros if the sheet has no such column."""
    return read_flags(sheet.columns[name]) if name in sheet.columns else np.zeros(len(sheet.line))


def _first_fault(sheet: Sheet, data: Data, sales: _Sales, baskets: Baskets) -> pd.Series:
    """Return why each line is no readable sale, or a missing value if it is one."""
    undated = np.isnat(sales.stamp)
    # NaN passes neither of these comparisons.
    has_quantity = np.abs(sales.quantity) <= MAX_QUANTITY
    has_price = np.abs(sales.price * sales.quantity) <= MAX_AMOUNT
    needs_price = (data.columns.amount in sheet.columns) & (sales.quantity != 0) & (sales.gift != 1)
    is_return = sales.quantity < 0
    faults = {
        Reason.NOT_DATA: is_not_data(sheet, data.columns, undated, sales.sku, baskets),
        Reason.BROKEN: sheet.broken,
        Reason.FILTERED: is_filtered(sheet, data),
        # A refund with a line of its own is a return, which takes its sale with it.
        Reason.CANCELLED: is_cancelled(sheet, data) & ~is_return,
        Reason.DATE: undated,
        Reason.SKU: sales.sku.is_blank(),
        Reason.QUANTITY: ~has_quantity,
        Reason.PRICE: needs_price & ~has_price,
        Reason.FLAG: np.isnan(sales.gift) | np.isnan(sales.sold_out),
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
    """Return how many lines repeat an earlier one exactly."""
    # Only lines that begin alike, and whose cells hash alike, need their text compared.
    beginning = sheet.original[0]
    if not pa.types.is_dictionary(beginning.type):
        beginning = encode(pc.utf8_slice_codeunits(beginning, 0, BEGINNING))
    hashes = beginning.indices.to_numpy().astype(np.uint64)
    for cells in sheet.columns.values():
        hashes *= HASH_MULTIPLIER
        hashes += cells.codes.view(np.uint32)
    ordered = np.sort(hashes)
    repeated_hashes = ordered[1:][np.diff(ordered) == 0]
    text = sheet.text(np.flatnonzero(pd.Series(hashes).isin(repeated_hashes)))
    return len(text) - pc.count_distinct(text).as_py()
