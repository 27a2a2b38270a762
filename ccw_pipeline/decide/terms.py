"""The configuration's economics and promises, spelled out for candidates of many SKUs."""

import math

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.closed_form import Options
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.promises import PROMISES
from ccw_pipeline.method.scenarios import Scenarios

Risks = dict[str, float]
"""The risk at which each promise is solved: the promised one, or less after a poor record."""


def terms_of(
    candidates: pd.DataFrame, training: TrainingSet, config: Config, risks: Risks
) -> Terms:
    """The newsvendor problem at each row of ``candidates``, which has ``sku`` and ``price``.

    Without a price nothing is earned, so the least stock that keeps the promises is best.
    """
    skus = training.skus[["cost", "usual_profit", "whole"]].reindex(candidates["sku"])
    cost = np.nan_to_num(np.array(skus["cost"], float))
    usual = np.array(skus["usual_profit"])
    promises = (
        PROMISES[name].configured(dict(settings) | {"risk": risks[name]}, usual)
        for name, settings in config.constraints
        if settings
    )
    return Terms(
        price=np.nan_to_num(np.array(candidates["price"], float)),
        cost=cost,
        salvage=config.economics.salvage_share * cost,
        promises=tuple(promises),
        capacity=config.economics.capacity or math.inf,
        integer=np.array(skus["whole"], bool),
    )


def sku_starts(candidates: pd.DataFrame) -> Ints:
    """Where each SKU's consecutive rows begin."""
    return np.flatnonzero(~candidates["sku"].duplicated())


class Stocking:
    """The problem of some candidates whose decision is one period's stock.

    ``held`` is the stock that a decision comes on top of.
    """

    held: Floats | float = 0.0

    def __init__(self, terms: Terms, scenarios: Scenarios) -> None:
        self.terms, self.scenarios = terms, scenarios

    def solve(self, terms: Terms) -> Options:
        """The best decision at every candidate, under its own ``terms`` or with other promises."""
        return closed_form.solve(terms, self.scenarios)

    def profit(self, quantity: Floats) -> Floats:
        """What a decision is expected to earn."""
        return closed_form.expected_profit(self.terms, self.scenarios, quantity)

    def up(self, quantity: Floats) -> Floats:
        """The next decision that can be carried out."""
        return self.terms.up(quantity)
