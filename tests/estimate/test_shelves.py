"""Which SKUs share sales, by how much, and what that makes a sale cost."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.estimate import Neighbours
from ccw_pipeline.estimate.prices.diversion import neighbours_margin
from tests.estimate.shops import forecast_of, shelf_demand, shelf_shop, shop
from tests.tables import night_of


def test_the_shelves_and_both_elasticities_are_found():
    evidence = night_of(shelf_shop())["evidence"]
    assert evidence["shelf"].tolist() == [f"part_0={sku[:3]}" for sku in evidence.index]
    assert evidence["elasticity"].mean() == pytest.approx(3, abs=0.15)
    assert evidence["cross_elasticity"].mean() == pytest.approx(2, abs=0.25)


def test_a_small_shop_may_be_one_shelf():
    sales = shelf_shop(shelves=1, days=200, brands=6)
    evidence = night_of(sales.assign(sku=sales["sku"].str[-1]))["evidence"]
    assert set(evidence["shelf"]) == {"all"}
    assert evidence["cross_elasticity"].mean() == pytest.approx(2, abs=0.6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("season", [0, 0.2])
def test_none_are_found_where_nothing_is_shared_though_a_season_lifts_prices(season, seed):
    evidence = night_of(shelf_shop(cross=0, season=season, seed=seed))["evidence"]
    assert len(evidence) == 96 and evidence["shelf"].isna().all()
    assert evidence[["cross_elasticity", "neighbours_margin"]].eq(0).all(axis=None)


def test_a_neighbours_planned_price_moves_the_forecast_in_its_periods():
    sales = shelf_shop()
    plan = {"date": ["2024-03-31", "2024-04-02"], "sku": "s00/0", "price": 7.2}
    settings = {"model": {"horizon": 3}, "prices": {"max_change": 0}}
    ratio = forecast_of(sales, plan=plan, **settings) / forecast_of(sales, **settings)
    lost = 0.8 ** (2 / 3)
    assert ratio.loc["s00/1"].tolist() == pytest.approx([lost, 1, lost], abs=0.05)
    assert ratio.loc["s01/1"].tolist() == pytest.approx([1, 1, 1], abs=0.02)


def test_the_neighbours_mean_and_what_is_passed_on_equal_a_matrix_of_weights():
    rng = np.random.default_rng(0)
    shelf = np.append(rng.integers(0, 4, 20), 4)
    weight = rng.random(21) * (rng.random(21) < 0.8)
    matrix = (shelf[:, None] == shelf) * weight * (1 - np.eye(21))
    matrix /= np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)
    neighbours = Neighbours(shelf, weight)
    values = rng.normal(size=(21, 3))
    assert neighbours.mean(values) == pytest.approx(matrix @ values, abs=1e-5)
    assert neighbours.mean(values[:, 0]) == pytest.approx(matrix @ values[:, 0])
    assert neighbours.passed_on(values[:, 0]) == pytest.approx(values[:, 0] @ matrix)


@pytest.mark.parametrize("cost", [(6, 6, 6), (5.5, 6, 6.5)])
def test_prices_by_the_opportunity_cost_are_the_shelfs_best_by_brute_force(cost):
    cost = np.array(cost, float)
    skus = pd.DataFrame({"cost": cost, "tax_rate": 0.0, "fixed_price": np.nan})
    skus = skus.assign(current_price=9.0, recent_price=9.0, recent_units=100.0)
    evidence = skus[[]].assign(shelf="a", shelf_weight=1.0, elasticity=3.0, elasticity_error=0.0)
    evidence["cross_elasticity"] = 0.8
    forgone = neighbours_margin(skus, evidence, low=np.full(3, 8.0), high=np.full(3, 14.0))

    grid = np.array(list(product(np.linspace(8, 14, 61), repeat=3)))
    best = grid[((grid - cost) * shelf_demand(grid, cross=0.8)).sum(axis=1).argmax()]
    assert np.minimum(1.5 * (cost + forgone), 14) == pytest.approx(best, abs=0.08)
    assert (best > 1.5 * cost + 0.5).all()


def test_cuts_that_sell_far_more_than_rises_lose_are_not_believed():
    sales = shop(skus=60, days=120, own=0.08)
    advertised = np.minimum(sales["price"] / 10, 1) ** -2.5
    honest, suspect = night_of(sales), night_of(sales.assign(quantity=sales.quantity * advertised))
    assert honest["price_warnings"].empty
    assert "unrecorded" in suspect["price_warnings"]["text"].item()
    assert suspect["evidence"]["elasticity"].mean() == pytest.approx(2, abs=0.35)
    assert -suspect["evidence"]["effect_regular_price"].mean() > 3
