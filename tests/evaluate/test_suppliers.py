"""A planner's rule under a supplier's minimum and order cost."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import parse_config
from ccw_pipeline.evaluate.rules import within_limits
from ccw_pipeline.evaluate.suppliers import shares_of_order_cost

TERMS = pd.DataFrame({"supplier": ["x", "x", "y"], "cost": [1.0, 2, 1], "pack_size": 1.0}).assign(
    min_order=0.0, min_value=[100.0, 100, 0], order_cost=[30.0, 30, 0]
)
SHORTFALL = np.array([[10.0, 5, 3], [0, 0, 3], [200, 0, 0]])


def test_a_rules_lines_rise_in_proportion_and_share_the_order_cost():
    orders = within_limits(SHORTFALL, TERMS, parse_config({}, ""))
    assert orders.tolist() == [[50, 25, 3], [0, 0, 3], [200, 0, 0]]
    assert shares_of_order_cost(orders, TERMS).tolist() == [[15, 15, 0], [0, 0, 0], [30, 0, 0]]


def test_a_budget_leaves_no_order_below_its_minimum():
    orders = within_limits(SHORTFALL, TERMS, parse_config({"limits": {"budget": 80}}, ""))
    assert not orders[:, :2].any() and orders[1, 2] == 3
