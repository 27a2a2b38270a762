"""The settings that depend on what the sales and the SKU table turn out to hold."""

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.decision import Constraints
from ccw_pipeline.exceptions import InputError


def settled(config: Config, demand: pd.DataFrame, catalogue: pd.DataFrame | None) -> Config:
    """The settings with their default promise and their horizon filled in."""
    priced = demand.empty or bool(demand["price"].notna().any())
    if not priced and config.names_a_promise and config.constraints.profit_target:
        raise InputError(
            "constraints.profit_target needs prices, and the sales have none; "
            "set data.columns.price, or promise a service_level."
        )
    if not (priced or config.names_a_promise):
        return config.model_copy(update={"constraints": Constraints(service_level={})})
    return config
