"""The prices that each SKU may take, and the guardrails that they stay inside."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Prices
from ccw_pipeline.estimate.prices.diversion import neighbours_gain, own_factor
from ccw_pipeline.estimate.prices.rules import HOLDOUT, break_even, net_of_tax, reach, within
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Flags, Floats, Ints, ceil, differs, floor, spans
from ccw_pipeline.reasons import Reason

USUAL_STEPS = 60  # The paper's grid has 61 prices.
MAX_GRID = 2_000
CENT = 0.01


def price_grids(training: TrainingSet, evidence: pd.DataFrame, config: Config) -> pd.DataFrame:
    """The prices that each SKU may take: inside its guardrails, and supported by history."""
    skus = training.skus[training.skus["undecidable"] == ""]
    usual = skus["fixed_price"].fillna(skus["usual_price"]).to_numpy()
    may_stay = within(usual, skus["low"].to_numpy(), skus["high"].to_numpy())
    may_stay |= np.isnan(usual) | skus["fixed_price"].notna().to_numpy()
    plain = config.model.estimator != "auto"
    low, high = supported_range(skus, config)
    held = (hold_reasons(training, evidence, config)[skus.index] != "").to_numpy()
    # A SKU without evidence goes along with its group.
    stuck = np.array(held & skus["price_group"].isna() | skus["locked"] | skus["arm"].notna())
    # A price that breaks a guardrail has to move, however weak the evidence.
    high = np.where(stuck & may_stay, -np.inf, high)
    owner, price = _moves(np.nan_to_num(usual), np.nan_to_num(low), high, config.prices)
    keep = ~stuck[owner] | _nearest_only(owner, np.abs(price - usual[owner]))

    stays, tested = np.flatnonzero(may_stay), np.flatnonzero(skus["test_price"].notna() & may_stay)
    owner = np.concatenate([owner[keep], stays, tested])
    price = np.concatenate([price[keep], usual[stays], skus["test_price"].to_numpy()[tested]])
    order = np.lexsort([price, owner])
    owner, price = owner[order], price[order]
    grid = skus[["current_price", "tax_rate"]].assign(cost=break_even(skus))
    grid = grid.iloc[owner].reset_index()
    grid["price"] = price
    # On paths, what a move gains depends on the stock, and is judged with the order.
    backed = ~held[owner] & (plain or config.kind.uses_paths or worth_moving(evidence, grid))
    if not plain:  # A change is seen to work before another is stacked on it.
        backed &= np.sign(price - usual[owner]) != skus["fresh_change"].to_numpy()[owner]
    grid["supported"] = backed | ~differs(price, usual[owner])
    return grid[["sku", "price", "supported"]]


def supported_range(skus: pd.DataFrame, config: Config) -> tuple[Floats, Floats]:
    """Return each SKU's lowest and highest price inside both its guardrails and its history."""
    low = skus["low"].to_numpy()
    high = skus["high"].to_numpy()
    if config.model.estimator != "auto" and config.prices.span:
        return low, high  # The paper's grid takes no notice of history.
    lowest = skus["lowest_price"].to_numpy()
    highest = skus["highest_price"].to_numpy()
    if tests := config.experiments:  # Tests have been a step beyond the current price.
        usual = skus["fixed_price"].fillna(skus["usual_price"]).to_numpy()
        lowest = np.minimum(lowest, usual * (1 - tests.size))
        highest = np.maximum(highest, usual * (1 + tests.size))
    return np.maximum(low, lowest), np.minimum(high, highest)


def worth_moving(evidence: pd.DataFrame, queries: pd.DataFrame) -> Flags:
    """Return whether each ``price`` earns its shelf more than ``current_price`` does.

    Both elasticities are pessimistic. The queries' ``cost`` includes their ``tax_rate``.
    """
    known = evidence.iloc[evidence.index.get_indexer(queries["sku"])]
    price = queries["price"].to_numpy(float)
    current = queries["current_price"].to_numpy(float)
    cost = queries["cost"].to_numpy(float)
    move = np.log(price / current)
    sold = own_factor(known, move, pessimistic=True)
    own_gain = net_of_tax((price - cost) * sold - np.maximum(current - cost, 0), queries)
    gain = own_gain + neighbours_gain(known, move, pessimistic=True)
    return (gain > 0) & (known["hold_reason"] == "").to_numpy()


def hold_reasons(training: TrainingSet, evidence: pd.DataFrame, config: Config) -> pd.Series:
    """Why each SKU's price is not ours to choose, or an empty string."""
    skus, reasons = training.skus, evidence["hold_reason"]
    if config.model.estimator != "auto" and not config.kind.uses_paths and training.priced:
        varied = training.rows.groupby("sku", sort=False)["price"].nunique() > 1
        reasons = varied.map({True: "", False: Reason.PRICE_NEVER_VARIED.code})  # All they ask.
    rules = {
        Reason.PLANNED_PRICE: skus["fixed_price"].notna(),
        Reason.HOLDOUT: skus["arm"] == HOLDOUT,
        Reason.TEST_BLOCKED: skus["arm"].notna(),
        Reason.CHANGED_RECENTLY: skus["locked"],
        Reason.COST_UNKNOWN: skus["assumed_cost"] & config.kind.needs_real_cost,
    }
    return pd.Series(np.select(list(rules.values()), [r.code for r in rules], reasons), skus.index)


def _moves(current: Floats, low: Floats, high: Floats, rules: Prices) -> tuple[Ints, Floats]:
    """The round prices between the bounds, apart from the current one, and whose they are."""
    width = 2 * reach(current, rules)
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
    place = spans(0 * counts, counts)
    return owner, np.round((first[owner] + place) * step[owner] + ending, 8)


def _round_step(least: Floats) -> Floats:
    """The next of 0.01, 0.02, 0.05, 0.1 and so on."""
    least = np.maximum(least, CENT)
    decade = 10.0 ** floor(np.log10(least))
    multiples = np.array([1, 2, 5, 10])
    return decade * multiples[np.searchsorted(multiples, least / decade - 1e-9)]


def _nearest_only(owner: Ints, distance: Floats) -> Flags:
    return (pd.Series(distance).groupby(owner).rank(method="first") == 1).to_numpy()
