"""Judging decisions once their sales have arrived. Later stages use only these names."""

from ccw_pipeline.evaluate.baselines import Baselines
from ccw_pipeline.evaluate.frontier import Saving, Scores, stock_needed
from ccw_pipeline.evaluate.record import interval, own_record, promise_is_kept, summarise
from ccw_pipeline.evaluate.replay import summarise_orders

__all__ = [
    "Baselines",
    "Saving",
    "Scores",
    "interval",
    "own_record",
    "promise_is_kept",
    "stock_needed",
    "summarise",
    "summarise_orders",
]
