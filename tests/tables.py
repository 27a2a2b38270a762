"""A night computed straight from tables, without a home or Dagster."""

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.pipeline.library import declared
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.schemas import DAILY_DEMAND, INVENTORY, OPEN_ORDERS, PLAN, SKUS


def daily_demand(sales):
    """The mart that ``shop_sales`` would become."""
    rows = sales.rename(columns={"day": "date", "item": "sku", "units": "quantity"})
    return declared(rows, "demand", DAILY_DEMAND).sort_values(["sku", "date"], ignore_index=True)


def night_of(sales, date=None, earlier=None, **more):
    """The workspace of the day after the last sale. Its steps run when they are asked for.

    ``more`` holds tables, or dictionaries of their columns, and sections of the configuration.
    """
    shapes = {"plan": PLAN, "catalogue": SKUS, "inventory": INVENTORY, "open_orders": OPEN_ORDERS}
    given = {
        name: declared(pd.DataFrame(more.pop(name)), name, shape)
        for name, shape in shapes.items()
        if name in more
    }
    given |= {name: more.pop(name) for name in ("moves", "published") if name in more}
    config = Config.model_validate(more)
    demand = daily_demand(sales)
    date = pd.Timestamp(date).date() if date else config.data.step.next_open(demand["date"])
    judged = demand[demand["date"] == pd.Timestamp(date)]
    return Workspace(date, config, earlier, demand=demand, sales=judged, **given)


def policies_of(sales, **settings):
    return night_of(sales, **settings)["policies"].set_index("sku")


def feasibility_of(night):
    return night["feasibility"].set_index(["constraint", "sku"])
