"""Judging decisions once their sales have arrived. Later stages use only these names."""

from ccw_pipeline.evaluate.backtest import OURS, PUBLISHED
from ccw_pipeline.evaluate.baselines import Baselines
from ccw_pipeline.evaluate.record import interval, promise_is_kept, summarise

__all__ = ["OURS", "PUBLISHED", "Baselines", "interval", "promise_is_kept", "summarise"]
