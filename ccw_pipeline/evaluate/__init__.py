"""Judging decisions once their sales have arrived. Later stages use only these names."""

from ccw_pipeline.evaluate.baselines import Baselines
from ccw_pipeline.evaluate.orders import summarise_orders
from ccw_pipeline.evaluate.record import interval, promise_is_kept, summarise

__all__ = ["Baselines", "interval", "promise_is_kept", "summarise", "summarise_orders"]
