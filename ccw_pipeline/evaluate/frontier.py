"""Fill rate against money in stock: what each rule would need to serve as well as we did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.evaluate.replay import Outcome
from ccw_pipeline.evaluate.rules import Rule
from ccw_pipeline.method.arrays import Floats, at_least
from ccw_pipeline.schemas import BACKTEST, OURS

DRAWS = 1_000  # By judgement.
BLOCKS = 8  # By judgement.
"""The interval resamples SKUs and, since they share their shocks, so many blocks of dates."""


@dataclass(frozen=True)
class Saving:
    """The share of a ``rival``'s stock that we did without, and its 95% interval.

    Unless the rival ``reached`` our fill rate, it is that of the setting which came closest.
    """

    rival: str
    estimate: float
    low: float
    high: float
    reached: bool


class Scores:
    """A backtest's totals by method, SKU and block of dates, from each SKU's first arrival on."""

    def __init__(self, rules: list[Rule], dates: int) -> None:
        self.rules = rules
        self.scored_dates = 0
        self.scored_cells = 0
        self.sold_out_cells = 0
        self.repriced_cells = 0
        self.in_money = True
        """Whether every SKU has a cost. Otherwise stock is counted in units."""
        self.assumed_costs = 0
        self._dates = dates
        self._dates_added = 0
        self._totals = {
            name: np.zeros((1 + len(rules), 0, BLOCKS))
            for name in ("demand", "lost", "units", "money", "waste", "cost")
        }

    def add(self, date: pd.Timestamp, outcome: Outcome) -> None:
        """Add the next date's outcome to the totals."""
        block = self._dates_added * BLOCKS // self._dates
        self._dates_added += 1
        scored = (outcome.skus["first_arrival"] <= date).to_numpy()
        self.scored_dates += bool(scored.any())
        self.scored_cells += int(scored.sum())
        self.sold_out_cells += int((scored & outcome.sold_out).sum())
        self.repriced_cells += int((scored & outcome.repriced).sum())
        self.in_money = bool(outcome.skus["cost"].notna().all())
        self.assumed_costs = int(outcome.skus["assumed_cost"].sum())
        figures = {
            "demand": outcome.demand,
            "lost": outcome.lost,
            "units": outcome.stock,
            "money": outcome.stock * outcome.skus["cost"].fillna(0).to_numpy(),
            "waste": outcome.waste,
            "cost": outcome.cost,
        }
        for name, values in figures.items():
            new_skus = len(scored) - self._totals[name].shape[1]
            if new_skus:
                self._totals[name] = np.pad(self._totals[name], ((0, 0), (0, new_skus), (0, 0)))
            self._totals[name][:, :, block] += values * scored

    @property
    def has_demand(self) -> bool:
        """Whether anything was wanted in the scored periods."""
        return bool(self._totals["demand"].any())

    def table(self) -> pd.DataFrame:
        """Return ``schemas.BACKTEST``."""
        total = {name: values.sum(axis=(1, 2)) for name, values in self._totals.items()}
        dates = max(self.scored_dates, 1)
        columns = {
            "method": [OURS, *(rule.method for rule in self.rules)],
            "window": [np.nan, *(rule.window for rule in self.rules)],
            "setting": [np.nan, *(rule.setting for rule in self.rules)],
            "fill_rate": 1 - total["lost"] / total["demand"] if self.has_demand else np.nan,
            "stock": total["units"] / dates,
            "money_in_stock": total["money"] / dates if self.in_money else np.nan,
            "waste": total["waste"],
            "cost": total["cost"],
        }
        return BACKTEST.select(pd.DataFrame(columns))

    def savings(self) -> list[Saving]:
        """Return our saving against each rival, the better rival first."""
        demand, lost, stock = self._resampled()
        has_demand = demand[:, 0] > 0
        fill_rate = 1 - lost[has_demand] / demand[has_demand]
        stock = stock[has_demand]
        our_fill_rate = fill_rate[:, 0]
        our_stock = stock[:, 0]
        tiny = 1e-9 * (1 + stock.max())  # Two empty shelves are alike.
        methods = np.array([OURS, *(rule.method for rule in self.rules)])
        savings = []
        for rival in pd.unique(methods[1:]):
            is_rival = methods == rival
            needed = stock_needed(fill_rate[:, is_rival], stock[:, is_rival], our_fill_rate)
            saved = 1 - (our_stock + tiny) / (needed + tiny)  # By draw. The first is the data.
            low, high = np.quantile(saved[1:], [0.025, 0.975])
            reached = bool(at_least(fill_rate[0, is_rival].max(), our_fill_rate[0]))
            savings.append(Saving(str(rival), float(saved[0]), float(low), float(high), reached))
        return sorted(savings, key=lambda saving: (not saving.reached, saving.estimate))

    def _resampled(self) -> tuple[Floats, Floats, Floats]:
        """Return demand, lost units and stock by draw and method. The first draw is the data."""
        rng = np.random.default_rng(0)

        def weights(count: int) -> Floats:
            """Return how often each of so many items is drawn, by draw and item."""
            resamples = rng.multinomial(count, [1 / count] * count, DRAWS)
            return np.vstack([np.ones(count), resamples])

        blocks = np.flatnonzero(self._totals["demand"].any(axis=(0, 1)))
        sku_weights = weights(self._totals["demand"].shape[1])
        block_weights = weights(len(blocks))

        def total(name: str) -> Floats:
            by_block = np.tensordot(sku_weights, self._totals[name][:, :, blocks], axes=(1, 1))
            return (by_block * block_weights[:, None]).sum(axis=2)

        return total("demand"), total("lost"), total("money" if self.in_money else "units")


def stock_needed(fill_rate: Floats, stock: Floats, target: Floats) -> Floats:
    """Return the least stock with which a rule reaches each draw's ``target`` fill rate.

    The other two are by draw and setting. Any two settings may be mixed, and holding nothing is one
    of them. A target that is out of reach is lowered to the best fill rate.

    >>> stock_needed(np.array([[0.8, 0.85, 1.0]]), np.array([[10.0, 28, 30]]), np.array([0.9]))
    array([20.])
    """
    fill_rate = np.pad(fill_rate, ((0, 0), (1, 0)))
    stock = np.pad(stock, ((0, 0), (1, 0)))
    target = np.minimum(target, fill_rate.max(axis=1))[:, None, None]
    # By draw and pair of settings: the mix of the two that just reaches the target.
    lower = fill_rate[:, :, None]
    upper = fill_rate[:, None, :]
    share = np.clip((target - lower) / np.maximum(upper - lower, 1e-12), 0, 1)
    mixed = stock[:, :, None] + share * (stock[:, None, :] - stock[:, :, None])
    return np.where(upper >= target, mixed, np.inf).min(axis=(1, 2))
