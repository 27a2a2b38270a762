"""Orders replayed over sales, their promise, and the comparison with the planners' rules."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.config import Config
from ccw_pipeline.evaluate import Scores, summarise_orders
from ccw_pipeline.evaluate.covers import published_covers, tally_covers
from ccw_pipeline.evaluate.record import adapted_risks, promise_is_kept
from ccw_pipeline.evaluate.replay import Outcome, Replay
from ccw_pipeline.evaluate.rules import Rule, usual_rules, within_limits
from ccw_pipeline.periods import Period
from ccw_pipeline.publish.backtest import BacktestResult
from ccw_pipeline.schemas import COVERS, TRACK_RECORD
from tests.estimate.nights import night_of
from tests.support import shop_sales
from tests.tables import daily_demand

TERMS = {"lead_time": 3, "review": 2, "holding_cost": 0.1}
SERVICE = {"service_level": {"risk": 0.1}}
ORDERS = Config.model_validate({"replenishment": TERMS, "constraints": SERVICE})
FIRST = dt.date(2024, 2, 29)


def steady():
    return shop_sales(3, 72).assign(units=10, price=10.0)


def replayed(sales, stored=False, **settings):
    """Each date's totals, our covers that ended, and the dates on which anything was ordered."""
    demand = daily_demand(sales)
    replay = Replay(usual_rules(Period.DAY), Period.DAY, FIRST)
    totals, covers, nights = [], [], []

    def problems():
        nights.append(night_of(sales, day, **settings))
        return [nights[-1]["problems"]]

    for day, rows in demand[demand["date"] >= pd.Timestamp(FIRST)].groupby("date"):
        outcome = replay.play(day.date(), rows, problems)
        totals.append(outcome.totals(day.date(), replay.methods))
        covers.append(outcome.ended)
        if stored:
            state = replay.tables()
            replay = Replay(replay.rules, Period.DAY, day.date())
            replay.resume(**state)
    return pd.concat(totals), pd.concat(covers), [night.date for night in nights]


def test_each_method_carries_its_stock_forward_in_memory_or_through_its_tables():
    totals, covers, _ = replayed(steady(), replenishment=TERMS | {"shelf_life": 4})
    record = summarise_orders(totals).set_index("method")
    assert record["fill_rate"].tolist() == [1, 1, 1]
    assert len(covers) and not covers["lost"].any()
    assert record.loc["reorder_point", ["stock", "waste"]].tolist() == [3 * 10 * 5 / 13, 0]
    assert record.loc["weeks_of_cover", "waste"] > 0 == record.loc["ccw", "waste"]
    assert record.loc["ccw", "cost"] < record.loc["weeks_of_cover", "cost"]
    again, *_ = replayed(steady(), stored=True, replenishment=TERMS | {"shelf_life": 4})
    pd.testing.assert_frame_equal(again, totals)


def test_a_shop_that_is_shut_on_thursdays_orders_every_week():
    sales = steady()
    sales = sales[sales["day"].dt.day_of_week != 3]
    totals, _, order_days = replayed(sales, replenishment=TERMS | {"lead_time": 6, "review": 7})
    assert order_days == [dt.date(2024, 3, 1), dt.date(2024, 3, 8)]
    assert not totals["lost"].any() and totals.query("method == 'ccw'")["stock"].max() > 40


def test_the_replay_orders_what_a_night_would_within_packs_and_the_budget():
    sales = shop_sales(3, 72).assign(price=10.0)
    settings = {"replenishment": {"review": 7, "pack_size": 12}, "limits": {"budget": 2000}}
    totals, covers, _ = replayed(sales, **settings)
    empty = {"sku": sales["item"].unique(), "on_hand": 0, "date": FIRST}
    night = night_of(sales, FIRST, inventory=empty, **settings)
    assert covers["order"].tolist() == night["policies"]["order_quantity"].tolist()
    assert "budget" in set(night["policies"]["quantity_set_by"])
    first = totals[totals["date"] == pd.Timestamp(FIRST)]
    bought = first["stock"] + first["demand"] - first["lost"]
    assert (bought % 12 == 0).all() and (6 * bought).between(1500, 2000).sum() == 3


def test_a_budget_cuts_a_rule_in_proportion_and_is_spent():
    config = Config.model_validate({"limits": {"budget": 18}})
    shortfall = np.array([[1.0, 1, 1, 1, 16, 7], [1, 0, 0, 0, 3, 7]])
    terms = pd.DataFrame({"cost": [1.0, 1, 1, 1, 1, 0], "pack_size": 1.0, "min_order": 0.0})
    orders = within_limits(shortfall, terms.assign(supplier="", min_value=0.0), config)
    assert orders.tolist() == [[1, 1, 1, 1, 14, 7], [1, 0, 0, 0, 3, 7]]


def test_a_miss_counts_against_the_order_that_had_to_cover_it_and_a_sold_out_day_has_demand():
    sales = steady()
    sales.loc[(sales["day"] == "2024-03-06") & (sales["item"] == "item 1"), "units"] = 15
    sales["sold_out"] = sales["day"] == "2024-03-12"
    sales.loc[sales["sold_out"], "units"] = 2
    totals, covers, _ = replayed(sales, replenishment=TERMS, constraints=SERVICE)
    missed = covers[covers["lost"] > 0]
    assert missed[["sku", "arrival_date"]].values.tolist() == [
        ["item 1", pd.Timestamp("2024-03-05")]
    ]
    assert totals["demand"].iloc[-1] == 30


def test_the_orders_own_record_sets_the_warning_and_the_margin():
    def record(**missed):
        tallies = []
        for day in pd.date_range("2024-01-01", periods=10):
            cover = (day, day + pd.Timedelta(days=2), 5, day, 0)
            ended = {
                method: COVERS.frame((str(n), *cover, n < count, 0) for n in range(20))
                for method, count in missed.items()
            }
            tallies.append(tally_covers(ended, day.date(), Period.DAY, ORDERS))
        return pd.concat(tallies)

    assert promise_is_kept(record(ccw=1), ORDERS) == []
    for poor in (record(ccw=6), record(ccw=1, published=6)):
        assert "held in 70.0%" in promise_is_kept(poor, ORDERS)[0]
        assert adapted_risks(poor, ORDERS)["service_level"] < 0.05


@pytest.mark.parametrize(
    ("sold", "mean", "kept"),
    [
        ([9, 9, 9], 10, True),
        ([9, 15, 15], 10, False),
        ([10, 20, 0], 10, False),
        ([10, 0, 20], 0.2, True),
    ],
)
def test_a_published_order_is_missed_if_its_shelf_ran_short_even_unseen(sold, mean, kept):
    days = pd.date_range("2024-03-01", periods=4)
    order = {"placed": days[0], "sku": "item 0", "arrival_date": days[1], "order": 20.0}
    periods = {
        "date": days[:3],
        "arriving": [10.0, 19 + kept + (sold[2] == 0), 0],
        "quantity": sold,
    }
    rows = pd.DataFrame(order | periods).assign(
        next_arrival_date=days[3], mean=mean, price=10, cost=6
    )
    night = night_of(steady(), replenishment=TERMS)
    assert (published_covers(rows, night["training"], night.config)["lost"][0] == 0) == kept


@pytest.mark.parametrize(
    ("ours", "days", "outcome", "words"),
    [
        (82, 60, "win", "at the same fill rate, 18% less stock than the best reorder point"),
        (125, 60, "loss", "CCW loses: at the same fill rate, 25% more stock"),
        (100, 60, "too_early", "too early to tell: at the same fill rate"),
        (82, 20, "too_early", "a verdict needs 28"),
    ],
)
def test_the_verdict_compares_stock_at_the_same_fill_rate(ours, days, outcome, words):
    rules = [Rule(name, 8, n) for name in ("reorder_point", "weeks_of_cover") for n in (0, 1)]
    dates = pd.date_range("2024-01-01", periods=days)
    skus = pd.DataFrame(
        {"first_arrival": dates[0], "cost": np.full(50, 2.0), "assumed_cost": False}
    )
    lost = np.tile([[1.0], [2], [0], [2], [0]], 50)
    scores = Scores(rules, days)
    for day in dates:
        stock = np.tile([[1.0 * ours], [50], [150], [100], [300]], 50)
        stock[0] += np.resize([-20, 20], 50)
        scores.add(
            day, Outcome(skus, np.full(50, 10.0), *np.zeros((2, 50), bool), lost, stock, 0, 0, None)
        )
    result = BacktestResult([*dates.date], ORDERS, scores, TRACK_RECORD.frame(), 7, 0, False)
    assert result.summary["outcome"] == outcome and words in result.summary["verdict"]
    assert scores.table().loc[0, ["fill_rate", "money_in_stock"]].tolist() == [0.9, 100 * ours]
