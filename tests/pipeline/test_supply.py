"""A real night counts the open orders and today's stock, or says that it did not."""

import datetime as dt

import pandas as pd
import pytest

from ccw_pipeline import recommend
from ccw_pipeline.config.operations import Schedule
from tests.pipeline.shop import Shop
from tests.support import shop_sales


def test_early_sales_and_pre_orders_leave_the_open_orders_standing(tmp_path, monkeypatch):
    shop = Shop(tmp_path, days=30)
    date = shop.today
    shop.night()
    expected = shop.policies()
    assert expected["on_order"].tolist() == [60, 60, 0]

    shop.sell(["item 0"])
    shop.today += dt.timedelta(5)
    shop.sell(["item 1"])
    shop.today = date
    assert "left out" not in shop.night().out
    pd.testing.assert_frame_equal(shop.policies(), expected)

    shop.next_day()
    shop.next_day()
    shop.today = date
    assert "the open orders and the stock counts without a date were left out" in shop.night().out
    assert shop.policies()["order_quantity"].isna().tolist() == [True] * 3

    # By the shop's clock the date is today, so all later lines are dated ahead.
    now = dt.datetime.combine(date, dt.time(9), dt.UTC)
    monkeypatch.setattr(Schedule, "now", lambda _: now)
    shop.night()
    pd.testing.assert_frame_equal(shop.policies(), expected)
    assert pd.read_parquet(shop.home / "evaluations.parquet").empty


def test_the_library_does_the_same():
    sales = shop_sales(1, 30).rename(columns={"day": "date", "item": "sku", "units": "quantity"})
    coming = pd.DataFrame({"sku": ["item 0"], "quantity": 60, "date": "2024-01-31"})
    settings = {"replenishment": {"lead_time": 2}}
    assert recommend(sales, settings, date="2024-01-30", open_orders=coming)["on_order"][0] == 60
    with pytest.warns(UserWarning, match="the open orders were left out"):
        past = recommend(sales, settings, date="2024-01-28", open_orders=coming)
    assert past["on_order"][0] == 0
