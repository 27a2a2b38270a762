"""The two kinds of decision, and what each asks of the other stages.

``Config.kind`` chooses between them. Other code asks the kind for a trait, and never which it is.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """The traits of a kind of decision."""

    name: str
    needs_history: bool
    """A SKU with few periods gets no advice, unless its group shows its level."""
    needs_real_cost: bool
    """A price is held while its cost is only assumed."""
    uses_paths: bool
    """Demand comes as paths, whatever the estimator. They also judge what a price move gains."""
    carries_stock: bool
    """Stock lasts from one decision to the next, so it is replayed, and purchases are listed."""
    years_after_horizon: int
    """For how long a leftover is followed."""
    sample_inputs: tuple[str, ...]
    """The keys of ``[data]`` that the simulated sample fills, beside the sales."""
    tally: str
    """The name of the table that holds each judged date's track record."""
    answers_for: tuple[str, ...]
    """The methods in that table that count as ours. On a date that has several, the last does."""
    judged: str
    """How it is judged, in words."""
    promised_for: str
    """What each promise is made for, if not for a period."""


STOCK = Kind(
    name="stock",
    needs_history=True,
    needs_real_cost=False,
    uses_paths=False,
    carries_stock=False,
    years_after_horizon=0,
    sample_inputs=(),
    tally="tally",
    answers_for=("ccw",),  # What was published is judged only where its price was charged.
    judged="at the prices charged",
    promised_for="",
)
"""One period's stock, as if it arrived at once."""
ORDER = Kind(
    name="orders",
    needs_history=False,
    needs_real_cost=True,
    uses_paths=True,
    carries_stock=True,
    years_after_horizon=1,
    sample_inputs=("inventory", "open_orders"),
    tally="order_tally",
    answers_for=("ccw", "published"),
    judged="from each order's arrival until the next",
    promised_for="order",
)
"""An order with a lead time, given the stock and the open orders."""
