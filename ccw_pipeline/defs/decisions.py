"""The assets of a decision date, from its training set to its publication."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dagster as dg

from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.resources import CalendarResource
from ccw_pipeline.nights import steps
from ccw_pipeline.nights.evaluating import evaluate, evaluations_of
from ccw_pipeline.nights.night import Night
from ccw_pipeline.nights.publishing import clear_old_clusters, publish
from ccw_pipeline.nights.selection import Selection
from ccw_pipeline.retail.baselines import leaderboard
from ccw_pipeline.retail.checks import broken_guardrails
from ccw_pipeline.retail.evaluation import OURS
from ccw_pipeline.retail.record import shortfalls
from ccw_pipeline.retail.summary import headline

Context = dg.AssetExecutionContext
Metadata = dict[str, Any]

INPUT_IS_READABLE = dg.AssetCheckSpec(
    "input_is_readable",
    asset="training_set",
    blocking=True,
    description="Few order lines are unreadable. Gifts and returns do not count.",
)
INPUT_IS_RECENT = dg.AssetCheckSpec(
    "input_is_recent",
    asset="training_set",
    blocking=True,
    description="There are sales shortly before the decision date.",
)
WITHIN_GUARDRAILS = dg.AssetCheckSpec(
    "within_guardrails",
    asset="policies",
    blocking=True,
    description="Every SKU has one row, and every price and stock is one that the settings allow.",
)
PROMISE_IS_KEPT = dg.AssetCheckSpec(
    "promise_is_kept",
    asset="track_record",
    description="Past decisions kept their promise as often as they should have.",
)


def training_set(context: Context, calendar: CalendarResource) -> dg.MaterializeResult:
    """What was known before the date: each SKU's price, cost, price range and expected context."""
    dates = calendar.of(context)
    if dates.nights:
        calendar.project.remember()
    _build(context, dates, steps.training_set, "skus", here=True)
    return dg.MaterializeResult(
        check_results=[
            _checked(INPUT_IS_READABLE, dates.unreadable),
            _checked(INPUT_IS_RECENT, dates.missing),
        ]
    )


def price_evidence(context: Context, calendar: CalendarResource) -> None:
    """How each SKU's demand responds to price, and the reason to hold where that is unclear."""
    _build(context, calendar.of(context), steps.price_evidence)


def baselines(context: Context, calendar: CalendarResource) -> None:
    """Lasso, random forest and LightGBM, scored on later dates, with their residuals."""
    _build(context, calendar.of(context), steps.baselines, "leaderboard", figures=_errors)


def price_grids(context: Context, calendar: CalendarResource) -> None:
    """The prices that each SKU may take: inside its guardrails, and supported by history."""
    _build(context, calendar.of(context), steps.price_grids)


def cluster_indices(context: Context, calendar: CalendarResource) -> None:
    """For every price on every grid, the past periods that stand in for its demand."""
    _build(context, calendar.of(context), steps.cluster_indices, "runs")


def evaluations(context: Context, calendar: CalendarResource) -> None:
    """Observed evidence: each method's stock at the price really charged, against real demand.

    Judges this date if its sales are in, and any earlier publication whose sales have arrived.
    """
    dates = calendar.of(context)
    judged = evaluate(calendar.ledger, dates.nights, until=max(dates.dates))
    context.add_asset_metadata({"dates judged": len(judged)})
    _describe(context, dates, _observed)


def track_record(context: Context, calendar: CalendarResource) -> dg.MaterializeResult:
    """Promised against realised before the date, and the wider margin that misses call for."""
    dates = calendar.of(context)
    _build(context, dates, steps.track_record, here=True, figures=_risks)
    warnings = [
        f"{n.date}: {text}" for n in dates.nights[-1:] for text in shortfalls(n.record, n.config)
    ]
    return dg.MaterializeResult(check_results=[_checked(PROMISE_IS_KEPT, warnings)])


def price_options(context: Context, calendar: CalendarResource) -> None:
    """The best stock that keeps the promises at each price, with its profit and reliability."""
    _build(context, calendar.of(context), steps.price_options, "curves")


def catalogue_choice(context: Context, calendar: CalendarResource) -> None:
    """One option per SKU: its best or, by MILP, the best within the budget and the change limit."""
    _build(context, calendar.of(context), steps.catalogue_choice, "chosen")


def policies(context: Context, calendar: CalendarResource) -> dg.MaterializeResult:
    """A price, a stock, a status and a plain reason for every SKU."""
    dates = calendar.of(context)
    _build(context, dates, steps.policies, figures=lambda night: headline(night.table("policies")))
    problems = [
        f"{night.date}: {problem}"
        for night in dates.nights
        for problem in broken_guardrails(night.table("policies"), night.training(), night.config)
    ]
    return dg.MaterializeResult(check_results=[_checked(WITHIN_GUARDRAILS, problems)])


def feasibility(context: Context, calendar: CalendarResource) -> None:
    """Each promise's required and estimated probability, and what an infeasible SKU could have."""
    _build(context, calendar.of(context), steps.feasibility)


def estimated_gain(context: Context, calendar: CalendarResource) -> None:
    """Model-based evidence: the gain from the price changes, by a model that did not pick them."""
    _build(context, calendar.of(context), steps.estimated_gain, figures=_gain)


def publication(context: Context, calendar: CalendarResource) -> None:
    """Policies, feasibility, manifest and report, published whole or not at all."""
    dates, project = calendar.of(context), calendar.project

    def published(night: Night) -> Metadata:
        report = dg.MetadataValue.path(project.home.published(night.date) / "report.html")
        return {**publish(night, dates.origin)["summary"], "report": report}

    _describe(context, dates, published)
    clear_old_clusters(project.home, project.config.run.keep_clusters)
    for text in dates.skipped():
        context.log.warning(text)


def decision_assets(dates: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """The graph. A range of dates is one run, in which each asset covers the whole range."""

    def asset(body: Callable[..., Any], **settings: Any) -> dg.AssetsDefinition:
        one_run = dg.BackfillPolicy.single_run()
        return dg.asset(partitions_def=dates, backfill_policy=one_run, **settings)(body)

    estimate, judge = partial(asset, group_name="estimate"), partial(asset, group_name="evaluate")
    decide, release = partial(asset, group_name="decide"), partial(asset, group_name="publish")
    input_checks = [INPUT_IS_READABLE, INPUT_IS_RECENT]
    return [
        estimate(training_set, deps=["daily_demand", "skus"], check_specs=input_checks),
        estimate(price_evidence, deps=["training_set"]),
        estimate(price_grids, deps=["price_evidence"]),
        estimate(cluster_indices, deps=["price_grids"]),
        judge(baselines, deps=["price_evidence"]),
        judge(evaluations, deps=["baselines"]),
        judge(track_record, deps=["evaluations"], check_specs=[PROMISE_IS_KEPT]),
        decide(price_options, deps=["cluster_indices", "track_record"]),
        decide(catalogue_choice, deps=["price_options"]),
        decide(policies, deps=["catalogue_choice"], check_specs=[WITHIN_GUARDRAILS]),
        release(feasibility, deps=["policies"]),
        release(estimated_gain, deps=["policies"]),
        release(publication, deps=["feasibility", "estimated_gain"]),
    ]


def _build(
    context: Context,
    dates: Selection,
    step: steps.Step,
    table: str | None = None,
    *,
    here: bool = False,
    figures: Callable[[Night], Metadata] = lambda night: {},
) -> None:
    """Build a step for every date, and show one of its tables and its figures in the UI."""
    steps.build(step, dates.nights, here=here)

    def shown(night: Night) -> Metadata:
        path = night.folder(step.__name__) / f"{table or step.__name__}.parquet"
        return table_metadata(path) | figures(night)

    _describe(context, dates, shown)


def _describe(context: Context, dates: Selection, metadata: Callable[[Night], Metadata]) -> None:
    described = {night.date: metadata(night) for night in dates.nights}
    described |= {date: {"skipped": "A real night published this date."} for date in dates.kept}
    described |= {date: {"skipped": why} for date, why in dates.unusable.items()}
    for date, entries in described.items():
        context.add_asset_metadata(entries, partition_key=date.isoformat())


def _checked(check: dg.AssetCheckSpec, problems: list[str]) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=check.name,
        passed=not problems,
        description=" ".join(problems) or None,
        severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
    )


def _errors(night: Night) -> Metadata:
    scores = leaderboard(night.table("baselines", "leaderboard"))
    return {f"{row.model} mae": float(row.mae) for row in scores.itertuples()}


def _observed(night: Night) -> Metadata:
    if not night.is_current("evaluations"):
        return {"waiting": "The date's sales are not in yet."}
    tally = night.table("evaluations", "tally")
    ours = tally[tally["method"] == OURS].itertuples()
    realised = {f"{row.constraint} realised": float(row.met / row.decisions) for row in ours}
    return table_metadata(evaluations_of(night.home, night.date)) | realised


def _risks(night: Night) -> Metadata:
    return {f"{name} risk": risk for name, risk in night.risks.items()}


def _gain(night: Night) -> Metadata:
    return {"gain (model-based)": float(night.table("estimated_gain")["estimate"].sum())}
