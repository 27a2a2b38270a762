"""Giving types to one sheet of orders. What is done here depends on that sheet alone."""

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
from ccw_pipeline.ingest.formats.sheet import MISSING, Flags, Floats, Sheet, matches
from ccw_pipeline.ingest.limits import MAX_AMOUNT, MAX_QUANTITY, MIN_AMOUNT
from ccw_pipeline.ingest.set_aside import UNREADABLE, Reason, first_reason

JD_GIFT = "gift_item"


def wanted_in_orders(columns: Columns) -> Wanted:
    """The columns to read. Cost is not required, since the SKU table may have it."""
    named = {
        "date": [columns.date],
        "sku": columns.sku,
        "quantity": [columns.quantity],
        "revenue" if columns.revenue else "price": [columns.revenue or columns.price],
        "regular_price": [columns.regular_price],
        "gift": [columns.gift],
        "stock": [columns.stock],
        "sold_out": [columns.sold_out],
        "context": columns.context,
    }
    required = {name: f"data.columns.{key}" for key in named for name in named[key] if name}
    optional = [JD_GIFT, columns.amount, columns.cost, *described_in_orders(columns)]
    return Wanted(required, list(filter(None, optional)))


def type_lines(sheet: Sheet, data: Data) -> pa.Table:
    """A typed row for every line, with a ``reason`` where the line cannot be read."""
    columns, size = data.columns, len(sheet.line)
    others = [columns.cost, columns.stock, columns.regular_price]
    numeric = [columns.quantity, columns.amount, *others, *columns.context]
    numbers = read_numbers(sheet, filter(None, numeric), data.decimal)
    stamp, sku = read_stamps(sheet, columns.date, data), read_ids(sheet, columns.sku)
    priced, unknown = columns.amount in numbers, np.full(size, np.nan)
    quantity, price = (
        _denoise(numbers.get(n, unknown)) for n in (columns.quantity, columns.amount)
    )
    if columns.revenue:
        price = np.divide(price, quantity, out=np.full(size, np.nan), where=quantity != 0)
        price = _denoise(price.round(10))  # 7.65 for three is the same as 2.55 for one.
    gift, sold_out = (
        read_flags(sheet.columns[name]) if name in sheet.columns else np.zeros(size)
        for name in (columns.gift or JD_GIFT, columns.sold_out or "")
    )
    bad_price = ~(np.abs(price * quantity) <= MAX_AMOUNT) & (quantity != 0) & (gift != 1)
    faults = {
        Reason.NOT_DATA: _not_data(sheet, columns, np.isnat(stamp)),
        Reason.BROKEN: sheet.broken,
        Reason.DATE: np.isnat(stamp),
        Reason.SKU: sku.matching("^$"),
        Reason.QUANTITY: ~(np.abs(quantity) <= MAX_QUANTITY),
        Reason.PRICE: bad_price & priced,
        Reason.FLAG: np.isnan(gift + sold_out),
    }
    reason = first_reason(faults)
    context = {name: read_levels(sheet.columns[name], numbers[name]) for name in columns.context}
    words = {name: read_words(sheet.columns[name]) for name in columns.context}
    cost, stock, regular = (numbers.get(name or "", unknown) for name in others)
    cost, regular = known_cost(cost), known_cost(regular)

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
    return pa.table(
        {
            "line": sheet.line,
            "stamp": stamp,
            "sku": sku.column,
            "quantity": quantity,
            "price": price,
            "regular_price": regular,
            "cost": cost,
            "stock": stock,
            "gift": gift == 1,
            "sold_out": sold_out == 1,
            # Numbered, so that no name that a user chose ever reaches SQL.
            **{f"context_{n}": values for n, values in enumerate(context.values())},
            **{f"words_{n}": values for n, values in enumerate(words.values())},
            "reason": reason.cat.codes.to_numpy(),
            "text": sheet.text,
        }
    )


def known_cost(cost: Floats) -> Floats:
    """Exports write 0 for a cost that nobody entered."""
    return np.where(cost > 0, cost, np.nan)


def count_repeats(sheet: Sheet) -> int:
    """How many lines repeat an earlier one exactly."""
    # Ranking, unlike hashing, needs no second copy of the text.
    return len(sheet.text) - (pc.max(pc.rank(sheet.text, tiebreaker="dense")).as_py() or 0)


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


def _denoise(values: Floats) -> Floats:
    return np.where(np.abs(values) < MIN_AMOUNT, 0, values)


def _not_data(sheet: Sheet, columns: Columns, undated: Flags) -> Flags:
    """Totals, repeats of the header, a row of units above the table and notes below it."""
    sku = sheet.columns[columns.sku[0]]
    rows, dated = np.flatnonzero(undated), np.flatnonzero(~undated)
    text = sheet.text.take(rows)
    is_total = matches(text, rf'^[\s",;|]*{TOTAL}([\s",;|]|$)')
    dates = sheet.columns[columns.date]
    names = dates.values.take(dates.codes[rows]).to_pylist()
    is_header = np.array([plain(name) == plain(columns.date) for name in names], bool)
    outside = (rows < dated[0]) | (rows > dated[-1]) if len(dated) else np.zeros(len(rows), bool)
    no_sku = (sku.matching("^$") & ~sheet.broken)[rows]
    one_cell = matches(text, rf'^("[^"]*"|[^{sheet.delimiter or ","}]*)[\s,;|]*$')

    # A day's subtotal has a date, but so has a product called "sum".
    flags = sku.matching(f"^{TOTAL}$") & (undated | sku.matching("(?i)total|计"))
    flags[rows] |= is_total | is_header | (outside & (no_sku | one_cell))
    return flags
