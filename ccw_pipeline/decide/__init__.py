"""From demand to a price and a stock that keep the promise. Later stages use only these names."""

from ccw_pipeline.decide.choice import are_out_of_reach, smallest_limits
from ccw_pipeline.decide.kinds import doubtful_settings
from ccw_pipeline.decide.orders.held import orders_at_held_prices
from ccw_pipeline.decide.orders.problems import OrderProblems
from ccw_pipeline.decide.orders.terms import (
    longest_life,
    lots_of,
    order_terms,
    schedule,
)
from ccw_pipeline.decide.purchases import purchase_orders
from ccw_pipeline.decide.terms import Risks, terms_of

__all__ = [
    "OrderProblems",
    "Risks",
    "are_out_of_reach",
    "doubtful_settings",
    "longest_life",
    "lots_of",
    "order_terms",
    "orders_at_held_prices",
    "purchase_orders",
    "schedule",
    "smallest_limits",
    "terms_of",
]
