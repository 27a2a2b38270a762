"""Orders far from the easy case: slow packs, minimums, dead stock, strict promises, closed days."""

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.config import parse_config
from ccw_pipeline.decide import doubtful_settings
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.publish.summary import cautions
from tests.estimate.nights import night_of

YEARLY = {"holding_rate": 0.25}


def shop(days=300, price=10.0, cost=6.0, **units):
    """Each SKU's daily units up to a Sunday: a Poisson mean, or all of them."""
    rng = np.random.default_rng(0)
    dates = pd.date_range(end="2024-06-30", periods=days)
    sold = {sku: x if np.ndim(x) else rng.poisson(x, days) for sku, x in units.items()}
    rows = pd.DataFrame(sold, dates).stack().rename_axis(["day", "item"])
    return rows.reset_index(name="units").assign(price=price, cost=cost)


def night(sales, on_hand=0, economics=YEARLY, **more):
    skus = sales["item"].unique()
    stock = pd.DataFrame({"sku": skus, "on_hand": on_hand})
    more.setdefault("replenishment", {"lead_time": 7, "review": 7})
    return night_of(sales, inventory=stock, economics=economics, **more)


def policies(*arguments, **settings):
    return night(*arguments, **settings)["policies"].set_index("sku")


@pytest.mark.parametrize("review", [1, 7])
def test_a_slow_seller_gets_its_pack_once_it_may_run_out_and_only_if_that_pays(review):
    rare = np.zeros(300)
    rare[[30, 250]] = 1
    sales = shop(empty=0.08, stocked=0.08, rare=rare)
    terms = {"lead_time": 7, "review": review, "pack_size": 12}
    rows = policies(sales, [0, 9, 0], replenishment=terms)
    assert rows["order_quantity"].to_dict() == {"empty": 12, "stocked": 0, "rare": 0}
    assert rows.loc["empty", "quantity_set_by"] == "pack"


@pytest.mark.parametrize("life", [4, 40])
def test_a_minimum_that_mostly_spoils_is_bought_only_if_the_rest_pays_for_it(life):
    sales = shop(thin=40 / life, rich=40 / life)
    sales.loc[sales["item"] == "rich", "price"] = 30.0
    terms = {"lead_time": 1, "min_order": 100, "shelf_life": life}
    rows = policies(sales, replenishment=terms)
    assert rows["order_quantity"].to_dict() == {"thin": 0, "rich": 100}
    assert rows.loc["rich", "quantity_set_by"] == "minimum"
    assert "expire unsold" in rows.loc["rich", "reason"]


@pytest.mark.parametrize("rate", [0.02, 0.3, 5])
def test_a_sku_that_has_not_sold_for_seven_months_is_not_ordered(rate):
    stopped = np.random.default_rng(1).poisson(rate, 400) * (np.arange(400) < 400 - 214)
    rows = policies(shop(400, 30.0, stopped=stopped, selling=rate))
    assert rows.loc["stopped", "order_quantity"] == 0 < rows.loc["selling", "order_quantity"]


def test_units_added_to_an_overstock_are_charged_until_it_is_gone():
    problems = night(shop(low=np.full(300, 10), high=np.full(300, 10)), [70, 2000])["problems"]
    problem = problems.of(pd.DataFrame({"sku": ["low", "high"], "price": 10.0}), {})
    added = problem.value(np.array([100.0, 10])) - problem.value(np.array([90.0, 0]))
    holding = 6 * 0.25 / 365.25
    assert -added / (10 * holding) == pytest.approx([9, 193], rel=0.2)


def test_a_seasons_last_order_is_charged_for_the_wait_until_the_next():
    day = pd.date_range(end="2024-06-30", periods=800).day_of_year.to_numpy()
    rng = np.random.default_rng(2)
    in_season = (day > 135) & (day <= 196)
    sales = shop(800, 7.0, steady=20, summer=rng.poisson(np.where(in_season, 20, 0.02)))
    loose = {"service_level": {"risk": 0.9}}
    served = night(sales, 140, constraints=loose)["feasibility"].set_index("sku")["estimated"]
    assert served["summer"] < 0.9 < served["steady"]


def test_cheap_holding_stops_short_of_the_tail_and_a_promise_does_not():
    def solved(risk):
        promise = {"service_level": {"risk": risk}}
        return night(shop(a=10), 70, {"holding_rate": 0.02}, constraints=promise)

    usual, strict = solved(0.1), solved(0.005)
    assert usual["feasibility"]["estimated"][0] < 0.99 < strict["feasibility"]["lower_bound"][0]
    assert usual["policies"]["quantity_set_by"][0] == "evidence"
    assert strict["policies"]["quantity_set_by"][0] == "promise"
    assert 85 < strict["policies"]["order_quantity"][0] < 140
    assert "promises 99.5%" in strict.call(doubtful_settings)[0]


@pytest.mark.parametrize(
    ("economics", "terms", "key"),
    [
        ({"salvage_share": 0.9}, {}, "economics.salvage_share"),
        ({"holding_rate": 25}, {}, "economics.holding_rate"),
        ({}, {"holding_cost": 1.5}, "replenishment.holding_cost"),
        ({}, {"holding_cost": 1e-6}, "replenishment.holding_cost"),
        ({"salvage_share": 0.9}, {"holding_cost": 0.004}, None),
        (YEARLY, {}, None),
        ({}, {}, None),
    ],
)
def test_an_implausible_holding_cost_is_named_by_its_key(economics, terms, key):
    said = night(shop(30, a=10), 0, economics, replenishment=terms).call(doubtful_settings)
    assert [text.split()[0] for text in said] == [key] * bool(key)


def test_the_holding_rate_is_a_yearly_salvage_share_and_excludes_it():
    by_day = policies(shop(a=10), 70, {"salvage_share": 1 - 0.25 / 365.25})
    assert by_day["order_quantity"].item() > 0
    pd.testing.assert_frame_equal(policies(shop(a=10), 70), by_day)
    with pytest.raises(InputError, match="either holding_rate or salvage_share"):
        parse_config({"economics": YEARLY | {"salvage_share": 0.9}}, "ccw.toml")


def test_a_budget_without_costs_is_not_met_and_stops_no_order():
    found = night(shop(60, np.nan, np.nan, a=10), limits={"budget": 50})
    rows, limits = found["policies"], found["limits"]
    assert rows["order_quantity"][0] > 50 and not limits["met"][0]
    said = cautions(rows, found["feasibility"], limits, found["training"].skus)
    assert said[0].startswith("limits.budget cannot be applied to 1 SKU")


@pytest.mark.parametrize("promise", [{}, {"constraints": {"service_level": {"risk": 0.1}}}])
def test_a_shelf_life_shorter_than_the_review_is_named(promise):
    found = night(shop(60, a=10), replenishment={"review": 7, "shelf_life": 3}, **promise)
    assert "shelf life (3) is shorter than its review (7)" in found["policies"]["reason"][0]
    assert "replenishment.review" in found.call(doubtful_settings)[0]


def test_an_order_arrives_and_covers_on_the_shops_calendar():
    sales = shop(70, a=np.full(70, 10), b=np.full(70, 10))
    sales = sales[sales["day"].dt.day_of_week != 3]
    own = {"sku": ["a", "b"], "lead_time": [3, 1], "review": [7, 3]}
    rows = policies(sales, 0, catalogue=own)
    assert rows["arrival_date"].dt.day_name().tolist() == ["Friday", "Tuesday"]
    assert rows["next_arrival_date"].dt.day_name().tolist() == ["Friday", "Saturday"]
    assert rows["order_quantity"].tolist() == pytest.approx([60, 30], rel=0.07)


def test_overstock_is_no_safety_stock_and_cover_follows_the_forecast():
    weekend = np.where(pd.date_range(end="2024-06-30", periods=300).day_of_week >= 5, 30, 2)
    found = night(shop(heap=10, weekend=np.random.default_rng(3).poisson(weekend)), [5000, 25])
    rows = found["policies"].set_index("sku")
    assert 10 < rows.loc["heap", "safety_stock"] < 50 and rows.loc["heap", "excess_stock"] > 4800
    assert rows.loc["heap", "days_of_cover"] == pytest.approx(500, rel=0.1)
    sold = found["forecast"].query("sku == 'weekend'")["mean"].cumsum()
    assert np.interp(25, sold, np.arange(len(sold)) + 1) == pytest.approx(
        rows.loc["weekend", "days_of_cover"]
    )
