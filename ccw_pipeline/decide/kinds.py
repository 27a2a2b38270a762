"""The one place that matches a kind of decision with the code that makes it."""

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.kinds import ORDER, STOCK
from ccw_pipeline.decide.orders.problems import OrderProblems
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.decide.stock import StockProblems
from ccw_pipeline.decide.terms import Risks
from ccw_pipeline.estimate import Demand, TrainingSet

PROBLEMS: dict[str, type[Problems]] = {STOCK.name: StockProblems, ORDER.name: OrderProblems}


def problems(
    training: TrainingSet,
    demand_curves: Demand,
    arrivals: pd.DataFrame,
    config: Config,
    risks: Risks,
) -> Problems:
    """Return the problems of a batch of SKUs."""
    return PROBLEMS[config.kind.name](training, demand_curves, arrivals, config, risks)


def doubtful_settings(training: TrainingSet, config: Config) -> list[str]:
    """Return a warning for each setting that has no effect, or is unlikely to be meant."""
    return PROBLEMS[config.kind.name].doubts(training, config)
