"""The studies on simulated worlds, at sizes far below a quick run."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp, norm

from ccw_pipeline import KNN, Prescriber, ProfitTarget
from ccw_pipeline.evaluate.regressors import REGRESSORS, fit_regressor
from ccw_pipeline.method.newsvendor.problem import profit
from ccw_pipeline.method.plans import closed_form_plan
from ccw_pipeline.studies import comparison, efficiency, prices, printed, speed, stress
from ccw_pipeline.studies.scores import score
from ccw_pipeline.studies.worlds import paper_world, stress_test, summarise


def assert_written(results, folder):
    paths = results.write(folder)
    assert {path.suffix for path in paths} == {".csv", ".png"}
    assert len(paths) == len(results.tables) + len(results.figures)
    for path in paths:
        if path.suffix == ".png":
            assert path.read_bytes().startswith(b"\x89PNG")
        else:
            assert pd.read_csv(path).shape == results.tables[path.stem].shape


def test_conditional_profit_overlooks_the_losses():
    worth = score(np.array([[-90.0, 10, 20, 60], [1, 2, 3, 4], [np.nan] * 4]), target=10)
    np.testing.assert_array_equal(worth["conditional_profit"], [30, np.nan, np.nan])
    np.testing.assert_array_equal(worth["expected_profit"], [0, 2.5, np.nan])
    np.testing.assert_array_equal(worth["feasibility"], [0.75, 0, np.nan])


def test_the_largest_gap_is_the_kolmogorov_distance_even_with_ties():
    rng = np.random.default_rng(0)
    for size in (1, 7, 60):
        cluster, truth = (np.sort(rng.normal(size=n).clip(0).round(1)) for n in (size, 300))
        expected = ks_2samp(cluster, truth).statistic
        assert efficiency.largest_gap(cluster, truth) == pytest.approx(expected)
    assert np.isnan(efficiency.largest_gap(np.empty(0), truth))


def test_the_fitted_rate_is_the_power_and_skips_missing_errors():
    rows = np.array([1e3, 1e4, 1e5])
    assert efficiency.fitted_rate(rows, 3 * rows**-0.4 * [1, np.nan, 1]) == pytest.approx(-0.4)
    assert np.isnan(efficiency.fitted_rate(rows, np.array([0.1, np.nan, np.nan])))


def test_the_bound_is_the_papers_and_absent_outside_the_theorem():
    rows = np.array([1e3, 1e5])
    for rule in (("kNN", "price and context", 0.7), ("LSA", "price alone", 0.2)):
        assert efficiency.Rule(*rule).bound(rows) == pytest.approx(
            np.sqrt(np.log(rows) / rows**0.4)
        )
    outside = efficiency.Rule("LSA", "price and context", 0.2)
    assert np.isnan(outside.bound(rows)).tolist() == [True, True]


def test_efficiency_improves_with_rows_and_follows_its_seed():
    size = efficiency.Size((100, 5_000), histories=1, pairs=4)
    results, again, other = (efficiency.run(size, seed, iter) for seed in (0, 0, 1))
    errors = results.tables["efficiency"]
    assert errors.equals(again.tables["efficiency"])
    assert not errors.equals(other.tables["efficiency"])
    assert errors["world"].nunique() == 6
    by_rows = errors.query("weights == 'kNN'").groupby("rows")["largest_error"].mean()
    assert by_rows[5_000] < 0.7 * by_rows[100]


def test_a_regression_with_residuals_decides_as_brute_force_does():
    world = paper_world()
    rng = np.random.default_rng(0)
    price, context, demand = world.history(200, rng)
    problem = world.problem(ProfitTarget(100, 0.15))
    contexts = world.contexts(2, rng)
    rival = comparison.WithResiduals("lasso", price, context, demand)
    plan = closed_form_plan(rival, problem, contexts)

    features = np.column_stack([price, context])
    lasso = fit_regressor("lasso", features, demand)
    stocks = np.arange(0, 120, 0.1)[:, None]
    residuals = demand - lasso.predict(features)
    for x, found in zip(contexts, plan["expected_profit"], strict=True):
        best = -np.inf
        means = lasso.predict([[p, *x] for p in world.prices])
        for p, mean in zip(world.prices, means, strict=True):
            profits = profit(p, 5, 2, stocks, np.maximum(mean + residuals, 0))
            best = profits.mean(axis=1)[(profits < 100).sum(axis=1) <= 30].max(initial=best)
        assert best - 1e-6 <= found <= best + 0.5


@pytest.fixture(scope="module")
def compared():
    return comparison.run(comparison.Size(400, histories=1, contexts=1), 0, iter)


def test_the_comparison_has_every_cell_method_and_regressor(compared, tmp_path):
    table = compared.tables["comparison"]
    assert len(table.drop_duplicates(comparison.CELL)) == len(table) == 4 * 4 * 8
    assert table["paper_feasibility"].count() == len(printed.COMPARISON) == 4 * 4 * 6
    board = compared.tables["comparison_leaderboard"].set_index("model")
    assert set(board.index) == set(REGRESSORS) >= set(printed.MSE)
    assert board.loc["lasso", "mse"] < board.loc["mean", "mse"]
    assert_written(compared, tmp_path)


def test_no_decision_that_holds_beats_the_optimum(compared):
    table = compared.tables["comparison"]
    best = table[table["method"] == "optimum"]
    assert list(best["held"]) == [1] * 4 * 4
    held = table[table["held"] == 1].merge(best, on=["target", "risk"], suffixes=("", "_best"))
    assert held["method"].nunique() > 3
    assert (held["expected_profit"] <= held["expected_profit_best"] + 0.01).all()


def test_the_frontier_matches_an_independent_search(compared):
    luck = norm.ppf((np.arange(1_000) + 0.5) / 1_000)
    best = 0
    for p in np.arange(10, 15, 0.1):
        demand = np.maximum(200 - 10 * p + (20 - 2.1 * p + 0.2 * p**2) * luck, 0)
        for q in range(60, 130):
            earned = p * np.minimum(q, demand) + 2 * np.maximum(q - demand, 0) - 5 * q
            if (earned >= 100).mean() >= 0.92:
                best = max(best, earned[earned >= 100].mean())
    edge = compared.tables["comparison_frontier"].query("target == 100 and feasibility == 0.92")
    assert edge["most_conditional_profit"].item() == pytest.approx(best, rel=0.005)


def test_all_strategies_are_timed_on_the_same_problem(tmp_path):
    results = speed.run(speed.Size((6,), histories=1, time_limit=600), 0, iter)
    solves = results.tables["speed_solves"]
    assert list(solves["outcome"]) == ["finished"] * 5
    assert list(solves["expected_profit"]) == pytest.approx([solves["expected_profit"].max()] * 5)
    assert "4 of 4 finished solves" in results.notes[1]
    assert_written(results, tmp_path)


def test_a_time_out_is_shown_as_one_and_not_tried_again(tmp_path):
    results = speed.run(speed.Size((30, 60), histories=2, time_limit=0), 0, iter)
    outcomes = results.tables["speed"].pivot(index="rows", columns="strategy", values="outcome")
    assert list(outcomes["direct"]) == list(results.headline["direct"]) == ["timed out", "not run"]
    assert list(outcomes["closed_form"]) == ["finished", "finished"]
    assert_written(results, tmp_path)


def test_stress_runs_the_protocol_beside_the_authors_figures(tmp_path):
    results = stress.run(stress.Size((0.5,), replications=2, contexts=5), 1, iter)
    table = results.tables["stress"].set_index("method")
    cases = stress_test(Prescriber(KNN()), 0.5, replications=2, contexts=5, asked_risk=0.05, seed=2)
    expected = summarise(cases) | {"authors_held": 0.98, "authors_held_profit": 0.947}
    assert table.loc["knn at 0.95", list(expected)].to_dict() == pytest.approx(expected)
    assert np.isnan(table.loc["ccw", "authors_held"])
    assert_written(results, tmp_path)


def test_the_price_study_follows_every_shop():
    results = prices.run(prices.Size(skus=20, weeks=1, runs=1), 0, iter)
    assert set(results.tables["prices"]["shop"]) == set(prices.SHOPS)
    assert list(results.tables["prices"]["margin"].between(0.7, 1.2)) == [True] * len(prices.SHOPS)
