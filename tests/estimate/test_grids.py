import numpy as np
import pytest

from ccw_pipeline import InputError
from ccw_pipeline.estimate.prices.grids import price_grids
from tests.support import shop_sales
from tests.tables import night_of


def grid(current=10.0, estimator="auto", **prices):
    sales = shop_sales()
    sales.loc[sales["day"] == sales["day"].max(), "price"] = current
    night = night_of(sales, prices=prices, model={"estimator": estimator})
    table = price_grids(night["training"], night["evidence"], night.config)
    return table.loc[table["sku"] == "item 0", "price"].to_numpy()


def test_default_grid_stays_within_the_largest_change():
    np.testing.assert_allclose(grid(), np.linspace(8.5, 11.5, 61))


def test_grid_stops_where_history_does():
    assert grid(11.0)[[0, -1]].tolist() == [9.4, 12.0]


def test_the_papers_grid_is_a_setting():
    np.testing.assert_allclose(grid(estimator="knn", span=3, step=0.1), np.linspace(7, 13, 61))


def test_the_default_estimator_keeps_to_history_even_on_the_papers_grid():
    np.testing.assert_allclose(grid(span=3, step=0.1), np.linspace(8, 12, 41))


def test_floor_ceiling_and_margin():
    assert (grid(floor=9.5, ceiling=10.5)[[0, -1]] == [9.5, 10.5]).all()
    assert grid(min_margin=0.375).min() == 9.6


def test_a_current_price_outside_the_guardrails_is_not_offered():
    assert grid(floor=10.5).min() == 10.5


def test_endings_leave_the_current_price_on_offer():
    assert grid(endings=[0.49, 0.99]).tolist() == [8.99, 9.49, 9.99, 10.0, 10.49, 10.99, 11.49]


def test_a_grid_that_is_too_fine_is_refused():
    with pytest.raises(InputError, match=r"prices\.step .* limit of 2,000"):
        grid(step=1e-9)
