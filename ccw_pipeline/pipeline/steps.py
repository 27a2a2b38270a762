"""The steps of a decision date. The assets, their dependencies and resuming follow from this list.

A step is a function of one stage. Its parameters name what it needs: a table, all the tables of a
step, a view, or something that ``Workspace`` has, such as ``config``. Its docstring describes its
asset.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ccw_pipeline import schemas as s
from ccw_pipeline.decide import checks, choice, feasibility, forecast, options, policies, problems
from ccw_pipeline.estimate import indices, terms
from ccw_pipeline.estimate.demand import model, paths
from ccw_pipeline.estimate.prices import evidence, grids, moves
from ccw_pipeline.evaluate import backtest, baselines, gain, record
from ccw_pipeline.publish import publication, summary
from ccw_pipeline.tables import Table

Function = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Step:
    """``function`` gives the ``tables``, for each batch of SKUs unless it needs the ``whole``.

    ``checks`` list problems, and block the night where marked. ``figures`` are shown in the UI.
    A ``refitted`` step is built for the latest refit date, from a sample of the SKUs known then.
    One without ``history`` reads none of their rows, unless a plain estimator does.
    """

    function: Function
    tables: list[Table] = field(default_factory=list)
    whole: bool = False
    checks: dict[Function, bool] = field(default_factory=dict)
    figures: Function = lambda: {}
    refitted: bool = False
    history: bool = True

    @property
    def name(self) -> str:
        """That of the function, and of the asset."""
        return self.function.__name__

    @property
    def stage(self) -> str:
        """The function's folder, and the asset's group."""
        return self.function.__module__.split(".")[1]


_LIST = [
    Step(terms.training_set, [s.SKU_TERMS, s.DATES, s.PLAN, s.ARRIVALS, s.WARNINGS], whole=True),
    Step(moves.own_evidence, [s.OWN_EVIDENCE], whole=True),
    Step(evidence.price_evidence, [s.EVIDENCE, s.PRICE_WARNINGS]),
    Step(model.demand_model, [s.MODEL], whole=True, refitted=True),
    Step(paths.demand_paths, [s.MOMENTS, s.OUTLOOK]),
    Step(grids.price_grids, [s.GRID], history=False),
    Step(indices.cluster_indices, [s.CANDIDATES, s.RUNS, s.OUTCOMES], history=False),
    Step(baselines.baselines, [s.LEADERBOARD, s.RIVALS], whole=True, refitted=True),
    Step(backtest.evaluations),
    Step(
        record.track_record,
        [s.RISKS, s.TRACK_RECORD, s.ORDER_RECORD],
        True,
        {record.promise_is_kept: False},
    ),
    Step(options.price_options, [s.CURVES, s.OPTIONS, s.STATUSES], history=False),
    Step(choice.catalogue_choice, [s.CHOSEN, s.LIMITS], whole=True),
    Step(forecast.forecast, [s.FORECAST, s.ORDER_FIGURES], history=False),
    Step(
        policies.policies,
        [s.POLICIES],
        False,
        {checks.within_guardrails: True},
        summary.headline,
        history=False,
    ),
    Step(feasibility.feasibility, [s.FEASIBILITY, s.CLUSTER_DAYS], history=False),
    Step(gain.estimated_gain, [s.GAIN], whole=True),
    Step(gain.observed_gain, [s.OBSERVED_GAIN], whole=True),
    Step(publication.publication, whole=True),
]
STEPS = {step.name: step for step in _LIST}
TABLES = {table.name: (step, table) for step in _LIST for table in step.tables}
VIEWS: dict[str, Function] = {"demand_curves": paths.Demand, "problems": problems.Problems}
"""Objects that several steps need. They are made from their own parameters, and never stored."""
SOURCES = {
    **{name: name for name in STEPS},
    **{name: step.name for name, (step, _) in TABLES.items()},
    **{"demand": "daily_demand", "catalogue": "skus", "training": "training_set"},
    **{"inventory": "inventory", "open_orders": "open_orders"},
    **{"record": "evaluations", "past_orders": "evaluations"},
}
"""The asset behind each parameter that has one."""


def needs(function: Function) -> list[str]:
    """The names of a function's parameters."""
    return list(inspect.signature(function).parameters)


@cache
def upstream(asset: str) -> frozenset[str]:
    """Every asset that goes into one, directly or not."""
    parameters = needs(STEPS[asset].function) if asset in STEPS else []
    for name in parameters:  # It grows as it is read.
        parameters += needs(VIEWS[name]) if name in VIEWS else []
    direct = {SOURCES[name] for name in parameters if name in SOURCES}
    return frozenset(direct.union(*map(upstream, direct)))


def parents(asset: str) -> list[str]:
    """The upstream assets that no other leads to: the edges of the lineage graph."""
    return sorted(upstream(asset).difference(*map(upstream, upstream(asset))))
