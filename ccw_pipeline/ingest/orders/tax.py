"""Whether prices include their tax, as a column with each line's tax shows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.formats.sheet import Floats, Sheet
from ccw_pipeline.ingest.limits import CENT
from ccw_pipeline.ingest.orders.amounts import read_rates
from ccw_pipeline.ingest.orders.baskets import read_baskets

UNNAMED_TAX = "the line's tax"
UNNAMED_RATE = "the rate of tax"
"""The names under which columns that look like these are read, where no setting names any."""
ROUNDING = 0.0025
"""The mean error of an amount that is rounded to the cent."""
AGREEMENT = 0.9  # By judgement: some orders have tax on their shipping too.
RATE_STEP = 0.005
"""Rates of tax are multiples of this, nearly everywhere."""


class _Fit(NamedTuple):
    """How well one reading explains the tax: the mean ``error`` and the ``rates`` where it fits."""

    error: float
    rates: Floats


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
    stated = None if rates is None else lines["rate"]
    included = _fit(lines["paid"] - lines["tax"], lines["tax"], stated)
    added = _fit(lines["paid"], lines["tax"], stated)
    if included and _is_clearly_better(included, added):
        return True, included.rates
    if added and _is_clearly_better(added, included):
        return False, added.rates
    return None, rates


def _fit(net: pd.Series, tax: pd.Series, rate: pd.Series | None) -> _Fit | None:
    """Return the fit of tax = net · rate with up to three rates, or None if too few lines agree."""
    if rate is None:
        rate = ((tax / net / RATE_STEP).round() * RATE_STEP).round(4)
    error = (net * rate - tax).abs()
    is_common_rate = rate.isin(rate.value_counts().index[:3])
    agrees = is_common_rate & (error <= CENT + 2e-4 * net)
    if agrees.mean() >= AGREEMENT:
        return _Fit(max(error[agrees].mean(), ROUNDING), rate[agrees].to_numpy())
    return None


def _is_clearly_better(fit: _Fit, rival: _Fit | None) -> bool:
    return rival is None or rival.error >= 1.5 * fit.error


def has_tax_inside(sheet: Sheet, lines: pa.Table, data: Data) -> bool:
    """Return whether columns of tax that no setting names show that the prices include it."""
    if UNNAMED_TAX not in sheet.columns or data.columns.tax_rate:
        return False
    try:
        tax = read_numbers(sheet, [UNNAMED_TAX], data.decimal)[UNNAMED_TAX]
    except InputError:
        return False
    rates = read_rates(sheet.columns[UNNAMED_RATE]) if UNNAMED_RATE in sheet.columns else None
    paid = lines["price"].to_numpy() * lines["quantity"].to_numpy()
    is_included, _ = included_rates(paid, tax, rates, read_baskets(sheet, data.columns.order))
    return bool(is_included)
