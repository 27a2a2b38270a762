"""The settings that depend on what the sales and the SKU table turn out to hold."""

from typing import Any

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.decision import Constraints
from ccw_pipeline.decide.replenishment import periods_needed
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.schemas import SKUS


def ignored_settings(config: Config) -> list[str]:
    """Return a warning for each setting that has no effect on the orders."""
    if not config.replenishes:
        return []
    model = config.model
    warnings = []
    if model.estimator != "auto":
        warnings.append(
            f'model.estimator = "{model.estimator}" is not used for orders, which need the demand '
            "model's paths. It sets the one-period stock that the track record judges."
        )
    if model.strategy != "closed_form":
        warnings.append(
            f'model.strategy = "{model.strategy}" has no effect with [replenishment], since orders '
            "are always solved in closed form; remove it."
        )
    return warnings


def settled(config: Config, priced: bool, catalogue: pd.DataFrame | None) -> Config:
    """The settings with their default promise and their horizon filled in."""
    if not priced and config.names_a_promise and config.constraints.profit_target:
        raise InputError(
            "constraints.profit_target needs prices, and the sales have none; "
            "set data.columns.price, or promise a service_level."
        )
    changes: dict[str, Any] = {}
    if not config.names_a_promise and (config.replenishment or not priced):
        changes["constraints"] = Constraints(service_level=None if config.replenishment else {})
    if config.replenishment:
        # A SKU that the table does not list has the configured terms.
        skus = (SKUS.frame() if catalogue is None else catalogue).reset_index(drop=True)
        needed = periods_needed(config.replenishment, skus.reindex(range(len(skus) + 1)))
        changes["model"] = config.model.model_copy(update={"horizon": max(config.horizon, needed)})
    return config.model_copy(update=changes)
