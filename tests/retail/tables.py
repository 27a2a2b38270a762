"""A night computed straight from tables, without a home or Dagster."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.retail.choice import choose_options
from ccw_pipeline.retail.evidence import price_evidence
from ccw_pipeline.retail.feasibility import feasibility
from ccw_pipeline.retail.grids import price_grids
from ccw_pipeline.retail.indices import cluster_indices
from ccw_pipeline.retail.options import price_options
from ccw_pipeline.retail.policies import policies
from ccw_pipeline.retail.training import training_set


def daily_demand(sales):
    """The mart that ``shop_sales`` would become."""
    rows = sales.rename(columns={"day": "date", "item": "sku", "units": "quantity"})
    usual = {"price_carried": False, "lines": 1, "sold_out": False}
    usual |= dict.fromkeys(["stock", "line_size", "size_spread", "size_price_spread"], np.nan)
    rows = rows.assign(**{name: value for name, value in usual.items() if name not in rows})
    return rows.astype({"quantity": float}).sort_values(["sku", "date"], ignore_index=True)


def known(sales, date=None, plan=None, **settings):
    """The configuration, training set and evidence for the day after the last sale."""
    config, demand = Config.model_validate(settings), daily_demand(sales)
    date = date or (demand["date"].max() + pd.Timedelta(days=1)).date()
    training = training_set(demand, None, plan, date, config)
    return SimpleNamespace(config=config, training=training, evidence=price_evidence(training))


def decide(sales, tamper=lambda indices: None, **settings):
    """Every table from the grid to feasibility."""
    night = known(sales, **settings)
    config, training, evidence = night.config, night.training, night.evidence
    risks = config.constraints.risks
    night.grid = price_grids(training, evidence, config)
    night.indices = cluster_indices(training, evidence, night.grid, config)
    tamper(night.indices)
    night.solved = price_options(training, night.indices, config, risks)
    night.choice = choose_options(training, night.solved["options"], config)
    night.table = policies(training, evidence, night.solved, night.choice, config)
    night.policies = night.table.set_index("sku")
    verdicts, chosen = night.solved["verdicts"], night.choice["chosen"]
    assessed = feasibility(training, night.indices, verdicts, chosen, config, risks)
    night.feasibility = assessed["feasibility"].set_index(["constraint", "sku"])
    night.cluster_days = assessed["cluster_days"]
    return night
