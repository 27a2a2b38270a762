"""The paper's four strategies, for a general problem and for the newsvendor as one such problem."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Floats, Ints, at_least, ceil
from ccw_pipeline.method.estimator import Estimator, PlainEstimator
from ccw_pipeline.method.general import benders, direct, reformulated
from ccw_pipeline.method.general.model import relative_gap
from ccw_pipeline.method.general.problem import ChanceConstraint, Problem, Variable
from ccw_pipeline.method.general.reformulated import Found
from ccw_pipeline.method.general.solvers import Solver
from ccw_pipeline.method.general.stage import Stage
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.promises import Promise
from ccw_pipeline.method.scenarios import Scenarios

GENERAL_STRATEGIES = ("direct", "reformulated", "benders")
STRATEGIES = (*GENERAL_STRATEGIES, "benders_analytic")


@dataclass(frozen=True)
class Figures:
    """How a solve went. The optimum lies between the bounds, which are NaN if there is none.

    ``iterations`` are Benders rounds, or a single model's branch-and-bound nodes. ``solver`` is
    empty if none was needed. A solve that ``timed_out`` proves nothing beyond its bounds.
    """

    lower_bound: float
    upper_bound: float
    gap: float
    iterations: int
    seconds: float
    solver: str
    timed_out: bool

    @classmethod
    def of(cls, found: Found, solver: Solver) -> "Figures":
        """Return the figures of a search for the least loss."""
        lower = min(found.bound, found.loss)
        upper = found.loss
        is_infeasible = lower == np.inf
        return cls(
            lower_bound=np.nan if is_infeasible else lower,
            upper_bound=np.nan if is_infeasible else upper,
            gap=np.nan if is_infeasible else relative_gap(lower, upper),
            iterations=found.iterations,
            seconds=solver.seconds,
            solver=solver.used,
            timed_out=found.timed_out,
        )


@dataclass(frozen=True)
class Order:
    """The chosen price's place in the grid and its stock, with bounds on the expected profit.

    Without a ``candidate``, no price keeps the promises, unless ``figures.timed_out``.
    """

    candidate: int | None
    quantity: float
    expected_profit: float
    figures: Figures


def solve_problem(
    problem: Problem, estimator: PlainEstimator, context: Floats, strategy: str, solver: Solver
) -> Found:
    """Return the best candidate and decision in one context."""
    check_strategy(strategy, GENERAL_STRATEGIES)
    if strategy == "direct":
        return direct.solve(problem, estimator, problem.candidates, context, solver)
    clusters = estimator.search.clusters(problem.candidates, context[None])
    outcomes = (estimator.outcomes[clusters.members(t)] for t in range(len(problem.candidates)))
    search = reformulated.solve if strategy == "reformulated" else benders.solve
    return _search(search, problem, outcomes, solver)


def solve_newsvendor(
    terms: Terms,
    scenarios: Scenarios,
    strategy: str,
    solver: str = "auto",
    *,
    time_limit: float | None = None,
    estimator: Estimator | None = None,
    context: Floats | None = None,
) -> Order:
    """Return the best price and stock of one grid.

    ``direct`` also needs the plain ``estimator`` and the ``context`` that gave the scenarios.
    """
    check_strategy(strategy, STRATEGIES)
    run = Solver(solver, time_limit)
    low, high, informed = closed_form.allowed_stock(terms, scenarios)
    allowed = informed & at_least(high, low)
    # No stock above the highest demand earns more than that stock does.
    highest_demand = scenarios.ranked(scenarios.size - 1)
    useful = ceil(np.fmax(highest_demand, np.where(allowed, low, 0)))
    high = np.maximum(low, np.minimum(high, useful))
    if strategy != "direct":
        found = _solve_intervals(
            terms, scenarios, np.flatnonzero(allowed), low, high, strategy, run
        )
    elif isinstance(estimator, PlainEstimator) and context is not None:
        # Below the salvage value the loss is concave, which only precomputed bounds can settle.
        convex = terms.price >= terms.salvage
        concave = np.flatnonzero(allowed & ~convex)
        found = _better(
            _solve_intervals(terms, scenarios, concave, low, high, "reformulated", run),
            _solve_direct(terms, np.flatnonzero(convex), estimator, np.ravel(context), run),
        )
    else:
        raise InputError('strategy "direct" needs plain weights; use KNN, LSA or CART.')
    if found.candidate is not None:
        found = _first_of_equals(found, terms, scenarios)
    figures = Figures.of(found, run)
    # The solver's bounds are on the loss, and an order's are on the profit.
    figures = replace(figures, lower_bound=-figures.upper_bound, upper_bound=-figures.lower_bound)
    if found.decision is None:
        return Order(None, np.nan, np.nan, figures)
    return Order(found.candidate, float(found.decision[0]), 0.0 - found.loss, figures)


def check_strategy(strategy: str, known: tuple[str, ...]) -> None:
    """Refuse a strategy that does not exist for a kind of problem."""
    if strategy not in known:
        raise InputError(f"strategy is {strategy!r}; for this problem give {', '.join(known)}.")


def _search(
    search: Callable[[dict[int, Stage], Solver], Found],
    problem: Problem,
    clusters: Iterable[Floats],
    solver: Solver,
) -> Found:
    """Return the result of ``search`` over one stage for each candidate's cluster."""
    stages = {}
    for candidate, outcomes in enumerate(clusters):
        if not solver.remaining:
            return Found(bound=-np.inf, timed_out=True)
        if stage := Stage.of(problem, candidate, outcomes):
            stages[candidate] = stage
    return search(stages, solver)


def _solve_intervals(
    terms: Terms,
    scenarios: Scenarios,
    among: Ints,
    low: Floats,
    high: Floats,
    strategy: str,
    solver: Solver,
) -> Found:
    """Return the best candidate ``among`` some, with each one's stock from ``low`` to ``high``.

    That interval stands for the promises, each of which is reduced to its critical scenario.
    """
    if not len(among):
        return Found()

    # Below the salvage value every unit loses money, so the least stock is best.
    is_convex = terms.price >= terms.salvage

    def loss(number: float, stock: Floats, demand: Floats) -> Floats:
        t = int(number)
        return -terms.take(t).profit(stock if is_convex[t] else low[t], demand)

    def rules(number: float, stock: Floats) -> list[object]:
        t = int(number)
        most = high[t] if is_convex[t] else low[t]
        return [stock >= low[t], stock <= most]

    def analytic(candidate: int, stage: Stage) -> tuple[Found, benders.Duals]:
        one = among[[candidate]]
        stock = closed_form.solve(terms.take(one), scenarios.take(one)).quantity
        return Found(candidate, stock, stage.loss(stock)), balanced_duals(stage, stock)

    search: Callable[[dict[int, Stage], Solver], Found] = reformulated.solve
    if strategy != "reformulated":
        search = partial(benders.solve, subproblem=None if strategy == "benders" else analytic)
    stock = Variable("quantity", 0, high[among].max(), integer=bool(np.all(terms.integer)))
    demands = (scenarios.demands(t)[:, None] for t in among)
    found = _search(search, Problem(among, [stock], loss, rules=rules), demands, solver)
    return _renumbered(found, among)


def balanced_duals(stage: Stage, stock: Floats) -> benders.Duals:
    """Return a newsvendor's duals at its best stock.

    A scenario's dual θ is 1 if its demand is below the stock, and 0 if above. Those at the stock
    share the fraction that balances the dual: (p − s) · mean θ = p − c.
    """
    slope = stage.hinges[:, 0, 0]
    demand = -stage.hinges[:, 0, 1] / slope
    below = ~at_least(demand, stock)
    tied = at_least(stock, demand) & ~below
    unbalanced = -(stage.linear[0] + stage.weight @ (slope * below))
    tied_slope = stage.weight @ (slope * tied)
    fraction = np.clip(unbalanced / tied_slope, 0, 1) if tied_slope else 0.0
    return benders.Duals(stock, (below + fraction * tied)[:, None], np.zeros(0))


def _solve_direct(
    terms: Terms,
    among: Ints,
    estimator: PlainEstimator,
    context: Floats,
    solver: Solver,
) -> Found:
    """Return the best candidate ``among`` some, with the clusters left to the solver."""
    if not len(among):
        return Found()

    def loss(number: float, stock: Floats, demand: Floats) -> Floats:
        return -terms.take(int(number)).profit(stock, demand)

    def holds(promise: Promise, number: float, stock: Floats, demand: Floats) -> object:
        t = int(number)
        achieved, least = promise.take(t).sides(terms.take(t), stock, demand)
        return achieved >= least

    most = min(terms.capacity, float(ceil(estimator.outcomes.max())))
    constraints = [
        ChanceConstraint(str(number), partial(holds, promise), promise.risk)
        for number, promise in enumerate(terms.promises)
    ]
    stock = Variable("quantity", 0, most, integer=bool(np.all(terms.integer)))
    problem = Problem(among, [stock], loss, constraints)
    found = direct.solve(problem, estimator, terms.price[among, None], context, solver)
    return _renumbered(found, among)


def _renumbered(found: Found, among: Ints) -> Found:
    """Return the result with its candidate numbered in the whole grid, not in ``among``."""
    if found.candidate is None:
        return found
    return replace(found, candidate=int(among[found.candidate]))


def _better(one: Found, other: Found) -> Found:
    """Return the result with the lower loss, with the figures of both searches."""
    return replace(
        min(one, other, key=lambda found: found.loss),
        bound=min(one.bound, other.bound),
        iterations=one.iterations + other.iterations,
        timed_out=one.timed_out or other.timed_out,
    )


def _first_of_equals(found: Found, terms: Terms, scenarios: Scenarios) -> Found:
    """Return the decision that the closed form would take of those as good as the solver's.

    A solver returns any one of them. This never improves on what it found.
    """
    options = closed_form.solve(terms, scenarios)
    earned = options.expected_profit
    if not np.isclose(earned[found.candidate], -found.loss, rtol=1e-7, atol=1e-7):
        return found
    first = int(np.isclose(earned, earned[found.candidate], rtol=1e-9, atol=1e-9).argmax())
    return replace(found, candidate=first, decision=options.quantity[[first]], loss=-earned[first])
