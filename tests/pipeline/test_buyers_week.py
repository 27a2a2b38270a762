"""Suppliers, what the buyer knows, and the quarter ahead, on simulated steady demand."""

import warnings

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline import forecast, recommend
from ccw_pipeline.config import parse_config
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import read_frames
from ccw_pipeline.pipeline.library import declared
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.schemas import DAILY_DEMAND

MONDAY = pd.Timestamp("2025-06-30")
RATES = {"A": 10, "B": 10, "C": 4, "D": 1}
COST = 6
SETTINGS = {
    "economics": {"holding_rate": 0.25},
    "constraints": {"service_level": {"risk": 0.1}},
    "replenishment": {"lead_time": 7, "review": 7},
}


def day(offset):
    return MONDAY + pd.Timedelta(days=offset)


def sales_until(last):
    days = pd.date_range(day(-140), last)
    rng = np.random.default_rng(0)
    units = rng.poisson(list(RATES.values()), (len(days), len(RATES)))
    table = pd.DataFrame(units, pd.Index(days, name="date"), pd.Index(RATES, name="sku"))
    return table.stack().reset_index(name="quantity").assign(price=10.0, cost=COST)


class Night:
    """A night's tables by name, from the library's frames, given as columns."""

    earlier = None
    """Lends its models, which depend on the sales alone."""

    def __init__(self, stock=(70, 70, 30, 10), settings=None, terms=None, date=MONDAY, **tables):
        merged = SETTINGS | (settings or {})
        config = parse_config(
            merged | {"replenishment": merged["replenishment"] | (terms or {})}, ""
        )
        sales = declared(sales_until(date - pd.Timedelta(days=1)), "demand", DAILY_DEMAND, "date")
        tables.setdefault("inventory", {"sku": list(RATES), "on_hand": stock})
        tables.setdefault("catalogue", {"sku": list(RATES), "supplier": "Acme"})
        frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
        given, self.warnings = read_frames(frames, sales, config)
        sales = sales.sort_values(["sku", "date"], ignore_index=True)
        self.tables = Workspace(date.date(), config, Night.earlier, demand=sales, **given)
        self.policies = self.tables["policies"].set_index("sku")
        self.orders = self.policies["order_quantity"]
        Night.earlier = self.tables


@pytest.fixture(scope="module")
def plain():
    return Night()


def test_an_order_covers_the_time_until_the_next_order_day_and_none_comes_between():
    monday = Night(terms={"order_days": "Mon, Thu"})
    assert monday.policies["next_arrival_date"].tolist() == [day(3 + 7)] * 4
    tuesday = Night(stock=0, terms={"order_days": "Mon, Thu"}, date=day(1))
    assert tuesday.orders.tolist() == [0] * 4
    assert (tuesday.policies["status"] == "recommended").all()
    assert (tuesday.policies["order_date"] == day(3)).all()
    assert "next takes an order on 2025-07-03" in tuesday.policies.loc["A", "reason"]


def test_an_order_grows_before_a_closure_and_none_is_placed_in_it(plain):
    before = Night(suppliers={"supplier": ["acme"], "closed": ["2025-07-05/2025-07-20"]})
    assert before.orders["A"] - plain.orders["A"] == pytest.approx(14 * 10, rel=0.25)
    plan = before.tables["purchase_plan"]
    assert plan["order_date"].max() > day(20)
    assert not plan["order_date"].between(day(5), day(20)).any()
    assert Night(terms={"closed": ["2025-06-30/2025-07-02"]}).orders.tolist() == [0] * 4


def test_a_minimum_is_filled_with_what_sells_soonest_and_says_so(plain):
    filled = Night(terms={"min_value": 3000})
    assert plain.orders.sum() * COST < 2000
    assert 3000 <= filled.orders.sum() * COST <= 3000 + COST
    added = filled.orders - plain.orders
    assert added.min() >= 0 and added["A"] > 4 * added["D"]
    assert filled.policies.loc["A", "quantity_set_by"] == "supplier_minimum"
    assert f"{added['A']:g} were added to reach" in filled.policies.loc["A", "reason"]


def test_a_supplier_waits_only_while_the_promises_allow():
    terms = {"min_value": 30_000}
    lenient = {"constraints": {"service_level": {"risk": 0.4}}}
    nearly_enough = (900, 900, 400, 17)
    assert Night(nearly_enough, lenient).orders["D"] > 0
    waiting = Night(nearly_enough, lenient, terms)
    assert waiting.orders.tolist() == [0] * 4
    assert waiting.policies.loc["D", "quantity_set_by"] == "supplier_waits"
    assert Night((900, 900, 400, 0), terms=terms).orders.sum() * COST >= 30_000


def test_an_order_cost_gives_the_economic_order_cycle():
    holding = sum(RATES.values()) * COST * 0.25 / 365
    cycle = np.sqrt(2 * 40 / holding)
    night = Night(terms={"order_cost": 40})
    dates = night.tables["purchase_plan"]["order_date"].drop_duplicates()
    assert dates.diff().dt.days.mean() == pytest.approx(cycle, rel=0.25)


def test_minimums_and_the_budget_hold_together():
    catalogue = {"sku": list(RATES), "supplier": ["Near", "Far", "Near", "Far"]}
    suppliers = {"supplier": ["Near", "Far"], "min_value": [1200, 100]}
    given = {"catalogue": catalogue, "suppliers": suppliers}
    free = Night(**given).orders.sum() * COST
    night = Night(settings={"limits": {"budget": free - 30}}, **given)
    spend = (night.orders * COST).groupby(night.policies["supplier"]).sum()
    assert spend["Near"] >= 1200 and spend["Far"] >= 100 and spend.sum() <= free - 30
    too_small = Night(settings={"limits": {"budget": 1500}}, **given).policies
    assert (too_small["status"] == "infeasible").all() and "would do" in too_small["reason"].iloc[0]


def shares_of_paths_served(night):
    """Return, by SKU, the share of demand paths whose requirement its order meets."""
    tables = night.tables
    chosen = tables["chosen"].set_index("sku").loc[list(RATES)].reset_index()
    requirement = tables["problems"].of(chosen[["sku", "price"]], {}).value.requirement
    return (requirement <= night.orders.to_numpy()[:, None] + 1e-9).mean(axis=1)


@pytest.mark.parametrize("cause", ["supplier_minimum", "budget"])
def test_feasibility_is_that_of_the_chosen_order_and_not_of_the_skus_own_best(plain, cause):
    if cause == "budget":
        own = plain
        tied = Night(settings={"limits": {"budget": 0.95 * COST * plain.orders.sum()}})
    else:  # Goods that expire get no more than the promise needs, which leaves room above.
        own = Night(terms={"shelf_life": 7})
        tied = Night(terms={"shelf_life": 7, "min_value": 1.3 * COST * own.orders.sum()})
    estimated, own_estimated = (
        night.tables["feasibility"].set_index("sku")["estimated"] for night in (tied, own)
    )
    assert estimated.tolist() == pytest.approx(shares_of_paths_served(tied))
    assert tied.policies.loc["A", "quantity_set_by"] == cause
    change = estimated["A"] - own_estimated["A"]
    assert change < 0 if cause == "budget" else change > 0


def receipts(lead_times):
    placed = [day(-30 - 7 * n) for n in range(len(lead_times))]
    came = [each + pd.Timedelta(days=days) for each, days in zip(placed, lead_times, strict=True)]
    return {"sku": "A", "quantity": 70, "order_date": placed, "received_date": came}


@pytest.mark.parametrize("stock", [0, 150])
def test_a_promise_is_kept_with_a_supplier_who_is_late(stock):
    lead_times = [7, 10, 14, 21]
    rng = np.random.default_rng(1)
    ids = [f"s{n:02}" for n in range(12)]
    days = pd.date_range(day(-200), day(-1))
    sales = pd.DataFrame({"date": np.tile(days, len(ids)), "sku": np.repeat(ids, len(days))})
    sales["quantity"] = rng.poisson(10, len(sales))
    past = [pd.DataFrame(receipts(rng.choice(lead_times, 24)) | {"sku": sku}) for sku in ids]
    skus = pd.DataFrame({"sku": ids, "supplier": ids})
    arrival, following = rng.choice(lead_times, (2, 50_000))
    left = np.maximum(stock - rng.poisson(10 * arrival), 0)
    needed = rng.poisson(10 * np.maximum(7 + following - arrival, 0)) - left

    def kept(**tables):
        counts = pd.DataFrame({"sku": ids, "on_hand": stock})
        with warnings.catch_warnings(action="ignore"):
            orders = recommend(sales, SETTINGS, skus=skus, inventory=counts, **tables)
        return np.mean([np.mean(needed <= order) for order in orders["order_quantity"]])

    assert kept() < 0.7
    assert 0.87 <= kept(open_orders=pd.concat(past)) <= 0.97


def test_an_open_order_is_as_late_as_its_supplier():
    def risk(past):
        coming = pd.DataFrame(
            {"sku": ["A"], "quantity": 200, "date": day(1), "order_date": day(-6)}
        )
        orders = pd.concat([pd.DataFrame(receipts(past)), coming])
        return Night((30, 70, 30, 10), open_orders=orders).policies.loc["A", "stockout_risk"]

    assert risk([7] * 12) == 0
    assert 0.3 < risk([7, 14] * 6) < 0.7


def test_overrides_replace_multiply_and_add_for_a_sku_a_group_or_all():
    plan = pd.DataFrame(
        [
            (day(0), day(4), "A", None, 50, None, None),
            (day(3), day(6), None, "tea", None, "100%", None),
            (day(8), None, "D", None, None, None, 300),
            (day(10), day(11), None, None, None, 0, None),
        ],
        columns=["date", "until", "sku", "kind", "demand", "uplift", "booked"],
    )
    skus = pd.DataFrame({"sku": list(RATES), "attribute_kind": ["Tea", "Tea", "Pot", "Pot"]})
    sales = sales_until(day(-1))
    usual, told = (
        forecast(sales, skus=skus, plan=each).pivot(index="horizon", columns="sku", values="mean")
        for each in (None, plan)
    )
    assert told["A"][:5].tolist() == pytest.approx([50, 50, 50, 100, 100], rel=0.01)
    assert (told["B"] / usual["B"])[:8].tolist() == pytest.approx(
        [1, 1, 1, 2, 2, 2, 2, 1], rel=0.06
    )
    assert told["D"][9] - usual["D"][9] == pytest.approx(300)
    assert told.loc[11:12].eq(0).all(axis=None) and told["C"][:10].equals(usual["C"][:10])


def test_booked_units_are_ordered_without_safety_stock(plain):
    night = Night(plan={"date": [day(9)], "sku": ["A"], "booked": [500]})
    assert night.orders["A"] - plain.orders["A"] == 500
    mentions_it = night.policies["reason"].str.contains("follows an override")
    assert night.policies.index[mentions_it].tolist() == ["A"]


def test_a_column_of_the_plan_that_is_not_known_gets_a_warning():
    night = Night(plan={"date": [day(1)], "sku": ["A"], "price": [10], "upliift": [2]})
    assert "'upliift' is not known" in " ".join(night.warnings)


def test_a_new_product_gets_a_row_and_a_first_order(plain):
    catalogue = {"sku": ["NEW", "TOLD"], "like": ["A", None], "cost": 5}
    plan = {"date": [day(0)], "until": [day(60)], "sku": ["TOLD"], "demand": [20]}
    night = Night(catalogue=catalogue, plan=plan)
    assert night.orders[["NEW", "TOLD"]].tolist() == pytest.approx([85, 175], rel=0.25)
    assert night.policies.loc[["NEW", "TOLD"], "price"].isna().all()
    assert "only 0 days" in night.policies.loc["NEW", "second_look"]
    assert night.orders[list(RATES)].tolist() == pytest.approx(plain.orders.tolist(), abs=3)


def test_nothing_is_bought_that_cannot_sell_by_the_end_date(plain):
    ends = {"sku": ["A", "B", "C"], "end_date": [day(5), day(9), day(9)], "min_order": [0, 0, 100]}
    night = Night(catalogue=ends)
    assert night.orders[["A", "C"]].tolist() == [0, 0]
    assert 25 < night.orders["B"] < 50
    assert night.policies.loc["C", "quantity_set_by"] == "end_date"
    assert set(night.tables["purchase_plan"].query("order_date > @MONDAY")["sku"]) == {"D"}


@pytest.mark.parametrize(
    "terms", [{}, {"review": 1}, {"order_days": "Mon, Thu", "min_value": 1500}]
)
def test_the_plan_buys_what_the_quarter_sells(terms):
    night = Night(stock=(110, 110, 45, 12), terms=terms)
    plan = night.tables["purchase_plan"]
    assert plan["amount"].sum() == pytest.approx(91 * sum(RATES.values()) * COST, rel=0.15)
    first = plan[plan["order_date"] == MONDAY].set_index("sku")["order_quantity"]
    assert first.to_dict() == night.orders[night.orders > 0].to_dict()
    assert plan["order_date"].is_monotonic_increasing and plan["order_date"].max() < day(91)
    if "order_days" in terms:
        assert set(plan["order_date"].dt.day_name()) <= {"Monday", "Thursday"}
        assert plan.groupby("order_date")["amount"].sum().min() >= 1500


def test_stock_actions_name_the_money_at_stake():
    orders = {"sku": ["A", "B"], "quantity": [100, 50], "date": [day(6), day(2)]}
    actions = Night((20, 1000, 30, 1000), open_orders=orders).tables["stock_actions"]
    assert actions[["sku", "action"]].to_numpy().tolist() == [
        ["D", "excess"],
        ["B", "postpone"],
        ["A", "expedite"],
    ]
    assert actions["units"].tolist() == pytest.approx([820, 50, 40], rel=0.12)
    assert (actions["amount"] / actions["units"]).tolist() == [COST, COST, 10 - COST]


def test_a_line_far_above_the_sales_is_marked(plain):
    night = Night(catalogue={"sku": ["D"], "min_order": [200]})
    assert "over twice the most ever sold in 14 days" in night.policies.loc["D", "second_look"]
    assert plain.policies["second_look"].isna().tolist() == [True] * 4


def test_a_line_that_follows_a_clearance_is_marked():
    sales = sales_until(day(-1))
    sales.loc[(sales["sku"] == "A") & (sales["date"] >= day(-3)), ["price", "quantity"]] = [2, 90]
    empty = pd.DataFrame({"sku": list(RATES), "on_hand": 0})
    remarks = recommend(sales, SETTINGS, inventory=empty)["second_look"]
    assert (
        "2.00 was under half the regular one" in remarks[0]
        and remarks.count() == 1
        and len(remarks) == 4
    )


def test_a_line_that_has_sold_nothing_for_a_quarter_is_marked():
    dates = pd.date_range(end=day(-1), periods=200)
    sales = pd.concat(
        pd.DataFrame({"date": dates, "sku": sku, "quantity": 10 * (dates <= day(-idle_days - 1))})
        for sku, idle_days in {"A": 95, "B": 85}.items()
    )
    plan = pd.DataFrame({"date": day(8), "sku": ["A", "B"], "booked": 20})
    empty = pd.DataFrame({"sku": ["A", "B"], "on_hand": 0})
    policies = recommend(sales.assign(price=10, cost=COST), SETTINGS, inventory=empty, plan=plan)
    assert (policies["order_quantity"] >= 20).tolist() == [True, True]
    remarks = policies["second_look"].fillna("").tolist()
    assert remarks == ["It has sold nothing in the last quarter.", ""]


def test_a_line_that_a_minimum_fills_for_over_a_year_is_marked():
    for minimum, is_marked in [(25_000, False), (70_000, True)]:
        remark = Night(terms={"min_value": minimum}).policies.loc["A", "second_look"]
        assert ("lasts over a year" in remark) == is_marked


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {
                "skus": {"sku": ["A", "B"], "supplier": ["Acme", "Acne"]},
                "suppliers": {"supplier": ["Acme"]},
            },
            r"skus, line 2: 'B' has the supplier 'Acne'",
        ),
        ({"suppliers": {"supplier": ["X", "X"], "min_value": [1, 2]}}, r"suppliers, line 2"),
        (
            {"suppliers": {"supplier": ["X"], "order_days": ["Mnday"]}},
            r"line 1: order_days 'Mnday'",
        ),
        (
            {"suppliers": {"supplier": ["X"], "closed": ["2025-08-02/2025-08-01"]}},
            r"line 1: closed",
        ),
        ({"skus": {"sku": ["N"], "like": ["Z"]}}, r"line 1: 'N' is like 'Z'"),
        ({"plan": {"date": [day(3)], "until": [day(1)], "uplift": [2]}}, r"line 1: it ends before"),
        ({"plan": {"date": [day(3)], "supplier": ["Z"], "uplift": [2]}}, r"line 1: no SKU is in"),
    ],
)
def test_a_contradiction_names_its_line(tables, message):
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        recommend(sales_until(day(-1)), SETTINGS, **frames)
