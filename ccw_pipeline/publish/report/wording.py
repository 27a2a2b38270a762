"""How numbers and names are written, in the report and in the terminal alike."""

import math
from functools import lru_cache
from typing import Any

from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.method.newsvendor.promises import PROMISES

MISSING = "–"
NO_SUPPLIER = "No supplier"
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
    """Return whether there is a number. Tables have NaN where JSON has null."""
    return value is not None and math.isfinite(value)


def written(value: float | None, spec: str) -> str:
    """Return a number in a format, or a dash if there is none."""
    return format(value, spec) if is_known(value) else MISSING


def money(value: float | None) -> str:
    """Return an amount to the cent, without a currency: the input names none."""
    return written(value, "z,.2f")


def gain(value: float | None) -> str:
    """Return an amount with its sign."""
    return written(value, "+z,.2f")


@lru_cache(maxsize=CACHED)
def price(value: float | None) -> str:
    """Return a price to the cent, or finer if it is below 1, or below 10 in tenths of a cent."""
    if value is None or not is_known(value):
        return MISSING
    text = f"{value:,.4f}"
    is_in_tenths_of_a_cent = text.endswith("0")
    if abs(value) < 1 or (abs(value) < 10 and is_in_tenths_of_a_cent):
        return text[:-2] + text[-2:].rstrip("0")
    return f"{value:,.2f}"


@lru_cache(maxsize=CACHED)
def units(value: float | None) -> str:
    """Return a count, or a quantity to three decimals at most."""
    return written(value, "z,.3f").rstrip("0").rstrip(".")


def signed_units(value: float | None) -> str:
    """Return a change in a count or quantity, with its sign."""
    return written(value, "+z,.3f").rstrip("0").rstrip(".")


def tenths(value: float | None) -> str:
    """Return a number to one decimal."""
    return written(value, "z,.1f")


def percent(value: float | None) -> str:
    """Return a share as a percentage, which is never rounded up to 100%."""
    if value is not None and 0.9995 <= value < 1:
        return ">99.9%"
    return written(value, "z.1%")


def move(value: float | None) -> str:
    """Return a relative change of price, as a percentage with its sign."""
    return "0%" if value == 0 else written(value, "+.1%")


def rounded_up(value: float, decimals: int) -> float:
    """Return the next round number, so that a least amount is still enough as it is written."""
    return math.ceil(round(value * 10**decimals, 6)) / 10**decimals


def title(name: str) -> str:
    """Return what a method, model, promise or limit is called."""
    return NAMES.get(name) or name.replace("_", " ").capitalize()


def promises(settings: dict[str, Any], kind: Kind) -> list[str]:
    """Return what the configuration promises, as things that each SKU should do."""
    occasions = f"{kind.promised_for or settings['data']['period']}s"
    preposition = {"days": "on", "orders": "after"}.get(occasions, "in")
    phrases = []
    for name, promise in settings["constraints"].items():
        if promise:
            share = f"{100 * (1 - promise['risk']):g}%"
            phrases.append(
                f"{PROMISES[name].describe(promise)} {preposition} {share} of {occasions}"
            )
    return phrases


def provenance(manifest: dict[str, Any]) -> dict[str, str]:
    """Return what sets a publication apart from a real night on real sales, by a short label."""
    notes = {}
    if manifest["simulated"]:
        notes["Simulated"] = "These sales come from a simulated retailer, not a real one."
    if manifest["origin"] == "replay":
        notes["Replay"] = "A backfill made this afterwards, from only the sales before its date."
    return notes
