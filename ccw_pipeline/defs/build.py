"""Assets, jobs, the schedule, sensors and the resource, put together for one project."""

import datetime as dt
import warnings
from collections.abc import Sequence

import dagster as dg

from ccw_pipeline.defs import automation
from ccw_pipeline.defs.backtest import backtest_asset
from ccw_pipeline.defs.decisions import decision_assets
from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.defs.partitions import decision_dates
from ccw_pipeline.defs.sales import sales_assets
from ccw_pipeline.defs.session import session_resource
from ccw_pipeline.defs.studies import study_assets
from ccw_pipeline.pipeline.project import Project

REFRESH = "refresh_sales"
DECIDE = "decide"
NIGHTLY = "nightly"
BACKTEST = "backtest_orders"


def build_defs(project: Project, covering: Sequence[dt.date] = ()) -> dg.Definitions:
    """Return our own code location. ``covering`` names dates that must be among the partitions."""
    extras = dg.Definitions(assets=study_assets(project), executor=dg.in_process_executor)
    return dg.Definitions.merge(shop_defs(project, Mount(), covering), extras)


def shop_defs(project: Project, mount: Mount, covering: Sequence[dt.date] = ()) -> dg.Definitions:
    """Return one shop's definitions, which set nothing for the code location around them."""
    dates = decision_dates(project, covering)
    nightly = mount.name(NIGHTLY)
    with warnings.catch_warnings():  # Dagster is pinned.
        for category in (dg.BetaWarning, dg.PreviewWarning):
            warnings.simplefilter("ignore", category)
        sales = sales_assets(mount)
        decisions = decision_assets(mount, dates, automation.freshness(project))
        backtest = backtest_asset(mount, dates)
    jobs = {
        NIGHTLY: ("Read the sales, then decide and publish.", [*sales, decisions]),
        REFRESH: ("Read the sales and build daily demand.", sales),
        DECIDE: ("Decide and publish from daily demand as it stands.", [decisions]),
        BACKTEST: ("Replay the orders over a range of dates, and judge them.", [backtest]),
    }
    return dg.Definitions(
        assets=[*sales, decisions, backtest],
        jobs=[
            # A process per step would cost more than most steps do. They fan out from inside.
            dg.define_asset_job(
                mount.name(name), assets, description=text, executor_def=dg.in_process_executor
            )
            for name, (text, assets) in jobs.items()
        ],
        schedules=[automation.schedule(project, mount, nightly)],
        sensors=automation.sensors(project, mount, nightly),
        # In someone else's Dagster project, the history of runs is theirs to prune.
        resources={mount.resource: session_resource(project, prunes=not mount.prefix)},
    )
