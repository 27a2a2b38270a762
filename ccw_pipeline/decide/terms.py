"""The configuration's economics and promises, spelled out for candidates of many SKUs."""

import math

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate import TrainingSet, net_of_tax
from ccw_pipeline.method.arrays import Ints
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.promises import PROMISES
from ccw_pipeline.method.newsvendor.value import DEEPEST_TAIL

Risks = dict[str, float]
"""The risk at which each promise is solved: the promised one, or less after a poor record."""


def terms_of(
    candidates: pd.DataFrame, training: TrainingSet, config: Config, risks: Risks
) -> Terms:
    """Return the newsvendor's terms at each row of ``candidates``, which has ``sku`` and ``price``.

    Without a price nothing is earned, so the least stock that keeps the promises is best.
    """
    skus = training.skus[["cost", "usual_profit", "whole", "tax_rate"]].reindex(candidates["sku"])
    cost = np.nan_to_num(np.array(skus["cost"], float))
    usual_profit = np.array(skus["usual_profit"])
    promises = (
        PROMISES[name].configured(dict(settings) | {"risk": risks[name]}, usual_profit)
        for name, settings in config.constraints
        if settings
    )
    return Terms(
        price=np.nan_to_num(net_of_tax(np.array(candidates["price"], float), skus)),
        cost=cost,
        salvage=config.economics.kept_share(training.step) * cost,
        promises=tuple(promises),
        capacity=config.economics.capacity or math.inf,
        integer=np.array(skus["whole"], bool),
        # A yearly rate makes one period's holding nearly free.
        deepest_tail=1.0 if config.economics.holding_rate is None else DEEPEST_TAIL,
    )


def sku_starts(candidates: pd.DataFrame) -> Ints:
    """Return the row at which each SKU's consecutive candidates begin."""
    return np.flatnonzero(~candidates["sku"].duplicated())
