"""Orders from stock, open orders and terms, on simulated shops."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.replenishment import kept
from ccw_pipeline import recommend
from ccw_pipeline.decide import purchase_orders
from ccw_pipeline.decide.checks import within_guardrails
from ccw_pipeline.publish.seasons import unseen_season
from ccw_pipeline.publish.summary import cautions
from tests.estimate.nights import night_of, policies_of
from tests.support import shop_sales
from tests.tables import daily_demand

pytestmark = pytest.mark.filterwarnings("ignore:replenishment.holding_cost")
ITEMS = [f"item {n}" for n in range(4)]
TERMS = {"lead_time": 3, "review": 2, "holding_cost": 0.1}
SERVICE = {"service_level": {"risk": 0.1}}


def steady(days=70):
    return shop_sales(4, days).assign(units=10, price=10.0)


def stock(*on_hand, **more):
    return {"sku": ITEMS[: len(on_hand)], "on_hand": on_hand, **more}


def test_the_order_covers_the_review_net_of_what_is_left_on_arrival():
    coming = {"sku": ["item 3"], "quantity": [12], "date": ["2024-03-13"]}
    rows = policies_of(
        steady(), replenishment=TERMS, inventory=stock(0, 35, 90, 25), open_orders=coming
    )
    assert rows["order_quantity"].tolist() == pytest.approx([20, 15, 0, 13], abs=1)
    assert rows["stockout_risk"].tolist() == [1, 0, 0, 0]
    assert rows["days_of_cover"].tolist() == pytest.approx([0, 3.5, 9, 2.5], rel=0.02)
    assert set(rows["arrival_date"]) == {pd.Timestamp("2024-03-14")}
    total = rows["demand_to_cover"] + rows["safety_stock"] + rows["excess_stock"]
    total -= rows["on_hand"] + rows["on_order"]
    np.testing.assert_allclose(total, rows["order_quantity"], atol=1e-9)


def test_each_sku_has_its_own_terms_and_keeps_its_promise_in_whole_packs():
    own = {"sku": ITEMS[:3], "lead_time": [0, 20, None], "pack_size": [50, None, None]}
    own |= {"min_order": [None, None, 900], "supplier": ["B", "A", "A"]}
    night = night_of(
        shop_sales(4),
        replenishment=TERMS | {"pack_size": 6},
        constraints=SERVICE,
        catalogue=own,
        inventory=stock(0, 0, 0, 0),
    )
    rows = night["policies"]
    assert (rows["arrival_date"] - rows["date"]).dt.days.tolist() == [0, 20, 3, 3]
    assert not (rows["order_quantity"] % [50, 6, 6, 6]).any() and rows["order_quantity"][2] == 900
    assert (night["feasibility"]["lower_bound"] >= 0.9).sum() == 4
    assert purchase_orders(rows)["sku"].tolist() == ["item 1", "item 2", "item 0", "item 3"]
    rows.loc[0, "order_quantity"] += 1
    assert "whole packs" in within_guardrails(rows, night["training"], night.config)[0]


def test_budget_and_capacity_apply_to_the_order():
    given = {"replenishment": TERMS, "inventory": stock(0, 0, 0, 5000), "prices": {"step": 0.5}}
    free = policies_of(shop_sales(4), **given)["order_quantity"]
    tight = policies_of(shop_sales(4), limits={"budget": 3 * free.sum()}, **given)
    assert 0 < 6 * tight["order_quantity"].sum() <= 3 * free.sum()
    capped = policies_of(shop_sales(4), economics={"capacity": 30}, **given)
    assert capped["order_quantity"].tolist() == [30, 30, 30, 0]


@pytest.mark.parametrize("terms", [{}, {"shelf_life": 4}])
def test_overstock_is_marked_down_and_a_sku_that_will_run_out_is_not(terms):
    sales = shop_sales(4)
    sales.loc[sales["day"] == sales["day"].max(), "price"] = 11.0
    heap = 600 if terms else 20_000
    rows = policies_of(sales, replenishment=TERMS | terms, inventory=stock(heap, 0, heap, 0))
    assert (rows["price"] < 11).tolist() == [True, False, True, False]
    assert rows["price"].min() >= 0.85 * 11


def test_without_a_real_cost_prices_are_held_and_the_costs_decide():
    def orders(shortage):
        terms = TERMS | {"shortage_cost": shortage}
        rows = policies_of(
            shop_sales(4).assign(cost=np.nan), replenishment=terms, inventory=stock(0, 0, 0, 0)
        )
        assert rows["price"].equals(rows["current_price"].rename("price"))
        return rows["order_quantity"]

    assert (orders(5.0) > orders(0.3)).sum() == 4


def test_goods_that_expire_before_the_next_order_cannot_keep_a_service_level():
    rows = policies_of(
        steady(), replenishment=TERMS | {"shelf_life": 1}, constraints=SERVICE, inventory=stock(0)
    )
    assert set(rows["status"]) == {"infeasible"}


def test_without_a_stock_count_it_gives_a_level_to_order_up_to():
    rows = policies_of(steady(), replenishment=TERMS)
    assert rows["reason"].str.contains("order up to").all() and rows["order_quantity"].isna().all()
    assert rows["quantity"].between(50, 52).sum() == 4


@pytest.mark.parametrize("counts", [{}, {"inventory": stock(90, 90, 90, 90)}])
def test_an_empty_list_of_orders_gets_a_warning_if_nothing_was_counted(counts):
    night = night_of(steady(), replenishment=TERMS, **counts)
    rows = night["policies"]
    said = " ".join(cautions(rows, night["feasibility"], night["limits"], night["training"].skus))
    assert purchase_orders(rows).empty
    assert ("no stock count for 4 SKUs" in said) == (not counts)


@pytest.mark.parametrize("days", [70, 370])
def test_orders_that_cover_a_season_never_seen_are_named_with_their_money(days):
    own = {"sku": ITEMS[:2], "lead_time": [60, 1], "review": [2, 30]}
    night = night_of(steady(days), replenishment=TERMS, catalogue=own, inventory=stock(0, 0, 0, 0))
    rows = night["policies"]
    said = unseen_season(rows, night["training"])
    assert len(said) == (days < 365)
    for text in said:
        assert "2 SKUs" in text and "from 2024-04-02 on" in text
        assert f"worth {6 * rows['order_quantity'][:2].sum():,.2f}" in text


@pytest.mark.parametrize(("key", "value"), [("estimator", "knn"), ("strategy", "benders")])
def test_a_setting_that_orders_do_not_use_gets_a_warning(key, value):
    with pytest.warns(UserWarning, match=f'model.{key} = "{value}"'):
        recommend(daily_demand(steady(20)), {"replenishment": TERMS, "model": {key: value}})


def test_doubtful_stock_gets_warnings_with_counts():
    counts = {"sku": [*ITEMS[:3], "ghost"], "on_hand": [500, 15, 7, 1]}
    counts["date"] = ["2024-03-08", "2024-03-08", None, None]
    late = {"sku": ["item 2", "ghost"], "quantity": [5, 5], "date": ["2024-03-01"] * 2}
    night = night_of(steady(), replenishment=TERMS, inventory=counts, open_orders=late)
    rows, said = night["policies"], " ".join(night["warnings"]["text"])
    assert rows["on_hand"].fillna(-1).tolist() == [470, -1, 7, 0] and rows["on_order"][2] == 5
    assert "run down" in rows["reason"][0] and "unknown" in rows["reason"][1]
    assert said.count(" 1 SKU ") == 6 and said.count("'ghost'") == 2 and "overdue" in said


def test_an_old_count_in_the_sales_is_not_believed():
    (path,) = Path(__file__).parents[1].rglob("old_stock_count.csv")
    rows = policies_of(pd.read_csv(path).rename(columns={"on_hand": "stock"}))
    assert len(rows) and rows["on_hand"].isna().all()
    assert rows["reason"].str.contains("unknown").all()


def test_todays_stock_files_are_never_used_for_a_past_date():
    coming = {"sku": ["item 0"], "quantity": [12], "date": ["2024-03-12"]}
    rows = policies_of(
        steady(), date="2024-03-10", replenishment=TERMS, inventory=stock(9), open_orders=coming
    )
    assert rows["on_hand"].isna().sum() == 4 and rows["on_order"].tolist() == [0] * 4


@pytest.mark.parametrize(("lead_time", "review"), [(0, 1), (9, 5)])
def test_a_service_level_is_truly_kept(lead_time, review):
    shares = np.concatenate([kept(lead_time, review, seed, days=120) for seed in range(3)])
    assert 0.89 <= shares.mean() <= 0.96
