"""Baselines, observed evaluations, the track record and the model-based gain."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.config import Config
from ccw_pipeline.evaluate.backtest import evaluations
from ccw_pipeline.evaluate.record import adapted_risks, interval, promise_is_kept, summarise, tally
from ccw_pipeline.evaluate.regressors import REGRESSORS
from tests.support import shop_sales
from tests.tables import night_of

SERVICE = {"constraints": {"service_level": {"risk": 0.1}}, "economics": {"salvage_share": 0.3}}
METHODS = {"ccw", "knn", "own_history", "lasso", "lightgbm", "lightgbm_quantile"}


def last_night(sales, **given):
    """The night of the last date with sales, which judge it."""
    return night_of(sales, date=sales["day"].max().date(), **SERVICE, **given)


def judged(night, risk=0.1):
    return night.call(evaluations).evaluations({"service_level": risk})


def evaluate(sales, **given):
    return judged(last_night(sales, **given))


@pytest.fixture(scope="module")
def usual_night():
    """The usual shop's night, with its models fitted so that it can lend them."""
    night = last_night(shop_sales())
    assert night["model"] and not night["rivals"].failure
    return night


@pytest.fixture(scope="module")
def usual(usual_night):
    rows = judged(usual_night)
    assert len(rows) == 8 * len(METHODS)
    return rows


def test_every_method_is_judged_by_real_demand_and_is_fairly_calibrated():
    rows = evaluate(shop_sales(skus=150, days=40))
    assert set(rows["method"]) == METHODS
    sold, left = np.minimum(rows["quantity"], rows["demand"]), rows["quantity"] - rows["demand"]
    earned = rows["price"] * sold + 1.8 * left.clip(lower=0) - 6 * rows["quantity"]
    np.testing.assert_allclose(rows["profit"], earned, atol=1e-9)
    assert (rows["met"] == (left >= 0)).all()
    assert rows.groupby("method")["met"].mean().between(0.75, 0.98).all()
    pinball = summarise(tally(rows, 150)).set_index("method")["pinball"]
    assert (pinball.drop("own_history") < pinball["own_history"]).all()


def test_a_date_is_judged_at_its_own_price_whether_or_not_that_was_foreseen(usual_night):
    sales = shop_sales()
    last, foreseen = sales["day"] == sales["day"].max(), sales.groupby("item")["price"].shift()

    def quantiles(change):
        price = sales["price"].mask(last, change * foreseen)  # No fit sees these.
        rows = evaluate(sales.assign(price=price), earlier=usual_night)
        return rows.query("method == 'ccw'")["quantile"].to_numpy()

    kept = quantiles(1)
    assert kept == pytest.approx(quantiles(1 + 1e-9)) and (quantiles(1.1) < kept).sum() == 8


def test_no_method_sees_the_demand_that_judges_it(usual):
    sales = shop_sales()
    tripled = sales.assign(units=sales["units"] * np.where(sales["day"] == "2024-03-10", 3, 1))
    assert usual["quantity"].tolist() == evaluate(tripled)["quantity"].tolist()


def test_a_tighter_risk_moves_only_our_stock(usual_night, usual):
    tight = judged(usual_night, risk=0.03)
    extra = (tight["quantity"] - usual["quantity"]).groupby(usual["method"]).sum()
    assert extra["ccw"] > 0 and not extra.drop("ccw").any()
    assert set(tight["required"]) == {0.9}


def test_an_empty_shelf_never_counts_as_demand_served(usual_night):
    sales = shop_sales()
    last = sales["day"] == "2024-03-10"
    sales.loc[last, "units"] = [1, 1, 1, 1, 900, 900, 900, 900]
    rows = evaluate(sales.assign(sold_out=last), earlier=usual_night)
    assert set(rows["demand"]) == {900} and not rows["met"].any()


def test_a_stock_that_sold_to_the_last_unit_is_not_always_a_miss():
    sales = shop_sales(400, 40).assign(price=10.0)
    sales["units"] = demand = np.random.default_rng(0).poisson(1.0, len(sales))
    last = sales["day"] == sales["day"].max()
    published = pd.DataFrame({"sku": sales["item"][last], "price": 10.0, "quantity": 2.0})
    sales = sales.assign(
        sold_out=last & (demand >= 2), units=np.where(last, np.minimum(demand, 2), demand)
    )
    rows = evaluate(sales, published=published).query("method == 'published'")
    assert (~rows["sold_out"]).mean() < 0.8
    assert rows["met"].mean() == pytest.approx((demand[last] <= 2).mean(), abs=0.035)


def test_what_was_published_is_scored_only_where_its_price_was_charged():
    sales = shop_sales(3)
    charged = sales.groupby("item")["price"].last()
    published = pd.DataFrame(
        {"sku": charged.index, "price": charged * [1, 1.1, 1], "quantity": [1.0, 1, 999]}
    )
    rows = evaluate(sales, published=published)
    assert rows.query("method == 'published'").set_index("sku")["met"].to_dict() == {
        "item 0": False,
        "item 2": True,
    }
    assert set(tally(rows, 3).query("method != 'published'")["shared"]) == {3}


def test_pinball_loss_scores_the_forecast_and_unstocked_skus_are_shown_apart(usual):
    rows = usual.query("method == 'ccw'")
    assert (rows["quantile"] <= rows["quantity"]).all()
    assert (rows["quantile"] < rows["quantity"]).any()
    rows = rows.assign(
        quantile=rows["demand"] - 10, quantity=[0] * 6 + [5, 5], met=[True] * 7 + [False]
    )
    found = summarise(tally(rows, 8)).iloc[0]
    assert found[["pinball", "realised", "stocked", "realised_stocked"]].tolist() == pytest.approx(
        [9, 7 / 8, 0.25, 0.5]
    )


def test_baselines_do_not_take_sold_out_sales_for_demand():
    sales = shop_sales(30).assign(price=10.0)
    demand = np.random.default_rng(0).poisson(30, len(sales))
    out = (demand >= 30) & (sales["day"] < sales["day"].max())
    rows = evaluate(sales.assign(units=np.where(out, 30, demand), sold_out=out))
    means = rows.groupby("method")["quantile"].mean()
    assert set(means.index[means.between(34, 41)]) == METHODS


def test_baselines_that_fail_stop_nothing(monkeypatch):
    monkeypatch.setitem(REGRESSORS, "lasso", lambda rows: 1 / 0)
    night = last_night(shop_sales())
    assert "ZeroDivisionError" in night["rivals"].failure
    assert set(judged(night)["method"]) == {"ccw", "knn", "own_history"}


def test_the_wide_leaderboard_scores_every_regressor_on_later_dates():
    night = night_of(shop_sales(), model={"wide_leaderboard": True})
    scores = night["leaderboard"]
    scores = scores.set_index("model")
    assert set(scores.index) == set(REGRESSORS)
    assert set(scores["rows"]) == {8 * 14}
    assert scores.loc[["lasso", "random_forest", "lightgbm"], "mae"].max() < scores["mae"]["mean"]


@pytest.mark.parametrize("shock", [0.0, 0.8])
def test_the_interval_covers_the_truth_when_skus_share_shocks(shock):
    rng = np.random.default_rng(1)
    chance = 1 / (1 + np.exp(-2.2 - shock * rng.standard_normal((400, 20))))
    bounds = np.array([interval(rng.binomial(500, row), np.full(20, 500)) for row in chance])
    assert np.mean((bounds[:, 0] <= chance.mean()) & (chance.mean() <= bounds[:, 1])) > 0.91
    assert np.mean(bounds[:, 1] - bounds[:, 0]) < 0.09


def record(*shares):
    dates = [dt.date(2024, 1, 1) + dt.timedelta(day) for day in range(len(shares))]
    return pd.DataFrame({"date": dates, "met": 100 * np.array(shares)}).assign(
        method="ccw",
        constraint="service_level",
        required=0.9,
        decisions=100,
        eligible=100,
        shared=100,
        profit=0.0,
        pinball=0.0,
        stocked=100,
        stocked_met=lambda rows: rows["met"],
    )


def test_the_margin_widens_after_misses_and_relaxes_after_none():
    config = Config.model_validate(SERVICE)

    def risk(*shares):
        return adapted_risks(record(*shares), config)["service_level"]

    assert risk(0.9, 0.88, 0.93, 0.87) == risk(0.2) == 0.1
    assert 0.1 > risk(0.7, 0.7) > risk(0.7, 0.7, 0.7) > risk(*[0.0] * 50) == pytest.approx(0.02)
    assert risk(0.7, 0.7, 0.7, *[0.98] * 6) == 0.1
    assert not promise_is_kept(record(0.92, 0.9), config)
    assert "held in 70.0%" in promise_is_kept(record(0.7, 0.7), config)[0]


def test_the_estimated_gain_is_close_to_the_true_one():
    covered = 0
    for seed in range(6):
        sales = shop_sales(skus=20, seed=seed)
        night = night_of(sales)
        rows = night["policies"].set_index("sku")
        size = (sales["units"] * (sales["price"] / 10) ** 2.2).groupby(sales["item"]).mean()
        old, new = (
            (p - 6) * size * (p / 10) ** -2.2 for p in (rows["current_price"], rows["price"])
        )
        gain = night["gain"].iloc[0]
        truth = (new - old).sum()
        assert gain["estimate"] == pytest.approx(truth, rel=0.3)
        covered += gain["low"] <= truth <= gain["high"]
    assert covered >= 5


def test_no_price_change_means_no_gain():
    night = night_of(shop_sales().assign(price=10.0))
    assert night["gain"].empty
