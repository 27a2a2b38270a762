"""The settings that depend on what the sales turn out to hold."""

from ccw_pipeline.config import Config
from ccw_pipeline.config.decision import Constraints
from ccw_pipeline.exceptions import InputError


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


def settled(config: Config, priced: bool) -> Config:
    """Return the settings with their default promise filled in."""
    if not priced and config.names_a_promise and config.constraints.profit_target:
        raise InputError(
            "constraints.profit_target needs prices, and the sales have none; "
            "set data.columns.price, or promise a service_level."
        )
    if config.names_a_promise or (priced and not config.replenishment):
        return config
    default = Constraints(service_level=None if config.replenishment else {})
    return config.model_copy(update={"constraints": default})
