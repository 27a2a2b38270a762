"""The warning for planned price cuts whose effect on demand the sales do not show."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import CLEAR, PROMOTION, TrainingSet
from ccw_pipeline.wording import counted

LEAST_ELASTICITY = 0.1  # By judgement.
"""A promotion that is found to do less than this has shown nothing."""


def unknown_price_cuts(
    training: TrainingSet, evidence: pd.DataFrame, forecast: pd.DataFrame
) -> list[str]:
    """Return a warning with the SKUs concerned, if there are any within their forecasts."""
    skus = training.skus
    dates = np.unique(forecast["date"])
    last_date = forecast.groupby("sku")["date"].max().reindex(skus.index).to_numpy()
    # These are by date and SKU.
    is_forecast = dates[:, None] <= last_date
    planned = training.planned("price", dates)
    is_cut = is_forecast & (planned < PROMOTION * skus["current_price"].to_numpy())

    regular_is_known = evidence["elasticity"] > CLEAR * evidence["elasticity_error"]
    has_promotions = evidence["effect_promotion"] != evidence["effect_regular_price"]
    promotion_is_known = evidence["effect_promotion"] < -LEAST_ELASTICITY
    is_known = np.where(skus["promotes"] & has_promotions, promotion_is_known, regular_is_known)
    concerned = skus.index[is_cut.any(axis=0) & ~is_known]
    if concerned.empty:
        return []
    return [
        f"The plan cuts the price of {counted(len(concerned), 'SKU')} (such as {concerned[0]!r}), "
        "but the sales do not show what a cut does to demand. Its effect is unknown, so the "
        "forecast may be too low: check the stock for those dates."
    ]
