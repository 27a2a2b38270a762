"""The estimator's parts, each against an independent calculation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ccw_pipeline.method.auto import ridge
from ccw_pipeline.method.auto.basis import Basis
from ccw_pipeline.method.auto.boosting import learn_correction
from ccw_pipeline.method.auto.margins import TailScenarios
from ccw_pipeline.method.auto.noise import Noise
from ccw_pipeline.method.auto.residuals import Residuals
from ccw_pipeline.method.auto.tails import Tail
from ccw_pipeline.method.margin import allowed_misses, lower_bound
from ccw_pipeline.method.scenarios import Scenarios

NOISE = Noise(skew=0.7, tail=0.5)


def clustered(residual, points, confidence, largest):
    return Residuals(residual, points, np.arange(len(residual)), confidence, largest)


def at_points(residuals, points, error=0.0):
    ones = np.ones(len(points))
    search = np.zeros(len(points), int)
    return residuals.scenarios(
        residuals.cluster_at(points),
        100 * ones,
        ones,
        error * ones,
        known=ones > 0,
        search=search,
        whole=False,
    )


@pytest.mark.parametrize("size", [10, 28, 29, 100, 1_000])
def test_allowed_misses_are_the_most_that_the_lower_bound_supports(size):
    sizes = np.full(size + 1, size)
    levels = np.full(size + 1, 0.05)
    bounds = lower_bound(size - np.arange(size + 1), sizes, levels)
    misses = allowed_misses(sizes[:1], 0.1, levels[:1])[0]
    assert misses == (bounds >= 0.9).sum() - 1
    assert stats.binom.cdf(misses, size, 0.1) <= 0.05 < stats.binom.cdf(misses + 1, size, 0.1)


def test_the_critical_residual_is_safe_as_often_as_promised():
    rng = np.random.default_rng(0)
    points = np.zeros((200, 1))
    safe = []
    for _ in range(400):
        found = at_points(clustered(rng.normal(size=200), points, 0.9, 1_000), points[:1])
        critical = found.ranked(allowed_misses(found.size, 0.1, found.significance), side=-1)[0]
        safe.append(stats.norm.cdf(critical, 100) <= 0.1)
    assert 0.87 <= np.mean(safe) <= 0.96


def test_clusters_split_only_where_residuals_differ_and_then_share_the_significance():
    rng = np.random.default_rng(0)
    points = rng.random((4_000, 3))
    noise = rng.normal(size=4_000)
    queries = np.eye(3)
    alike = at_points(clustered(noise, points, 0.95, 10_000), queries)
    assert alike.size.tolist() == [4_000] * 3
    unlike = at_points(
        clustered(noise * (1 + 2 * (points[:, 1] > 0.5)), points, 0.95, 10_000), queries
    )
    assert [unlike.demands(t).std() for t in range(3)] == pytest.approx([1, 3, 1], rel=0.1)
    assert unlike.significance == pytest.approx(alike.significance / 2)


@pytest.mark.parametrize("side", [-1, 0, 1])
def test_the_margin_runs_from_one_tail_to_the_other(side):
    outcomes = np.linspace(-3, 3, 13)
    plain = Scenarios.pooled(outcomes, np.zeros(2, int))
    moved = replace(plain, location=np.full(2, 50.0), scale=np.full(2, 10.0))
    found = TailScenarios.of(moved, np.array([[4.0, 1.0], [2.0, 3.0]])).take(np.array([1]))
    expected = 50 + 10 * outcomes + side * np.interp(outcomes, [-1, 1], [1, 3])
    assert found.demands(0, side) == pytest.approx(expected)
    for rank, demand in enumerate(expected):
        assert found.ranked(np.array([rank]), np.array([side])) == pytest.approx([demand])
        assert found.count_up_to(np.array([demand + 0.01]), side) == [rank + 1]
    assert found.without_margin().demands(0, side) == pytest.approx(50 + 10 * outcomes)


def test_a_thinned_cluster_keeps_its_quantiles():
    noise = np.random.default_rng(0).lognormal(size=5_000)
    thinned = clustered(noise, np.zeros((5_000, 1)), 0.95, 500)
    assert np.array_equal(thinned.outcomes, noise[thinned.rows])
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(thinned.outcomes, levels) == pytest.approx(
        np.quantile(noise, levels), rel=0.01
    )


def test_the_noise_is_johnsons_distribution():
    unit = NOISE.tail * np.cosh(NOISE.skew)
    law = stats.johnsonsu(
        -NOISE.skew / NOISE.tail, 1 / NOISE.tail, -np.sinh(NOISE.skew) / unit, 1 / unit
    )
    residual = np.array([-1.5, -0.2, 0.4, 3.0])
    censored = np.array([True, False, True, False])
    expected = np.where(censored, law.logcdf(residual), law.logpdf(residual)).sum()
    assert NOISE.log_likelihood(residual, censored, np.zeros(4)) == pytest.approx(expected)
    assert NOISE.quantile(law.cdf(residual)) == pytest.approx(residual)


@pytest.mark.parametrize("censored", [False, True])
def test_scores_are_the_slopes_of_the_likelihood(censored):
    value = np.array([0.8])
    flag = np.array([censored])
    step = 1e-6

    def likelihood(location, log_scale):
        return NOISE.log_likelihood((value - location) / np.exp(log_scale), flag, log_scale)

    slopes = [(likelihood(*move) - likelihood(0, 0)) / step for move in step * np.eye(2)]
    assert np.ravel(NOISE.scores(value, flag)) == pytest.approx(slopes, abs=1e-4)


def test_information_is_the_variance_of_the_scores():
    drawn = NOISE.quantile((np.arange(100_000) + 0.5) / 100_000)
    covariance = np.cov(NOISE.scores(np.maximum(drawn, -0.3), drawn <= -0.3))
    expected = [covariance[0, 0], covariance[1, 1], covariance[0, 1]]
    assert np.ravel(NOISE.information(np.array([-0.3]))) == pytest.approx(expected, abs=0.03)


def test_a_column_survives_if_it_beats_its_strictness():
    statistic = np.array([1.5, 3.0])
    penalty = np.ones(2)
    for _ in range(10):
        penalty = ridge.tune(np.eye(2), statistic, np.arange(2), penalty, np.full(2, 4.0))
    assert ridge.invert(np.eye(2), penalty) @ statistic == pytest.approx([0, 3 - 4 / 3], abs=1e-3)


def test_a_tail_moves_only_if_it_differs():
    rng = np.random.default_rng(0)
    price = rng.random(5_000)
    noise = rng.normal(size=5_000)
    residual = np.where(noise > 0, noise * (0.5 + price), noise)
    context = np.empty((5_000, 0))
    design = Basis.of(price, context, residual).design(price, context)
    low, high = (Tail.of(design, residual, at).predict(design.matrix)[0] for at in (0.1, 0.9))
    assert np.ptp(low) < 0.02
    assert np.polyfit(price, high, 1)[0] == pytest.approx(1.28, rel=0.2)


def test_trees_are_kept_only_if_there_is_something_to_learn():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(3_000, 3))
    noise = rng.normal(size=3_000)
    signal = np.sign(points[:, 0]) * (points[:, 1] > 0)
    rest = (np.ones(3_000), np.arange(3_000) % 5)
    assert not learn_correction(points, noise, *rest)[0]
    assert np.corrcoef(learn_correction(points, signal + noise, *rest)[1], signal)[0, 1] > 0.9
