"""The parts of the path model, against brute force and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ccw_pipeline import forecast
from ccw_pipeline.estimate.luck import luck
from ccw_pipeline.estimate.paths.level import levels_at
from ccw_pipeline.estimate.paths.outliers import Silences, without_freaks
from ccw_pipeline.estimate.paths.simulation import SIMULATED, completed_paths
from ccw_pipeline.estimate.paths.steps import (
    LEAST_STEP,
    STEP_THRESHOLD,
    means_since_steps,
    step_starts,
)
from ccw_pipeline.estimate.paths.windows import centred_means, running_medians
from ccw_pipeline.periods import Period
from ccw_pipeline.publish.price_cuts import unknown_price_cuts
from tests.estimate.nights import night_of
from tests.estimate.shops import forecast_of, shop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def with_holes(rng, shape):
    return np.where(rng.random(shape) < 0.15, np.nan, rng.poisson(4, shape))


@pytest.mark.parametrize("width", [3, 6, 50])
def test_centred_means_equal_pandas(width):
    values = with_holes(np.random.default_rng(width), (4, 30))
    expected = pd.DataFrame(values.T).rolling(width, min_periods=1, center=True).mean().T
    np.testing.assert_allclose(centred_means(values, width), expected)


@pytest.mark.parametrize("reach", [1, 4, 40])
def test_running_medians_equal_pandas_on_values_mirrored_at_their_end(reach):
    values = with_holes(np.random.default_rng(reach), (4, 30))
    values[0, 10:20] = np.nan
    mirrored = pd.DataFrame(np.hstack([values, values[:, ::-1]]).T)
    expected = mirrored.rolling(2 * reach + 1, min_periods=1, center=True).median()[:30].T
    np.testing.assert_array_equal(running_medians(values, reach), expected)


def first_clear_step(values, noise):
    """The first origin of weekly values with a clear step, and where that is, by trying all."""
    for end in np.flatnonzero(values) + 1:
        scores = {}
        for width in [2, 3, 4, 5, 6, 8, 10, 12, 15]:
            middle = end - width
            if middle < 2:
                break
            before = values[max(middle - max(2 * width, 8), 0) : middle]
            after = values[middle:end]
            low, high = sorted([before.mean(), after.mean()])
            within = (np.diff(after) ** 2).mean() / (2 * after.mean())
            variance = max(noise, within) * (1 / len(before) + 1 / width)
            if high > LEAST_STEP * low:
                scores[middle] = 2 * (high**0.5 - low**0.5) / variance**0.5
        if max(scores.values(), default=0) > STEP_THRESHOLD:
            return end, max(scores, key=scores.get)
    return None


def test_the_first_step_is_that_of_a_search_without_shortcuts():
    rng = np.random.default_rng(3)
    later = rng.uniform(0.3, 3, (60, 1))
    demand = rng.poisson(rng.uniform(1, 12, (60, 1)) * np.where(np.arange(40) < 25, 1, later))
    starts = step_starts(demand, np.full((60, 41), 1.2), Period.WEEK)
    found = [(row.astype(bool).argmax(), row[row > 0][0]) if row.any() else None for row in starts]
    assert found == [first_clear_step(values, 1.2) for values in demand]
    assert 10 < found.count(None) < 50


def test_means_since_steps_equal_a_weighted_mean_of_each_stretch():
    values = with_holes(np.random.default_rng(0), (1, 40))
    starts = np.repeat([0, 11, 25, 11], [15, 13, 5, 8])[None].astype(np.int32)
    means, _ = means_since_steps(values, starts, half_life=5)
    for origin in range(3, 41):
        stretch = pd.Series(values[0, starts[0, origin] : origin]).dropna()
        assert means[0, origin] == pytest.approx(stretch.ewm(halflife=5).mean().iloc[-1], rel=1e-5)


@pytest.mark.parametrize("step", list(Period))
def test_a_level_knows_nothing_of_the_periods_from_its_origin_on(step):
    rng = np.random.default_rng(1)
    time = np.arange(150)
    mean = [np.where(time < 70, 10, 40), 3 + time / 3, 9.0 * (abs(time - 90) > 15), 0.2 + 0 * time]
    demand = rng.poisson(mean).astype(float)
    skus = np.arange(4)
    for origin in (5, 60, 76, 78, 100, 110):
        at = (np.ones(4), step, skus, np.full(4, origin))
        then, in_hindsight = levels_at(demand[:, :origin], *at), levels_at(demand, *at)
        for name in ("flat", "noise", "means", "silence", "selling"):
            np.testing.assert_allclose(getattr(then, name), getattr(in_hindsight, name), rtol=1e-5)


def test_a_quiet_sku_is_followed_faster_than_a_noisy_one():
    rng = np.random.default_rng(2)
    mean = np.broadcast_to(np.where(np.arange(200) < 190, 30.0, 45.0), (100, 200))
    quiet, noisy = rng.poisson(mean), rng.poisson(rng.gamma(0.7, mean / 0.7))
    at = (np.ones(100), Period.DAY, np.arange(100), np.full(100, 200))
    assert levels_at(quiet.astype(float), *at).level.mean() > 43
    assert levels_at(noisy.astype(float), *at).level.mean() < 37


def test_only_an_improbable_run_of_zeros_is_a_gap():
    demand = np.array([[10.0] * 60, [1.0, 0, 0, 0, 0, 0] * 10])
    demand[:, 40:50] = 0
    assert Silences.of(demand).in_gap.sum(axis=1).tolist() == [10, 0]


def test_a_freak_is_cut_unless_it_comes_back():
    demand = np.full((3, 800), 10.0)
    demand[0, 100] = 900
    demand[1, [100, 465]] = 900
    demand[2, [100, 200, 300, 400]] = 900
    assert without_freaks(demand, np.arange(800), 364).max(axis=1).tolist() == [10, 900, 900]


def simulated(mean, variance, periods=1, doubt=0.0, drift=0.0, library=None):
    """Demands by path and period, all from one lender if there is a library."""
    seeds = (np.arange(20_000)[None] + 0.5) / 20_000
    lender = np.full(seeds.shape, SIMULATED if library is None else 0)
    library = np.ones((1, 1), np.float32) if library is None else library
    moments = (np.full((1, periods), float(value)) for value in (mean, variance))
    factor = np.ones(seeds.shape)
    return (
        mean
        * completed_paths(library, lender, factor, seeds, *moments, np.array([doubt]), drift)[0]
    )


@pytest.mark.parametrize(("mean", "variance"), [(0.05, 0.06), (5, 5.01), (4, 40), (200, 900)])
def test_simulated_counts_are_negative_binomial(mean, variance):
    law = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    levels = [0.1, 0.5, 0.9, 0.98]
    found = np.quantile(simulated(mean, variance), levels)
    assert found == pytest.approx(law.ppf(levels), rel=0.02, abs=1 if mean > 1 else 0.01)


def test_a_simulated_total_has_the_variance_of_a_level_that_wanders():
    totals = simulated(100, 100, periods=20, doubt=0.01, drift=0.002).sum(axis=1)
    time = np.arange(20)
    covariance = 100**2 * (0.01 + 0.002 * np.minimum.outer(time, time)) + 100 * np.eye(20)
    assert totals.mean() == pytest.approx(2000, rel=0.01)
    assert totals.var() == pytest.approx(covariance.sum(), rel=0.06)


def test_a_path_goes_on_from_where_its_past_left_off():
    library = np.array([[2.0] * 10 + [np.nan] * 2], np.float32)
    paths = simulated(100, 100, periods=15, doubt=0.01, drift=0.002, library=library)
    assert (paths[:, :10] == 200).all()
    assert paths[:, 10:].mean() == pytest.approx(200, rel=0.02) and paths[:, 10:].std() > 10


def test_luck_is_even_and_unrelated_between_skus_and_dates():
    draws = luck(pd.Index(["a", "b"]), np.arange(2).repeat(5000), np.tile(np.arange(5000), 2))
    assert stats.kstest(draws, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(draws[:5000], draws[5000:])[0, 1]) < 0.04
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.04


def test_the_bands_of_a_wandering_level_widen_and_hold():
    rng = np.random.default_rng(3)
    weeks = pd.date_range("2023-01-02", periods=93, freq="7D")
    level = 200 * np.exp(0.08 * rng.standard_normal((93, 150)).cumsum(axis=0))
    sales = pd.DataFrame(rng.poisson(level), weeks).rename(columns=str).stack()
    sales = sales.rename_axis(["date", "sku"]).reset_index(name="quantity")
    found = forecast(sales, horizon=13, date=weeks[80]).merge(sales)
    width = ((found["q90"] - found["q10"]) / found["mean"]).groupby(found["horizon"]).mean()
    assert width[13] > 1.5 * width[2]
    far = found[found["horizon"] > 8]
    assert far["quantity"].between(far["q10"], far["q90"]).mean() == pytest.approx(0.8, abs=0.07)


def test_context_acts_together_with_the_weekday():
    rows = shop(skus=30, days=420, own=0)
    fair = np.tile(np.random.default_rng(4).random(420) < 0.3, 30)
    on_a_weekday = rows["date"].dt.day_of_week < 5
    rows = rows.assign(context_fair=1.0 * fair)
    rows["quantity"] *= 1 + fair * on_a_weekday
    plan = {"date": pd.date_range("2025-02-24", periods=7), "context_fair": 1.0}
    found = forecast_of(rows, plan=plan).mean()
    assert found[[3, 6]].tolist() == pytest.approx([60, 30], rel=0.15)


@pytest.mark.parametrize(("elasticity", "own"), [(2.0, 0.1), (-1.5, 0.1), (0.0, 0.1), (2.0, 0.0)])
def test_a_planned_cut_never_lowers_the_forecast_and_an_unknown_effect_is_told(elasticity, own):
    rows = shop(skus=12, days=90, elasticity=elasticity, own=own)
    rows.loc[rows["date"] == rows["date"].max(), "price"] = 10.0
    days = pd.date_range("2024-03-31", periods=14)
    cells = pd.MultiIndex.from_product([days, rows["sku"].unique()], names=["date", "sku"])
    plans = [cells.to_frame(index=False).assign(price=price) for price in (10.0, 7.0)]
    kept = night_of(rows, plan=plans[0])
    before = kept["forecast"].groupby("horizon")["mean"].sum()
    cut = night_of(rows, plan=plans[1])
    after = cut["forecast"].groupby("horizon")["mean"].sum()
    assert (after >= before).sum() == 14
    is_known = elasticity > 0 and own > 0
    assert (after > 1.5 * before).all() == is_known
    assert bool(cut.call(unknown_price_cuts)) != is_known and not kept.call(unknown_price_cuts)
