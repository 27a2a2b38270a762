"""The library's front door: fit on history, then prescribe a decision for each context."""

from collections import Counter
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method import closed_form
from ccw_pipeline.method.arrays import Floats, as_queries, as_rows
from ccw_pipeline.method.estimator import Estimator, PlainEstimator
from ccw_pipeline.method.newsvendor import Newsvendor
from ccw_pipeline.method.promises import Terms
from ccw_pipeline.method.weights import Weights

CONTEXTS_PER_BATCH = 8
"""Bounds the memory that sorted clusters take."""


@dataclass(frozen=True)
class Auto:
    """The settings of the estimator that tunes itself and keeps a safety margin."""

    confidence: float
    seed: int

    def __post_init__(self) -> None:
        if not (isinstance(self.confidence, Real) and 0.5 <= self.confidence < 1):
            raise InputError(f"confidence is {self.confidence!r}; give 0.5 to below 1, as 0.95.")
        if not (isinstance(self.seed, Integral) and self.seed >= 0):
            raise InputError(f"seed is {self.seed!r}; give a whole number of 0 or more.")

    def _estimator(self, decisions: Floats, context: Floats, outcomes: Floats) -> Estimator:
        _check_sales(decisions, outcomes)
        from ccw_pipeline.method.auto import AutoEstimator  # Plain weights need none of it.

        return AutoEstimator(
            decisions[:, 0], context, outcomes[:, 0], confidence=self.confidence, seed=self.seed
        )


class Prescriber:
    """Chooses decisions from the past rows that ``weights`` finds similar.

    >>> from ccw_pipeline import KNN, Newsvendor, ServiceLevel
    >>> model = Prescriber(KNN(k=2)).fit([8, 8, 10, 10], None, [30, 40, 25, 28])
    >>> problem = Newsvendor([8, 10], cost=5, salvage=2, constraints=[ServiceLevel(risk=0.1)])
    >>> model.prescribe(problem)[["status", "price", "quantity", "expected_profit"]]
            status  price  quantity  expected_profit
    0  recommended   10.0      28.0            128.0
    """

    def __init__(self, weights: Weights | Auto) -> None:
        if not isinstance(weights, Weights | Auto):
            raise InputError(f"weights is {weights!r}; give KNN(), LSA() or CART().")
        self.weights = weights
        self._estimator: Estimator | None = None

    @classmethod
    def auto(cls, confidence: float = 0.95, *, seed: int = 0) -> Self:
        """The nightly run's estimator: it promises only what the data show with ``confidence``."""
        return cls(Auto(confidence, seed))

    def fit(self, price: ArrayLike, context: ArrayLike | None, demand: ArrayLike) -> Self:
        """Learn from history, a row per period. ``context`` may be ``None``."""
        decisions = as_rows(price, "price")
        if not len(decisions):
            raise InputError("price is empty; fit needs at least one row of history.")
        features = as_rows(context, "context", len(decisions))
        outcomes = as_rows(demand, "demand", len(decisions))
        if isinstance(self.weights, Auto):
            self._estimator = self.weights._estimator(decisions, features, outcomes)
        else:
            self._estimator = PlainEstimator(self.weights, decisions, features, outcomes)
        self._names = list(context.columns) if isinstance(context, pd.DataFrame) else None
        self._width = features.shape[1]
        return self

    def prescribe(self, problem: Newsvendor, contexts: ArrayLike | None = None) -> pd.DataFrame:
        """The best decision for each context, a row each.

        Beside ``status``, ``price``, ``quantity``, ``expected_profit`` and ``cluster_size``, each
        constraint has ``<name>_estimated`` and ``<name>_lower_bound``: its probability of holding.
        """
        if self._estimator is None:
            raise InputError("The model is not fitted; call fit(price, context, demand) first.")
        queries = as_queries(contexts, self._width, self._names)
        batches = np.split(queries, range(CONTEXTS_PER_BATCH, len(queries), CONTEXTS_PER_BATCH))
        parts = [_plan(self._estimator, problem, batch) for batch in batches]
        return pd.DataFrame(
            {name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
            index=contexts.index if isinstance(contexts, pd.DataFrame) else None,
        )


def _check_sales(decisions: Floats, outcomes: Floats) -> None:
    for name, columns in (("price", decisions.shape[1]), ("demand", outcomes.shape[1])):
        if columns != 1:
            raise InputError(f"{name} has {columns} columns; a newsvendor needs exactly one.")
    if outcomes.min() < 0:
        row = int(np.argmax(outcomes < 0))
        raise InputError(f"demand is negative at position {row}; drop returns, or count them as 0.")


def _plan(estimator: Estimator, problem: Newsvendor, contexts: Floats) -> dict[str, Any]:
    scenarios = estimator.scenarios(problem.prices, contexts)
    terms = Terms.of(problem, len(contexts))
    starts = np.arange(len(contexts)) * len(problem.prices)
    options = closed_form.solve(terms, scenarios)
    best = closed_form.best_of(options.expected_profit, starts)
    quantity, answered = options.quantity[best], options.feasible[best]
    plan = {
        "status": closed_form.statuses(terms, scenarios, options, starts),
        "price": np.where(answered, terms.price[best], np.nan),
        "quantity": quantity,
        "expected_profit": options.expected_profit[best],
        "cluster_size": np.where(answered, scenarios.size[best], 0),
    }
    terms, scenarios = terms.take(best), scenarios.take(best)
    seen: Counter[str] = Counter()
    for promise in terms.promises:
        seen[promise.name] += 1
        name = promise.name + (f"_{seen[promise.name]}" if seen[promise.name] > 1 else "")
        plan[f"{name}_estimated"], plan[f"{name}_lower_bound"] = closed_form.reliability(
            promise, terms, scenarios, quantity
        )
    return plan
