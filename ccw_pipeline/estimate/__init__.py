"""From history to the demand at each candidate price. Later stages use only these names."""

from ccw_pipeline.estimate.features import Features
from ccw_pipeline.estimate.grids import guardrails, hold_reasons, within
from ccw_pipeline.estimate.indices import cluster_days, fit, scenarios_of, with_context
from ccw_pipeline.estimate.series import WEIGHTS, SeriesModel
from ccw_pipeline.estimate.training import MAX_ABSENCE, MIN_PERIODS, USUAL_PERIODS, TrainingSet

__all__ = [
    "MAX_ABSENCE",
    "MIN_PERIODS",
    "USUAL_PERIODS",
    "WEIGHTS",
    "Features",
    "SeriesModel",
    "TrainingSet",
    "cluster_days",
    "fit",
    "guardrails",
    "hold_reasons",
    "scenarios_of",
    "with_context",
    "within",
]
