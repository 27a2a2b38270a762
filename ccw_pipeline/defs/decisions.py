"""The assets of a decision date: one for each step, from its training set to its publication."""

import datetime as dt
import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dagster as dg

from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.mount import Mount, origin_of
from ccw_pipeline.exceptions import CCWError, InputError
from ccw_pipeline.pipeline.evaluating import evaluate, evaluations_of, working_ahead
from ccw_pipeline.pipeline.incidents import close
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.night import Night, build
from ccw_pipeline.pipeline.publishing import clear_old_work, publish, update_latest
from ccw_pipeline.pipeline.selection import INPUT_CHECKS, Selection, select
from ccw_pipeline.pipeline.status import NIGHT, STOPPED
from ccw_pipeline.pipeline.steps import STEPS, Step, parents
from ccw_pipeline.publish.summary import headline
from ccw_pipeline.schemas import EVALUATIONS

Context = dg.AssetExecutionContext
Check = Callable[..., list[str]]
Describe = Callable[[Night], dict[str, Any]]
IF_CHANGED_TAG = "ccw/if_sales_changed"
"""Leaves a night as it is published, unless the sales before its date have changed."""
FIRST = next(iter(STEPS))


def decision_assets(
    mount: Mount, partitions: dg.PartitionsDefinition, freshness: dg.FreshnessPolicy
) -> dg.AssetsDefinition:
    """The graph. A range of dates is one run, in which each asset covers the whole range.

    The assets share one op, because Dagster marks every partition of a range when an op gives an
    output, and skips the ops downstream when it gives none. Neither suits a range with gaps.
    """

    @dg.multi_asset(
        name=mount.name("decisions"),
        specs=[
            dg.AssetSpec(
                mount.key(step.name),
                description=inspect.getdoc(step.function),
                group_name=mount.name(step.stage),
                deps=[mount.key(parent) for parent in parents(step.name)],
                freshness_policy=freshness if step.name == "publication" else None,
                skippable=True,
            )
            for step in STEPS.values()
        ],
        check_specs=[
            dg.AssetCheckSpec(
                check.__name__, asset=mount.key(name), blocking=blocks, description=check.__doc__
            )
            for name, step in STEPS.items()
            for check, blocks in _checks(step).items()
        ],
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={mount.resource},
        can_subset=True,
    )
    @mount.attended
    def decisions(context: Context) -> Iterator[Any]:
        ledger, tags = Ledger(mount.project(context)), context.run.tags
        days = [dt.date.fromisoformat(key) for key in context.partition_keys]
        dates = select(ledger, days, origin_of(tags), if_changed=IF_CHANGED_TAG in tags)
        if dates.nights and mount.key(FIRST) in context.selected_asset_keys:
            ledger.project.remember()
        judges = mount.key("evaluations") in context.selected_asset_keys and not _blocked(dates)
        with working_ahead(ledger, dates.nights if judges else []) as judged:
            runners: dict[str, Callable[..., Describe]] = {
                "evaluations": partial(_evaluate, judged),
                "publication": _publish,
            }
            for step in STEPS.values():
                key = mount.key(step.name)
                if key in context.selected_asset_keys and not _blocked(dates):
                    describe = runners.get(step.name, _build)(step, ledger, dates)
                    yield from _materialised(context, key, dates, describe)
                yield from _check_results(context, key, step, dates)
        for text in dates.skipped():
            context.log.warning(text)

    return decisions


def _materialised(
    context: Context, key: dg.AssetKey, dates: Selection, describe: Describe
) -> Iterator[Any]:
    """An event for each date that went ahead. The others keep whatever they showed before."""
    described = {night.date.isoformat(): describe(night) for night in dates.nights}
    if len(dates.nights) < len(dates.dates):
        for partition, entries in described.items():
            yield dg.AssetMaterialization(key, metadata=entries, partition=partition)
        return
    for partition, entries in described.items():
        context.add_asset_metadata(entries, asset_key=key, partition_key=partition)
    yield dg.MaterializeResult(asset_key=key)


def _build(step: Step, ledger: Ledger, dates: Selection) -> Describe:
    build(step.name, dates.nights)
    table = step.tables[0]
    return lambda night: (
        table_metadata(night.folder(step.name) / f"{table.name}.parquet", table)
        | night.call(step.figures)()
    )


def _evaluate(
    ahead: Callable[[], list[dt.date]], step: Step, ledger: Ledger, dates: Selection
) -> Describe:
    """Judges each date whose sales are in, and any earlier publication whose sales have arrived."""
    judged = {"dates judged": len(ahead() + evaluate(ledger, dates.nights, until=max(dates.dates)))}
    return lambda night: (
        judged
        | (
            table_metadata(evaluations_of(night.home, night.date), EVALUATIONS)
            if night.is_current(step.name)
            else {"waiting": "The date's sales are not in yet."}
        )
    )


def _publish(step: Step, ledger: Ledger, dates: Selection) -> Describe:
    described = {}
    publish(dates.nights, dates.origin)
    for night in dates.nights:
        report = dg.MetadataValue.path(ledger.home.published(night.date) / "report.html")
        described[night.date] = {**night.call(headline)(), "report": report}
    if dates.origin == NIGHT and dates.kept:  # It is right as it stands, whatever failed since.
        close(ledger.home, *STOPPED)
    update_latest(ledger.home)  # An earlier run may have been stopped just before it.
    clear_old_work(ledger.home, ledger.project.config.run)
    return lambda night: described[night.date]


def _checks(step: Step) -> dict[Check, bool]:
    return step.checks | (INPUT_CHECKS if step.name == FIRST else {})


def _blocked(dates: Selection) -> bool:
    return any(blocks and check(dates) for check, blocks in INPUT_CHECKS.items())


def _check_results(
    context: Context, key: dg.AssetKey, step: Step, dates: Selection
) -> Iterator[dg.AssetCheckResult]:
    """A blocking check that fails ends the run. Those of the input do so selected or not."""
    failure = None
    for check, blocks in _checks(step).items():
        selected = dg.AssetCheckKey(key, check.__name__) in context.selected_asset_check_keys
        if check in INPUT_CHECKS:
            problems, kind = check(dates), InputError
        elif selected and dates.nights:
            nights = dates.nights if blocks else dates.nights[-1:]
            problems = [f"{night.date}: {text}" for night in nights for text in night.call(check)()]
            kind = CCWError  # type: ignore[assignment]
        else:
            continue
        if selected:
            yield dg.AssetCheckResult(
                asset_key=key,
                check_name=check.__name__,
                passed=not problems,
                description=" ".join(problems) or None,
                severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
            )
        if problems and blocks:
            failure = failure or kind(f"Nothing was published. {' '.join(problems)}")
    if failure:
        raise failure
