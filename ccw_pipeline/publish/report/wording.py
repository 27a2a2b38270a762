"""How numbers and names are written, in the report and in the terminal alike."""

import math
from functools import lru_cache
from typing import Any

from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.method.newsvendor.promises import PROMISES

MISSING = "–"
CACHED = 2**14
"""Prices and quantities repeat, and a large report writes hundreds of thousands."""
STATUSES = {
    "recommended": "Recommended",
    "infeasible": "Infeasible",
    "insufficient_data": "Lacks data",
}
NAMES = {
    "ccw": "CCW (this report)",
    "published": "As published",
    "knn": "Plain kNN",
    "lasso": "Lasso",
    "lightgbm": "LightGBM",
    "lightgbm_quantile": "LightGBM quantiles",
    "mlp": "MLP",
    "omp": "OMP",
}


def is_known(value: float | None) -> bool:
    """Whether there is a number. Tables have NaN where JSON has null."""
    return value is not None and math.isfinite(value)


def written(value: float | None, spec: str) -> str:
    """A number in a format, or a dash if there is none."""
    return format(value, spec) if is_known(value) else MISSING


def money(value: float | None) -> str:
    """An amount, without a currency: the input names none."""
    return written(value, "z,.2f")


def gain(value: float | None) -> str:
    """An amount with its sign."""
    return written(value, "+z,.2f")


@lru_cache(maxsize=CACHED)
def price(value: float | None) -> str:
    """A price to the cent, or finer if it is below 1, or below 10 and in tenths of a cent."""
    if value is None or not is_known(value):
        return MISSING
    text = f"{value:,.4f}"
    if abs(value) < 1 or (abs(value) < 10 and text.endswith("0")):
        return text[:-2] + text[-2:].rstrip("0")
    return f"{value:,.2f}"


@lru_cache(maxsize=CACHED)
def units(value: float | None) -> str:
    """A count, or a quantity to three decimals at most."""
    return written(value, "z,.3f").rstrip("0").rstrip(".")


def signed_units(value: float | None) -> str:
    """A change in a count or quantity, with its sign."""
    return written(value, "+z,.3f").rstrip("0").rstrip(".")


def tenths(value: float | None) -> str:
    """A number to one decimal."""
    return written(value, "z,.1f")


def percent(value: float | None) -> str:
    """A share, which is never rounded up to 100%."""
    return ">99.9%" if value is not None and 0.9995 <= value < 1 else written(value, "z.1%")


def move(value: float | None) -> str:
    """A relative change of price."""
    return "0%" if value == 0 else written(value, "+.1%")


def rounded_up(value: float, decimals: int) -> float:
    """The next round number, so that a least amount is still enough as it is written."""
    return math.ceil(round(value * 10**decimals, 6)) / 10**decimals


def title(name: str) -> str:
    """What a method, model, promise or limit is called."""
    return NAMES.get(name) or name.replace("_", " ").capitalize()


def promises(settings: dict[str, Any], kind: Kind) -> list[str]:
    """What the configuration promises, as things that each SKU should do."""
    period = settings["data"]["period"]
    unit = f"{kind.promised_for or period}s"
    often = {"days": "on", "orders": "after"}.get(unit, "in") + " {:g}% of " + unit
    return [
        f"{PROMISES[name].describe(made)} {often.format(100 * (1 - made['risk']))}"
        for name, made in settings["constraints"].items()
        if made
    ]


def provenance(manifest: dict[str, Any]) -> dict[str, str]:
    """What sets a publication apart from a real night on real sales, by a one-word label."""
    notes = {}
    if manifest["simulated"]:
        notes["Simulated"] = "These sales come from a simulated retailer, not a real one."
    if manifest["origin"] == "replay":
        notes["Replay"] = "A backfill made this afterwards, from only the sales before its date."
    return notes
