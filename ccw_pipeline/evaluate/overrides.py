"""Whether the plan's overrides made past forecasts better."""

import pandas as pd

from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.schemas import OVERRIDE_RECORD
from ccw_pipeline.tables import among


def override_record(training: TrainingSet, past_overrides: pd.DataFrame) -> pd.DataFrame:
    """Observed evidence: the error of real nights' forecasts with the overrides, and without."""
    overridden = training.take(among(training.skus.index, past_overrides["sku"]))
    if overridden.skus.empty:
        return OVERRIDE_RECORD.frame()
    rows = overridden.decoded_rows
    sales = rows.loc[~rows["sold_out"], ["sku", "date", "quantity"]]
    judged = past_overrides.merge(sales)
    if judged.empty:
        return OVERRIDE_RECORD.frame()
    # Each SKU's periods are summed, as an order covers them together.
    totals = judged.groupby("sku")[["mean", "unadjusted", "quantity"]].sum()
    sold = totals["quantity"]
    error = (totals["mean"] - sold).abs()
    error_without = (totals["unadjusted"] - sold).abs()
    helped = (error < error_without).sum()
    row = (len(totals), len(judged), sold.sum(), error.sum(), error_without.sum(), helped)
    return OVERRIDE_RECORD.frame([row])
