"""Evidence, features and the pooled model, on shops whose true demand is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from ccw_pipeline.estimate.pooled import PooledModel
from scipy import stats

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.demand.features import Features
from ccw_pipeline.estimate.prices.evidence import price_evidence, worth_moving
from ccw_pipeline.method.margin import allowed_misses
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.reasons import Reason

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DISPERSION = 20


def shop(skus=30, days=60, elasticity=2.0, level=30.0, season=0.0, own=0.1, seed=0):
    """Negative binomial sales around ``level`` at a price of 10. A season lifts both."""
    rng = np.random.default_rng(seed)
    swing = season * rng.normal(size=days)
    price = 10 * np.exp(0.3 * swing + own * rng.normal(size=(skus, days)))
    mean = np.c_[level] * np.exp(swing) * (price / 10) ** -np.c_[elasticity]
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2024-01-01", periods=days), skus),
            "sku": np.repeat([f"s{number:02}" for number in range(skus)], days),
            "quantity": rng.poisson(rng.gamma(DISPERSION, mean / DISPERSION)).ravel() * 1.0,
            "price": price.ravel(),
            **{"cost": 6.0, "lines": 1, "price_carried": False, "sold_out": False},
            **dict.fromkeys(["stock", "line_size", "size_spread", "size_price_spread"], np.nan),
        }
    )


def known(rows):
    date = (rows["date"].max() + pd.Timedelta(days=1)).date()
    training = Workspace(date, Config(), demand=rows)["training"]
    return training, price_evidence(training)


def scenarios(rows, price=10.0, **context):
    training, evidence = known(rows)
    queries = pd.DataFrame({"sku": training.skus.index, "price": price, **context})
    return PooledModel(training, evidence, 0.95).scenarios(queries)


def means(found):
    return np.array([found.demands(t).mean() for t in range(len(found))])


def test_elasticities_are_found_within_their_errors():
    truth = np.random.default_rng(1).normal(2.5, 0.6, 80)
    evidence = known(shop(skus=80, elasticity=truth))[1]
    misses = (evidence["elasticity"] - truth) / evidence["elasticity_error"]
    assert abs(misses.mean()) < 0.4
    assert 0.7 < misses.std() < 1.3
    assert (evidence["hold_reason"] == "").all()


def test_a_season_that_lifts_prices_and_sales_does_not_fool_it():
    rows = shop(season=0.4)
    assert np.polyfit(np.log(rows["price"]), np.log1p(rows["quantity"]), 1)[0] > -0.5
    assert known(rows)[1]["elasticity"].mean() == pytest.approx(2, abs=0.2)
    assert means(scenarios(rows, 11)).mean() / means(scenarios(rows, 9)).mean() == pytest.approx(
        (11 / 9) ** -2, rel=0.07
    )


def test_a_promotion_is_not_taken_for_the_price_cut_that_comes_with_it():
    rows = shop(skus=3, days=300)
    rows["context_deal"] = (rows["price"] < 9.2) * 1.0
    rows["quantity"] *= 1 + rows["context_deal"]
    assert known(rows)[1]["elasticity"].mean() == pytest.approx(2, abs=0.3)
    deal, none = (means(scenarios(rows, 9.2, context_deal=flag)).mean() for flag in (1, 0))
    assert deal / none == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"own": 0}, Reason.PRICE_NEVER_VARIED.code),
        ({"level": 0.05}, Reason.FEW_SALES.code),
        ({"own": 0, "season": 0.3}, Reason.SEASONAL_PRICE.code),
        ({"elasticity": -1.5}, Reason.WRONG_SIGN.code),
        ({"skus": 1, "days": 20, "own": 0.02, "elasticity": 0.5}, Reason.WEAK_EVIDENCE.code),
    ],
)
def test_the_price_is_held_for_the_right_reason(settings, reason):
    assert set(known(shop(**settings))[1]["hold_reason"]) == {reason}


def test_one_wrong_signed_sku_is_not_outvoted_by_the_pool():
    evidence = known(shop(elasticity=np.append(-1.0, np.full(29, 2.5))))[1]
    assert evidence["hold_reason"].tolist() == [Reason.WRONG_SIGN.code] + [""] * 29


def test_volume_tiers_are_not_taken_for_a_response_to_price():
    rows, rng = shop(), np.random.default_rng(1)
    tiered = rows["sku"] < "s05"
    size = rng.lognormal(1.5, 0.6, len(rows))
    slope = np.where(tiered, -0.1, rng.normal(0, 0.01, len(rows)))
    rows = rows.assign(line_size=size, size_spread=2.0, size_price_spread=2 * slope)
    rows.loc[tiered, ["price", "quantity"]] = np.c_[10 * size**-0.1, np.ceil(5 * size)][tiered]
    evidence = known(rows)[1]
    assert evidence["hold_reason"].tolist() == [Reason.VOLUME_TIERS.code] * 5 + [""] * 25
    assert evidence["elasticity"].iloc[5:].mean() == pytest.approx(2, abs=0.2)
    assert means(scenarios(rows, 8))[:5] == pytest.approx(means(scenarios(rows, 9))[:5])


def test_a_move_must_gain_at_an_unkind_elasticity_too():
    evidence = pd.DataFrame(
        {"hold_reason": ["", "", "No."], "elasticity": 2.0, "elasticity_error": [0.1, 0.5, 0.1]},
        index=["sure", "unsure", "held"],
    )
    queries = pd.DataFrame(
        {"sku": evidence.index.repeat(3), "price": [9, 10, 11] * 3, "current_price": 10, "cost": 6}
    )
    assert worth_moving(evidence, queries).tolist() == [False, False, True] + [False] * 6


def test_features_use_earlier_rows_only_and_agree_with_those_of_the_decision_date():
    rows = shop(skus=6, days=40)
    training, evidence = known(rows)
    last = rows["date"] == rows["date"].max()
    on_the_day = Features(known(rows[~last])[0], evidence).at(rows[last])
    pd.testing.assert_frame_equal(on_the_day, Features(training, evidence).past[last])


@pytest.mark.parametrize("days", [14, 31])
def test_short_histories_keep_a_service_level(days):
    level = np.geomspace(2, 200, 100)
    found = scenarios(shop(skus=100, days=days, level=level))
    stock = found.ranked(
        found.size - 1 - allowed_misses(found.size, 0.1, found.significance), side=1
    )
    served = stats.nbinom.cdf(stock, DISPERSION, DISPERSION / (DISPERSION + level))
    assert (served >= 0.9).mean() >= 0.9
    assert served.mean() < 0.99


def test_sold_out_periods_count_as_at_least_their_sales():
    rows = shop(own=0.03)
    rows = rows.assign(quantity=rows["quantity"].clip(upper=28))
    assert means(scenarios(rows)).mean() < 26.5
    marked = scenarios(rows.assign(sold_out=rows["quantity"] == 28))
    assert means(marked).mean() == pytest.approx(30, rel=0.04)


def test_the_model_survives_pickling_and_names_the_rows_behind_its_outcomes():
    rows = shop(skus=5)
    rows.loc[100, "quantity"] = 900
    training, evidence = known(rows)
    model, queries = PooledModel(training, evidence, 0.95), rows.tail(1)
    found, again = model.scenarios(queries), pickle.loads(pickle.dumps(model)).scenarios(queries)
    assert np.array_equal(found.demands(0, side=1), again.demands(0, side=1))
    assert model.sources["row"].iloc[found.outcomes.argmax()] == 100
    assert len(model.scenarios(queries.iloc[:0])) == 0


@pytest.mark.parametrize(("skus", "days"), [(1, 1), (8, 1), (8, 2)])
def test_a_few_periods_give_no_cluster(skus, days):
    assert scenarios(shop(skus, days)).size.tolist() == [0] * skus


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
