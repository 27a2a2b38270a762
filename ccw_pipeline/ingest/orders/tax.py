"""Whether prices include their tax, as a column with each line's tax shows."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.formats.sheet import Floats, Sheet
from ccw_pipeline.ingest.orders.amounts import read_rates
from ccw_pipeline.ingest.orders.baskets import read_baskets

UNNAMED_TAX, UNNAMED_RATE = "the line's tax", "the rate of tax"
"""These stand for columns that look like them, where no setting names any."""
CENT = 0.0101
ROUNDING = 0.0025
"""The mean error of an amount that is rounded to the cent."""
AGREEMENT = 0.9  # By judgement: some orders have tax on their shipping too.
RATE_STEP = 0.005
"""Rates of tax are multiples of this, nearly everywhere."""


def included_rates(
    paid: Floats, tax: Floats, rates: Floats | None, baskets: np.ndarray
) -> tuple[bool | None, Floats | None]:
    """Return whether what was ``paid`` includes the ``tax``, or None if unclear; and the rates.

    With a rate r, the tax is paid · r / (1 + r) if it is included, and else paid · r. Without
    ``rates``, the reading must give round ones. Tax that is stated once an order counts for it all.
    """
    lines = pd.DataFrame({"paid": paid, "tax": tax, "rate": rates}, dtype=float)
    if lines["tax"].isna().any():
        lines = lines.groupby(baskets).agg({"paid": "sum", "tax": "sum", "rate": "max"})
    lines = lines[(lines["tax"] > 0) & (lines["paid"] > lines["tax"])]
    bases = {True: lines["paid"] - lines["tax"], False: lines["paid"]}
    errors = {}
    found = {}
    for is_included, net in bases.items():
        nearest = ((lines["tax"] / net / RATE_STEP).round() * RATE_STEP).round(4)
        rate = nearest if rates is None else lines["rate"]
        error = (net * rate - lines["tax"]).abs()
        fits = rate.isin(rate.value_counts().index[:3]) & (error <= CENT + 2e-4 * net)
        if fits.mean() >= AGREEMENT:
            errors[is_included] = max(error[fits].mean(), ROUNDING)
            found[is_included] = rate[fits].to_numpy()
    # Where both readings fit, one must fit clearly better.
    closest = [each for each, error in errors.items() if error < 1.5 * min(errors.values())]
    return (closest[0], found[closest[0]]) if len(closest) == 1 else (None, rates)


def has_tax_inside(sheet: Sheet, lines: pa.Table, data: Data) -> bool:
    """Return whether a sheet's columns of tax, which no setting names, show that prices hold it."""
    if UNNAMED_TAX not in sheet.columns or data.columns.tax_rate:
        return False
    try:
        tax = read_numbers(sheet, [UNNAMED_TAX], data.decimal)[UNNAMED_TAX]
    except InputError:
        return False
    rates = read_rates(sheet.columns[UNNAMED_RATE]) if UNNAMED_RATE in sheet.columns else None
    paid = lines["price"].to_numpy() * lines["quantity"].to_numpy()
    return bool(included_rates(paid, tax, rates, read_baskets(sheet, data.columns.order))[0])
