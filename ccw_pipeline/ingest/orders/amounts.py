"""What a line's units were paid and cost each, however the export states it."""

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns
from ccw_pipeline.ingest.cells.numbers import read_shares
from ccw_pipeline.ingest.formats.sheet import Cells, Floats, Sheet
from ccw_pipeline.ingest.limits import MIN_AMOUNT
from ccw_pipeline.ingest.orders.baskets import Baskets


def net_price(
    sheet: Sheet, numbers: dict[str, Floats], quantity: Floats, baskets: Baskets, columns: Columns
) -> Floats:
    """Return each line's price paid per unit, after discounts; NaN where a cell makes no sense."""
    gross = zero_if_tiny(numbers.get(columns.amount, np.full(len(quantity), np.nan)))
    if not columns.revenue and not columns.discounts:
        return gross
    if columns.revenue:
        gross = per_unit(gross, quantity)

    units = np.abs(quantity)
    shipping = np.nan_to_num(_deduction(sheet, numbers, columns.shipping))
    price = gross
    if name := columns.discount_share:
        price = price * (1 - discount_shares(sheet.columns[name], numbers[name]))
    price = price - _deduction(sheet, numbers, columns.unit_discount)

    # With a discount for the whole order, the shipping is the whole order's too.
    line_shipping = np.zeros(len(units)) if columns.order_discount else shipping
    line_discount = sum(
        _unless_free_shipping(_deduction(sheet, numbers, name), line_shipping)
        for name in columns.discount
    )
    price = price - line_discount / np.where(units == 0, 1, units)

    if columns.order_discount:
        stated = _unless_free_shipping(_deduction(sheet, numbers, columns.order_discount), shipping)
        already_off = (gross - price) * units
        price = price * (1 - _order_discount_share(stated, already_off, price * units, baskets))
    return zero_if_tiny(price.round(10))  # 7.65 for three is the same as 2.55 for one.


def _deduction(sheet: Sheet, numbers: dict[str, Floats], name: str | None) -> Floats:
    """Return a column of discounts or charges as positive amounts, with 0 where there is none."""
    if name is None:
        return np.zeros(len(sheet.line))
    # Exports disagree on a discount's sign.
    return np.where(sheet.columns[name].has_value(), np.abs(numbers[name]), 0)


def _unless_free_shipping(discount: Floats, shipping: Floats) -> Floats:
    """Return the discount, or 0 where it equals the shipping and so was not off the goods."""
    return np.where(np.abs(discount - shipping) < MIN_AMOUNT, 0, discount)


def _order_discount_share(
    stated: Floats, already_off: Floats, value: Floats, baskets: Baskets
) -> Floats:
    """Return the share of each line's ``value`` that its order's discount still takes off.

    The ``stated`` discount of an order includes what is ``already_off`` its lines. The rest is
    spread over them in proportion to their value.
    """
    lines = pd.DataFrame({"stated": stated, "already_off": already_off, "value": value})
    orders = lines.groupby(baskets)
    rest = orders["stated"].transform("max") - orders["already_off"].transform("sum")
    return np.nan_to_num(per_unit(rest.clip(lower=0), orders["value"].transform("sum")))


def discount_shares(cells: Cells, numbers: Floats) -> Floats:
    """Return each line's discount as a share: 0 if the cell is empty, and NaN above 100%.

    A tenth off may read ``10%``, ``0.1``, or ``10`` in a column that goes above 1.
    """
    in_percent = cells.matching("%$") | (np.abs(numbers) > 1).any()
    shares = np.abs(np.where(in_percent, read_shares(cells), numbers))
    shares = np.where(shares <= 1, shares, np.nan)
    return np.where(cells.has_value(), shares, 0)


def read_rates(cells: Cells) -> Floats:
    """Return rates of tax as shares. A fifth may read ``20%``, ``0.2`` or ``20``."""
    percent = read_shares(cells)
    in_percent = cells.matching("%$") | (percent >= 0.01)
    rates = np.where(in_percent, percent, (100 * percent).round(10))
    return np.where((rates >= 0) & (rates < 1), rates, np.nan)


def per_unit(amount: Floats, quantity: Floats) -> Floats:
    """Return each line's amount per unit; NaN for a line without units."""
    amount = np.asarray(amount)
    quantity = np.asarray(quantity)
    return np.divide(amount, quantity, out=np.full(len(amount), np.nan), where=quantity != 0)


def known_cost(cost: Floats) -> Floats:
    """Return the costs above zero, and NaN for the rest. Exports write 0 for an unknown cost."""
    return np.where(cost > 0, cost, np.nan)


def zero_if_tiny(values: Floats) -> Floats:
    """Return the values, with 0 for those that are only rounding error."""
    return np.where(np.abs(values) < MIN_AMOUNT, 0, values)
