"""A night computed straight from tables, without a home or Dagster."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.pipeline.workspace import Workspace


def daily_demand(sales):
    """The mart that ``shop_sales`` would become."""
    rows = sales.rename(columns={"day": "date", "item": "sku", "units": "quantity"})
    usual = {"price_carried": False, "lines": 1, "sold_out": False}
    usual |= dict.fromkeys(
        ["stock", "line_size", "size_spread", "size_price_spread", "regular_price"], np.nan
    )
    rows = rows.assign(**{name: value for name, value in usual.items() if name not in rows})
    return rows.astype({"quantity": float}).sort_values(["sku", "date"], ignore_index=True)


def night_of(sales, date=None, plan=None, **settings):
    """The workspace of the day after the last sale. Its steps run when they are asked for."""
    config, demand = Config.model_validate(settings), daily_demand(sales)
    date = date or (demand["date"].max() + pd.Timedelta(days=1)).date()
    judged = demand[demand["date"] == pd.Timestamp(date)]
    return Workspace(date, config, demand=demand, plan=plan, sales=judged)


def policies_of(sales, **settings):
    return night_of(sales, **settings)["policies"].set_index("sku")


def feasibility_of(night):
    return night["feasibility"].set_index(["constraint", "sku"])
