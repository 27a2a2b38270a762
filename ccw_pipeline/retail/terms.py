"""The configuration's economics and promises, spelled out for candidates of many SKUs."""

import math

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.method.arrays import Ints
from ccw_pipeline.method.promises import Earn, Promise, Serve, Terms
from ccw_pipeline.retail.training import TrainingSet

Risks = dict[str, float]
"""The risk at which each promise is solved: the promised one, or less after a poor record."""


def terms_of(
    candidates: pd.DataFrame, training: TrainingSet, config: Config, risks: Risks
) -> Terms:
    """The newsvendor problem at each row of ``candidates``, which has ``sku`` and ``price``."""
    skus = training.skus[["cost", "usual_profit"]].reindex(candidates["sku"])
    cost = np.array(skus["cost"], float)
    promises: list[Promise] = []
    if target := config.constraints.profit_target:
        value = (target.value or 0.0) + (target.share or 0.0) * np.array(skus["usual_profit"])
        promises.append(Earn(risks[Earn.name], value))
    if config.constraints.service_level:
        promises.append(Serve(risks[Serve.name]))
    return Terms(
        price=np.array(candidates["price"], float),
        cost=cost,
        salvage=config.economics.salvage_share * cost,
        promises=tuple(promises),
        capacity=config.economics.capacity or math.inf,
        integer=training.whole,
    )


def sku_starts(candidates: pd.DataFrame) -> Ints:
    """Where each SKU's consecutive rows begin."""
    return np.flatnonzero(~candidates["sku"].duplicated())
