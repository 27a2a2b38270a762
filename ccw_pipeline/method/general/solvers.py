"""Runs a model on Gurobi or on HiGHS, against the clock."""

import logging
import math
import os
import threading
import time
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from ccw_pipeline.exceptions import InputError, SolverError
from ccw_pipeline.method.general.model import Model, Scaled, Solution

SOLVERS = ("auto", "gurobi", "highs")
FEASIBILITY = 1e-8
"""How far a solver may bend a row, or stray from a whole number."""

_told_of_fallback = threading.Event()


class Unlicensed(SolverError):
    """Gurobi is absent, or its licence does not cover the model."""


class Solver:
    """Solves the models of one task, which share ``time_limit`` seconds from now.

    ``auto`` is Gurobi until its licence refuses a model, and HiGHS from then on. ``used`` is the
    one that ran last.
    """

    def __init__(self, name: str = "auto", time_limit: float | None = None) -> None:
        check_solver(name, time_limit)
        self.name = name
        self.used = ""
        self._started = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else float(time_limit)

    @property
    def seconds(self) -> float:
        """The time since the task began."""
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """The seconds that are left."""
        return max(self._time_limit - self.seconds, 0.0)

    def solve(self, model: Model, gap: float = 0.0) -> Solution:
        """Return the model's minimum, to within a relative ``gap``."""
        if not self.remaining:
            return Solution(None, -np.inf, timed_out=True)
        scaled = model.scaled()
        if self.name != "highs":
            try:
                self.used = "gurobi"
                return scaled.restore(self._gurobi(scaled, gap))
            except Unlicensed as refusal:
                if self.name == "gurobi":
                    advice = 'install a licence that covers the model, or choose solver "highs"'
                    raise SolverError(f"{refusal}; {advice}.") from None
                if not _told_of_fallback.is_set():
                    _told_of_fallback.set()
                    logging.getLogger(__name__).warning("%s; using HiGHS.", refusal)
        self.name = "highs"
        self.used = "highs"
        return scaled.restore(self._highs(scaled, gap))

    def _gurobi(self, model: Scaled, gap: float) -> Solution:
        environment = _gurobi_environment(os.getpid(), threading.get_ident())
        if isinstance(environment, str):
            raise Unlicensed(environment)
        from gurobipy import GRB, GurobiError
        from gurobipy import Model as GurobiModel

        kinds = np.where(model.integer, "I", "C")
        senses = np.where(model.equal, "=", "<")
        with GurobiModel(env=environment) as run:
            try:
                values = run.addMVar(len(kinds), model.low, model.high, model.cost, kinds)
                rows = run.addMConstr(model.matrix, values, senses, model.limit)
                run.Params.MIPGap = gap
                run.Params.TimeLimit = self.remaining
                run.optimize()
            except GurobiError as error:
                if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                    size = f"{len(kinds):,} variables and {len(model.limit):,} rows"
                    raise Unlicensed(f"Gurobi's licence is too small for {size}") from None
                raise SolverError(f'Gurobi failed ({error}); try solver "highs".') from None
            if run.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):  # No model here is unbounded.
                return Solution(None, np.inf)
            if run.Status == GRB.INTERRUPTED:
                raise KeyboardInterrupt
            if run.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
                raise SolverError(f'Gurobi ended with status {run.Status}; try solver "highs".')
            timed_out = run.Status == GRB.TIME_LIMIT
            if model.integer.any():
                found = np.array(values.X) if run.SolCount else None
                bound = run.ObjBound if run.ObjBound > -GRB.INFINITY else -np.inf
                return Solution(found, bound, iterations=int(run.NodeCount), timed_out=timed_out)
            if timed_out:
                return Solution(None, -np.inf, timed_out=True)
            return Solution(np.array(values.X), run.ObjVal, -np.array(rows.Pi))

    def _highs(self, model: Scaled, gap: float) -> Solution:
        import highspy  # Loaded on use: the closed form needs no solver.

        run = highspy.Highs()
        options: dict[str, Any] = {
            "output_flag": False,
            "mip_rel_gap": gap,
            "mip_abs_gap": 1e-10,
            "mip_feasibility_tolerance": FEASIBILITY,
            "time_limit": self.remaining,
        }
        for option, value in options.items():
            run.setOptionValue(option, value)
        _pass_to_highs(run, model)
        run.run()
        return _highs_solution(run, is_integer=bool(model.integer.any()))


def _pass_to_highs(run: Any, model: Scaled) -> None:
    """Give a model to a ``highspy.Highs``."""
    import highspy

    run.passModel(
        len(model.cost),
        len(model.limit),
        model.matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,  # The objective's constant.
        model.cost,
        model.low,
        model.high,
        np.where(model.equal, model.limit, -np.inf),  # The rows' lower limits.
        model.limit,
        model.matrix.indptr.astype(np.int32),
        model.matrix.indices.astype(np.int32),
        model.matrix.data,
        model.integer.astype(np.int32),
    )


def _highs_solution(run: Any, is_integer: bool) -> Solution:
    """Return what a ``highspy.Highs`` has found."""
    import highspy

    status = run.getModelStatus()
    statuses = highspy.HighsModelStatus
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
        return Solution(None, np.inf)
    if status not in (statuses.kOptimal, statuses.kTimeLimit):
        reason = run.modelStatusToString(status)
        raise SolverError(f"HiGHS ended with status {reason!r}; try another strategy.")
    timed_out = status == statuses.kTimeLimit
    info = run.getInfo()
    solution = run.getSolution()
    values = np.array(solution.col_value)
    if is_integer:
        is_feasible = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
        found = values if is_feasible else None
        nodes = max(info.mip_node_count, 0)
        return Solution(found, info.mip_dual_bound, iterations=nodes, timed_out=timed_out)
    if timed_out:
        return Solution(None, -np.inf, timed_out=True)
    return Solution(values, info.objective_function_value, -np.array(solution.row_dual))


def check_solver(name: str, time_limit: float | None) -> None:
    """Refuse a solver that does not exist, or what is no time limit."""
    if name not in SOLVERS:
        raise InputError(f"solver is {name!r}; give one of {', '.join(SOLVERS)}.")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit is {time_limit!r}; give seconds, 0 or more, or None.")


@cache
def _gurobi_environment(process: int, thread: int) -> Any:
    """Return a licensed environment, or why there is none.

    The arguments only key the cache, since processes and threads must not share an environment.
    """
    try:
        import gurobipy
    except ImportError:
        return "Gurobi is not installed (pip install 'ccw-pipeline[gurobi]')"
    try:
        settings = {"OutputFlag": 0, "FeasibilityTol": FEASIBILITY, "IntFeasTol": FEASIBILITY}
        return gurobipy.Env(params=settings)
    except gurobipy.GurobiError as error:
        return f"Gurobi has no usable licence ({' '.join(str(error).split())})"
