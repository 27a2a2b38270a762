"""Seeded, awkward catalogues: whatever the sales look like, the night ends with sound tables."""

import numpy as np
import pytest

from ccw_pipeline.decide.checks import within_guardrails
from ccw_pipeline.evaluate.backtest import evaluations
from ccw_pipeline.evaluate.record import summarise, tally
from tests.support import shop_sales
from tests.tables import night_of


def odd_catalogue(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    sales = shop_sales(pick(1, 2, 12), pick(2, 9, 15, 60), seed=rng.integers(1000))
    size, units = len(sales), sales["units"]
    money = pick(1, 1, 0.003, 5e4)
    sales = sales.assign(
        units=pick(units, units, 0, 5, units / 1000, units * 1e5, rng.poisson(0.1, size)),
        price=money * pick(sales["price"], sales["price"], 10.0, rng.lognormal(2, 1, size)),
        cost=money * pick(6.0, 6.0, np.nan, 0.0, 10.0, 30.0),
        sold_out=rng.random(size) < pick(0, 0, 0.3, 1),
        context_deal=pick(np.nan, 1.0, rng.choice([0, 1, np.nan], size)),
    )
    target = pick({"value": 0}, {"value": -5 * money}, {"share": 0.5, "risk": 0.3})
    service = {"risk": pick(0.1, 0.001, 0.7)}
    promises = [{"profit_target": target}, {"service_level": service}]
    settings = {
        "economics": {"salvage_share": pick(0, 0.5, 0.997, 1), "capacity": pick(None, None, 20.5)},
        "constraints": pick(*promises, promises[0] | promises[1]),
        "prices": pick({}, {}, {"min_margin": 0.4}, {"endings": [0.99]}, {"max_change": 0}),
        "limits": pick({}, {}, {"budget": 300 * money}, {"price_changes": 0}),
        "model": {"estimator": pick("auto", "auto", "auto", "knn", "lsa", "cart")},
    }
    if pick(0, 0, 1):
        terms = {"lead_time": pick(0, 9), "review": pick(1, 4), "shelf_life": pick(None, 2)}
        settings["replenishment"] = terms | {"pack_size": pick(None, 6), "min_order": pick(0, 10)}
        settings["inventory"] = {"sku": ["item 0"], "on_hand": [pick(0, 1e6)]}
    if pick(0, 0, 1):
        settings["experiments"] = {"share": 0.9}
    return sales[rng.random(size) < pick(1, 1, 0.7)], settings


# Between them, these seeds make every choice of odd_catalogue, and most pairs of choices.
FILL_THEIR_TABLES = [0, 7, 11, 12, 13, 15, 17, 21, 22, 23, 29, 30, 31]
LEAVE_SOME_EMPTY = [4, 16, 18, 25, 34]


@pytest.mark.parametrize("seed", FILL_THEIR_TABLES + LEAVE_SOME_EMPTY)
def test_a_night_ends_with_sound_tables(seed):
    sales, settings = odd_catalogue(np.random.default_rng(seed))
    last = sales["day"] == sales["day"].max()
    night = night_of(sales, sales["day"].max().date() if (~last).any() else None, **settings)
    config = night.config
    policies = night["policies"]

    assert within_guardrails(policies, night["training"], config) == []
    assert len(policies) and not policies["reason"].str.contains("could not be solved|nan").any()
    answered = policies.loc[policies["status"] == "recommended", "sku"]
    figures = night["feasibility"].set_index("sku").loc[answered]
    most_shown = 0.994 if config.replenishment else 1
    assert (figures["lower_bound"] >= figures["required"].clip(upper=most_shown) - 1e-9).all()
    forecast = night["forecast"]
    assert np.isfinite(forecast[["mean", "q05", "q95"]]).all(axis=None)
    assert not night["rivals"].failure
    assert np.isfinite(night["gain"]).all(axis=None)

    rows = night.call(evaluations).evaluations(config.constraints.risks)
    assert np.isfinite(rows[["quantity", "profit"]]).all(axis=None)
    assert summarise(tally(rows, last.sum()))["answered"].between(0, 1).all()
    if seed in FILL_THEIR_TABLES:
        assert len(figures) and len(forecast) and len(rows)
