"""A past for products that have little or none: that of the SKU which each is ``like``."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.sales import Sales, gathered
from ccw_pipeline.method.arrays import spans
from ccw_pipeline.schemas import BORROWED
from ccw_pipeline.tables import among

TRUSTED_PERIODS = 4  # By judgement.
"""A product's own sales outweigh its model's once there are this many periods of them."""
UNBORROWED = ["price", "regular_price", "stock", "line_size", "size_spread", "size_price_spread"]
"""Another product's prices are not this one's."""


def borrowed_rows(
    sales: Sales, dates: pd.DatetimeIndex, catalogue: pd.DataFrame, plan: pd.DataFrame
) -> pd.DataFrame:
    """Return rows of ``daily_demand`` that stand for the time before some SKUs' first own row.

    A SKU that is ``like`` another gets that one's, scaled by how the two have sold side by side.
    One that has only the plan's ``demand`` or ``booked`` gets a single row of its first demand.
    """
    listed = catalogue.set_index("sku")
    likes = listed["like"].dropna().astype("str")
    ids = pd.Index([*likes.index, *likes]).unique().sort_values().astype("str")
    parts = [sales.no_rows]
    if len(ids):
        table, starts, ends = sales.places(ids, dates.min(), dates.max())
        past = dict(list(gathered(table, spans(starts, ends)).groupby("sku")))
        parts += [
            _scaled(past[model], past.get(sku, sales.no_rows)).assign(sku=sku)
            for sku, model in likes.items()
            if model in past
        ]
    has_a_past = sales.skus.index[sales.skus["first"] <= dates.max()].union(likes.index)
    planned = plan[
        plan[["demand", "booked"]].notna().any(axis=1) & among(plan["sku"], listed.index)
    ]
    first_demand = planned.sort_values("date").groupby("sku")["demand"].first().fillna(0).round()
    new = first_demand[~among(first_demand.index, has_a_past)].rename("quantity").reset_index()
    parts.append(new.assign(date=dates.max(), sold_out=False, lines=1))

    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    rows = rows.reindex(columns=sales.no_rows.columns).assign(price_carried=False)
    rows = rows.assign(**dict.fromkeys(UNBORROWED, np.nan), cost=rows["sku"].map(listed["cost"]))
    return BORROWED.select(rows.astype(sales.no_rows.dtypes))


def _scaled(model: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Return a model's rows from before a SKU's ``own``, at the level that those suggest."""
    is_before = model["date"] < own["date"].min() if len(own) else model["date"].notna()
    trusted = TRUSTED_PERIODS * model["quantity"].tail(28).mean() + 1e-9
    ratio = (own["quantity"].sum() + trusted) / (model["quantity"][~is_before].sum() + trusted)
    before = model[is_before]
    units = before["quantity"] * ratio
    if (model["quantity"] % 1 == 0).all():  # Rounding the running total loses no fraction.
        units = pd.Series(np.diff(units.cumsum().round(), prepend=0), before.index)
    return before.assign(quantity=units)
