"""What a line's units were paid and cost each, however the export states it."""

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns
from ccw_pipeline.ingest.cells.numbers import read_shares
from ccw_pipeline.ingest.formats.sheet import MISSING, Cells, Floats, Sheet
from ccw_pipeline.ingest.limits import MIN_AMOUNT
from ccw_pipeline.ingest.orders.baskets import Baskets


def net_price(
    sheet: Sheet, numbers: dict[str, Floats], quantity: Floats, baskets: Baskets, columns: Columns
) -> Floats:
    """The price paid per unit, after discounts; NaN where a cell makes no sense."""
    gross = denoise(numbers.get(columns.amount, np.full(len(quantity), np.nan)))
    if not columns.revenue and not columns.discounts:
        return gross

    def taken_off(name: str | None) -> Floats:
        """Exports disagree on a discount's sign, and leave the cell empty where there is none."""
        if name is None:
            return np.zeros(len(quantity))
        return np.where(sheet.columns[name].matching(MISSING), 0, np.abs(numbers[name]))

    def off_goods(discount: Floats, shipping: Floats) -> Floats:
        """A discount that equals the charge for shipping made that free, and left the price."""
        return np.where(np.abs(discount - shipping) < MIN_AMOUNT, 0, discount)

    units = np.abs(quantity)
    shipping = np.nan_to_num(taken_off(columns.shipping))
    price = gross = per_unit(gross, quantity) if columns.revenue else gross
    if name := columns.discount_share:
        price = price * (1 - discount_shares(sheet.columns[name], numbers[name]))
    price = price - taken_off(columns.unit_discount)
    # With a discount for the whole order, the shipping is the whole order's too.
    of_line = np.zeros(len(units)) if columns.order_discount else shipping
    off_line = sum(off_goods(taken_off(name), of_line) for name in columns.discount)
    price = price - off_line / np.where(units, units, 1)
    if columns.order_discount:
        # It includes the lines' own discounts. The rest is spread in proportion to their value.
        lines = {"value": price * units, "own": (gross - price) * units}
        lines["all"] = off_goods(taken_off(columns.order_discount), shipping)
        orders = pd.DataFrame(lines).groupby(baskets)
        rest = (orders["all"].transform("max") - orders["own"].transform("sum")).clip(lower=0)
        price = price * (1 - np.nan_to_num(per_unit(rest, orders["value"].transform("sum"))))
    return denoise(price.round(10))  # 7.65 for three is the same as 2.55 for one.


def discount_shares(cells: Cells, numbers: Floats) -> Floats:
    """A tenth off may read ``10%``, ``0.1``, or ``10`` in a column that goes above 1."""
    in_percent = cells.matching("%$") | (np.abs(numbers) > 1).any()
    shares = np.abs(np.where(in_percent, read_shares(cells), numbers))
    return np.where(cells.matching(MISSING), 0, np.where(shares <= 1, shares, np.nan))


def read_rates(cells: Cells) -> Floats:
    """Return rates of tax as shares. A fifth may read ``20%``, ``0.2`` or ``20``."""
    percent = read_shares(cells)
    in_percent = cells.matching("%$") | (percent >= 0.01)
    rates = np.where(in_percent, percent, (100 * percent).round(10))
    return np.where((rates >= 0) & (rates < 1), rates, np.nan)


def per_unit(amount: Floats, quantity: Floats) -> Floats:
    """A line's amount for each unit; NaN without units."""
    amount, quantity = np.asarray(amount), np.asarray(quantity)
    return np.divide(amount, quantity, out=np.full(len(amount), np.nan), where=quantity != 0)


def known_cost(cost: Floats) -> Floats:
    """Exports write 0 for a cost that nobody entered."""
    return np.where(cost > 0, cost, np.nan)


def denoise(values: Floats) -> Floats:
    """Zero in place of what rounding left of one."""
    return np.where(np.abs(values) < MIN_AMOUNT, 0, values)
