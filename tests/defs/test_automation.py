"""What the daemon does: runs launched by hand, the sensors, and alerts from inside a run."""

import contextlib
import datetime as dt
import json
import os
import signal
from pathlib import Path

import dagster as dg
import pytest

from ccw_pipeline.config.operations import Schedule
from ccw_pipeline.defs import decisions, history
from ccw_pipeline.defs.build import build_defs
from ccw_pipeline.pipeline.project import open_despite_faults, open_project
from tests.listener import listening
from tests.support import ccw, contents, manifest, published, shop_sales, write_shop

TODAY = (dt.datetime.now(dt.UTC) + dt.timedelta(hours=1)).date()  # It must outlast the tests.
SALES = shop_sales(3, 20, start=TODAY - dt.timedelta(20))
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Daemon:
    """Ticks the real sensors and launches their runs, just before midnight."""

    def __init__(self, folder, instance, address):
        self.folder = folder
        self.home = folder / "home"
        self.instance = instance
        self.settings = f'[alerts]\nurls = "{address}"\n[run]\nworkers = 1\n[schedule]\n'

    def export(self, sales, settle=0):
        self.flags = write_shop(self.folder, sales, f"{self.settings}settle_minutes = {settle}")
        self.defs = build_defs(open_project(self.folder / "shop.toml", home=self.home))

    def launch(self, job="nightly", **options):
        return self.defs.resolve_job_def(job).execute_in_process(
            QUIET, self.instance, raise_on_error=False, **options
        )

    def tick(self, name):
        repository = self.defs.get_repository_def()
        context = dg.build_sensor_context(self.instance, repository_def=repository)
        return repository.get_sensor_def(name).evaluate_tick(context).run_requests

    def shown(self, asset):
        records = self.instance.fetch_materializations(dg.AssetKey(asset), 99).records
        return sorted(record.partition_key for record in records)


@pytest.fixture
def daemon(tmp_path, monkeypatch):
    with listening() as (address, alerts), dg.instance_for_test() as instance:
        daemon = Daemon(tmp_path, instance, address)
        daemon.alerts = alerts
        daemon.now = dt.datetime.combine(TODAY, dt.time.max, dt.UTC)
        monkeypatch.setattr(Schedule, "now", lambda self: daemon.now)
        yield daemon


def titles(daemon):
    return [alert["title"].partition(str(TODAY))[2].strip() for alert in daemon.alerts]


def test_a_late_export_is_told_once_and_decided_again_when_it_has_settled(daemon):
    daemon.export(SALES[SALES["day"].dt.date < TODAY - dt.timedelta(2)])
    checks = daemon.launch(partition_key=str(TODAY)).get_asset_check_evaluations()
    assert [check.check_name for check in checks if not check.passed] == ["input_is_on_time"]
    late = manifest(daemon.home, TODAY)
    assert late["origin"] == "night" and str(TODAY - dt.timedelta(3)) in late["warnings"][0]
    assert "late sales" in ccw("status", *daemon.flags, expect=1).err
    assert not daemon.tick("new_sales")

    daemon.export(SALES, settle=3000)
    assert not daemon.tick("new_sales")
    daemon.export(SALES)
    (request,) = daemon.tick("new_sales")
    assert daemon.launch(tags=request.tags).success and not daemon.tick("new_sales")
    prices = SALES.groupby("item")["price"].last().tolist()
    assert published(daemon.home, TODAY)["current_price"].tolist() == prices
    assert len(list((daemon.home / "superseded").iterdir())) == 1
    assert f"Last night: {TODAY}" in ccw("status", *daemon.flags).out

    # Today's first sales say nothing new about the days before.
    good = contents(daemon.home / "latest")
    daemon.export(shop_sales(3, 1, start=TODAY).merge(SALES, "outer"))
    (request,) = daemon.tick("new_sales")
    assert daemon.launch(tags=request.tags).success
    assert (
        contents(daemon.home / "latest") == good and daemon.shown("publication") == [str(TODAY)] * 2
    )
    assert titles(daemon) == ["was decided on late sales"]


def test_a_backfill_marks_only_what_it_decided_and_never_moves_latest(daemon):
    daemon.export(SALES)
    days = [str(TODAY + dt.timedelta(n)) for n in range(-2, 2)]
    daemon.launch(partition_key=days[1])
    night = contents(daemon.home / "latest")
    ends = {
        f"dagster/asset_partition_range_{end}": days[n] for end, n in [("start", 0), ("end", 3)]
    }
    assert daemon.launch("decide", tags=ends | {"dagster/backfill": "abc"}).success
    # The kept night is shown again, or Dagster would call the backfill failed.
    assert daemon.shown("policies") == daemon.shown("publication") == sorted([*days[:3], days[1]])
    assert [manifest(daemon.home, day)["origin"] for day in days[:3]] == [
        "replay",
        "night",
        "replay",
    ]
    assert not (daemon.home / "published" / days[3]).exists()
    assert contents(daemon.home / "latest") == night

    # Nothing ran tonight, and a run of yesterday's died with its machine.
    dead = daemon.instance.create_run_for_job(
        daemon.defs.resolve_job_def("refresh_sales"), status=dg.DagsterRunStatus.STARTED
    )
    (daemon.home / ".running").write_text(json.dumps({"night": False, "run_id": dead.run_id}))
    for _ in range(2):
        daemon.tick("watchdog")
    assert daemon.instance.get_run_by_id(dead.run_id).is_failure
    assert titles(daemon) == ["was missed"]
    (request,) = daemon.tick("new_sales")
    (daemon.home / ".running").write_text(json.dumps({"night": True, "date": str(TODAY)}))
    daemon.tick("watchdog")
    (again,) = daemon.tick("new_sales")
    assert titles(daemon) == ["was missed", "failed"] and again.run_key != request.run_key
    assert again.partition_key == request.partition_key == str(TODAY)


def test_a_blocked_night_alerts_from_inside_its_run_and_is_not_missed_as_well(daemon):
    daemon.export(SALES[SALES["day"].dt.date < TODAY - dt.timedelta(9)])
    for job in ("nightly", "decide"):
        assert not daemon.launch(job, partition_key=str(TODAY)).success
    daemon.tick("watchdog")
    assert titles(daemon) == ["was blocked"] and "stale" in daemon.alerts[0]["message"]
    policy = daemon.defs.resolve_asset_graph().get(dg.AssetKey("publication")).freshness_policy
    assert policy.fail_window.to_timedelta() == dt.timedelta(hours=27)
    assert daemon.shown("training_set") == [] and not daemon.tick("new_sales")


def test_a_failure_is_its_own_assets_and_one_asset_can_be_materialised_alone(daemon):
    daemon.settings = f"[prices]\nstep = 0.0001\n{daemon.settings}"
    daemon.export(SALES)
    result = daemon.launch(partition_key=str(TODAY))
    assert result.get_failed_step_keys() == {"decisions.price_grids"}
    assert daemon.shown("demand_paths") == [str(TODAY)] and daemon.shown("price_grids") == []

    (fit,) = daemon.home.glob("work/*/demand_model/*/model.parquet")
    fit.unlink()
    alone = {"partition_key": str(TODAY), "asset_selection": [dg.AssetKey("demand_model")]}
    events = daemon.launch(**alone).get_asset_materialization_events()
    assert [event.step_key for event in events] == ["decisions.demand_model"] and fit.exists()


@pytest.mark.parametrize("inside_an_asset", [True, False])
def test_a_night_that_dagster_interrupts_alerts(daemon, monkeypatch, inside_an_asset):
    def terminate(*arguments):
        os.kill(os.getpid(), signal.SIGTERM)

    def after_an_asset(entry):
        if entry.dagster_event and entry.dagster_event.is_step_success:
            terminate()

    daemon.export(SALES)
    run_id = "00000000-0000-4000-8000-000000000000"
    if inside_an_asset:
        monkeypatch.setattr(decisions, "build", terminate)
    else:
        daemon.instance.add_event_listener(run_id, after_an_asset)
    with contextlib.suppress(dg.DagsterExecutionInterruptedError):
        daemon.launch(partition_key=str(TODAY), run_id=run_id)
    assert titles(daemon) == ["failed"] and "stopped" in daemon.alerts[0]["message"]


@pytest.mark.parametrize("typo", ["[replenishment]\nlead_tim = 2", "[limits]\nbudget = = 5"])
def test_a_typo_in_the_configuration_is_told_once_and_stops_no_sensor(daemon, typo):
    daemon.export(SALES)
    path = daemon.folder / "shop.toml"
    sound = path.read_text()
    path.write_text(f"{sound}\n{typo}\n")
    daemon.tick("watchdog")
    assert titles(daemon) == ["cannot be decided"] and str(path) in daemon.alerts[0]["message"]

    # The services start while the typo is there, and so does a night.
    daemon.defs = build_defs(open_despite_faults(config=path, home=daemon.home))
    assert not daemon.tick("watchdog") and not daemon.tick("new_sales")
    assert not daemon.launch(partition_key=str(TODAY)).success
    ccw("run", *daemon.flags, expect=2)
    assert len(daemon.alerts) == 1

    path.write_text(sound)
    daemon.tick("watchdog")
    assert daemon.tick("new_sales") and not any(daemon.home.glob("incidents/*"))
    path.write_text(f"{sound}\n{typo}\n")
    ccw("run", *daemon.flags, expect=2)
    assert titles(daemon) == ["cannot be decided"] * 2


def test_old_runs_of_ours_are_pruned_with_their_files(daemon, monkeypatch):
    @dg.job(name="refresh_sales")
    def someone_elses(): ...

    daemon.export(SALES)
    theirs = someone_elses.execute_in_process(QUIET, daemon.instance).run_id
    first, second = (daemon.launch("refresh_sales").run_id for _ in range(2))
    assert set(daemon.instance.get_run_ids()) == {theirs, first, second}
    logs = Path(daemon.instance.root_directory)
    assert any(logs.rglob(f"{first}.db"))

    monkeypatch.setattr(history, "KEPT", dt.timedelta(seconds=-5))
    last = daemon.launch("refresh_sales").run_id
    assert set(daemon.instance.get_run_ids()) == {theirs, last}
    assert not any(logs.rglob(f"{first}*"))


def test_all_that_the_ui_lists_is_described(daemon):
    daemon.export(SALES)
    graph = daemon.defs.resolve_asset_graph()
    listed = [*graph.asset_nodes, *map(graph.get_check_spec, graph.asset_check_keys)]
    listed += [*daemon.defs.jobs, *daemon.defs.schedules, *daemon.defs.sensors]
    assert len(listed) > 45 and [each for each in listed if not each.description] == []
