"""``ccw study``, and the studies as assets."""

import subprocess
import sys

import dagster as dg
import pandas as pd
import pytest
from filelock import FileLock

from ccw_pipeline.defs.build import build_defs
from ccw_pipeline.pipeline.project import open_project
from ccw_pipeline.studies import STUDIES, efficiency
from tests.support import ccw, contents, shop_sales, write_shop

pytestmark = pytest.mark.xdist_group("case")
CASE = ["study", "case", "--quick", "--min-r2", "0.5"]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """A shop whose case study has been run in its own home, into ``out``."""
    folder = tmp_path_factory.mktemp("shop")
    flags = write_shop(folder, shop_sales(skus=2).replace("item 0", "=1+1"))
    ccw(*CASE, *flags, "--out", folder / "out")
    return folder


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setattr(efficiency, "QUICK", efficiency.Size((100, 200), histories=1, pairs=1))


def materialize(project, name, **config):
    (asset,) = (a for a in build_defs(project).assets if dg.AssetKey(name) in a.keys)
    return dg.materialize([asset], run_config={"ops": {name: {"config": config}}})


def test_a_study_shows_progress_and_names_its_files(tiny, tmp_path):
    outcome = ccw("study", "efficiency", "--quick", "--out", tmp_path / "new" / "folder")
    written = contents(tmp_path / "new" / "folder")
    assert {name[-4:] for name in written} == {".csv", ".png"}
    assert all(name in outcome.out for name in written)
    assert "100%" in outcome.err


def test_the_case_study_without_a_home_leaves_none_behind(shop, tmp_path):
    ccw(*CASE, "--config", shop / "shop.toml", "--out", "out", cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(contents(tmp_path / "out")) == 5
    assert contents(tmp_path / "out") == contents(shop / "out")


def test_a_sku_stays_text_in_a_spreadsheet(shop):
    assert set(pd.read_csv(shop / "out" / "case_decisions.csv")["sku"]) == {"'=1+1", "item 1"}


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["speed", "--orders", "sales.csv"], "--orders"),
        (["stress", "--min-r2", "0.5"], "--min-r2"),
        (["case", "--seed", "-1"], "--seed"),
        (["case", "--min-r2", "88"], "--min-r2"),
        (["case", "--min-units", "nan"], "--min-units"),
        (["case", "--price-span", "0"], "--price-span"),
        (["case", "--config", "absent.toml"], "absent.toml"),
        (["speed", "--out", "taken/inside"], "--out"),
    ],
)
def test_bad_flags_are_refused_in_one_line_before_any_work(arguments, named, tmp_path):
    (tmp_path / "taken").write_text("mine")
    (line,) = ccw("study", "--out", "out", *arguments, expect=2, cwd=tmp_path).err.splitlines()
    assert named in line
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_every_study_is_an_asset_outside_the_nightly_job(tmp_path):
    defs = build_defs(open_project(home=tmp_path))
    studies = {spec.key for spec in defs.resolve_all_asset_specs() if spec.group_name == "studies"}
    assert studies == {dg.AssetKey(f"{name}_study") for name in STUDIES}
    assert not studies & defs.resolve_job_def("nightly").asset_layer.executable_asset_keys


def test_the_case_asset_follows_daily_demand_and_writes_what_the_command_does(shop):
    project = open_project(home=shop / "home", config=shop / "shop.toml")
    defs = build_defs(project)
    (parent,) = defs.resolve_asset_graph().get(dg.AssetKey("case_study")).parent_keys
    assert parent in defs.resolve_job_def("nightly").asset_layer.executable_asset_keys
    materialize(project, "case_study", quick=True, min_r2=0.5)
    assert contents(shop / "home" / "studies" / "case") == contents(shop / "out")


def test_the_case_asset_says_what_to_run_first(tmp_path):
    with pytest.raises(dg.Failure, match="refresh_sales"):
        materialize(open_project(home=tmp_path), "case_study")


def test_an_asset_leaves_the_home_unlocked_while_it_computes(tiny, monkeypatch, tmp_path):
    run = efficiency.run

    def run_as_another_writer(*arguments):
        with FileLock(tmp_path / ".lock", blocking=False):
            return run(*arguments)

    monkeypatch.setattr(efficiency, "run", run_as_another_writer)
    materialize(open_project(home=tmp_path), "efficiency_study", quick=True)
    assert "efficiency_rates.csv" in contents(tmp_path / "studies" / "efficiency")


@pytest.mark.parametrize(("module", "heavy"), [("cli", "numpy"), ("definitions", "matplotlib")])
def test_naming_the_studies_does_not_load_them(module, heavy, tmp_path):
    code = f"import sys, ccw_pipeline.{module}; print({heavy!r} in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"False"
