"""The assets of a decision date: one for each step, from its training set to its publication."""

import datetime as dt
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import dagster as dg

from ccw_pipeline.defs.metadata import files_metadata, table_metadata
from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.defs.session import Session
from ccw_pipeline.defs.tags import BACKFILL_TAG
from ccw_pipeline.exceptions import CCWError, InputError
from ccw_pipeline.pipeline.evaluating import evaluate, evaluations_of
from ccw_pipeline.pipeline.incidents import close
from ccw_pipeline.pipeline.night import build
from ccw_pipeline.pipeline.publishing import clear_old_work, publish, update_latest
from ccw_pipeline.pipeline.selection import INPUT_CHECKS, Selection
from ccw_pipeline.pipeline.status import NIGHT, STOPPED
from ccw_pipeline.pipeline.steps import STEPS, Step, parents
from ccw_pipeline.publish.summary import headline
from ccw_pipeline.schemas import EVALUATIONS

Context = dg.AssetExecutionContext
Check = Callable[..., list[str]]
MetadataByDate = dict[dt.date, dict[str, Any]]
"""The metadata of each date on which an asset is materialised."""
FIRST = next(iter(STEPS))
DONE = "done"


def decision_assets(
    mount: Mount, partitions: dg.PartitionsDefinition, freshness: dg.FreshnessPolicy
) -> dg.AssetsDefinition:
    """Return the dated assets, as a graph with an op for each. A range of dates is one run.

    An asset's output marks every date of a range as built, so a range with gaps gives none. Plain
    assets would then be skipped downstream. These ops wait for an output ``done`` instead.
    """
    all_parents = {parent for name in STEPS for parent in parents(name)}
    inputs = sorted(all_parents - set(STEPS))
    check_specs = [spec for step in STEPS.values() for spec in _check_specs(mount, step).values()]
    outputs = [*STEPS, *(spec.get_python_identifier() for spec in check_specs)]

    @dg.graph(
        name=mount.name("decisions"),
        ins={name: dg.GraphIn() for name in inputs},
        out={name: dg.GraphOut() for name in outputs},
    )
    def decisions(**done: Any) -> dict[str, Any]:
        results: dict[str, Any] = {}
        for name, step in STEPS.items():
            op = _op(mount, step)
            handles = op(**{parent: done[parent] for parent in parents(name)})
            results |= dict(zip(op.outs, handles, strict=True))
            done[name] = results.pop(DONE)
        return results

    assets = dg.AssetsDefinition.from_graph(
        decisions,
        keys_by_input_name={name: mount.key(name) for name in inputs},
        keys_by_output_name={name: mount.key(name) for name in STEPS},
        internal_asset_deps={name: set(map(mount.key, parents(name))) for name in STEPS},
        group_names_by_output_name={name: mount.name(step.stage) for name, step in STEPS.items()},
        descriptions_by_output_name={name: _description(step) for name, step in STEPS.items()},
        check_specs=check_specs,
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
    )

    def with_freshness(spec: dg.AssetSpec) -> dg.AssetSpec:
        if spec.key != mount.key("publication"):
            return spec
        return spec.replace_attributes(freshness_policy=freshness)

    return assets.map_asset_specs(with_freshness)


def _op(mount: Mount, step: Step) -> dg.OpDefinition:
    """Return the op that materialises one step's asset for a run's dates, and runs its checks."""
    key = mount.key(step.name)
    check_specs = _check_specs(mount, step)
    optional = [step.name, *(spec.get_python_identifier() for spec in check_specs.values())]
    materialise = {"evaluations": _evaluate, "publication": _publish}.get(step.name, _build)
    outputs = {name: dg.Out(dg.Nothing, is_required=False) for name in optional}

    @dg.op(
        name=mount.name(step.name),
        description=_description(step),
        ins={parent: dg.In(dg.Nothing) for parent in parents(step.name)},
        out={DONE: dg.Out(dg.Nothing), **outputs},
        required_resource_keys={mount.resource},
        # Of the ops that are ready, the first in the list of steps runs first.
        tags={"dagster/priority": str(-list(STEPS).index(step.name))},
    )
    @mount.attended
    def op(context: Context) -> Iterator[Any]:
        session = mount.session(context)
        dates = session.dates(context)
        if key in context.selected_asset_keys and not _blocked(dates):
            metadata = materialise(step, session, dates)
            if BACKFILL_TAG in context.run.tags:
                metadata |= _nothing_to_do(dates)
            yield from _materialisations(context, step.name, key, dates, metadata)
        yield from _check_results(context, check_specs, dates)
        if DONE in context.op_execution_context.selected_output_names:
            yield dg.Output(None, DONE)

    return op


def _description(step: Step) -> str:
    return inspect.getdoc(step.function) or ""


def _materialisations(
    context: Context, output: str, key: dg.AssetKey, dates: Selection, metadata: MetadataByDate
) -> Iterator[Any]:
    """Yield an event for each date that has metadata. The others keep their earlier events."""
    if len(metadata) < len(dates.dates):
        for date, entries in sorted(metadata.items()):
            yield dg.AssetMaterialization(key, metadata=entries, partition=date.isoformat())
        return
    for date, entries in metadata.items():
        context.add_asset_metadata(entries, asset_key=key, partition_key=date.isoformat())
    yield dg.Output(None, output)


def _nothing_to_do(dates: Selection) -> MetadataByDate:
    """Return the metadata of the dates that are right as they stand.

    Dagster's own backfills need an event for those too, since they call a date without one failed.
    """
    kept = {date: {"kept": "As its real night published it."} for date in dates.kept}
    closed = {date: {"closed": "The shop is shut, so nothing is decided."} for date in dates.closed}
    return kept | closed


def _build(step: Step, session: Session, dates: Selection) -> MetadataByDate:
    """Store a step for the run's nights, and return the metadata of its first table."""
    if step.name == FIRST and dates.nights:
        session.project.remember()
    build(step.name, dates.nights)
    table = step.tables[0]
    return {
        night.date: table_metadata(night.folder(step.name) / f"{table.name}.parquet", table)
        | night.call(step.figures)
        for night in dates.nights
    }


def _evaluate(step: Step, session: Session, dates: Selection) -> MetadataByDate:
    """Judge the dates whose sales are in, and return the metadata of the run's nights."""
    judged = evaluate(session.ledger, session.workers, dates)
    metadata: MetadataByDate = {}
    for night in dates.nights:
        metadata[night.date] = {"dates judged": len(judged)}
        if night.is_current(step.name):
            metadata[night.date] |= table_metadata(
                evaluations_of(night.home, night.date), EVALUATIONS
            )
        else:
            metadata[night.date]["waiting"] = "The date's sales are not in yet."
    return metadata


def _publish(step: Step, session: Session, dates: Selection) -> MetadataByDate:
    """Publish the run's nights, tidy the home, and return their metadata."""
    home = session.project.home
    publish(dates.nights, dates.origin)
    metadata = {
        night.date: night.call(headline) | files_metadata(home.published(night.date))
        for night in dates.nights
    }
    if dates.origin == NIGHT and dates.kept:  # It is right as it stands, whatever failed since.
        close(home, *STOPPED)
    update_latest(home)  # An earlier run may have been stopped just before it.
    clear_old_work(home, session.project.config.run)
    return metadata


def _check_specs(mount: Mount, step: Step) -> dict[Check, dg.AssetCheckSpec]:
    """Return a step's checks by function. The first step has those of the input too."""
    checks = step.checks | (INPUT_CHECKS if step.name == FIRST else {})
    return {
        check: dg.AssetCheckSpec(
            check.__name__, asset=mount.key(step.name), blocking=blocks, description=check.__doc__
        )
        for check, blocks in checks.items()
    }


def _blocked(dates: Selection) -> bool:
    """Return whether a blocking check of the input fails."""
    return any(blocks and check(dates) for check, blocks in INPUT_CHECKS.items())


def _check_results(
    context: Context, specs: dict[Check, dg.AssetCheckSpec], dates: Selection
) -> Iterator[dg.AssetCheckResult]:
    """Yield the checks' results. A blocking failure raises; one of the input, selected or not."""
    failure: CCWError | None = None
    for check, spec in specs.items():
        selected = spec.key in context.selected_asset_check_keys
        if check in INPUT_CHECKS:
            problems = check(dates)
        elif selected and dates.nights:
            nights = dates.nights if spec.blocking else dates.nights[-1:]
            problems = [f"{night.date}: {text}" for night in nights for text in night.call(check)]
        else:
            continue
        if selected:
            yield dg.AssetCheckResult(
                asset_key=spec.asset_key,
                check_name=spec.name,
                passed=not problems,
                description=" ".join(problems) or None,
                severity=dg.AssetCheckSeverity["ERROR" if spec.blocking else "WARN"],
            )
        if problems and spec.blocking and not failure:
            kind = InputError if check in INPUT_CHECKS else CCWError
            failure = kind(f"Nothing was published. {' '.join(problems)}")
    if failure:
        raise failure
