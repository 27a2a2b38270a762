"""A night's orders with every price held, which the plan and the replay step forward."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ccw_pipeline.config import Limits
from ccw_pipeline.decide.choice import choose_together
from ccw_pipeline.decide.options import price_options
from ccw_pipeline.decide.orders.problems import OrderProblems
from ccw_pipeline.estimate import starting_price
from ccw_pipeline.method.arrays import Map
from ccw_pipeline.tables import Tables, among


def orders_at_held_prices(
    batches: Sequence[OrderProblems], due: pd.Index, limits: Limits, map_tasks: Map
) -> Tables:
    """Return the tables ``chosen`` and ``limits`` for the SKUs that are ``due``."""
    options = []
    for problems in batches:
        skus = problems.training.skus
        skus = skus[among(skus.index, due)]
        prices = {"sku": skus.index, "price": starting_price(skus), "supported": True}
        candidates = pd.DataFrame(prices)
        options.append(price_options(problems, {"candidates": candidates}, map_tasks)["options"])
    skus = pd.concat(problems.training.skus for problems in batches)
    training = replace(batches[0].training, skus=skus)
    return choose_together(
        batches, training, pd.concat(options, ignore_index=True), limits, map_tasks
    )
