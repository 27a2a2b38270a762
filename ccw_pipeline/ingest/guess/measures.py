"""Which columns say what unit a line is in, and whether its price includes tax."""

import numpy as np
import pandas as pd

from ccw_pipeline.ingest.cells.units import pieces_in
from ccw_pipeline.ingest.formats.sheet import Floats
from ccw_pipeline.ingest.guess.survey import Survey
from ccw_pipeline.ingest.orders.amounts import read_rates
from ccw_pipeline.ingest.orders.tax import included_rates
from ccw_pipeline.ingest.vocabulary import name_suggests


def guess_unit(survey: Survey) -> None:
    """Have boxes counted as their pieces: by a factor, a column in pieces, or the unit's name."""
    factor = survey.best("factor", survey.is_numeric)
    unit = survey.take(survey.best("unit"))
    # Beside a unit, "Stock Qty" is the line in the unit of stock, and not what is left.
    pieces = survey.take(survey.best("pieces", survey.is_numeric)) if factor or unit else None
    if factor:
        survey.assign("unit", factor)
    elif pieces and survey.numeric("total", never="money"):
        survey.assign("quantity", pieces)
        by_the_box = {*survey.named("quantity"), *survey.named("price")}
        for name in by_the_box - set(survey.named("total", never="money")):
            survey.take(name)
    elif unit and _has_several_sizes(survey, unit):
        survey.columns["unit"] = unit


def _has_several_sizes(survey: Survey, unit: str) -> bool:
    """Return whether any product sells in units of different sizes."""
    cells = survey.sheet.columns
    product = survey.columns["sku"][-1]
    if product not in cells:
        return False
    sizes = pd.Series(pieces_in(cells[unit])).groupby(cells[product].codes)
    return bool((sizes.nunique() > 1).any())


def guess_tax(survey: Survey, paid: Floats, baskets: np.ndarray) -> None:
    """Name the rate of tax if what was ``paid`` for each line includes it, or else say so."""
    amount = survey.columns.get("revenue") or survey.columns.get("price")
    rate_name = survey.best("tax_rate", survey.is_numeric)
    tax_name = survey.best("tax", survey.is_numeric)
    if tax_name and survey.sheet.columns[tax_name].matching("%$").any():
        rate_name = rate_name or tax_name
        tax_name = None
    stated = [name for name in (rate_name, tax_name) if name and (survey.numbers(name) > 0).any()]
    if not amount or not stated:
        return
    rates = read_rates(survey.sheet.columns[rate_name]) if rate_name else None
    is_included = None
    if tax_name:
        is_included, rates = included_rates(paid, survey.numbers(tax_name), rates, baskets)
    if is_included is None and (
        name_suggests(amount, "with_tax") or name_suggests(amount, "without_tax")
    ):
        is_included = name_suggests(amount, "with_tax")

    usual = pd.Series(rates, dtype=float).dropna().value_counts()
    if is_included and rate_name:
        survey.assign("tax_rate", rate_name)
        survey.notes.append(f"{amount} includes tax, at the rate in {rate_name}.")
    elif is_included and len(usual):
        survey.tax_rate = float(usual.index[0])
        others = ", but some are at other rates; name a column with each" if len(usual) > 1 else ""
        survey.notes.append(f"{amount} includes {100 * survey.tax_rate:g}% tax{others}.")
    elif is_included is not False:
        setting = "data.columns.tax_rate" if rate_name else "economics.tax_rate"
        survey.suggested["tax_rate"] = rate_name
        survey.notes.append(
            f"The file has {stated[0]}, and does not show whether {amount} includes that tax. It "
            f"was taken not to; if it does, set {setting}."
        )
