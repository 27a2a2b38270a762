"""A buyer's Monday and the nights after it, through the command line."""

import json
import shutil

import pandas as pd
import pytest

from tests.pipeline.test_buyers_week import day, receipts, sales_until
from tests.support import ccw, manifest

SUPPLIERS = """supplier,lead_time,order_days,min_value
Near,3,"Mon, Wed",400
Far,1 week,Mon,900
"""


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """A folder that ``ccw init`` has sorted, after Monday's night."""
    folder = tmp_path_factory.mktemp("shop")
    sales_until(day(-1)).to_csv(folder / "sales.csv", index=False)
    (folder / "products.csv").write_text("sku,supplier\nA,Far\nB,Near\nC,Near\nD,Far\n")
    (folder / "suppliers.csv").write_text(SUPPLIERS)
    (folder / "stock.csv").write_text("sku,on_hand\nA,70\nB,30\nC,20\nD,400\n")
    (folder / "plan.csv").write_text("date,until,sku,uplift\n2025-06-30,2025-07-01,B,3\n")
    (folder / "po").mkdir()
    pd.DataFrame(receipts([7, 14] * 5)).to_csv(folder / "po" / "received.csv", index=False)
    assert "as the suppliers" in ccw("init", ".", cwd=folder).out
    settings = folder / "ccw.toml"
    settings.write_text(settings.read_text().replace("po/received.csv", "po"))
    ccw("run", cwd=folder)
    return folder


def published(shop, date, name):
    return pd.read_csv(shop / "ccw-home" / "published" / date / f"{name}.csv")


def test_monday_publishes_whole_orders_the_quarter_and_actions(shop):
    orders = published(shop, "2025-06-30", "purchase_orders")
    totals = orders.groupby(["supplier", "order_id", "order_date"])["amount"].sum()
    assert len(totals) == 2 and totals["Far"].item() >= 900 and totals["Near"].item() >= 400
    plan = published(shop, "2025-06-30", "purchase_plan")
    pd.testing.assert_frame_equal(plan.head(len(orders)), orders[list(plan)])
    actions = published(shop, "2025-06-30", "stock_actions")
    assert actions[["sku", "action"]].to_numpy().tolist() == [["D", "excess"]]
    far = manifest(shop / "ccw-home", "2025-06-30")["suppliers"][0]
    assert (far["supplier"], far["quoted"], far["long"]) == ("Far", 7, 14)
    assert "Nine in ten" in (shop / "ccw-home" / "latest" / "report.html").read_text()


def test_wednesday_misses_mondays_orders_until_they_are_given_back(shop):
    sales_until(day(1)).to_csv(shop / "sales.csv", index=False)
    ccw("run", cwd=shop)
    wednesday = manifest(shop / "ccw-home", "2025-07-02")
    assert "2025-06-30 for 2 SKUs" in wednesday["warnings"][0]
    record = wednesday["override_record"]
    assert (record["periods"], record["helped"]) == (2, 0)
    assert record["error"] > 3 * record["error_without"]

    sent = shop / "ccw-home" / "published" / "2025-06-30" / "purchase_orders.csv"
    shutil.copy(sent, shop / "po" / "monday.csv")
    ccw("run", cwd=shop)
    assert "missing" not in " ".join(manifest(shop / "ccw-home", "2025-07-02")["warnings"])
    on_order = published(shop, "2025-07-02", "policies").set_index("sku")["on_order"]
    assert on_order[on_order > 0].equals(pd.read_csv(sent, index_col="sku")["order_quantity"])


def test_the_backtest_holds_every_method_to_the_suppliers_terms(shop):
    ccw("backtest", "--from", "2025-06-02", "--to", "2025-06-29", cwd=shop)
    (folder,) = (shop / "ccw-home" / "backtests").iterdir()
    assert json.loads((folder / "verdict.json").read_text())["outcome"] == "too_early"
    frontier = pd.read_csv(folder / "frontier.csv")
    assert frontier.loc[frontier["method"] == "ccw", "fill_rate"].item() > 0.9
