"""The dbt project, run for real and held to a plain pandas aggregation."""

import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import dagster as dg
import duckdb
import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.config import Config, load_config
from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.defs.sales import sales_assets
from ccw_pipeline.defs.session import session_resource
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.marts import PROJECT, MartsError, run_dbt
from ccw_pipeline.pipeline.project import Project
from tests.ingest.conftest import HEADER
from tests.support import contents

ROOT = Path(__file__).parents[2]
REAL = ROOT.parent / "shared" / "data"


def expected_demand(lines):
    """The rules, written out again on columns ``date, sku, quantity, price``."""
    columns = [lines["date"].astype("int64"), lines["sku"], lines["quantity"], lines["price"]]
    keys = list(zip(*(column.tolist() for column in columns), strict=True))
    returns, kept = Counter((d, s, -q, p) for d, s, q, p in keys if q < 0), []
    for key in keys:
        kept.append(key[2] > 0 and key[3] > 0 and returns.get(key, 0) <= 0)
        if key in returns:
            returns[key] -= 1
    paid = lines[kept].assign(revenue=lambda rows: rows["quantity"] * rows["price"])
    sums = paid.groupby(["date", "sku"])[["quantity", "revenue"]].sum().unstack()
    price = (sums["revenue"] / sums["quantity"]).ffill()
    demand = pd.DataFrame({"quantity": sums["quantity"].fillna(0).stack(), "price": price.stack()})
    return demand.dropna().reset_index().sort_values(["sku", "date"], ignore_index=True)


def assert_same_demand(demand, expected):
    assert len(expected) > 0
    pd.testing.assert_frame_equal(demand[list(expected)], expected, check_dtype=False, rtol=1e-12)


def random_lines(seed, size=3000):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "day": rng.choice(pd.bdate_range("2024-01-01", periods=30), size),
            "item": [f"s'{n}" for n in rng.geometric(0.15, size)],
            "units": rng.choice([0.1, 0.7, 1, 2, 12, -1, -2, 0], size),
            "price": rng.choice([1.1, 2.35, 9.99, 0], size),
            "cost": rng.choice([0.5, 0.6, np.nan], size),
            'de"al {{ x }}': rng.random(size).round(2),
        }
    )


def demand_of(shop, *parts):
    for number, part in enumerate(parts):
        shop.write(part.to_csv(index=False), f"{number}.csv")
    columns = {"cost": "cost", "context": 'de"al {{ x }}'}
    return shop.demand(shop.data(shop.folder, columns, overlap="add"))


def test_demand_follows_the_rules_whatever_the_order_split_or_future(new_shop):
    lines = random_lines(0)
    demand = demand_of(new_shop('it\'s {{ a }} "b" [c]* d=é '), lines)
    named = lines.rename(columns={"day": "date", "item": "sku", "units": "quantity"})
    assert_same_demand(demand, expected_demand(named))
    assert set(demand["price_carried"]) == {False, True}
    assert (demand["price_carried"] == (demand["quantity"] == 0)).all()
    assert demand['context_de"al {{ x }}'].between(0, 1).all()

    # Which of several equal lines a return takes is open, and they differ in cost and context.
    sales = lines[lines["units"] >= 0]
    demand, shuffled = demand_of(new_shop(), sales), sales.sample(frac=1, random_state=1)
    cut, future = pd.Timestamp("2024-01-22"), random_lines(1)
    past = shuffled[shuffled["day"] < cut]
    other = demand_of(new_shop(), past[::2], future[future["day"] >= cut], past[1::2])
    before, after = (rows[rows["date"] < cut].reset_index(drop=True) for rows in (demand, other))
    assert before["date"].nunique() == 15
    pd.testing.assert_frame_equal(before, after, check_exact=True)

    cell = sales.query('price > 0 and units > 0 and day == @cut and item == "s\'1"')
    row = demand.set_index(["date", "sku"]).loc[cut, "s'1"]
    spread = np.cov(np.log(cell["units"]), np.log(cell["price"])) * (len(cell) - 1)
    assert [row["line_size"], row["size_spread"], row["size_price_spread"]] == pytest.approx(
        [cell["units"].mean(), spread[0, 0], spread[0, 1]]
    )


def test_stock_and_cost_are_as_last_known(shop):
    text = """day,item,units,price,left,cost
        2024-03-01 17:00,a,1,0.1,4,
        2024-03-01 09:00,a,2,0.1,5,
        2024-03-02 09:00,a,4,0.1,0,0.07
        2024-03-03 09:00,b,1,3,,
        2024-03-04 09:00,a,0,,9,
        2024-03-04 09:00,b,1,3,,"""
    skus = shop.write("item,cost\na,0.05\n", "skus.csv")
    demand = shop.demand(shop.data(shop.write(text), {"stock": "left", "cost": "cost"}, skus=skus))
    rows = demand[demand["sku"] == "a"]
    assert list(rows["stock"].fillna(-1)) == [4, 0, -1, 9]
    assert list(rows["sold_out"]) == [False, True, True, False]
    assert list(rows["cost"]) == [0.05, 0.07, 0.07, 0.07]
    assert list(rows["price"]) == [0.1] * 4


def test_a_panel_of_zeros_is_a_closed_day(shop):
    rows = [
        f"2024-03-0{d},s{n},{int(d != 2 and n > 0)},2,{'x' * (n == 0)}\n"
        for d in (1, 2, 3)
        for n in range(10)
    ]
    orders = shop.write("day,item,units,price,out\n" + "".join(rows))
    demand = shop.demand(shop.data(orders, {"sold_out": "out"}, gaps="unknown"))
    assert demand["date"].dt.day.value_counts().to_dict() == {1: 10, 3: 10}
    assert list(demand.loc[demand["sold_out"], "quantity"]) == [0, 0]
    assert demand["line_size"].isna().tolist() == [True] * 20


def test_a_header_alone_gives_empty_marts(shop):
    demand = shop.demand(shop.data(shop.write(HEADER), period="week"))
    assert demand.empty and {"date", "sku", "quantity", "price"} < set(demand)


def test_a_sparse_catalogue_is_not_held_to_the_size_of_its_lines(shop):
    """Its few lines become 4 million rows, which a limit on memory by lines would not hold."""
    rng, lines, skus = np.random.default_rng(0), 30_000, 12_000
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 365, lines), "D")
    sales = pd.DataFrame({"day": days, "item": rng.integers(0, skus, lines)})
    sales.loc[: skus - 1, "day"] = days.min()
    sales.loc[: skus - 1, "item"] = np.arange(skus)
    demand = shop.demand(shop.data(shop.write(sales.assign(units=1, price=2).to_csv(index=False))))
    assert len(demand) == 365 * skus and demand["quantity"].sum() == lines


def test_a_cost_column_must_be_in_one_of_the_tables(shop):
    with pytest.raises(InputError, match="no column 'buy'"):
        shop.demand(shop.data(shop.write(HEADER), {"cost": "buy"}))


def test_dbt_unit_tests_pass(shop, tmp_path):
    shop.demand(shop.data(shop.write(HEADER)))
    folders = {"raw": str(shop.home.raw), "out": str(tmp_path)}
    outcomes = run_dbt(["build"], {"folders": folders}, tmp_path / "target")
    assert [outcome for outcome in outcomes if not outcome.passed] == []
    assert sum(outcome.node.startswith("unit_test") for outcome in outcomes) == 4


def test_data_tests_are_checks_and_a_failure_keeps_the_marts(shop, capfd):
    config = Config(data=shop.data(shop.write(HEADER + "2024-03-01,a,1,2\n")))
    resources = {"project": session_resource(Project(config, shop.home), prunes=False)}
    project_files = set(PROJECT.rglob("*"))
    result = dg.materialize(sales_assets(Mount()), resources=resources)
    assert [check.passed for check in result.get_asset_check_evaluations()] == [True] * 7
    built = {event.asset_key.path[-1] for event in result.get_asset_materialization_events()}
    assert {"orders", "skus", "daily_demand", "sku_summary"} < built
    mart = (shop.home.marts / "daily_demand.parquet").read_bytes()

    pd.DataFrame({"sku": ["a", "a"], "cost": 1.0}).to_parquet(shop.home.raw / "skus.parquet")
    result = dg.materialize(
        sales_assets(Mount()),
        resources=resources,
        selection=dg.AssetSelection.groups("demand"),
        raise_on_error=False,
    )
    failed = [c.check_name for c in result.get_asset_check_evaluations() if not c.passed]
    assert failed == ["skus_are_listed_once"]
    assert result.failure_data_for_node("demand").error.cause.cls_name == MartsError.__name__
    assert (shop.home.marts / "daily_demand.parquet").read_bytes() == mart
    assert set(PROJECT.rglob("*")) == project_files
    assert capfd.readouterr().out == ""


def real(shop, name, **reading):
    path = REAL / f"{name}.csv.gz"
    if not path.exists():
        pytest.skip(f"{path.name} is not here; see data/README.md")
    data = load_config(ROOT / "data" / f"{name}.toml").reading(path).data
    return data, shop.demand(data), pd.read_csv(path, **reading)


def test_online_retail_matches_pandas(shop):
    data, demand, lines = real(shop, "online_retail", dtype={"StockCode": str})
    assert (shop.summary["lines_read"], shop.summary["repeated"]) == (541_909, 5_268)
    lines = lines.rename(columns={"StockCode": "sku", "Quantity": "quantity", "UnitPrice": "price"})
    lines = lines.assign(date=pd.to_datetime(lines["InvoiceDate"]).dt.normalize())
    # Some codes are also typed in lower case, which is another test's matter.
    spellings = lines["sku"].groupby(lines["sku"].str.upper()).transform("nunique")
    twins = lines.loc[spellings > 1, "sku"].unique()
    expected = expected_demand(lines[~lines["sku"].isin(data.exclude_skus)])
    assert demand["quantity"].sum() == pytest.approx(expected["quantity"].sum(), rel=1e-4)
    demand, expected = (t[~t["sku"].isin(twins)].reset_index(drop=True) for t in (demand, expected))
    assert_same_demand(demand, expected)
    assert demand["quantity"].max() < 74_215


def test_orange_juice_matches_pandas(shop):
    _, demand, rows = real(shop, "orange_juice", parse_dates=["week_start"])
    rows["sku"] = rows["store"].astype(str) + "/" + rows["brand"].astype(str)
    names = {"week_start": "date", "cartons": "quantity", "unit_cost": "cost"}
    rows = rows.rename(columns=names | {"deal": "context_deal", "feat": "context_feat"})
    expected = rows.drop(columns=["store", "brand"]).sort_values(["sku", "date"], ignore_index=True)
    assert_same_demand(demand, expected)


def test_dbt_builds_and_documents_itself_by_hand_against_a_home(shop, tmp_path):
    text = "day,item,units,price,event\n2024-03-01,a,1,2,fair\n2024-03-02,b,1,2,\n"
    demand = shop.demand(shop.data(shop.write(text), {"context": "event"}, gaps="unknown"))
    folder = shutil.copytree(PROJECT, tmp_path / "dbt", ignore=shutil.ignore_patterns("target"))
    before, theirs = contents(shop.home.root), os.environ | {"CCW_HOME": str(shop.home.root)}
    for command in (["build"], ["docs", "generate"]):
        program = Path(sys.executable).with_name("dbt")
        done = subprocess.run([program, *command], cwd=folder, env=theirs, capture_output=True)
        assert done.returncode == 0, done.stdout
    catalogue = json.loads((folder / "target" / "catalog.json").read_text())
    assert (len(catalogue["nodes"]), len(catalogue["sources"])) == (4, 2)
    assert len(catalogue["nodes"]["model.ccw.daily_demand"]["columns"]) == len(demand.columns)
    with duckdb.connect(folder / "target" / "ccw.duckdb") as database:
        assert (
            database.sql("select count(*) from daily_demand").fetchone() == (len(demand),) == (2,)
        )
    assert contents(shop.home.root) == before
