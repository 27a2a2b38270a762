"""From demand to a price and a stock that keep the promise. Later stages use only these names."""

from ccw_pipeline.decide.choice import smallest_limits
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.decide.replenishment import order_terms
from ccw_pipeline.decide.settings import ignored_settings
from ccw_pipeline.decide.terms import Risks, terms_of

__all__ = ["Problems", "Risks", "ignored_settings", "order_terms", "smallest_limits", "terms_of"]
