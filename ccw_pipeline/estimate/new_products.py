"""A past for products that have little or none: that of the SKU which each is ``like``."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.sales import Sales, decoded, gathered
from ccw_pipeline.method.arrays import spans
from ccw_pipeline.schemas import BORROWED
from ccw_pipeline.tables import among

TRUSTED_PERIODS = 4  # By judgement.
"""A product's own sales outweigh its model's once there are this many periods of them."""
LEVEL_PERIODS = 28
"""The model's level is its mean over so many of its last periods."""
UNBORROWED = ["price", "regular_price", "stock", "line_size", "size_spread", "size_price_spread"]
"""Another product's prices are not this one's."""


def borrowed_rows(
    sales: Sales, dates: pd.DatetimeIndex, catalogue: pd.DataFrame, plan: pd.DataFrame
) -> pd.DataFrame:
    """Return rows of ``daily_demand`` that stand for the time before some SKUs' first own row.

    A SKU that is ``like`` another gets that one's, scaled by how the two have sold side by side.
    One that has only the plan's ``demand`` or ``booked`` gets a single row of its first demand.
    """
    if catalogue.empty:
        return BORROWED.select(sales.no_rows)
    listed = catalogue.set_index("sku")
    models = listed["like"].dropna().astype("str")
    has_a_past = sales.skus.index[sales.skus["first"] <= dates.max()].union(models.index)
    planned = _first_planned_demand(plan, listed.index, has_a_past)
    parts = [
        *_rows_of_models(sales, dates, models),
        planned.assign(date=dates.max(), sold_out=False, lines=1),
    ]
    filled = [part for part in parts if len(part)]
    rows = pd.concat(filled or [sales.no_rows], ignore_index=True)
    rows = rows.reindex(columns=sales.no_rows.columns).assign(price_carried=False)
    rows = rows.assign(**dict.fromkeys(UNBORROWED, np.nan), cost=rows["sku"].map(listed["cost"]))
    return BORROWED.select(rows.astype(sales.no_rows.dtypes))


def _rows_of_models(sales: Sales, dates: pd.DatetimeIndex, models: pd.Series) -> list[pd.DataFrame]:
    """Return the rows that each SKU borrows. ``models`` has the SKU that each one is like."""
    if models.empty:
        return []
    ids = pd.Index([*models.index, *models]).unique().sort_values().astype("str")
    table, starts, ends = sales.places(ids, dates.min(), dates.max())
    rows = decoded(gathered(table, spans(starts, ends)))
    past = dict(iter(rows.groupby("sku")))
    return [
        _scaled(past[model], past.get(sku, sales.no_rows)).assign(sku=sku)
        for sku, model in models.items()
        if model in past
    ]


def _first_planned_demand(
    plan: pd.DataFrame, listed: pd.Index, has_a_past: pd.Index
) -> pd.DataFrame:
    """Return the ``sku`` and first ``quantity`` of the listed SKUs that only the plan knows."""
    has_units = plan[["demand", "booked"]].notna().any(axis=1)
    planned = plan[has_units & among(plan["sku"], listed)]
    first = planned.sort_values("date").groupby("sku")["demand"].first().fillna(0).round()
    return first[~among(first.index, has_a_past)].rename("quantity").reset_index()


def _scaled(model: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Return a model's rows from before a SKU's ``own``, at the level that those suggest."""
    is_before = model["date"] < own["date"].min() if len(own) else model["date"].notna()
    # The same units on both sides shrink the ratio towards 1.
    prior_units = TRUSTED_PERIODS * model["quantity"].tail(LEVEL_PERIODS).mean() + 1e-9
    model_units = model["quantity"][~is_before].sum()
    ratio = (own["quantity"].sum() + prior_units) / (model_units + prior_units)
    before = model[is_before]
    units = before["quantity"] * ratio
    if (model["quantity"] % 1 == 0).all():  # Rounding the running total loses no fraction.
        units = pd.Series(np.diff(units.cumsum().round(), prepend=0), before.index)
    return before.assign(quantity=units)
