"""From history to the demand at each candidate price. Later stages use only these names."""

from ccw_pipeline.estimate.arrivals import RETURN_PERIODS
from ccw_pipeline.estimate.censoring import completed_demand
from ccw_pipeline.estimate.curves import Demand
from ccw_pipeline.estimate.demand.boosting import REPEATABLE, Trees
from ccw_pipeline.estimate.demand.history import Cells, History, Labels, fading_mean
from ccw_pipeline.estimate.fit import DemandModel
from ccw_pipeline.estimate.horizons import horizons
from ccw_pipeline.estimate.indices import cluster_days, scenarios_of
from ccw_pipeline.estimate.later_demand import LaterDemand
from ccw_pipeline.estimate.lead_times import delay_table, drawn
from ccw_pipeline.estimate.luck import luck
from ccw_pipeline.estimate.outlook import next_period
from ccw_pipeline.estimate.overrides import booked, overridden
from ccw_pipeline.estimate.prices.diversion import demand_factors, starting_price, usual_sales
from ccw_pipeline.estimate.prices.grids import hold_reasons
from ccw_pipeline.estimate.prices.moves import since_first_advice
from ccw_pipeline.estimate.prices.neighbours import Neighbours
from ccw_pipeline.estimate.prices.regular import PROMOTION, on_promotion, same_price
from ccw_pipeline.estimate.prices.response import CLEAR, Z_95
from ccw_pipeline.estimate.prices.rules import HOLDOUT, guardrails, net_of_tax, within
from ccw_pipeline.estimate.sales import Sales
from ccw_pipeline.estimate.schedule import arrival_periods, order_periods, own_term
from ccw_pipeline.estimate.series import WEIGHTS, SeriesModel
from ccw_pipeline.estimate.training import (
    MAX_ABSENCE,
    MAX_SKUS,
    MIN_PERIODS,
    USUAL_PERIODS,
    TrainingSet,
)

__all__ = [
    "CLEAR",
    "HOLDOUT",
    "MAX_ABSENCE",
    "MAX_SKUS",
    "MIN_PERIODS",
    "PROMOTION",
    "REPEATABLE",
    "RETURN_PERIODS",
    "USUAL_PERIODS",
    "WEIGHTS",
    "Z_95",
    "Cells",
    "Demand",
    "DemandModel",
    "History",
    "Labels",
    "LaterDemand",
    "Neighbours",
    "Sales",
    "SeriesModel",
    "TrainingSet",
    "Trees",
    "arrival_periods",
    "booked",
    "cluster_days",
    "completed_demand",
    "delay_table",
    "demand_factors",
    "drawn",
    "fading_mean",
    "guardrails",
    "hold_reasons",
    "horizons",
    "luck",
    "net_of_tax",
    "next_period",
    "on_promotion",
    "order_periods",
    "overridden",
    "own_term",
    "same_price",
    "scenarios_of",
    "since_first_advice",
    "starting_price",
    "usual_sales",
    "within",
]
