"""Whether the plan's overrides made past forecasts better."""

import pandas as pd

from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.schemas import OVERRIDE_RECORD
from ccw_pipeline.tables import among


def override_record(training: TrainingSet, past_overrides: pd.DataFrame) -> pd.DataFrame:
    """Observed evidence: the error of real nights' forecasts with the overrides, and without."""
    skus = training.take(among(training.skus.index, past_overrides["sku"]))
    if skus.skus.empty:
        return OVERRIDE_RECORD.frame()
    sales = skus.rows.loc[~skus.rows["sold_out"], ["sku", "date", "quantity"]]
    judged = past_overrides.merge(sales)
    if judged.empty:
        return OVERRIDE_RECORD.frame()
    # Each SKU's periods are summed, as an order covers them together.
    totals = judged.groupby("sku")[["mean", "unadjusted", "quantity"]].sum()
    errors = totals[["mean", "unadjusted"]].sub(totals["quantity"], axis=0).abs()
    helped = (errors["mean"] < errors["unadjusted"]).sum()
    row = (len(totals), len(judged), totals["quantity"].sum(), *errors.sum(), helped)
    return OVERRIDE_RECORD.frame([row])
