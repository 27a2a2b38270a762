"""``ccw backtest``, and the record of the orders' own promise, through real runs."""

import json

import pandas as pd

from tests.pipeline.shop import Shop
from tests.support import ccw, manifest, published, shop_sales, write_shop

ORDERS = """
[constraints]
service_level = { risk = 0.1 }
[replenishment]
lead_time = 2
review = 7
pack_size = 6
"""


def test_a_backtest_publishes_no_date_and_ends_with_its_verdict(tmp_path):
    sales = shop_sales(4, 70).assign(price=10.0)
    flags = write_shop(tmp_path, sales[sales["day"].dt.day_of_week != 3], ORDERS)
    outcome = ccw("backtest", *flags)
    (folder,) = (tmp_path / "home" / "backtests").iterdir()
    summary = json.loads((folder / "verdict.json").read_text())
    assert folder.name == "2024-01-24_2024-03-10" and not (tmp_path / "home" / "published").exists()
    assert outcome.out.splitlines()[-1] == summary["verdict"] and "100%" in outcome.err
    assert "95% interval" in summary["verdict"] and "sold out" in outcome.out
    assert "The service level held after" in outcome.out

    frontier = pd.read_csv(folder / "frontier.csv").set_index("method")
    ours = frontier.loc["ccw"]
    rule = frontier.loc["reorder_point"]
    assert 0.9 < ours["fill_rate"] <= rule["fill_rate"].max()
    assert rule["money_in_stock"].min() < ours["money_in_stock"] < rule["money_in_stock"].max()
    assert 'src="data:image/png' in (folder / "report.html").read_text()

    assert "too early to tell: 3 days" in ccw("backtest", *flags, "--from", "2024-03-06").out
    assert (
        "give dates from 2024-01-02" in ccw("backtest", *flags, "--to", "2023-01-01", expect=2).err
    )


def test_a_backtest_needs_orders(tmp_path):
    flags = write_shop(tmp_path, shop_sales(1, 10))
    assert "add [replenishment]" in ccw("backtest", *flags, expect=2).err


def test_a_real_nights_order_is_judged_when_its_cover_is_over(tmp_path):
    shop = Shop(tmp_path, days=30)
    shop.settings["prices"] = {"max_change": 0}
    shop.night()
    for _ in range(4):
        shop.next_day()
    last = shop.sales["day"] == shop.sales["day"].max()
    shop.sales.loc[last & (shop.sales["item"] != "item 0"), "units"] = 1000
    shop.sales.loc[last & (shop.sales["item"] == "item 0"), "units"] = 1
    shop.backfill(3, 1)
    shop.night()

    record = published(shop.home, shop.today, "promise_record").set_index("method")
    assert record[["decisions", "met"]].to_dict("index") == {
        "ccw": {"decisions": 3, "met": 1},
        "published": {"decisions": 3, "met": 1},
    }
    assert "held in 33.3%" in " ".join(manifest(shop.home, shop.today)["warnings"])
    assert len(published(shop.home, shop.today, "order_record")) == 3 * 4
    report = (shop.home / "latest" / "report.html").read_text()
    assert "Fill rate" in report and "3 past decisions to order or wait" in report
