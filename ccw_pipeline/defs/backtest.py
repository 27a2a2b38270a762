"""The backtest as an asset. A backfill of its partitions replays that range, in one run."""

import datetime as dt

import dagster as dg

from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.pipeline.backtesting import Backtest


def backtest_asset(mount: Mount, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """Return the asset. It tells of its progress by an observation for each date."""

    @dg.asset(
        key=mount.key("backtest"),
        deps=[mount.key("daily_demand"), mount.key("skus")],
        group_name=mount.name("evaluate"),
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={mount.resource},
    )
    def backtest(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """The orders replayed against planners' rules, with a verdict. Backfill a range."""
        session = mount.session(context)
        days = [dt.date.fromisoformat(key) for key in context.partition_keys]
        replay = Backtest(session.ledger, session.workers, min(days), max(days))
        session.project.remember()
        for done, date in enumerate(replay.run(), start=1):
            progress = {"done": done, "dates": len(replay.dates)}
            context.log_event(
                dg.AssetObservation(context.asset_key, partition=str(date), metadata=progress)
            )
        folder, result = replay.store()
        report = dg.MetadataValue.path(folder / "report.html")
        return dg.MaterializeResult(
            metadata={"verdict": result.summary["verdict"], "report": report}
        )

    return backtest
