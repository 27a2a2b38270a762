"""The JD protocol on small tables of daily demand."""

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline import KNN, Newsvendor, Prescriber, ProfitTarget
from ccw_pipeline.studies import Thresholds, case
from ccw_pipeline.studies.stand_in import StandIn
from tests.support import shop_sales

SIZE = case.Size(trees=15)


def daily_demand(**size):
    return shop_sales(**size).rename(columns={"item": "sku", "day": "date", "units": "quantity"})


def run(demand, seed=0, size=SIZE, **thresholds):
    return case.run(size, seed, iter, demand, Thresholds(**thresholds))


@pytest.mark.parametrize("span", [3, 11])
def test_decisions_are_the_prescribers_and_are_scored_on_the_forest(span):
    rows = daily_demand(skus=1, days=50).assign(context_deal=np.arange(50) % 3 == 0)
    truth = StandIn(rows, trees=15, seed=0)
    test = np.array([3, 17, 40])
    known = rows.index.difference(test)
    cost = rows["price"].mean() / 1.021
    model = Prescriber(KNN()).fit(truth.price[known], truth.context[known], truth.demand[known])

    def reached(price, stock, context, target):
        demand = truth.demands(np.array([price]), context[None])[0]
        sold = np.minimum(stock, demand)
        earned = price * sold + 0.997 * cost * (stock - sold) - cost * stock
        return earned[earned >= target - 1e-6]

    ratios = 0
    for cell in case.decide(truth, test, span):
        for at, row in enumerate(test):
            grid = np.linspace(-span, span, 61) + truth.price[row]
            context = truth.context[row]
            promise = ProfitTarget(cell["target"], cell["risk"])
            problem = Newsvendor(grid[grid > 1e-9], cost, 0.997 * cost, [promise])
            plan = model.prescribe(problem, context[None]).iloc[0]
            assert cell["price"][at] == pytest.approx(plan["price"])
            assert cell["quantity"][at] == pytest.approx(plan["quantity"])
            ours = reached(plan["price"], plan["quantity"], context, promise.value)
            theirs = reached(truth.price[row], truth.demand[row], context, promise.value)
            assert cell["feasibility"][at] == len(ours) / 50
            assert cell["original_feasibility"][at] == len(theirs) / 50
            ratio = ours.mean() / theirs.mean() if len(theirs) else np.nan
            assert cell["loss_ratio"][at] == pytest.approx(ratio, nan_ok=True)
            ratios += bool(len(theirs))
    assert 0 < ratios < 12 * len(test)


def test_each_sku_is_told_why_it_was_left_out():
    demand = daily_demand(skus=6, days=60).set_index("sku")
    demand.loc["item 0", "quantity"] = np.arange(60) % 2
    demand.loc["item 1", "quantity"] = 500
    demand.loc["item 2", "quantity"] = np.where(np.arange(60) < 4, 900 + np.arange(60), 0)
    demand.loc["item 3", "quantity"] = np.random.default_rng(0).poisson(50, 60)
    demand.loc["item 5", "quantity"] = 0
    results = run(demand.reset_index(), min_r2=0.7)
    assert results.tables["case_skus"].set_index("sku")["verdict"].to_dict() == {
        "item 0": "too few units",
        "item 1": "demand never varies",
        "item 2": "too few periods",
        "item 3": "R² too low",
        "item 4": "chosen",
        "item 5": "too few units",
    }
    assert set(results.tables["case_decisions"]["sku"]) == {"item 4"}
    assert list(results.tables["case"]["periods"]) == [12] * 12


def test_a_skus_decisions_depend_on_the_seed_and_not_on_other_skus():
    demand = daily_demand(skus=2, days=60)
    both, alone, reseeded = (
        results.tables["case_decisions"]
        for results in (
            run(demand, min_r2=0),
            run(demand, size=case.Size(15, skus=1), min_r2=0),
            run(demand, seed=1, min_r2=0),
        )
    )
    assert alone["sku"].nunique() == 1
    pd.testing.assert_frame_equal(both[: len(alone)], alone)
    assert not both["date"].equals(reseeded["date"])


@pytest.mark.parametrize(
    ("rows", "thresholds", "advice"),
    [(120, {"min_units": 1e9}, "--min-units"), (120, {"min_r2": 1}, "--min-r2"), (0, {}, "reason")],
)
def test_when_no_sku_passes_it_says_so_and_writes_every_file(rows, thresholds, advice, tmp_path):
    results = run(daily_demand(skus=2, days=60)[:rows], **thresholds)
    assert results.summary()[0].startswith("No SKU passes")
    assert advice in results.summary()[1]
    assert len(results.write(tmp_path)) == 5
    assert len(pd.read_csv(tmp_path / "case_skus.csv")) == rows // 60
    assert pd.read_csv(tmp_path / "case.csv")["loss_ratio"].empty


def test_a_target_out_of_reach_has_no_answer_and_no_ratio(tmp_path):
    demand = daily_demand(skus=1, days=60)
    results = run(demand.assign(price=demand["price"] / 1000), min_r2=0, price_span=0.001)
    table = results.tables["case"].query("target == 10")
    assert list(table["answered"]) == [0] * len(case.RISKS)
    assert table[["loss_ratio", "feasibility", "top_of_grid"]].isna().all(axis=None)
    assert len(results.write(tmp_path)) == 5


def test_prices_beyond_the_history_and_untried_skus_are_called_out():
    demand = daily_demand(skus=3, days=60)
    results = run(demand, size=case.Size(15, skus=1), min_r2=0)
    beyond = (results.tables["case_decisions"]["price"].dropna() > 12 + 1e-9).mean()
    assert results.notes[-2] == "2 smaller sellers were not tried."
    assert results.notes[-1].startswith(f"{beyond:.0%} of the answers are above every price")
