"""From history to the demand at each candidate price. Later stages use only these names."""

from ccw_pipeline.estimate.boosting import REPEATABLE
from ccw_pipeline.estimate.censoring import completed_demand
from ccw_pipeline.estimate.grids import guardrails, hold_reasons, within
from ccw_pipeline.estimate.history import Cells, History, Labels
from ccw_pipeline.estimate.indices import cluster_days, scenarios_of
from ccw_pipeline.estimate.model import MAX_SKUS, DemandModel
from ccw_pipeline.estimate.paths import Demand, predict
from ccw_pipeline.estimate.series import WEIGHTS, SeriesModel
from ccw_pipeline.estimate.training import MAX_ABSENCE, MIN_PERIODS, USUAL_PERIODS, TrainingSet

__all__ = [
    "MAX_ABSENCE",
    "MAX_SKUS",
    "MIN_PERIODS",
    "REPEATABLE",
    "USUAL_PERIODS",
    "WEIGHTS",
    "Cells",
    "Demand",
    "DemandModel",
    "History",
    "Labels",
    "SeriesModel",
    "TrainingSet",
    "cluster_days",
    "completed_demand",
    "guardrails",
    "hold_reasons",
    "predict",
    "scenarios_of",
    "within",
]
