"""``ccw init`` and ``ccw run`` on small files, each of which stands for a kind of shop."""

import datetime as dt

import pytest

from ccw_pipeline.config import load_config
from ccw_pipeline.config.operations import Schedule
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.workspace import Workspace
from tests.ingest.conftest import Shop
from tests.ingest.test_exports import CASES
from tests.support import ccw, manifest, published


def configured(folder, name, salvage=0):
    ccw("init", "--orders", CASES / name, cwd=folder)
    path = folder / "ccw.toml"
    text = path.read_text()
    assert "\nholding_rate = 0.25 " in text
    text = text.replace("holding_rate = 0.25", f"salvage_share = {salvage}")
    path.write_text(f"{text}\n[run]\nworkers = 1\n")
    return load_config(path)


def policies_of(folder, name, **options):
    """The next date's policies, through dbt but without Dagster."""
    config, shop = configured(folder, name, **options), Shop(folder)
    demand = shop.demand(config.data)
    date = config.data.step.next_open(demand["date"].to_numpy("datetime64[D]"))
    catalogue = Ledger(Project(config, shop.home)).catalogue
    return Workspace(date, config, demand=demand, catalogue=catalogue)["policies"].set_index("sku")


def test_monthly_rows_get_a_policy_for_the_next_month(tmp_path):
    configured(tmp_path, "monthly.csv")
    assert "Published 2025-07-01" in ccw("run", cwd=tmp_path).out
    stock = published(tmp_path / "ccw-home", "2025-07-01")["quantity"]
    assert stock.mean() == pytest.approx(322, rel=0.05)
    assert "give 2025-07-01" in ccw("run", "--date", "2025-07-02", cwd=tmp_path, expect=2).err


def test_a_shop_that_is_shut_at_weekends_gets_no_weekend(tmp_path, monkeypatch):
    configured(tmp_path, "weekdays_only.csv")
    home = tmp_path / "ccw-home"
    assert "Published 2025-04-28" in ccw("run", cwd=tmp_path).out
    monday = published(home, "2025-04-28", "forecast").query("horizon == 1")
    assert monday["q90"].mean() == pytest.approx(37, rel=0.05)
    assert 37 <= published(home, "2025-04-28")["quantity"].mean() <= 42  # With the safety margin.
    # The weekend is no gap in the sales.
    assert [text for text in manifest(home, "2025-04-28")["warnings"] if "unseen" in text] == []

    said = ccw("backfill", "--from", "2025-04-26", "--to", "2025-04-29", cwd=tmp_path).err
    assert "shut: 2025-04-26, 2025-04-27" in said and "still to come: 2025-04-29" in said
    monkeypatch.setattr(Schedule, "now", lambda _: dt.datetime(2025, 5, 3, 2, tzinfo=dt.UTC))
    assert "Nothing is due" in ccw("run", "--date", "today", cwd=tmp_path).out
    assert "night of 2025-05-02 is overdue" in ccw("status", cwd=tmp_path, expect=1).err
    assert [path.name for path in (home / "published").iterdir()] == ["2025-04-28"]


def test_slow_sellers_are_all_stocked(tmp_path):
    stock = policies_of(tmp_path, "slow_sellers.csv", salvage=0.9)["quantity"]
    assert len(stock) == 24 and (stock > 0).all()


def test_one_weighed_sale_leaves_other_skus_whole(tmp_path):
    stock = policies_of(tmp_path, "one_weighed_sale.csv")["quantity"]
    assert (stock[["A", "B", "C"]] % 1).tolist() == [0, 0, 0]
    assert (stock > 0).tolist() == [True] * 4


def test_an_old_stock_count_is_not_believed(tmp_path):
    policies = policies_of(tmp_path, "old_stock_count.csv")
    assert len(policies) > 0
    assert not (policies["order_quantity"] == 0).any()
    assert policies["reason"].str.contains("count").all()


def test_yesterdays_promotion_ends(tmp_path):
    policies = policies_of(tmp_path, "promotion_on_last_day.csv")
    assert set(policies["price"]) == {10}
    assert policies["quantity"].mean() == pytest.approx(59, rel=0.1)
