"""The response to price, on shops whose true demand is known."""

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.estimate.prices.grids import worth_moving
from ccw_pipeline.reasons import Reason
from tests.estimate.shops import means, scenarios, shop
from tests.tables import night_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_elasticities_are_found_within_their_errors():
    truth = np.random.default_rng(1).normal(2.5, 0.6, 80)
    evidence = night_of(shop(skus=80, elasticity=truth))["evidence"]
    misses = (evidence["elasticity"] - truth) / evidence["elasticity_error"]
    assert abs(misses.mean()) < 0.4
    assert 0.7 < misses.std() < 1.3
    assert evidence["hold_reason"].tolist() == [""] * 80


def test_a_season_that_lifts_prices_and_sales_does_not_fool_it():
    rows = shop(season=0.4)
    assert np.polyfit(np.log(rows["price"]), np.log1p(rows["quantity"]), 1)[0] > -0.5
    assert night_of(rows)["evidence"]["elasticity"].mean() == pytest.approx(2, abs=0.2)
    assert means(scenarios(rows, 11)).mean() / means(scenarios(rows, 9)).mean() == pytest.approx(
        (11 / 9) ** -2, rel=0.07
    )


def test_a_promotion_is_not_taken_for_the_price_cut_that_comes_with_it():
    rows = shop(skus=3, days=300)
    rows["context_deal"] = (rows["price"] < 9.2) * 1.0
    rows["quantity"] *= 1 + rows["context_deal"]
    assert night_of(rows)["evidence"]["elasticity"].mean() == pytest.approx(2, abs=0.3)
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
    assert set(night_of(shop(**settings))["evidence"]["hold_reason"]) == {reason}


def test_one_wrong_signed_sku_is_not_outvoted_by_the_pool():
    evidence = night_of(shop(elasticity=np.append(-1.0, np.full(29, 2.5))))["evidence"]
    assert evidence["hold_reason"].tolist() == [Reason.WRONG_SIGN.code] + [""] * 29


def test_volume_tiers_are_not_taken_for_a_response_to_price():
    rows, rng = shop(), np.random.default_rng(1)
    tiered = rows["sku"] < "s05"
    size = rng.lognormal(1.5, 0.6, len(rows))
    slope = np.where(tiered, -0.1, rng.normal(0, 0.01, len(rows)))
    rows = rows.assign(line_size=size, size_spread=2.0, size_price_spread=2 * slope)
    rows.loc[tiered, ["price", "quantity"]] = np.c_[10 * size**-0.1, np.ceil(5 * size)][tiered]
    evidence = night_of(rows)["evidence"]
    assert evidence["hold_reason"].tolist() == [Reason.VOLUME_TIERS.code] * 5 + [""] * 25
    assert evidence["elasticity"].iloc[5:].mean() == pytest.approx(2, abs=0.2)
    assert means(scenarios(rows, 8))[:5] == pytest.approx(means(scenarios(rows, 9))[:5])


def test_a_move_must_gain_at_an_unkind_elasticity_too():
    evidence = pd.DataFrame(
        {"hold_reason": ["", "", "No."], "elasticity": 2.0, "elasticity_error": [0.1, 0.5, 0.1]},
        index=["sure", "unsure", "held"],
    ).assign(neighbours_margin=0.0, cross_elasticity=0.0, cross_error=0.0)
    queries = pd.DataFrame(
        {"sku": evidence.index.repeat(3), "price": [9, 10, 11] * 3, "current_price": 10, "cost": 6}
    ).assign(tax_rate=0.0)
    assert worth_moving(evidence, queries).tolist() == [False, False, True] + [False] * 6


def test_a_cut_that_came_as_a_gap_in_supply_ended_is_no_evidence():
    rows = shop(skus=12, days=96, own=0.0)
    is_own = rows["sku"] == "s00"
    rows.loc[is_own & rows["date"].between("2024-03-05", "2024-03-19"), "quantity"] = 0
    rows.loc[is_own & (rows["date"] >= "2024-03-20"), "price"] = 8.0
    known = night_of(rows.assign(regular_price=rows["price"]))["evidence"].loc["s00"]
    assert known["hold_reason"] != "" and known["effect_regular_price"] == 0
