import itertools
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.decide.checks import within_guardrails
from ccw_pipeline.decide.options import price_options
from ccw_pipeline.estimate.indices import scenarios_of
from ccw_pipeline.pipeline.steps import STEPS
from ccw_pipeline.pipeline.workspace import gather
from ccw_pipeline.publish.summary import cautions
from tests.estimate.nights import night_of, policies_of
from tests.support import shop_sales
from tests.tables import feasibility_of

PERISHABLE = {"salvage_share": 0.3}
BOTH = {"profit_target": {"share": 0.55, "risk": 0.1}, "service_level": {"risk": 0.3}}


def best_profit(price, demand, target):
    """The most that any stock earns while it keeps ``BOTH``, on equally likely demands."""
    stock = np.arange(250)[:, None]
    profit = price * np.minimum(stock, demand) + 1.8 * np.maximum(stock - demand, 0) - 6 * stock
    earns_enough = (profit >= target).mean(axis=1) >= 0.9 - 1e-9
    serves_enough = (stock >= demand).mean(axis=1) >= 0.7 - 1e-9
    return profit.mean(axis=1)[earns_enough & serves_enough].max(initial=-np.inf)


@pytest.mark.parametrize("estimator", ["knn", "lsa", "cart"])
def test_plain_policies_are_the_brute_force_optimum_of_the_stored_clusters(estimator):
    night = night_of(
        shop_sales(skus=4), economics=PERISHABLE, constraints=BOTH, model={"estimator": estimator}
    )
    clusters = scenarios_of(night["cluster_indices"]).clusters
    training = night["training"]
    sold = training.rows["quantity"].to_numpy()
    best = dict.fromkeys(training.skus.index, -np.inf)
    for candidate in night["grid"].itertuples():
        demand = sold[clusters.members(candidate.Index)]
        if len(demand):
            target = 0.55 * training.skus["usual_profit"][candidate.sku]
            best[candidate.sku] = max(
                best[candidate.sku], best_profit(candidate.price, demand, target)
            )
    found = night["policies"].set_index("sku")["expected_profit"]
    assert len(found) == 4 and found.notna().any()
    assert found.fillna(-np.inf).to_dict() == pytest.approx(best)


def test_the_default_moves_prices_towards_the_true_optimum():
    night = night_of(shop_sales(), economics=PERISHABLE)
    rows = night["policies"].set_index("sku")
    optimum = 6 * 2.2 / 1.2
    before = (rows["current_price"] - optimum).abs()
    after = (rows["price"] - optimum).abs()
    assert after.count() == 8 and after.sum() < 0.7 * before.sum()
    figures = night["feasibility"]
    assert figures["lower_bound"].between(figures["required"], figures["estimated"]).sum() == 8


def test_a_price_that_never_varied_is_held_and_still_gets_a_stock():
    sales = shop_sales()
    sales.loc[sales["item"] == "item 2", "price"] = 9.99
    row = policies_of(sales).loc["item 2"]
    assert (row["status"], row["price"]) == ("recommended", 9.99)
    assert row["quantity"] > 0
    assert row["reason"].startswith("Hold the price") and row["reason_code"] == "price_never_varied"


def test_a_new_sku_gets_a_row_and_no_answer():
    sales = shop_sales()
    night = night_of(sales[(sales["item"] != "item 1") | (sales["day"] > "2024-03-07")])
    row = night["policies"].set_index("sku").loc["item 1"]
    assert row["status"] == "insufficient_data"
    assert np.isnan(row["price"]) and np.isnan(row["quantity"])
    assert np.isnan(feasibility_of(night).loc[("profit_target", "item 1"), "estimated"])


def test_a_catalogue_that_is_all_new_gets_rows_too():
    assert set(policies_of(shop_sales(days=3))["status"]) == {"insufficient_data"}


@pytest.mark.parametrize("estimator", ["auto", "knn"])
def test_the_largest_target_and_smallest_risk_can_really_be_had(estimator):
    def under(value, risk=0.1):
        promise = {"profit_target": {"value": value, "risk": risk}}
        return night_of(shop_sales(), constraints=promise, model={"estimator": estimator})

    def status(night):
        return night["policies"]["status"][0]

    absurd = under(10_000)
    figures = absurd["feasibility"].iloc[0]
    assert status(absurd) == "infeasible" and figures["binding"]
    largest = figures["largest_target"]
    assert status(under(largest - 0.01)) == "recommended"
    beyond = under(1.06 * largest)
    assert status(beyond) != "recommended"
    smallest_risk = beyond["feasibility"]["smallest_risk"][0]
    assert status(under(1.06 * largest, smallest_risk + 0.001)) == "recommended"
    assert status(under(1.06 * largest, smallest_risk - 0.01)) != "recommended"


def test_a_promise_binds_only_if_it_costs_profit():
    promises = {"profit_target": {"value": -1e6}, "service_level": {"risk": 0.05}}
    night = night_of(shop_sales(), economics=PERISHABLE, constraints=promises)
    binding = feasibility_of(night)["binding"]
    assert binding["service_level"].tolist() == [True] * 8
    assert binding["profit_target"].tolist() == [False] * 8


def test_an_assumed_cost_and_the_edge_of_the_grid_are_flagged():
    sales = shop_sales().assign(cost=np.nan)
    is_last = sales["day"] >= sales["day"].nlargest(2 * 8).min()
    sales.loc[is_last, "price"] = [12.0, 11.0] * 8
    night = night_of(sales)
    np.testing.assert_allclose(
        night["policies"].set_index("sku")["cost"], sales.groupby("item")["price"].mean() / 1.021
    )
    assert night["feasibility"][["assumed_cost", "grid_edge"]].sum().tolist() == [8, 8]
    assert night["policies"]["reason"].str.contains("assumed cost").sum() == 8


def test_guardrails_that_history_cannot_support_are_infeasible():
    rows = policies_of(shop_sales(), prices={"floor": 50})
    assert set(rows["status"]) == {"infeasible"}
    assert rows["reason"].str.contains("guardrails").all()


def test_stock_on_hand_is_taken_off_the_order():
    rows = policies_of(shop_sales().assign(stock=60.0), economics=PERISHABLE)
    assert (rows["order_quantity"] > 0).any()
    assert rows["order_quantity"].tolist() == (rows["quantity"] - 60).clip(lower=0).tolist()


def test_fractional_sales_get_fractional_stock():
    sales = shop_sales()
    assert (policies_of(sales.assign(units=sales["units"] / 7))["quantity"] % 1 > 0).any()


def damaged(column, value):
    night = night_of(shop_sales())
    indices = night["cluster_indices"]
    indices["candidates"].loc[indices["candidates"]["sku"] == "item 3", column] = value
    return night, partial(price_options, night["problems"], indices)


def test_one_sku_whose_numbers_overflow_becomes_a_row_and_a_warning():
    night, solve = damaged("location", 1e308)
    with np.errstate(all="ignore"):
        night._built |= gather(STEPS["price_options"], [solve()])
    rows = night["policies"]
    assert rows.loc[3, ["status", "reason_code"]].tolist() == ["insufficient_data", "solve_failed"]
    assert rows["quantity"].drop(3).equals(night_of(shop_sales())["policies"]["quantity"].drop(3))
    said = cautions(rows, night["feasibility"], night["limits"], night["training"].skus)
    assert "Solving failed unexpectedly for 1 SKU" in " ".join(said)


def test_only_the_default_promise_is_waived_for_a_slow_seller():
    sales = shop_sales().assign(units=np.random.default_rng(0).poisson(0.6, 8 * 70), price=10.0)
    rows = policies_of(sales)
    assert (rows["quantity"] > 0).all() and set(rows["reason_code"]) == {"promise_waived"}
    rows = policies_of(sales, constraints={"profit_target": {"value": 0}})
    assert not rows["quantity"].any() and set(rows["reason_code"]) == {"too_slow"}


def test_a_bug_is_not_passed_off_as_a_lack_of_data():
    with pytest.raises(IndexError):
        damaged("cluster", -(10**6))[1]()


def test_absurd_numbers_in_one_sku_leave_the_others_answered():
    sales = shop_sales().astype({"units": float})
    usual = policies_of(sales, economics=PERISHABLE).iloc[3:]
    sales.loc[5, "units"], sales.loc[sales["item"] == "item 1", "cost"] = 1e9, -3.0
    sales.loc[150, "price"] = 1e14
    rows = policies_of(sales, economics=PERISHABLE)
    assert rows.loc["item 1", "status"] == "insufficient_data"
    assert usual["expected_profit"].count() == 5
    np.testing.assert_allclose(
        rows["expected_profit"].iloc[3:], usual["expected_profit"], rtol=0.25
    )


@cache
def profits_by(strategy):
    model = {"estimator": "knn", "strategy": strategy, "solver": "highs"}
    night = night_of(shop_sales(2, 20), economics=PERISHABLE, prices={"step": 0.5}, model=model)
    return night["policies"]["expected_profit"]


@pytest.mark.parametrize("strategy", ["direct", "reformulated", "benders", "benders_analytic"])
def test_every_strategy_publishes_the_closed_forms_profit(strategy):
    assert profits_by(strategy).count() == 2
    np.testing.assert_allclose(profits_by(strategy), profits_by("closed_form"), rtol=1e-6)


def test_limits_take_the_best_combination_of_options():
    settings = {"economics": PERISHABLE, "prices": {"step": 1}}
    free = policies_of(shop_sales(3), **settings)
    budget = 0.8 * (free["quantity"] * free["cost"]).sum()
    night = night_of(shop_sales(3), limits={"budget": budget, "price_changes": 1}, **settings)
    menus = [rows.itertuples() for _, rows in night["options"].groupby("sku")]
    best = max(
        sum(option.expected_profit for option in options)
        for options in itertools.product(*menus)
        if 6 * sum(o.order for o in options) <= budget and sum(o.changed for o in options) <= 1
    )
    assert night["policies"].set_index("sku")["expected_profit"].sum() == pytest.approx(
        best, rel=1e-3
    )
    assert within_guardrails(night["policies"], night["training"], night.config) == []
    assert night["limits"].set_index("limit").loc["budget", "cost"] > 0


def test_a_budget_that_is_too_small_names_one_that_would_do():
    def under(budget):
        promise = {"service_level": {"risk": 0.1}}
        return night_of(shop_sales(3), constraints=promise, limits={"budget": budget})

    night = under(1)
    smallest = night["limits"]["smallest"].item()
    assert set(night["policies"].set_index("sku")["status"]) == {"infeasible"}
    assert f"{smallest:,.2f}" in night["policies"].set_index("sku")["reason"].iloc[0]
    assert set(under(smallest)["policies"]["status"]) == {"recommended"}
    assert set(under(smallest - 1)["policies"]["status"]) == {"infeasible"}


@pytest.fixture(scope="module")
def small_night():
    return night_of(shop_sales(3, 30))


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [
        ("price", 99.0, "outside its guardrails"),
        ("price", np.nan, "outside its guardrails"),
        ("quantity", -1.0, "below zero"),
        ("quantity", 2.5, "fraction"),
        ("sku", "item 1", "exactly once"),
    ],
)
def test_the_guardrail_check_catches_a_bad_policy(small_night, column, value, fault):
    rows = small_night["policies"].copy()
    rows.loc[0, column] = value
    assert fault in within_guardrails(rows, small_night["training"], small_night.config)[0]


def test_cluster_days_are_members_of_the_chosen_cluster():
    night = night_of(shop_sales(3), model={"estimator": "knn"})
    clusters = scenarios_of(night["cluster_indices"]).clusters
    assert len(night["chosen"]) == 3 and len(night["cluster_days"])
    for option in night["chosen"].itertuples():
        members = night["training"].rows.iloc[clusters.members(option.candidate)]
        shown = night["cluster_days"][night["cluster_days"]["sku"] == option.sku]
        assert shown["date"].tolist() == members["date"].nlargest(10).tolist()


def test_the_plan_gives_context_and_silence_is_flagged():
    sales = shop_sales(2).assign(context_deal=0.0)
    plan = pd.DataFrame({"date": ["2024-03-11"], "sku": ["item 0"], "context_deal": [1.0]})
    training = night_of(sales, plan=plan)["training"]
    assert training.planned("context_deal", ["2024-03-11", "2024-03-12"]).tolist() == [
        [1, 0],
        [0, 0],
    ]
    assert training.skus["assumed_context"].tolist() == [False, True]


def test_a_last_day_that_looks_cut_off_is_left_out():
    sales = shop_sales().assign(lines=40)
    assert night_of(sales)["warnings"].empty
    sales.loc[sales["day"] == "2024-03-10", "lines"] = 9
    night = night_of(sales)
    assert night["training"].rows["date"].max() == pd.Timestamp("2024-03-09")
    assert "2024-03-10" in night["warnings"]["text"][0]


@pytest.mark.parametrize(("salvage", "warned"), [(0.999, True), (0.3, False)])
def test_stock_far_above_any_past_sale_gets_a_warning(salvage, warned):
    sales = shop_sales(skus=6)
    sales.loc[(sales["item"] < "item 3") & (sales.index % 17 == 0), "units"] *= 30  # Bulk orders.
    night = night_of(sales, economics={"salvage_share": salvage}, constraints={"service_level": {}})
    tables = night["policies"], feasibility_of(night).reset_index(), night["limits"]
    assert warned == ("most ever sold" in " ".join(cautions(*tables, night["training"].skus)))


def test_a_sku_that_stopped_selling_needs_no_stock_for_a_service_level():
    sales = shop_sales(skus=20, days=200)
    stopped = sales["item"] > "item 15"
    rng = np.random.default_rng(0)
    season = np.where(sales["day"] > sales["day"].max() - pd.Timedelta(days=20), 4, 1)
    sales["units"] = rng.negative_binomial(0.3, 0.03, len(sales)) * season
    sales.loc[stopped, "units"] = 1 * (sales["day"] == sales["day"].min())
    night = night_of(sales, economics=PERISHABLE, constraints={"service_level": {}})
    rows = night["policies"]
    unstocked = rows[rows["quantity"] == 0]
    assert set(unstocked["sku"]) == set(sales["item"][stopped])
    assert unstocked["reason"].str.endswith("holds without stock.").sum() == 12
