"""Warnings about a cost of holding stock that is unlikely to be meant."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate import TrainingSet, own_term
from ccw_pipeline.method.arrays import Floats

LEAST_RATE = 0.01  # By judgement: 0.15 to 0.4 is usual.
MOST_RATE = 1.5
"""Holding a unit for a year plausibly costs between these shares of its cost."""
USUAL_RATES = "Goods that keep usually cost 15% to 40%"


def implausible_rate(rate: float | None) -> list[str]:
    """Return a warning if ``economics.holding_rate`` is set, and implausible."""
    if rate is None or LEAST_RATE <= rate <= MOST_RATE:
        return []
    return [
        f"economics.holding_rate = {rate:g} means that holding a unit costs {_share(rate)} of its "
        f"cost a year. {USUAL_RATES}; for 25%, write 0.25."
    ]


def implausible_holding(training: TrainingSet, config: Config) -> list[str]:
    """Return a warning for each key that gives orders an implausible holding cost."""
    step = training.step
    cost = training.skus["cost"].where(training.skus["cost"] > 0)
    given = own_term(config.order_terms, training.skus, "holding_cost")
    warnings = []

    rates = given / cost * step.in_a_year
    odd = rates[_is_implausible(rates)]
    if len(odd):
        warnings.append(
            f"replenishment.holding_cost is for one unit and one {step}. For {len(odd):,} of the "
            f"SKUs, such as {odd.index[0]!r}, that comes to about {_share(odd.median())} of the "
            f"unit's cost a year. {USUAL_RATES}: check it, or set economics.holding_rate in its "
            "place."
        )
    follows_from_cost = np.isnan(given) & cost.notna()
    if not follows_from_cost.any():
        return warnings

    economics = config.economics
    rate = (1 - economics.salvage_share) * step.in_a_year
    if economics.holding_rate is None and _is_implausible(rate):
        warnings.append(
            f"economics.salvage_share = {economics.salvage_share:g} is for each {step}, so holding "
            f"a unit costs {_share(rate)} of its cost a year. {USUAL_RATES}: set "
            "economics.holding_rate = 0.25 in its place, and replenishment.shelf_life for goods "
            "that perish."
        )
    return warnings + implausible_rate(economics.holding_rate)


def _is_implausible(rate: float | Floats | pd.Series) -> np.ndarray:
    return np.logical_or(rate < LEAST_RATE, rate > MOST_RATE)


def _share(rate: float) -> str:
    return f"{rate:,.0%}" if rate >= 0.1 else f"{rate:.2%}"
