"""One night through real Dagster and dbt, as a user sees it."""

import csv
import datetime as dt
import json
import re
import subprocess
import sys
from zoneinfo import ZoneInfo

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from ccw_pipeline import __version__
from ccw_pipeline.defs.build import build_defs
from ccw_pipeline.pipeline.project import open_project
from ccw_pipeline.schemas import POLICIES
from tests.support import ccw, contents, manifest, published, shop_sales, write_shop

DATE = "2018-06-29"


class TestTheSample:
    def test_every_sku_has_a_policy_and_a_reason(self, sample_home):
        policies = published(sample_home, DATE)
        demand = pd.read_parquet(sample_home / "marts" / "daily_demand.parquet")
        assert policies["sku"].tolist() == sorted(set(demand["sku"]))
        assert (policies["reason"].str.len() > 10).all()
        assert policies["current_price"].tolist() == demand.groupby("sku")["price"].last().tolist()
        assert 0 < (policies["price"] / policies["current_price"] - 1).abs().max() <= 0.15 + 1e-9

    def test_the_csv_says_what_the_parquet_file_says(self, sample_home):
        policies = published(sample_home, DATE)
        text = pd.read_csv(sample_home / "published" / DATE / "policies.csv", dtype={"sku": str})
        assert len(text) and text[["sku", "reason"]].equals(policies[["sku", "reason"]])
        np.testing.assert_allclose(text[["price", "quantity"]], policies[["price", "quantity"]])
        assert set(text["date"]) == {DATE}

    def test_the_manifest_says_where_it_all_came_from(self, sample_home):
        found = manifest(sample_home, DATE)
        assert (found["format_version"], found["package_version"]) == (1, __version__)
        assert (found["origin"], found["simulated"]) == ("night", True)
        assert [len(text) for text in found["input_hashes"]["orders"].values()] == [64]
        assert found["configuration"]["constraints"]["profit_target"]["risk"] == 0.1

    def test_runs_checks_and_figures_are_in_dagsters_history(self, sample_home):
        with dg.DagsterInstance.from_config(str(sample_home / "dagster")) as instance:
            runs = instance.get_runs()
            assert [run.job_name for run in runs] == ["decide", "refresh_sales", "nightly"]
            assert all(run.is_success for run in runs)
            records = instance.fetch_materializations(dg.AssetKey("publication"), 10).records
            shown = {r.partition_key: r.asset_materialization.metadata for r in records}
            (latest,) = instance.fetch_materializations(dg.AssetKey("policies"), 1).records
            evaluated = latest.asset_materialization.metadata
            checks = instance.all_logs(runs[-1].run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
        assert len(shown) == 4
        for date, metadata in shown.items():
            total = published(sample_home, date)["expected_profit"].sum()
            assert metadata["expected_profit"].value == pytest.approx(total, abs=0.01)
        files = re.findall(r"`(.+)` \| \w", shown[DATE]["files"].value)
        assert sorted(files) == sorted(contents(sample_home / "published" / DATE))
        columns = evaluated["dagster/column_schema"].schema.columns
        assert [column.description for column in columns] == [
            meaning for _, meaning in POLICIES.columns.values()
        ]
        checked = {e.dagster_event.asset_check_evaluation_data.asset_key.path[-1] for e in checks}
        assert {"daily_demand", "training_set", "policies", "track_record"} <= checked

    def test_explain_knows_any_sku_and_refuses_others(self, sample_home):
        row = published(sample_home, DATE).iloc[0]
        said = ccw("explain", row["sku"], "--home", sample_home).out
        assert row["reason"] in " ".join(said.split())
        assert "no such" in ccw("explain", "no such", "--home", sample_home, expect=2).err
        late = ccw("explain", row["sku"], "--home", sample_home, "--date", "2019-01-01", expect=2)
        assert DATE in late.err


def test_a_newcomer_gets_from_an_export_to_a_report_in_two_commands(tmp_path):
    names = {"item 0": "=1+1", "item 1": "a/b'\"{{ x }}<script>", "item 2": "苹果"}
    sales = shop_sales(3).replace({"item": names})
    sales.rename(columns={"day": "Date", "item": "SKU"}).to_csv(tmp_path / "it's.csv", index=False)
    ccw("init", "--orders", "it's.csv", cwd=tmp_path)
    assert "already there" in ccw("init", "--orders", "it's.csv", cwd=tmp_path, expect=2).err
    said = ccw("run", cwd=tmp_path).out

    folder = tmp_path / "ccw-home" / "published" / "2024-03-11"
    assert str(folder / "report.html") in said and "simulated" not in said
    assert set(pd.read_parquet(folder / "policies.parquet")["sku"]) == set(names.values())
    with (folder / "policies.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {row["sku"] for row in csv.DictReader(file)} == {"'=1+1", names["item 1"], "苹果"}
    assert open_project(home=tmp_path / "ccw-home").config.data.orders == tmp_path / "it's.csv"


def test_weeks_begin_when_the_sales_say(tmp_path):
    sales = shop_sales(3, 40, start="2023-01-05", step="7D")
    flags = write_shop(tmp_path, sales, data='period = "week"')
    ccw("backfill", *flags, "--from", "2023-09-25", "--to", "2023-10-12")
    assert sorted(path.name for path in (tmp_path / "home" / "published").iterdir()) == [
        "2023-09-28", "2023-10-05", "2023-10-12",
    ]  # fmt: skip
    assert "Thursday" in ccw("run", *flags, "--date", "2023-10-10", expect=2).err
    assert tick(tmp_path, "2023-10-12 02:00Z").run_requests[0].partition_key == "2023-10-12"
    assert not tick(tmp_path, "2023-10-13 02:00Z").run_requests


def test_a_week_that_is_not_over_is_not_taken_for_a_poor_one(tmp_path):
    sales = shop_sales(3, 7 * 12 + 5)
    said = ccw("run", *write_shop(tmp_path, sales, data='period = "week"')).out
    assert "Published 2024-04-01" in said and "week of 2024-03-25" in said
    trained = pd.read_parquet(tmp_path / "home/work/2024-04-01/training_set/dates.parquet")
    assert trained["date"].max() == dt.date(2024, 3, 18)


def tick(folder, when):
    defs = build_defs(open_project(folder / "shop.toml", home=folder / "home"))
    context = dg.build_schedule_context(
        scheduled_execution_time=pd.Timestamp(when).to_pydatetime(),
        repository_def=defs.get_repository_def(),
    )
    return defs.resolve_schedule_def("every_night").evaluate_tick(context)


def test_the_schedule_decides_the_local_day_and_publishes_it_as_a_night(tmp_path):
    today = dt.datetime.now(ZoneInfo("Asia/Shanghai")).date()
    sales = shop_sales(3, 30, start=today - dt.timedelta(30))
    write_shop(tmp_path, sales, '[schedule]\ntimezone = "Asia/Shanghai"\ntime = "01:30"')
    defs = build_defs(open_project(tmp_path / "shop.toml", home=tmp_path / "home"))
    schedule = defs.resolve_schedule_def("every_night")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 1 * * *", "Asia/Shanghai")

    (request,) = tick(tmp_path, f"{today - dt.timedelta(1)} 17:30Z").run_requests
    assert request.partition_key == str(today)
    defs.resolve_job_def("nightly").execute_in_process(tags=request.tags)
    assert manifest(tmp_path / "home", today)["origin"] == "night"


def test_real_sales_push_a_simulated_record_aside(tmp_path):
    home = tmp_path / "home"
    ccw("sample", "--out", home / "sample", "--skus", 3, "--days", 20)
    assert "simulated" in ccw("run", "--home", home).out
    ccw("run", *write_shop(tmp_path, shop_sales(3, 30)))
    assert [path.name for path in (home / "published").iterdir()] == ["2024-01-31"]
    assert len(list(home.glob("superseded/simulated-*/published/2018-03-21"))) == 1


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[econmics]", "unknown key 'econmics'; did you mean 'economics'?"),
        ("[constraints]\nservice_level = { rsk = 0.1 }", "did you mean 'risk'?"),
        ("[constraints]\nservice_level = { risk = 90 }", "constraints.service_level.risk"),
        ("[schedule]\ntimezone = 'Mars'", "Asia/Shanghai"),
        ("orders = ", "not valid TOML"),
    ],
)
def test_a_bad_configuration_gets_one_line(tmp_path, text, complaint):
    (tmp_path / "ccw.toml").write_text(text)
    (line,) = ccw("run", cwd=tmp_path, expect=2).err.splitlines()
    assert "ccw.toml" in line and complaint in line


@pytest.mark.parametrize("command", [["run"], ["explain", "x"], ["ui"]])
def test_a_home_from_a_newer_release_is_refused(tmp_path, command):
    (tmp_path / "format.json").write_text(json.dumps({"format_version": 2}))
    assert "format version 2" in ccw(*command, "--home", tmp_path, expect=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["format.json"]


def test_the_library_and_the_help_load_no_dagster():
    program = (
        "import sys, ccw_pipeline.cli; assert 'numpy' not in sys.modules;"
        "from ccw_pipeline import Prescriber; assert 'dagster' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
