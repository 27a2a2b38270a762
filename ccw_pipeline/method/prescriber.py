"""The library's entry point: fit on history, then prescribe a decision for each context."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Self

import numba
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Floats, as_queries, as_rows
from ccw_pipeline.method.estimator import Estimator, PlainEstimator
from ccw_pipeline.method.general.problem import Problem
from ccw_pipeline.method.general.solvers import check_solver
from ccw_pipeline.method.newsvendor.problem import Newsvendor
from ccw_pipeline.method.plans import (
    FIGURES,
    Columns,
    as_table,
    closed_form_plan,
    general_columns,
    general_plan,
    solved_plan,
)
from ccw_pipeline.method.strategies import GENERAL_STRATEGIES, STRATEGIES, check_strategy
from ccw_pipeline.method.weights import LeafSearch, Weights

CONTEXTS_PER_BATCH = 8  # By judgement.
CANDIDATES_PER_BATCH = 24_000  # By judgement.
"""Sorted clusters take memory, so contexts go in batches: larger ones for shorter histories."""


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
        """Return a self-tuning model, which promises only what data show with ``confidence``."""
        return cls(Auto(confidence, seed))

    def fit(self, price: ArrayLike, context: ArrayLike | None, demand: ArrayLike) -> Self:
        """Learn from history, a row per period. ``context`` may be ``None``.

        For a general problem, ``price`` is the decision that moves the outcome, and ``demand`` is
        the outcome. Either may have several columns.
        """
        decisions = as_rows(price, "price")
        if not len(decisions):
            raise InputError("price is empty; fit needs at least one row of history.")
        features = as_rows(context, "context", len(decisions))
        outcomes = as_rows(demand, "demand", len(decisions))
        if not (decisions.size and outcomes.size):
            raise InputError("price or demand has no columns; give at least one of each.")
        newsvendor_error = _why_no_newsvendor(decisions, outcomes)
        if isinstance(self.weights, Auto):
            if newsvendor_error:
                raise InputError(newsvendor_error)
            self._estimator = self.weights._estimator(decisions, features, outcomes)
        else:
            self._estimator = PlainEstimator(self.weights, decisions, features, outcomes)
        self._names = list(context.columns) if isinstance(context, pd.DataFrame) else None
        self._width = features.shape[1]
        self._newsvendor_error = newsvendor_error
        return self

    def prescribe(
        self,
        problem: Newsvendor | Problem,
        contexts: ArrayLike | None = None,
        *,
        strategy: str | None = None,
        solver: str = "auto",
        time_limit: float | None = None,
    ) -> pd.DataFrame:
        """Return the best decision for each context, a row each.

        Beside ``status``, ``price``, ``quantity``, ``expected_profit`` and ``cluster_size``, each
        constraint has ``<name>_estimated`` and ``<name>_lower_bound``: its probability of holding.
        A general problem's plan has its own names, and ``expected_loss``.

        ``strategy`` is ``closed_form`` (a newsvendor's default), ``direct``, ``reformulated``,
        ``benders`` (a general problem's default) or ``benders_analytic``. All but the first run on
        the ``solver``, for at most ``time_limit`` seconds per context, and add their bounds, gap,
        iterations and time to the plan.
        """
        estimator = self._estimator
        if estimator is None:
            raise InputError("The model is not fitted; call fit(price, context, demand) first.")
        check_solver(solver, time_limit)
        queries = as_queries(contexts, self._width, self._names)
        if isinstance(problem, Newsvendor):
            if self._newsvendor_error:
                raise InputError(self._newsvendor_error)
            parts = _newsvendor_plans(estimator, problem, queries, strategy, solver, time_limit)
        elif isinstance(problem, Problem):
            parts = _general_plans(estimator, problem, queries, strategy, solver, time_limit)
        else:
            raise InputError(
                f"problem is a {type(problem).__name__}; give a Newsvendor or Problem."
            )
        return as_table(parts, contexts.index if isinstance(contexts, pd.DataFrame) else None)


def _newsvendor_plans(
    estimator: Estimator,
    problem: Newsvendor,
    queries: Floats,
    strategy: str | None,
    solver: str,
    time_limit: float | None,
) -> list[Columns]:
    """Return the parts of a newsvendor's plan. Without queries, one empty part has the columns."""
    if strategy is None or strategy == "closed_form":
        return _closed_form_plans(estimator, problem, queries)
    check_strategy(strategy, ("closed_form", *STRATEGIES))
    if not len(queries):
        return [closed_form_plan(estimator, problem, queries) | dict.fromkeys(FIGURES, ())]
    return [
        solved_plan(estimator, problem, query, strategy, solver, time_limit) for query in queries
    ]


def _general_plans(
    estimator: Estimator,
    problem: Problem,
    queries: Floats,
    strategy: str | None,
    solver: str,
    time_limit: float | None,
) -> list[Columns]:
    """Return the parts of a general plan. Without queries, one empty part has the columns."""
    strategy = "benders" if strategy is None else strategy
    check_strategy(strategy, GENERAL_STRATEGIES)
    if not isinstance(estimator, PlainEstimator):
        raise InputError("Prescriber.auto models a newsvendor's demand; use KNN, LSA or CART.")
    given = problem.candidates.shape[1]
    fitted = estimator.decisions.shape[1]
    if given != fitted:
        raise InputError(f"candidates has {given} columns; give the {fitted} fitted ones.")
    columns = general_columns(problem)  # This refuses a repeated name before anything is solved.
    if not len(queries):
        return [dict.fromkeys(columns, ())]
    return [
        general_plan(estimator, problem, query, strategy, solver, time_limit) for query in queries
    ]


def _closed_form_plans(estimator: Estimator, problem: Newsvendor, queries: Floats) -> list[Columns]:
    """Return the closed form's plan for each batch of queries."""
    size = _contexts_per_batch(estimator, len(problem.prices))
    plan = partial(closed_form_plan, estimator, problem)
    if len(queries) <= size:
        return [plan(queries)]
    batches = np.array_split(queries, math.ceil(len(queries) / size))
    threads = _thread_count()
    if threads == 1:
        return [plan(batch) for batch in batches]
    with ThreadPoolExecutor(threads) as pool:  # They end with the call, so forking stays safe.
        return list(pool.map(plan, batches))


def _contexts_per_batch(estimator: Estimator, prices: int) -> int:
    if not isinstance(estimator, PlainEstimator):
        return CONTEXTS_PER_BATCH
    # A tree's clusters take no room of their own.
    rows = 0 if isinstance(estimator.search, LeafSearch) else len(estimator.outcomes)
    return max(2, CANDIDATES_PER_BATCH // (prices * (1 + rows // 2000)))


def _thread_count() -> int:
    """Return Numba's setting, without starting its threads, which may not survive a fork."""
    try:
        numba.threading_layer()
    except ValueError:
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


def _why_no_newsvendor(decisions: Floats, outcomes: Floats) -> str | None:
    """Return why a history does not suit a newsvendor, or ``None`` if it does."""
    for name, columns in (("price", decisions.shape[1]), ("demand", outcomes.shape[1])):
        if columns != 1:
            return f"{name} has {columns} columns; a newsvendor needs exactly one."
    if outcomes.min() < 0:
        row = int(np.argmax(outcomes < 0))
        return f"demand is negative at position {row}; drop returns, or count them as 0."
    return None
