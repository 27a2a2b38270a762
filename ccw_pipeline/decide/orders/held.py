"""A night's orders with every price held, which the plan and the replay step forward."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from ccw_pipeline.config import Limits
from ccw_pipeline.decide.choice import choose_together
from ccw_pipeline.decide.options import options_of
from ccw_pipeline.decide.orders.problems import OrderProblems
from ccw_pipeline.estimate import starting_price
from ccw_pipeline.method.arrays import Map
from ccw_pipeline.tables import Tables, among


def orders_at_held_prices(
    batches: Sequence[OrderProblems],
    due: pd.Index,
    limits: Limits,
    map_tasks: Map,
    map_batches: Map = map,
) -> Tables:
    """Return the tables ``chosen`` and ``limits`` for the SKUs that are ``due``.

    Each batch finds its options apart. Only the budget and the suppliers then tie them together.
    """
    options = map_batches(partial(_options, due=due, map_tasks=map_tasks), batches)
    offered = pd.concat(options, ignore_index=True)
    skus = pd.concat(problems.training.skus for problems in batches)
    training = replace(batches[0].training, skus=skus)
    return choose_together(batches, training, offered, limits, map_tasks)


def _options(problems: OrderProblems, due: pd.Index, map_tasks: Map) -> pd.DataFrame:
    """Return the table ``schemas.OPTIONS`` for a batch's SKUs that are due, at their own prices."""
    skus = problems.training.skus
    skus = skus[among(skus.index, due)]
    candidates = pd.DataFrame({"sku": skus.index, "price": starting_price(skus), "supported": True})
    return options_of(problems, candidates, map_tasks)
