"""The price that a SKU starts from, whether its last change is fresh, and where it may go."""

import pandas as pd
import pytest

from ccw_pipeline.estimate import History
from tests.tables import night_of


def terms(prices, units=100, period="week", **columns):
    dates = pd.date_range(
        "2024-01-01", periods=len(prices), freq={"day": "D", "week": "7D"}[period]
    )
    sales = pd.DataFrame({"date": dates, "sku": "a", "price": prices, "quantity": units, "cost": 2})
    return night_of(sales.assign(**columns), data={"period": period})["sku_terms"].iloc[0]


@pytest.mark.parametrize(
    ("last_prices", "last_units", "current"),
    [
        ([16.63], [1], 8.5),
        ([16.63, 16.63], [1, 2], 8.5),
        ([16.63, 8.2], [1, 40], 8.5),
        ([2.0], [1], 8.5),
        ([11.5], [18], 11.5),
        ([16.63] * 7, [1] * 7, 16.63),
        ([16.63, 8.5, 8.5] * 7 + [16.63], [1, 40, 40] * 7 + [1], 8.5),
        ([9.0], [1], 9.0),
    ],
)
def test_a_far_off_price_counts_once_it_has_sold_enough(last_prices, last_units, current):
    known = terms([8.5] * 40 + last_prices, [40] * 40 + last_units, "day")
    assert known["current_price"] == current


def test_a_listed_or_given_price_counts_at_once():
    prices = [8.5] * 40 + [16.63]
    assert terms(prices, [0, 1] * 20 + [1], "day")["current_price"] == 16.63
    assert terms(prices, [40] * 40 + [1], "day", regular_price=prices)["current_price"] == 16.63


def test_a_day_of_dearer_customers_sets_no_price():
    mixed = [1.25, 1.3127, 2.46, 1.25, 1.4211] * 8
    assert terms([*mixed, 2.1743], 60, "day")["current_price"] == 1.3127
    assert terms([*mixed, 3.99], 60, "day")["current_price"] == 3.99


def test_a_price_that_the_shelf_has_long_not_shown_is_not_held():
    assert terms([3.15] * 40 + [2.99, 2.99, 2.99, 2.49] * 3)["current_price"] == 2.99
    assert terms([3.15] * 40 + [2.99, 2.49])["current_price"] == 3.15


def test_a_price_that_stays_keeps_its_regular_price_though_that_is_no_longer_current():
    prices = [3.15] * 40 + [2.99, 2.99, 2.99, 2.49] * 3 + [2.99]
    dates = pd.date_range("2024-01-01", periods=len(prices), freq="7D")
    sales = pd.DataFrame({"date": dates, "sku": "a", "price": prices, "quantity": 100, "cost": 2})
    training = night_of(sales, data={"period": "week"})["training"]
    history = History(training, training.rows["quantity"].to_numpy())
    assert history.price[0, -2:] == pytest.approx([2.99, 2.99])
    assert history.regular_price[0, -2:] == pytest.approx([3.15, 3.15])


def test_a_price_of_over_a_year_ago_supports_no_move():
    assert terms([5.7] * 30 + [4.99] * 60)["highest_price"] == 4.99
    assert terms([5.7] * 30 + [4.99] * 30)["highest_price"] == 5.7


@pytest.mark.parametrize(
    ("weeks", "units", "fresh"), [(1, 70, 1), (3, 70, 0), (3, 20, 1), (10, 20, 0)]
)
def test_a_change_is_fresh_until_it_is_seen_to_work(weeks, units, fresh):
    known = terms([2.99] * 40 + [3.99] * weeks, [95, 105] * 20 + [units] * weeks)
    assert (known["current_price"], known["fresh_change"]) == (3.99, fresh)
