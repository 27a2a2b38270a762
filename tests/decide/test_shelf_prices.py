"""A shelf's prices are chosen together, and each SKU's stock follows its neighbours' prices."""

import re

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.decide.checks import within_guardrails
from ccw_pipeline.schemas import MOVES
from tests.estimate.nights import night_of, policies_of
from tests.estimate.shops import shelf_demand, shelf_shop

SALES = shelf_shop()
SERVICE = {"constraints": {"service_level": {"risk": 0.1}}}
TESTS = {"share": 0.45, "size": 0.05}


@pytest.fixture(scope="module")
def night():
    return night_of(SALES, economics={"salvage_share": 0}, **SERVICE)


def true_means(policies):
    return shelf_demand(policies["price"].to_numpy().reshape(-1, 4)).ravel()


def true_margin(policies):
    return (policies["price"] - 6) @ true_means(policies)


def test_prices_that_are_best_alone_rise_together_and_gain_what_is_reported(night):
    policies = night["policies"]
    assert (policies["price"] > 9.5).mean() > 0.95
    gained = true_margin(policies) - 3 * 100 * len(policies)
    assert gained > 0.15 * 3 * 100 * len(policies)
    assert night["gain"]["estimate"].item() == pytest.approx(gained, rel=0.15)


def test_the_forecast_and_the_stock_follow_the_neighbours_new_prices(night):
    policies = night["policies"]
    mean = true_means(policies)
    assert night["forecast"].query("horizon == 1")["mean"].sum() == pytest.approx(mean.sum(), 0.04)
    rng = np.random.default_rng(0)
    demand = rng.poisson(rng.gamma(50, mean / 50, (2000, len(mean))))
    assert 0.88 < (demand <= policies["quantity"].to_numpy()).mean() < 0.98
    assert night["feasibility"]["estimated"].between(0.9, 0.99).sum() == 96


def test_the_reasons_figures_add_up_to_the_headlines(night):
    reasons = night["policies"].query("price > current_price")["reason"]
    said = reasons.str.extract(
        r"usual day .* loses (\d+) units and adds ([\d.]+) of gross margin: (\S+) of its own, and "
        r"(\S+) of its neighbours'\. The elasticity is (\S+) \(95% interval (\S+) to (\S+)\)"
    ).astype(float)
    units, gain, own, neighbours, elasticity, least, most = said.to_numpy().T
    assert gain.sum() == pytest.approx(night["gain"]["sum_of_changes"].item(), abs=0.5)
    assert gain == pytest.approx(own + neighbours, abs=0.02)
    assert units.mean() == pytest.approx(30, rel=0.2)
    assert ((least < elasticity) & (elasticity < most)).all()
    assert re.search(r"neighbours' new prices raise its demand by [23]\d\.\d%", reasons.iloc[0])


def test_orders_cover_the_demand_that_neighbours_send():
    sales = SALES[SALES["sku"] < "s10"]
    stock = {"sku": sales["sku"].unique(), "on_hand": 0}
    terms = {"replenishment": {"lead_time": 0, "review": 3}, "economics": {"holding_rate": 0.25}}
    ordering = night_of(sales, inventory=stock, prices={"step": 0.25}, **terms, **SERVICE)
    policies = ordering["policies"]
    assert (policies["price"] > 9.5).mean() > 0.9
    assert policies["demand_to_cover"].sum() == pytest.approx(3 * true_means(policies).sum(), 0.05)
    assert ordering["feasibility"]["lower_bound"].min() >= 0.9
    assert "expected profit until 2024-04-03, given its stock," in policies["reason"][0]


def test_the_budget_holds_for_the_lifted_stock(night):
    budget = 1.1 * 6 * night["policies"]["quantity"].sum()
    limited = night_of(SALES, limits={"budget": budget, "price_changes": 90}, **SERVICE)
    policies = limited["policies"]
    assert set(policies["status"]) == {"recommended"} and (policies["price"] > 9).sum() > 80
    assert within_guardrails(policies, limited["training"], limited.config) == []
    spent = limited["limits"].set_index("limit").loc["budget", "used"]
    assert spent == pytest.approx(6 * policies["quantity"].sum()) and spent > 0.99 * budget


def test_cuts_that_would_break_a_neighbours_promise_are_taken_back():
    sales = shelf_shop(shelves=12, cross=1.5)
    is_thin = sales["sku"].str.endswith("/0")
    sales["cost"] = np.where(is_thin, 8.4, 0.5)
    plan = {"date": "2024-03-31", "sku": sales["sku"][is_thin].unique(), "price": 9.0}

    def policies(target):
        promise = {"profit_target": {"value": target, "risk": 0.2}}
        rows = policies_of(sales, plan=plan, constraints=promise, economics={"salvage_share": 0.99})
        assert set(rows["status"]) == {"recommended"}
        return rows[~rows["planned_price"]]

    assert (policies(target=20)["price"] < 9).sum() == 36
    careful = policies(target=42)
    is_held = careful["reason_code"] == "held_for_shelf"
    assert is_held.mean() > 0.5 and (careful["price"][is_held] == 9).all()


def test_price_tests_assign_whole_shelves_and_keep_them():
    first = night_of(SALES, experiments=TESTS)["sku_terms"]
    arms = first["arm"].fillna("").groupby(first.index.str[:3]).agg(set)
    assert arms.map(len).eq(1).all() and set.union(*arms) == {"up", "down", "holdout", ""}

    unshared = shelf_shop(cross=0)
    apart = night_of(unshared, experiments=TESTS)["sku_terms"]
    assert apart["test_unit"].nunique() == len(apart)
    for earlier, sales in [(first, unshared), (apart, SALES)]:
        moves = earlier.reset_index().assign(date=SALES["date"].max(), price=9.0)
        later = night_of(sales, experiments=TESTS, moves=MOVES.select(moves))["sku_terms"]
        assert later["arm"].equals(earlier["arm"])


def test_few_shelves_are_tested_sku_by_sku():
    terms = night_of(SALES[SALES["sku"] < "s10"], experiments=TESTS)["sku_terms"]
    assert terms["arm"].notna().any() and terms["test_unit"].tolist() == terms.index.tolist()


def test_our_own_rise_of_a_whole_shelf_is_not_taken_for_a_low_elasticity():
    rng = np.random.default_rng(1)
    skus = SALES["sku"].unique()
    price = np.repeat(np.where(np.arange(24) % 2, 9.9, 9.0), 4)
    days = [
        pd.DataFrame({"date": day, "sku": skus, "price": price, "cost": 6.0, "current_price": 9.0})
        for day in pd.date_range("2024-03-31", periods=10)
    ]
    followed = pd.concat(days, ignore_index=True).assign(arm=None)
    followed["quantity"] = rng.poisson(np.tile(shelf_demand(price.reshape(-1, 4)).ravel(), 10))
    moves = MOVES.read(MOVES.check(MOVES.select(followed)))
    later = night_of(pd.concat([SALES, followed[list(SALES)]]), moves=moves)
    assert later["own_elasticity"]["elasticity"].item() == pytest.approx(3, abs=0.4)
    assert later["price_warnings"].empty
