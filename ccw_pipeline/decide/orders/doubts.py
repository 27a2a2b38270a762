"""Warnings about settings that orders ignore, or cannot live up to."""

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.method.margin import least_risk
from ccw_pipeline.schemas import PATHS


def ignored_settings(config: Config) -> list[str]:
    """Return a warning for each setting that has no effect on the orders."""
    model = config.model
    warnings = []
    if model.estimator != "auto":
        warnings.append(
            f'model.estimator = "{model.estimator}" is not used for orders, which need the demand '
            "model's paths. It sets the one-period stock in evaluations.parquet."
        )
    if model.strategy != "closed_form":
        warnings.append(
            f'model.strategy = "{model.strategy}" has no effect with [replenishment], since orders '
            "are always solved in closed form; remove it."
        )
    return warnings


def strict_promises(config: Config) -> list[str]:
    """Return a warning for each promise that is stricter than the paths can show."""
    strictest = least_risk(PATHS, 1 - config.model.confidence)
    return [
        f"constraints.{name} promises {100 * (1 - risk):g}%, and {PATHS} paths of demand can show "
        f"at most {1 - strictest:.1%}. Each order is made to keep it on every one of them."
        for name, risk in config.constraints.risks.items()
        if risk < strictest
    ]


def short_lives(terms: pd.DataFrame) -> list[str]:
    """Return a warning if any SKU's deliveries expire before the next one comes."""
    short = terms.index[terms["shelf_life"] < terms["review"]]
    if short.empty:
        return []
    return [
        f"The shelf life is shorter than the review for {len(short):,} of the SKUs, such as "
        f"{short[0]!r}, so their shelves stand empty until the next delivery. Order them more "
        "often, and lower replenishment.review; or correct replenishment.shelf_life."
    ]
