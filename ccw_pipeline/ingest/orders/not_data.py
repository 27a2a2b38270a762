"""Lines of an export that are no data: totals, repeats of the header, titles and notes."""

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns
from ccw_pipeline.ingest.cells.ids import TOTAL
from ccw_pipeline.ingest.formats.header import normalize_name
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Sheet, matches
from ccw_pipeline.ingest.orders.baskets import Baskets

BEGINS_WITH_TOTAL = rf'^[\s",;|]*{TOTAL}([\s",;|]|$)'


def is_not_data(
    sheet: Sheet, columns: Columns, undated: Flags, skus: Cells, baskets: Baskets
) -> Flags:
    """Return which lines are totals, repeats of the header, or notes above or below the table."""
    first_part = sheet.columns[columns.sku[0]]
    # A day's subtotal has a date, but so has a product called "sum".
    is_surely_total = undated | first_part.matching("(?i)total|计")
    flags = first_part.matching(f"^{TOTAL}$") & is_surely_total
    flags[undated] |= _is_undated_extra(sheet, columns, undated, skus)
    if columns.order:  # A line of totals at the end has taken the last order's date.
        without_sku = np.flatnonzero(skus.is_blank())
        flags[without_sku] |= matches(sheet.text(without_sku), BEGINS_WITH_TOTAL)
    return flags | (_heads_an_order(skus, baskets) & ~sheet.broken)


def _is_undated_extra(sheet: Sheet, columns: Columns, undated: Flags, skus: Cells) -> Flags:
    """Return, for each ``undated`` line, whether it is a total, the header again, or a note."""
    rows = np.flatnonzero(undated)
    text = sheet.text(rows)
    is_total = matches(text, BEGINS_WITH_TOTAL)

    date_cells = sheet.columns[columns.date].take(rows).column.to_pylist()
    heading = normalize_name(columns.date)
    is_header = np.array([normalize_name(cell) == heading for cell in date_cells], bool)

    lacks_sku = sheet.columns[columns.sku[0]].is_blank() & skus.is_blank() & ~sheet.broken
    has_one_cell = matches(text, rf'^("[^"]*"|[^{sheet.delimiter or ","}]*)[\s,;|]*$')
    is_note = _is_outside_table(undated)[rows] & (lacks_sku[rows] | has_one_cell)
    return is_total | is_header | is_note


def _is_outside_table(undated: Flags) -> Flags:
    """Return which lines lie above the first dated one or below the last; none if none is dated."""
    if undated.all():
        return np.zeros(len(undated), bool)
    is_outside = np.ones(len(undated), bool)
    lines_above = undated.argmin()
    lines_below = undated[::-1].argmin()
    is_outside[lines_above : len(undated) - lines_below] = False
    return is_outside


def _heads_an_order(skus: Cells, baskets: Baskets) -> Flags:
    """Return which lines name no product and begin an order that has some: they are its totals."""
    lacks_sku = skus.is_blank()
    if not lacks_sku.any():
        return lacks_sku
    orders = pd.Series(baskets)
    is_first = ~orders.duplicated()
    has_products = orders.isin(baskets[~lacks_sku])
    return lacks_sku & (is_first & has_products).to_numpy()
