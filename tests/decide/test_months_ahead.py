"""Orders that follow steps, trends and seasons, and that owe nothing to their company."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.long_orders import SHOPS, judged
from ccw_pipeline import forecast, recommend
from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.calendar import public_holidays
from tests.estimate.nights import night_of, policies_of
from tests.estimate.shops import shop

CASES = Path(__file__).parent / "cases"
PROMISE = {"constraints": {"service_level": {"risk": 0.1}}}
WEEKLY = PROMISE | {"replenishment": {"lead_time": 7, "review": 7}}
FEW_PRICES = WEEKLY | {"prices": {"step": 1.0}}
"""An order is solved at every price of the grid, so a coarse one saves most of the time."""


def orders(sales, settings, on_hand, **tables):
    stock = pd.DataFrame({"sku": sales["sku"].unique(), "on_hand": on_hand})
    return recommend(sales, settings, inventory=stock, **tables).set_index("sku")["order_quantity"]


# The ranges run from the true requirement's 90th percentile to its 99th. An order may miss them by
# 5%, as it knows its level only from the sales: UP's 14 days show that to within 5%.
@pytest.mark.parametrize(
    ("case", "ranges"),
    [
        ("demand_steps_up", {"UP": (225, 242), "CTRL": (79, 89)}),
        ("steady_growth_long_lead_time", {"GROW": (745, 775), "CTRL": (152, 166)}),
        ("week_before_easter", {"EGG": (299, 317), "CTRL": (79, 89)}),
    ],
)
def test_reported_cases_get_the_right_orders(case, ranges):
    settings = tomllib.loads((CASES / case / "ccw.toml").read_text())
    del settings["data"]
    sales, stock = (pd.read_csv(CASES / case / name) for name in ("sales.csv", "stock.csv"))
    found = recommend(sales, settings, inventory=stock).set_index("sku")["order_quantity"]
    for sku, (least, most) in ranges.items():
        assert 0.95 * least <= found[sku] <= 1.05 * most, sku


@pytest.mark.parametrize("easter", ["2024-03-31", "2025-04-20"])
def test_a_week_flagged_as_context_counts_in_every_year(easter):
    sales = pd.read_csv(CASES / "week_before_easter" / "sales.csv", parse_dates=["date"])
    sundays = pd.to_datetime(["2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20"])
    rush = [sunday - pd.Timedelta(days=back) for sunday in sundays for back in range(1, 8)]
    days = pd.date_range(end=easter, periods=15)
    sales = sales[sales["date"] < days[0]].assign(context_rush=1.0 * sales["date"].isin(rush))
    plan = pd.DataFrame({"date": days, "context_rush": 1.0 * days.isin(rush)})
    found = orders(sales, WEEKLY, 70, plan=plan)
    # CTRL's own flagged days happened to sell a fifth more than its others.
    assert 285 <= found["EGG"] <= 335 and 76 <= found["CTRL"] <= 110


def daily(mean, last, seed=0):
    """Poisson sales of A, at a ``mean`` by day with NaN before its launch, beside steady SKUs."""
    means = np.column_stack([mean, *(np.full(len(mean), usual) for usual in (10, 6, 15, 20))])
    units = np.random.default_rng(seed).poisson(np.nan_to_num(means))
    units = np.where(np.isnan(means), np.nan, units)
    table = pd.DataFrame(units, pd.date_range(end=last, periods=len(mean)), ["A", "CTRL", *"XYZ"])
    return table.stack().dropna().rename_axis(["date", "sku"]).reset_index(name="quantity")


@pytest.mark.parametrize(
    ("before", "after", "days", "least", "most"),
    [
        (30, 10, 14, 70, 105),
        (10, 30, 60, 215, 255),
        (10, 0, 30, 0, 0),
        (1, 0, 60, 0, 0),
        (0, 20, 14, 145, 200),
        (np.nan, 10, 3, 90, 180),
    ],
)
def test_an_order_follows_a_fall_a_rise_a_stop_and_a_launch(before, after, days, least, most):
    sales = daily(np.repeat([before, after], [180 - days, days]), "2025-06-30")
    stock = pd.DataFrame({"sku": ["A", "CTRL"], "on_hand": [7 * after, 70]})
    found = recommend(sales, WEEKLY, inventory=stock).set_index("sku")["order_quantity"]
    assert least <= found["A"] <= most and 76 <= found["CTRL"] <= 93


def test_a_stopped_sku_is_expected_to_stay_stopped_from_the_first_period_on():
    found = forecast(daily(np.repeat([10, 0], [150, 30]), "2025-06-30")).query("sku == 'A'")
    assert found["mean"].max() < 0.5 and found["q90"].max() <= 1


def test_one_gap_spoils_no_order():
    case = CASES / "one_gap_spoils_the_catalogue"
    lines = pd.read_csv(case / "sales.csv", parse_dates=["date"]).query("quantity > 0")
    days = lines.pivot_table("quantity", "date", "sku", aggfunc="sum", fill_value=0)
    sales = days.stack().reset_index(name="quantity").assign(price=10.0, cost=6.0)
    found = recommend(sales, WEEKLY, inventory=pd.read_csv(case / "stock.csv")).set_index("sku")
    assert found.loc[["CTRL", "BACK5", "OUT7", "UNDONE"], "order_quantity"].between(76, 93).all()


def expected(sales, days, settings=None):
    """The mean forecast of A and of CTRL over a stretch of the days ahead."""
    found = forecast(sales, settings, horizon=days.stop)
    return found[found["horizon"] > days.start].groupby("sku")["mean"].mean()[["A", "CTRL"]]


@pytest.mark.parametrize(
    ("mean", "last", "days", "truth"),
    [
        (lambda day: 10 + 30 * (day.month == 12), "2025-10-05", 400, 40),
        (lambda day: 10 + 30 * (day.month == 12), "2025-12-20", 750, 10),
        (lambda day: 20 * day.month.isin([5, 6, 7, 8]), "2025-04-01", 800, 20),
        (lambda day: 20 * day.month.isin([5, 6, 7, 8]), "2025-08-10", 800, 0),
        (lambda day: 15 + 10 * np.sin((day.day_of_year - 100) / 58.1), "2025-04-20", 1100, 24.7),
    ],
    ids=["one December", "after December", "before summer", "after summer", "a smooth season"],
)
def test_a_season_belongs_to_its_own_sku(mean, last, days, truth):
    sales = daily(mean(pd.date_range(end=last, periods=days)), last)
    assert expected(sales, slice(60, 74)).tolist() == pytest.approx([truth, 10], rel=0.15, abs=0.7)


@pytest.mark.parametrize(
    ("country", "holiday", "last"),
    [("US", "Thanksgiving", "2025-11-12"), ("TR", "Eid al-Fitr", "2025-03-15")],
)
def test_the_week_before_a_moving_holiday_moves_with_it(country, holiday, last):
    named = public_holidays(Calendar(country=country), range(2022, 2026))
    firsts = pd.Series([day for day in named if named[day].startswith(holiday)], dtype="M8[s]")
    firsts = firsts.groupby(firsts.dt.year).min()
    rush = [first - pd.Timedelta(days=back) for first in firsts for back in range(1, 8)]
    sales = daily(10 + 30 * pd.date_range(end=last, periods=1100).isin(rush), last)
    found = expected(sales, slice(7, 14), {"calendar": {"country": country}})
    assert found.tolist() == pytest.approx([40, 10], rel=0.15)


@pytest.mark.parametrize("name", SHOPS)
def test_a_promise_holds_months_ahead(name):
    kept, ordered = judged(SHOPS[name](np.random.default_rng(1)))
    assert 0.85 <= kept <= 0.98 and ordered <= 1.6


@pytest.fixture(scope="module")
def company():
    """Sales with promotions, groups and empty shelves, their SKU table, and the orders."""
    sales = shop(skus=24, days=100, level=np.geomspace(1, 60, 24), season=0.2)
    sales["sold_out"] = np.random.default_rng(0).random(len(sales)) < 0.05
    skus = pd.DataFrame({"sku": sales["sku"].unique(), "attribute_aisle": ["a", "b", "c"] * 8})
    found = orders(sales, FEW_PRICES, 30, skus=skus)
    assert (found > 0).sum() > 12
    return sales, skus, found


def test_an_order_does_not_depend_on_its_batch_or_its_rows_place(company):
    sales, skus, found = company
    assert orders(sales, FEW_PRICES | {"model": {"batch_size": 5}}, 30, skus=skus).equals(found)
    assert orders(sales.iloc[::-1], FEW_PRICES, 30, skus=skus.iloc[::-1]).equals(found)


def test_another_skus_lead_time_changes_only_its_own_order_and_horizon(company):
    sales, skus, found = company
    skus = skus.assign(lead_time=np.where(skus["sku"] == "s05", 200, np.nan))
    stock = skus[["sku"]].assign(on_hand=30)
    night = night_of(sales, catalogue=skus, inventory=stock, **FEW_PRICES)
    changed = night["policies"].set_index("sku")["order_quantity"] != found
    assert changed.index[changed].tolist() == ["s05"]
    horizons = night["forecast"].groupby("sku")["horizon"].max()
    assert horizons["s05"] == 209 and set(horizons.drop("s05")) == {16}


def test_one_freak_order_changes_no_order_by_much():
    sales = daily(np.full(120, 10), "2025-06-30")
    freak = (sales["sku"] == "A") & (sales["date"] == "2025-06-20")
    spoiled = orders(sales.assign(quantity=sales["quantity"].mask(freak, 5000)), WEEKLY, 70)
    assert spoiled.tolist() == pytest.approx(orders(sales, WEEKLY, 70).tolist(), rel=0.06)


def test_cheap_holding_causes_no_top_up_of_a_well_stocked_shelf():
    sales = daily(np.full(120, 10), "2025-06-30").assign(price=3.0, cost=1.5)
    settings = PROMISE | {"replenishment": {"lead_time": 0, "review": 7, "holding_cost": 1e-6}}

    def order(on_hand):
        stock = {"sku": sales["sku"].unique(), "on_hand": on_hand}
        return policies_of(sales, inventory=stock, **settings).loc["CTRL", "order_quantity"]

    full = order(0)
    assert 82 <= full <= 97
    assert order(full - 1) == 0
    assert order(full - 12) == 12
