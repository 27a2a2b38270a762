"""Regular prices, planned prices, groups, tests, and what our own moves teach."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.decide.checks import within_guardrails
from ccw_pipeline.schemas import MOVES
from ccw_pipeline.studies.prices import SHOPS, Shop
from tests.estimate.nights import night_of, policies_of
from tests.estimate.shops import shop
from tests.support import shop_sales

SERVICE = {"constraints": {"service_level": {}}, "economics": {"salvage_share": 0}}
TESTS = {"share": 0.6, "size": 0.05}


def promoted_on_the_last_day():
    (path,) = Path(__file__).parents[1].rglob("promotion_on_last_day.csv")
    return pd.read_csv(path).rename(columns={"promo": "context_promo"})


@pytest.mark.parametrize("marked", [["context_promo"], []])
def test_a_promotion_ends(marked):
    rows = policies_of(
        promoted_on_the_last_day()[["date", "sku", "quantity", "price", *marked]], **SERVICE
    )
    assert set(rows["price"]) == set(rows["current_price"]) == {10}
    assert set(rows["reason_code"]) == {"only_promotions"}
    assert rows["quantity"].between(55, 68).all()


def test_a_planned_price_is_fixed_and_gets_stock_to_match():
    plan = {"date": ["2025-04-30"], "sku": ["A"], "price": [6.0], "context_promo": [1]}
    night = night_of(
        promoted_on_the_last_day().assign(cost=4.0),
        plan=plan,
        limits={"price_changes": 0},
        **SERVICE,
    )
    row = night["policies"].iloc[0]
    assert (row["price"], row["reason_code"]) == (6, "planned_price")
    assert 140 < row["quantity"] < 200
    assert within_guardrails(night["policies"], night["training"], night.config) == []


@pytest.mark.parametrize(
    ("prices", "regular"),
    [
        ([10] * 40 + [8] * 3, 10),
        ([10] * 40 + [8] * 25, 8),
        ([10] * 40 + [12] * 2, 12),
        ([10] * 40 + [15, 10, 10], 10),
        ([7] + [10, 10, 10, 8] * 10, 10),
    ],
)
def test_the_regular_price_is_the_one_that_lasts(prices, regular):
    sales = shop_sales(1, len(prices)).assign(price=np.array(prices, float))
    assert night_of(sales)["sku_terms"]["current_price"].item() == regular


def test_a_given_regular_price_is_believed_and_its_effect_is_told_from_promotions():
    sales = shop_sales(12, 150)
    on = np.random.default_rng(0).random(len(sales)) < 0.3
    sales = sales.assign(regular_price=sales["price"], price=sales["price"] * np.where(on, 0.8, 1))
    night = night_of(sales.assign(units=sales["units"] * np.where(on, 4, 1)))
    assert night["evidence"]["elasticity"].mean() == pytest.approx(2.2, abs=0.15)
    last_regular = sales.groupby("item")["regular_price"].last()
    assert night["policies"]["current_price"].tolist() == last_regular.tolist()


def test_a_cut_that_we_recommended_is_no_promotion():
    sales = shop_sales(1, 40).assign(price=[10.0] * 39 + [9.0])
    moves = MOVES.frame([(pd.Timestamp("2024-02-09"), "item 0", 10.0, 9.0, None)])
    assert night_of(sales, moves=moves)["sku_terms"]["current_price"].item() == 9


@pytest.mark.parametrize("limits", [{}, {"price_changes": 2}, {"budget": 2500}])
def test_a_group_has_one_price_inside_every_guardrail(limits):
    sales = shop_sales(6)
    sales.loc[sales["day"] == sales["day"].max(), "price"] = [9.0, 10, 10, 9, 9, 9]
    groups = {"sku": [f"item {n}" for n in range(5)], "price_group": list("aaabb")}
    night = night_of(sales, catalogue=groups, limits=limits)
    rows = night["policies"]
    assert rows["price"][:3].nunique() == rows["price"][3:5].nunique() == 1
    assert set(rows["status"]) == {"recommended"} and rows["price"][3] != 9
    assert within_guardrails(rows, night["training"], night.config) == []


def test_a_price_that_changed_lately_or_would_gain_little_is_held():
    sales = shop_sales(2)
    sales.loc[sales["day"] > "2024-03-05", "price"] = [9.0] * 5 + [9.0, 9, 9, 8, 8]
    rows = policies_of(sales, prices={"min_interval": 4})
    assert rows["reason_code"].tolist() == ["earns_more", "changed_recently"]
    held = policies_of(sales, prices={"min_gain": 1e4})
    assert held["price"].tolist() == [9, 8] and "earn enough more" in " ".join(held["reason"])


def test_tests_are_seeded_and_stay_inside_guardrails_while_other_prices_wait():
    sales = shop_sales(90, 30)
    night = night_of(sales, experiments=TESTS, prices={"ceiling": 12})
    rows = night["policies"]
    move = (rows["price"] / rows["current_price"] - 1).round(2)
    arms = move.groupby(rows["arm"].fillna("none")).agg(set).to_dict()
    assert arms == {"down": {-0.05}, "holdout": {0}, "none": {0}, "up": {0, 0.05}}
    assert rows["arm"].value_counts().between(10, 28).all() and rows["price"].max() == 12
    assert (
        night_of(sales.assign(units=1), experiments=TESTS)["sku_terms"]["arm"].tolist()
        == rows["arm"].tolist()
    )
    assert (
        night_of(sales, experiments=TESTS | {"seed": 1})["sku_terms"]["arm"].tolist()
        != rows["arm"].tolist()
    )


def test_tests_that_are_half_ignored_still_show_the_true_elasticity():
    rng, sales = np.random.default_rng(0), shop_sales(400, 50).assign(price=10.0)
    later = sales["day"] >= "2024-01-31"
    arm = pd.Series(rng.choice(["up", "down", "holdout"], len(sales))).where(later)
    advised, busy = 10 + 0.5 * (arm == "up") - 0.5 * (arm == "down"), rng.random(len(sales)) < 0.5
    sales["price"] = advised.where(busy == (arm == "down"), 10)  # Only busy days get their cut.
    sales["units"] = rng.poisson(50 * (1 + 0.3 * busy) * (sales["price"] / 10) ** -1.5)
    moves = sales.assign(
        sku=sales["item"], date=sales["day"], current_price=10.0, price=advised, arm=arm
    )
    night = night_of(sales, experiments=TESTS, moves=MOVES.select(moves[later]))
    found = night["own_elasticity"].iloc[0]
    assert found["error"] < 0.2
    assert found["elasticity"] == pytest.approx(1.5, abs=3 * found["error"] + 0.2)


def test_hidden_advertising_costs_no_margin_even_without_a_steady_price():
    for seed in range(2):
        (first,) = Shop(150, seed, **SHOPS["advertising, no steady price"]).follow(1)
        assert first["margin"] > 0.98 and first["warned"]


def test_our_own_moves_overrule_a_history_that_misleads():
    sales = shop(skus=40, days=70, elasticity=3.5)
    rng = np.random.default_rng(0)
    ours = sales["date"] >= "2024-03-01"
    sales.loc[ours, "price"] = np.repeat(rng.choice([9.0, 10, 12], 40), 10)
    sales.loc[ours, "quantity"] = rng.poisson(30 * (sales["price"][ours] / 10) ** -1.0)
    moves = MOVES.select(sales[ours].assign(current_price=10.0, arm=None))
    night = night_of(sales, moves=MOVES.read(MOVES.check(moves)))
    assert night["past_evidence"]["elasticity"].mean() > 2.7
    assert night["evidence"]["elasticity"].mean() == pytest.approx(1, abs=0.5)
    assert "the moves are believed" in night["price_warnings"]["text"].item()


def test_tests_lead_beyond_past_prices_and_their_gain_is_observed():
    weeks = pd.DataFrame(Shop(200, 0, **SHOPS["advertising, with tests"]).follow(7))
    last = weeks.iloc[-1]
    assert weeks["margin"].min() > 0.95 and last["margin"] > 1.03
    assert last["observed_low"] < last["true_gain_so_far"] < last["observed_high"]


def test_no_gain_is_claimed_where_prices_are_already_best():
    weeks = [next(Shop(100, seed, **SHOPS["best prices already"]).follow(1)) for seed in range(3)]
    assert sum(week["estimated_low"] > 0 for week in weeks) <= 1
    assert sum(w["estimated_low"] <= w["true_gain"] <= w["estimated_high"] for w in weeks) >= 2


def test_a_cut_that_only_takes_from_the_shelf_is_not_made():
    def mean_move(diverted):
        sales = shop_sales(24, 100).assign(cost=3.5)
        sales["item"] = [f"store {n // 400}/brand {n // 100 % 4}" for n in range(len(sales))]
        extra = 60 * ((sales["price"] / 10) ** -2.2 - 1)
        others = extra.groupby([sales["item"].str[:7], sales["day"]]).transform("sum") - extra
        sales["units"] = np.random.default_rng(0).poisson(60 + extra - diverted * others / 3)
        policies = policies_of(sales)
        return (policies["price"] / policies["current_price"] - 1).mean()

    assert mean_move(0) < -0.05 and mean_move(0.6) > 0


def test_a_fresh_rise_is_seen_to_work_before_another_is_added():
    sales = shop_sales(6, 70)

    def policies(days_at_ten):
        days_left = (sales["day"].max() - sales["day"]).dt.days
        price = (
            sales["price"].mask(days_left < days_at_ten + 5, 8.0).mask(days_left < days_at_ten, 10)
        )
        units = (sales["units"] * (price / sales["price"]) ** -2.2).round()
        return policies_of(sales.assign(price=price, regular_price=price, units=units, cost=7.5))

    assert set(policies(3)["reason_code"]) == {"fresh_change"}
    assert (policies(20)["price"] > 10).sum() == 6


def test_prices_that_we_only_held_are_not_taken_for_our_moves():
    rows = shop(skus=30, days=40)
    held = rows[rows["date"] > "2024-02-04"].assign(current_price=lambda x: x["price"], arm=None)
    held = MOVES.read(MOVES.check(MOVES.select(held)))
    assert night_of(rows, moves=held)["own_elasticity"].empty
    moved = night_of(rows, moves=held.assign(current_price=10.0))["own_elasticity"]
    assert moved.iloc[0, 0] == pytest.approx(2, abs=1)
