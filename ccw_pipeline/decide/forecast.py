"""The published forecast: demand in each period ahead, at the price that is recommended."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate import Demand, DemandModel, TrainingSet
from ccw_pipeline.schemas import FORECAST, QUANTILES
from ccw_pipeline.tables import Tables


def forecast(
    training: TrainingSet,
    evidence: pd.DataFrame,
    model: DemandModel,
    demand_paths: Tables,
    policies: pd.DataFrame,
    config: Config,
) -> pd.DataFrame:
    """The mean and quantiles of each SKU's demand by horizon, at its recommended price."""
    periods, decided = config.horizon, (training.skus["undecidable"] == "").to_numpy()
    planned = demand_paths["moments"][decided.repeat(periods)]
    prices = planned["price"].to_numpy().reshape(-1, periods)
    chosen = policies["price"].to_numpy()[decided]
    chosen = np.where(np.isnan(chosen), prices[:, 0], chosen)
    skus = pd.DataFrame({"sku": training.skus.index[decided], "price": chosen})
    demand, levels = Demand(training, evidence, model, demand_paths), list(QUANTILES.values())
    mean, scale = demand.moments(skus, periods)
    quantiles = np.empty((len(levels), *mean.shape))
    for rows, errors in demand.path_errors(skus):
        usual = np.quantile(errors[:, :periods], levels, axis=0)[:, None]
        quantiles[:, rows] = np.maximum(mean[rows] + scale[rows] * usual, 0)
    quantiles = np.where(training.whole[decided, None], np.rint(quantiles), quantiles)
    first = demand.scenarios(skus, config)
    quantiles[:, :, 0] = [first.quantile(level) for level in levels]
    table = planned.assign(
        horizon=np.tile(np.arange(1, periods + 1), len(skus)),
        price=np.where(prices == prices[:, :1], chosen[:, None], prices).ravel(),
        mean=mean.ravel(),
        **{name: values.ravel() for name, values in zip(QUANTILES, quantiles, strict=True)},
    )
    return FORECAST.select(table)
