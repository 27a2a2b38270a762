"""The steps of a decision date. The assets, their dependencies and resuming follow from this list.

A step is a function of one stage, whose docstring describes its asset. Its parameters name its
inputs: a table, all the tables of a step, a view, or something ``GIVEN``. Its ``config`` holds the
settings that it lists here, and no others.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ccw_pipeline import schemas as s
from ccw_pipeline.decide import (
    actions,
    checks,
    choice,
    feasibility,
    forecast,
    kinds,
    options,
    policies,
    purchases,
    second_looks,
)
from ccw_pipeline.estimate import curves, fit, indices, outlook, terms
from ccw_pipeline.estimate.prices import evidence, grids, history, moves
from ccw_pipeline.evaluate import backtest, baselines, gain, overrides, record
from ccw_pipeline.pipeline.declared import UndeclaredInputError
from ccw_pipeline.publish import publication, summary, suppliers
from ccw_pipeline.tables import Table

Function = Callable[..., Any]


@cache
def parameters(function: Function) -> tuple[str, ...]:
    """Return the names of a function's parameters."""
    return tuple(inspect.signature(function).parameters)


@dataclass(frozen=True, eq=False)
class View:
    """An object that several steps need. It is made from its parameters, and never stored."""

    function: Function
    settings: str = field(default="", kw_only=True)
    """The settings that it reads, with spaces between: sections, keys or their properties."""

    @property
    def name(self) -> str:
        """The function's name, which for a step is its asset's too."""
        return self.function.__name__

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of all that it reads."""
        return parameters(self.function)


@dataclass(frozen=True, eq=False)
class Step(View):
    """A function whose ``tables`` are stored, as the asset of its name."""

    tables: list[Table] = field(default_factory=list)
    whole: bool = False
    """It needs the whole catalogue at once. Other steps run for each batch of SKUs."""
    pooled: bool = False
    """Its SKUs learn from each other, so it runs for pools of a fixed size in place of batches."""
    history: bool = True
    """It reads the SKUs' past rows. Other steps do so only for a plain estimator."""
    checks: dict[Function, bool] = field(default_factory=dict)
    """Functions that list problems, each with whether those block the night."""
    figures: Function = lambda: {}
    """What the UI shows beside its table."""
    carried: tuple[str, ...] = ()
    """Inputs from its own earlier dates, which are read once those dates are done."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of all that it reads."""
        return parameters(self.function) + self.carried

    @property
    def stage(self) -> str:
        """The function's folder, and the asset's group."""
        return self.function.__module__.split(".")[1]

    @property
    def refitted(self) -> bool:
        """Whether it is built for the latest refit date, and serves every date until the next."""
        return "refit_sample" in self.inputs


GIVEN = {
    "date": None,
    "config": None,
    "configuration": None,  # Every setting, as the manifest records them.
    "map_tasks": None,  # The built-in map, or one that uses the workers.
    "demand": "daily_demand",
    "sales": "daily_demand",  # The date's own rows, which judge it.
    "catalogue": "suppliers",  # The SKU table, with the suppliers' terms filled in.
    "inventory": "inventory",
    "open_orders": "open_orders",
    "returns": "orders",  # Those of recent periods before the date.
    "current": None,  # Whether undated stock and the open orders describe this date.
    "plan": None,
    "plan_warnings": None,
    "readings": None,  # What reading each input found.
    "training": "training_set",
    "refit_sample": "training_set",  # The same as of the refit date, without costs or stock.
    "published": None,  # The date's own policies, if a real night published any.
    "moves": None,  # The prices that earlier nights recommended.
    "last_orders": None,  # What recent real nights ordered.
    "last_backtest": None,  # The verdict and scores of the latest that ended before the date.
    "past_overrides": None,  # What they expected with the plan's overrides, and without.
    "record": "evaluations",  # Of one period's stock.
    "promises": "evaluations",  # The record of what is decided, which may be orders.
    "past_orders": "evaluations",
    "shelves": "evaluations",
    "replayed_skus": "evaluations",
    "covers": "evaluations",
    "published_orders": None,  # Real nights' orders whose covers end with the date.
}
"""The inputs that are no step's table, each with the asset that it comes from."""

PROBLEM_SETTINGS = (
    "kind constraints names_a_promise economics order_terms horizon model limits prices.min_gain"
)
VIEWS = {
    "demand_curves": View(curves.Demand),
    "problems": View(kinds.problems, settings=PROBLEM_SETTINGS),
    "lifted_problems": View(choice.lifted_problems),
}

_IN_ORDER = [
    Step(
        terms.training_set,
        [s.SKU_TERMS, s.DATES, s.PLAN, s.ARRIVALS, s.BORROWED, s.LEAD_TIMES, s.WARNINGS],
        whole=True,
        settings="data.step data.columns.sku data.returns kind order_terms.lead_time "
        "economics.assumed_cost_share economics.tax_rate prices experiments limits.price_changes",
    ),
    Step(history.price_history, [s.PAST_EVIDENCE], pooled=True),
    Step(moves.own_evidence, [s.OWN_EVIDENCE], whole=True, settings="experiments"),
    Step(
        evidence.price_evidence,
        [s.EVIDENCE, s.PRICE_WARNINGS],
        pooled=True,
        history=False,
        settings="experiments kind model.estimator prices.span",
    ),
    Step(
        fit.demand_model,
        [s.MODEL],
        whole=True,
        settings="calendar model.confidence",
    ),
    Step(
        outlook.demand_paths,
        [s.MOMENTS, s.NEXT_PERIOD, s.OUTLOOK],
        pooled=True,
        settings="calendar horizon kind order_terms",
    ),
    Step(
        grids.price_grids,
        [s.GRID],
        history=False,
        settings="prices experiments kind model.estimator model.batch_size",
    ),
    Step(
        indices.cluster_indices,
        [s.CANDIDATES, s.RUNS, s.OUTCOMES],
        history=False,
        settings="model.estimator model.batch_size constraints.fear_high_demand",
    ),
    Step(
        baselines.baselines,
        [s.LEADERBOARD, s.RIVALS],
        whole=True,
        settings="model.wide_leaderboard constraints.risks",
    ),
    Step(
        backtest.evaluations,
        pooled=True,
        carried=("promises", "shelves", "replayed_skus", "covers", "published_orders"),
        settings=f"{PROBLEM_SETTINGS} calendar",
    ),
    Step(
        record.track_record,
        [s.RISKS, s.TRACK_RECORD, s.PROMISE_RECORD, s.ORDER_RECORD],
        whole=True,
        checks={record.promise_is_kept: False},
        settings="kind constraints.risks",
    ),
    Step(options.price_options, [s.CURVES, s.OPTIONS, s.STATUSES, s.ASSESSMENTS], history=False),
    Step(
        choice.catalogue_choice,
        [s.CHOSEN, s.LIMITS, s.PRICE_EFFECTS],
        whole=True,
        settings="limits model prices.min_gain",
    ),
    Step(forecast.forecast, [s.FORECAST, s.ORDER_FIGURES], history=False),
    Step(second_looks.second_looks, [s.SECOND_LOOKS], whole=True),
    Step(
        policies.policies,
        [s.POLICIES],
        history=False,
        checks={checks.within_guardrails: True},
        figures=summary.headline,
        settings="constraints kind prices.min_gain model.estimator",
    ),
    Step(feasibility.feasibility, [s.FEASIBILITY, s.CLUSTER_DAYS], history=False),
    Step(purchases.purchase_plan, [s.PURCHASE_PLAN], whole=True),
    Step(actions.stock_actions, [s.STOCK_ACTIONS], whole=True),
    Step(overrides.override_record, [s.OVERRIDE_RECORD], whole=True),
    Step(gain.estimated_gain, [s.GAIN], whole=True),
    Step(gain.observed_gain, [s.OBSERVED_GAIN], whole=True),
    Step(
        suppliers.supplier_orders,
        [s.PURCHASE_ORDERS, s.SUPPLIER_TOTALS, s.SUPPLIER_WARNINGS],
        whole=True,
        settings="constraints economics order_terms",
    ),
    Step(
        publication.publication, whole=True, settings="kind constraints economics order_terms model"
    ),
]
STEPS = {step.name: step for step in _IN_ORDER}
TABLES = {table.name: (step, table) for step in _IN_ORDER for table in step.tables}


def sources(reader: View) -> set[str]:
    """Return the assets that a step or view reads directly."""
    found: set[str | None] = set()
    for name in reader.inputs:
        if name in VIEWS:
            found |= sources(VIEWS[name])
        elif name in TABLES:
            step, _ = TABLES[name]
            found.add(step.name)
        elif name in STEPS:
            found.add(name)
        elif name in GIVEN:
            found.add(GIVEN[name])
        else:
            raise UndeclaredInputError(
                f"{reader.name} takes {name}, which is no table, step or view; add it to GIVEN."
            )
    return {asset for asset in found if asset and asset != reader.name}


@cache
def upstream(asset: str) -> frozenset[str]:
    """Return every asset that goes into one, directly or not."""
    direct = sources(STEPS[asset]) if asset in STEPS else set()
    return frozenset(direct.union(*map(upstream, direct)))


def parents(asset: str) -> list[str]:
    """Return the upstream assets that no other leads to: the edges of the lineage graph."""
    ancestors = upstream(asset)
    indirect = [upstream(ancestor) for ancestor in ancestors]
    return sorted(ancestors.difference(*indirect))
