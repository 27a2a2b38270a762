"""The assets of a decision date: one for each step, from its training set to its publication."""

import inspect
from collections.abc import Callable
from typing import Any

import dagster as dg

from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.resources import Calendar, CalendarResource
from ccw_pipeline.pipeline.evaluating import evaluate, evaluations_of
from ccw_pipeline.pipeline.night import Night, build
from ccw_pipeline.pipeline.publishing import clear_old_clusters, publish
from ccw_pipeline.pipeline.selection import INPUT_CHECKS, Selection
from ccw_pipeline.pipeline.steps import STEPS, Step, parents
from ccw_pipeline.publish.summary import headline
from ccw_pipeline.schemas import EVALUATIONS

Context = dg.AssetExecutionContext
Describe = Callable[[Night], dict[str, Any]]


def decision_assets(dates: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """The graph. A range of dates is one run, in which each asset covers the whole range."""
    return [_asset(step, dates) for step in STEPS.values()]


def _asset(step: Step, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    first = step.name == next(iter(STEPS))
    checks = step.checks | (dict.fromkeys(INPUT_CHECKS, True) if first else {})

    @dg.asset(
        name=step.name,
        description=inspect.getdoc(step.function),
        group_name=step.stage,
        deps=parents(step.name),
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[
            dg.AssetCheckSpec(c.__name__, asset=step.name, blocking=blocks, description=c.__doc__)
            for c, blocks in checks.items()
        ],
    )
    def asset(context: Context, calendar: CalendarResource) -> dg.MaterializeResult:
        dates = calendar.of(context)
        if first and dates.nights:
            calendar.project.remember()
        describe = RUNNERS.get(step.name, _build)(step, context, calendar)
        described = {night.date: describe(night) for night in dates.nights}
        described |= {date: {"skipped": "A real night published this date."} for date in dates.kept}
        described |= {date: {"skipped": why} for date, why in dates.unusable.items()}
        for date, entries in described.items():
            context.add_asset_metadata(entries, partition_key=date.isoformat())
        return dg.MaterializeResult(check_results=[_checked(*c, dates) for c in checks.items()])

    return asset


def _build(step: Step, context: Context, calendar: Calendar) -> Describe:
    build(step.name, calendar.of(context).nights)
    table = step.tables[0]
    return lambda night: (
        table_metadata(night.folder(step.name) / f"{table.name}.parquet", table)
        | night.call(step.figures)()
    )


def _evaluate(step: Step, context: Context, calendar: Calendar) -> Describe:
    """Judges each date whose sales are in, and any earlier publication whose sales have arrived."""
    dates = calendar.of(context)
    judged = evaluate(calendar.ledger, dates.nights, until=max(dates.dates))
    context.add_asset_metadata({"dates judged": len(judged)})
    return lambda night: (
        table_metadata(evaluations_of(night.home, night.date), EVALUATIONS)
        if night.is_current(step.name)
        else {"waiting": "The date's sales are not in yet."}
    )


def _publish(step: Step, context: Context, calendar: Calendar) -> Describe:
    dates, project = calendar.of(context), calendar.project
    for night in dates.nights:
        publish(night, dates.origin)
    clear_old_clusters(project.home, project.config.run.keep_clusters)
    for text in dates.skipped():
        context.log.warning(text)
    return lambda night: {
        **night.call(headline)(),
        "report": dg.MetadataValue.path(project.home.published(night.date) / "report.html"),
    }


RUNNERS = {"evaluations": _evaluate, "publication": _publish}
"""The steps whose results outlive ``work/``."""


def _checked(check: Callable[..., list[str]], blocks: bool, dates: Selection) -> Any:
    nights = dates.nights if blocks else dates.nights[-1:]
    found = (f"{night.date}: {text}" for night in nights for text in night.call(check)())
    problems = check(dates) if check in INPUT_CHECKS else list(found)
    return dg.AssetCheckResult(
        check_name=check.__name__,
        passed=not problems,
        description=" ".join(problems) or None,
        severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
    )
