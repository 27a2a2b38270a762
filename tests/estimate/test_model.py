"""The demand model, on shops whose true demand is known."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ccw_pipeline import InputError, forecast, recommend
from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.calendar import public_holidays
from ccw_pipeline.estimate.demand.features import Features
from ccw_pipeline.estimate.demand.guess import Guess
from ccw_pipeline.estimate.demand.history import Cells, History
from ccw_pipeline.estimate.fit import refit_date
from ccw_pipeline.periods import Period
from tests.estimate.nights import night_of, policies_of
from tests.estimate.shops import DISPERSION, forecast_of, means, scenarios, shop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SERVICE = {"constraints": {"service_level": {}}, "economics": {"salvage_share": 0}}


def test_features_use_earlier_rows_only_and_agree_with_those_of_the_decision_date():
    rows = shop(skus=6, days=400).assign(context_heat=lambda rows: rows["date"].dt.day)
    rows["sku"] = rows["sku"].map({f"s0{n}": f"{n // 3}/{n % 3}" for n in range(6)})
    whole, before = night_of(rows), night_of(rows, rows["date"].max())
    tables = []
    for training in (whole["training"], before["training"].charging(before["sales"])):
        history = History(training, training.rows["quantity"].to_numpy())
        guess, day = Guess(history, whole["evidence"], whole.config.calendar), np.full(6, 399)
        tables.append(
            Features(guess, Cells(np.arange(6), day, day), whole["evidence"]["posted"]).table()
        )
    assert len(tables[0]) == 6
    pd.testing.assert_frame_equal(*tables, atol=2e-3)


def with_a_yearly_peak(days, peaks, end):
    rows = shop(skus=10, days=days, own=0)
    rows["date"] += pd.Timestamp(end) - rows["date"].max()
    return rows.assign(quantity=rows["quantity"] * (1 + rows["date"].isin(pd.to_datetime(peaks))))


def test_a_date_that_doubled_three_years_running_is_expected_to_again():
    rows = with_a_yearly_peak(1130, [f"{year}-12-24" for year in (2021, 2022, 2023)], "2024-12-23")
    past = rows.loc[rows["date"].dt.strftime("%m-%d") == "12-24", "quantity"].mean()
    assert forecast_of(rows).mean()[[1, 5]].tolist() == pytest.approx([past, 30], rel=0.12)


def test_a_holiday_that_moves_is_followed_by_the_calendar():
    rows = with_a_yearly_peak(1130, ["2022-04-14", "2023-04-06", "2024-03-28"], "2025-04-14")
    found = forecast_of(rows, calendar={"country": "DE"}).mean()
    assert found[[1, 3]].tolist() == pytest.approx([30, 60], rel=0.17)


def test_a_holiday_keeps_its_rush_in_a_year_when_its_day_off_moves():
    rushes = [f"{year}-12-{day}" for year in range(2023, 2027) for day in (22, 23, 24)]
    rows = with_a_yearly_peak(1480, rushes, "2027-12-20")  # Christmas is then a Saturday.
    found = forecast_of(rows, calendar={"country": "US"}).mean()
    assert found[[1, 2, 3, 4]].tolist() == pytest.approx([30, 60, 60, 60], rel=0.17)


@pytest.mark.parametrize("country", ["US", "GB", "AE", "CN", "DE", "TR"])
def test_holidays_have_no_names_that_belong_to_one_year(country):
    names = set(public_holidays(Calendar(country=country), range(2008, 2040)).values())
    assert len(names) > 4
    assert [name for name in names if re.search(r";|estimated|observed|\d{4}", name)] == []


def test_a_season_is_learned_from_earlier_years():
    rows = shop(skus=20, days=175, own=0)
    week = rows.groupby("sku").cumcount()
    rows = rows.assign(date=pd.Timestamp("2021-01-04") + pd.to_timedelta(7 * week, "D"))
    rows["quantity"] *= 1 + (week % 52).between(20, 28)
    found = forecast_of(rows, data={"period": "week"}).mean()
    assert found[4] > 1.6 * 30


@pytest.mark.parametrize("kind", [float, lambda hot: "hot" if hot else "cold"])
def test_weather_that_all_skus_share_comes_from_a_plan_without_skus(kind):
    rows = shop(days=150, own=0)
    hot = np.tile(np.random.default_rng(1).random(150) < 0.4, 30)
    rows = rows.assign(context_sky=list(map(kind, hot)), quantity=rows["quantity"] * (1 + hot))
    plan = {"date": ["2024-05-30", "2024-05-31"], "context_sky": [kind(True), kind(False)]}
    night = night_of(rows, plan=plan)
    found = night["forecast"].groupby("horizon")["mean"].mean()
    assert found[[1, 2]].tolist() == pytest.approx([60, 30], rel=0.12)
    assert night["policies"]["assumed_context"].tolist() == [False] * 30


def test_a_passing_event_is_not_assumed_to_go_on():
    rows = shop(skus=3, own=0)
    rows["context_event"] = np.where(rows["date"].dt.day % 10 == 9, "fair", "none")
    assert set(night_of(rows)["sku_terms"]["context_event"]) == {"none"}


def test_a_new_sku_learns_from_its_group():
    rows = shop(skus=20, level=np.repeat([5, 80], 10), own=0)
    rows = rows[~rows["sku"].isin(["s00", "s19"]) | (rows["date"] == rows["date"].max())]
    rows.loc[rows["sku"].isin(["s00", "s19"]), "quantity"] = 20
    groups = {"sku": rows["sku"].unique(), "attribute_aisle": np.repeat(["slow", "fast"], 10)}
    found = forecast_of(rows, catalogue=groups)[1]
    assert found["s00"] < 12 and found["s19"] > 55


def test_a_five_day_shop_gets_its_usual_stock_and_no_weekend_demand():
    rows = shop(skus=6, days=110, own=0)
    rows = rows[rows["date"].dt.day_of_week < 5]
    every_day = policies_of(shop(skus=6, days=80, own=0), **SERVICE)["quantity"].mean()
    assert policies_of(rows, **SERVICE)["quantity"].mean() == pytest.approx(every_day, rel=0.12)
    ahead = forecast_of(rows).mean()
    assert ahead[ahead == 0].index.tolist() == [6, 7, 13, 14]


def test_whole_units_are_decided_per_sku():
    rows = shop(skus=4)
    rows.loc[200, "quantity"] = 2.5
    assert (policies_of(rows, **SERVICE)["quantity"] % 1 > 0).tolist() == [False] * 3 + [True]


def test_slow_sellers_get_nearly_the_best_stock():
    level = np.geomspace(0.1, 4, 200)
    stock = policies_of(shop(skus=200, days=200, level=level, own=0), **SERVICE)["quantity"]
    law = stats.nbinom(DISPERSION, DISPERSION / (DISPERSION + level))
    assert (stock == law.ppf(0.9)).mean() > 0.6 and (law.cdf(stock) >= 0.9).mean() > 0.9


def test_without_prices_only_stock_is_decided():
    rows = recommend(shop(skus=3)[["date", "sku", "quantity"]].assign(quantity=30))
    assert set(rows["reason_code"]) == {"no_price"} and rows["quantity"].between(30, 32).all()
    assert rows[["price", "expected_profit"]].isna().all(axis=None)
    with pytest.raises(InputError, match="profit_target needs prices"):
        recommend(
            shop(skus=3).drop(columns="price"), {"constraints": {"profit_target": {"value": 0}}}
        )


def test_the_forecasts_quantiles_cover_later_periods():
    rows = shop(skus=60, days=134, own=0)
    found = forecast(rows, date="2024-04-30").merge(rows, on=["sku", "date"])
    assert len(found) == 60 * 14
    deciles = found[[f"q{percent}" for percent in range(10, 100, 10)]].to_numpy()
    assert (np.diff(deciles) >= 0).all()
    demand = found[["quantity"]].to_numpy()
    below = ((demand < deciles).mean(axis=0) + (demand <= deciles).mean(axis=0)) / 2
    assert below == pytest.approx(np.arange(1, 10) / 10, abs=0.04)
    assert (found["quantity"] <= found["q90"]).mean() == pytest.approx(0.91, abs=0.03)
    assert (found["quantity"] < found["q10"]).mean() == pytest.approx(0.09, abs=0.03)


def test_models_are_refitted_on_fixed_dates_that_suit_the_history():
    days = [dt.date(2024, 1, 1) + dt.timedelta(n) for n in range(56)]
    fits = [{refit_date(day, periods, Period.DAY) for day in days} for periods in (30, 100, 700)]
    assert list(map(len, fits)) == [56, 9, 3]


@pytest.mark.parametrize("days", [14, 31])
def test_short_histories_keep_a_service_level(days):
    level = np.geomspace(2, 200, 100)
    found = scenarios(shop(skus=100, days=days, level=level))
    stock = found.ranked(found.size - 1 - found.allowed_misses(0.1), side=1)
    served = stats.nbinom.cdf(stock, DISPERSION, DISPERSION / (DISPERSION + level))
    assert (served >= 0.9).mean() >= 0.9
    assert served.mean() < 0.99


def test_sold_out_periods_count_as_at_least_their_sales():
    rows = shop(own=0.03)
    rows = rows.assign(quantity=rows["quantity"].clip(upper=28))
    assert means(scenarios(rows)).mean() < 26.5
    marked = scenarios(rows.assign(sold_out=rows["quantity"] == 28))
    assert means(marked).mean() == pytest.approx(30, rel=0.04)


def test_one_freak_order_does_not_fill_the_shelves():
    rows = shop()
    rows.loc[55, "quantity"] = 50_000
    assert np.median(scenarios(rows).demands(0)) < 60


@pytest.mark.parametrize(
    "odd",
    [
        lambda rows: rows.groupby("sku").head(4),
        lambda rows: rows.assign(quantity=0.0),
        lambda rows: rows.assign(quantity=5.0),
        lambda rows: rows.assign(quantity=rows["quantity"] / 1e4),
        lambda rows: rows.assign(quantity=rows["quantity"] * 1e7),
        lambda rows: rows.assign(quantity=rows["quantity"] / 3 * (rows["sku"] > "s02")),
        lambda rows: rows.assign(sold_out=True),
        lambda rows: rows.assign(context_empty=np.nan, context_flat=1.0),
    ],
)
def test_odd_histories_give_demands_of_the_right_size(odd):
    rows = odd(shop(skus=8, days=20))
    found = scenarios(rows, **dict.fromkeys(rows.filter(like="context_"), 1.0))
    assert np.isfinite([found.location, found.scale, found.error_margin]).all()
    assert 0.4 * rows["quantity"].mean() <= means(found).mean() <= 3 * rows["quantity"].mean() + 0.2


def test_fitting_trees_prints_nothing(capfd):
    forecast_of(shop(skus=60, days=100).assign(quantity=0))
    assert tuple(capfd.readouterr()) == ("", "")
