"""The opportunity cost of a sale: what the neighbours would have earned from that customer."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.prices.neighbours import Neighbours
from ccw_pipeline.estimate.prices.response import CLEAR
from ccw_pipeline.estimate.prices.rules import net_of_tax
from ccw_pipeline.method.arrays import Floats

MAX_ROUNDS = 50  # By judgement.
SETTLED_CHANGE = 1e-4  # By judgement.
"""A shelf's prices have settled once a round moves none of them by this share."""
MAX_LOG_FACTOR = 4
"""No price move changes the log of demand by more than this."""


def own_factor(evidence: pd.DataFrame, move: Floats, pessimistic: bool = False) -> Floats:
    """Return what each row's ``move``, a change in the log of its price, multiplies demand by.

    A ``pessimistic`` elasticity is at the end of its interval that is worst for the move.
    """
    standard_errors = CLEAR if pessimistic else 0.0
    shift = standard_errors * np.sign(move) * evidence["elasticity_error"].to_numpy()
    elasticity = np.maximum(evidence["elasticity"].to_numpy() + shift, 0)
    return _bounded_factor(-elasticity * move)


def demand_factors(evidence: pd.DataFrame, move: Floats) -> tuple[Floats, Floats]:
    """Return the factors on each SKU's demand from its own move, and from its neighbours' moves."""
    cross_effect = evidence["cross_elasticity"].to_numpy() * Neighbours.of(evidence).mean(move)
    return own_factor(evidence, move), _bounded_factor(cross_effect)


def _bounded_factor(log_factor: Floats) -> Floats:
    return np.exp(np.clip(log_factor, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))


def starting_price(skus: pd.DataFrame) -> Floats:
    """Return the price from which each SKU's move is measured: the plan's, or else today's."""
    return skus["fixed_price"].fillna(skus["current_price"]).to_numpy()


def usual_sales(skus: pd.DataFrame, evidence: pd.DataFrame) -> Floats:
    """Return each SKU's units in a usual period, at the starting prices."""
    move = np.nan_to_num(np.log(starting_price(skus) / skus["recent_price"].to_numpy()))
    own, cross = demand_factors(evidence, move)
    return skus["recent_units"].fillna(0).to_numpy() * own * cross


def neighbours_margin(
    skus: pd.DataFrame, evidence: pd.DataFrame, low: Floats, high: Floats
) -> Floats:
    """Return the margin that each SKU's neighbours earn for each unit that a higher price loses it.

    That is its diversion ratio, at most 1, times their mean margin. It adds to the SKU's cost, so
    the best price between ``low`` and ``high`` is

        elasticity / (elasticity - 1) * (cost + neighbours' margin).

    That raises the margins in turn, so both are revised until the shelf's prices settle.
    """
    cross = evidence["cross_elasticity"].to_numpy()
    neighbours = Neighbours.of(evidence)
    elasticity = evidence["elasticity"].to_numpy()
    markup = elasticity / np.maximum(elasticity - 1, 1e-9)
    usual = usual_sales(skus, evidence)
    cost = skus["cost"].to_numpy()
    start = starting_price(skus)

    price = start
    for _ in range(MAX_ROUNDS):
        own, lift = demand_factors(evidence, np.nan_to_num(np.log(price / start)))
        units = usual * own * lift
        margin = np.nan_to_num(net_of_tax(price, skus) - cost)
        # These three are per unit of a rise in the SKU's log price.
        units_lost = elasticity * units
        units_diverted = neighbours.passed_on(cross * units)
        margin_diverted = neighbours.passed_on(cross * units * margin)
        opportunity_cost = margin_diverted / np.maximum(
            np.maximum(units_lost, units_diverted), 1e-12
        )

        best = np.maximum(markup, 1) * (cost + opportunity_cost) * (1 + skus["tax_rate"].to_numpy())
        can_move = np.isfinite(best) & (high > low)
        revised = np.where(can_move, np.clip(best, low, high), start)
        if not (np.abs(revised / price - 1) > SETTLED_CHANGE).any():
            break
        price = np.sqrt(price * revised)  # Halfway, so that neighbours do not overshoot in turn.
    return opportunity_cost


def neighbours_gain(evidence: pd.DataFrame, move: Floats, pessimistic: bool) -> Floats:
    """Return what each row's move earns its neighbours, per unit of its demand before the move.

    If ``pessimistic``, the SKU loses as much as its own interval allows, and the neighbours win the
    least share of that. For a cut it is the other way round.
    """
    lost = 1 - own_factor(evidence, move, pessimistic)
    gain = evidence["neighbours_margin"].to_numpy() * lost
    if not pessimistic:
        return gain
    cross = np.maximum(evidence["cross_elasticity"].to_numpy(), 1e-9)
    relative_error = np.minimum(CLEAR * evidence["cross_error"].to_numpy() / cross, 1)
    return gain - relative_error * np.abs(gain)
