"""The prices that each SKU may take, and the guardrails that they stay inside."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Prices
from ccw_pipeline.estimate.evidence import worth_moving
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Flags, Floats, Ints, at_least, ceil, differs, floor
from ccw_pipeline.reasons import Reason

USUAL_STEPS = 60  # The paper's grid has 61 prices.
MAX_GRID = 2_000
CENT = 0.01


def price_grids(training: TrainingSet, evidence: pd.DataFrame, config: Config) -> pd.DataFrame:
    """The prices that each SKU may take: inside its guardrails, and supported by history."""
    skus = training.skus[training.skus["undecidable"] == ""]
    current = skus["current_price"].to_numpy()
    low, high = guardrails(skus, config.prices)
    may_stay = within(current, low, high) | np.isnan(current)
    plain = config.model.estimator != "auto"
    if not (plain and config.prices.span):  # The paper's grid takes no notice of history.
        low, high = np.maximum(low, skus["lowest_price"]), np.minimum(high, skus["highest_price"])
    held = (hold_reasons(training, evidence, config)[skus.index] != "").to_numpy()
    # A price that breaks a guardrail has to move, however weak the evidence.
    high = np.where(held & may_stay, -np.inf, high)
    owner, price = _moves(np.nan_to_num(current), np.nan_to_num(low), high, config.prices)
    forced = _nearest_only(owner, np.abs(price - current[owner]))
    keep = ~held[owner] | forced

    owner = np.concatenate([owner[keep], np.flatnonzero(may_stay)])
    price = np.concatenate([price[keep], current[may_stay]])
    order = np.lexsort([price, owner])
    grid = skus[["current_price", "cost"]].iloc[owner[order]].reset_index()
    grid["price"] = price[order]
    stays = ~differs(grid["price"], grid["current_price"])
    # What a move gains with replenishment depends on the stock, and is judged with the order.
    grid["supported"] = stays | (
        ~held[owner[order]] if config.replenishment else plain or worth_moving(evidence, grid)
    )
    return grid[["sku", "price", "supported"]]


def hold_reasons(training: TrainingSet, evidence: pd.DataFrame, config: Config) -> pd.Series:
    """Why each SKU's price must not move, or an empty string. Plain weights ask for no evidence."""
    if config.replenishment:
        return evidence["hold_reason"].mask(training.skus["assumed_cost"], Reason.COST_UNKNOWN.code)
    if config.model.estimator == "auto" or not training.priced:
        return evidence["hold_reason"]
    varied = training.rows.groupby("sku", sort=False)["price"].nunique() > 1
    return varied.map({True: "", False: Reason.PRICE_NEVER_VARIED.code})


def guardrails(skus: pd.DataFrame, rules: Prices) -> tuple[Floats, Floats]:
    """The lowest and highest price that the settings allow each SKU."""
    current = skus["current_price"].to_numpy()
    reach = _reach(current, rules)
    low = np.maximum(current - reach, rules.floor or 0.0)
    if rules.min_margin is not None:
        low = np.maximum(low, skus["cost"].to_numpy() / (1 - rules.min_margin))
    return low, np.minimum(current + reach, rules.ceiling or np.inf)


def within(price: Floats, low: Floats, high: Floats) -> Flags:
    """Whether each price is a real one between its guardrails."""
    return (price > 0) & at_least(price, low) & at_least(high, price)


def _reach(current: Floats, rules: Prices) -> Floats:
    return np.full_like(current, rules.span) if rules.span else rules.max_change * current


def _moves(current: Floats, low: Floats, high: Floats, rules: Prices) -> tuple[Ints, Floats]:
    """The round prices between the bounds, apart from the current one, and whose they are."""
    width = 2 * _reach(current, rules)
    if rules.endings:
        step = np.maximum(_round_step(width * len(rules.endings) / USUAL_STEPS), 1.0)
    else:
        step = np.full_like(width, rules.step) if rules.step else _round_step(width / USUAL_STEPS)
    parts = [_multiples(step, ending, low, high) for ending in set(rules.endings or [0.0])]
    owner, price = (np.concatenate(column) for column in zip(*parts, strict=True))
    least_move = CENT / 2 if rules.endings else step[owner] / 2
    moves = (price > 0) & (np.abs(price - current[owner]) > least_move)
    return owner[moves], price[moves]


def _multiples(step: Floats, ending: float, low: Floats, high: Floats) -> tuple[Ints, Floats]:
    first = ceil((low - ending) / step)
    counts = np.where(high >= low, floor((np.maximum(high, low) - ending) / step) - first + 1, 0)
    if counts.max(initial=0) > MAX_GRID:
        raise InputError(
            f"prices.step gives a grid of {counts.max():,.0f} prices, over the limit of "
            f"{MAX_GRID:,}; raise it, or remove it to get a step that suits each SKU."
        )
    counts = counts.astype(np.int64)
    owner = np.repeat(np.arange(len(step)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    return owner, np.round((first[owner] + place) * step[owner] + ending, 8)


def _round_step(least: Floats) -> Floats:
    """The next of 0.01, 0.02, 0.05, 0.1 and so on."""
    least = np.maximum(least, CENT)
    decade = 10.0 ** floor(np.log10(least))
    multiples = np.array([1, 2, 5, 10])
    return decade * multiples[np.searchsorted(multiples, least / decade - 1e-9)]


def _nearest_only(owner: Ints, distance: Floats) -> Flags:
    return (pd.Series(distance).groupby(owner).rank(method="first") == 1).to_numpy()
