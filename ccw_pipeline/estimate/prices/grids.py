"""The prices that each SKU may take, and the guardrails that they stay inside."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Prices
from ccw_pipeline.estimate.prices.diversion import neighbours_gain, own_factor
from ccw_pipeline.estimate.prices.rules import HOLDOUT, break_even, largest_move, net_of_tax, within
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
    is_held = (hold_reasons(training, evidence, config)[skus.index] != "").to_numpy()
    owner, price = _candidate_prices(skus, is_held, config)
    grid = skus[["current_price", "tax_rate"]].assign(cost=break_even(skus))
    grid = grid.iloc[owner].reset_index().assign(price=price)

    usual = _usual_price(skus)[owner]
    is_supported = ~is_held[owner]
    if config.model.estimator == "auto":
        # On paths, what a move gains depends on the stock, and is judged with the order.
        if not config.kind.uses_paths:
            is_supported &= worth_moving(evidence, grid)
        # A change is seen to work before another is stacked on it.
        is_supported &= np.sign(price - usual) != skus["fresh_change"].to_numpy()[owner]
    grid["supported"] = is_supported | ~differs(price, usual)
    return grid[["sku", "price", "supported"]]


def _usual_price(skus: pd.DataFrame) -> Floats:
    """Return the price that each SKU has unless it is moved: the plan's, its group's or its own."""
    return skus["fixed_price"].fillna(skus["usual_price"]).to_numpy()


def _candidate_prices(skus: pd.DataFrame, is_held: Flags, config: Config) -> tuple[Ints, Floats]:
    """Return each candidate's row in ``skus`` and its price, sorted by both.

    The candidates are a SKU's usual price, that of its test, and the round prices of its range.
    """
    usual = _usual_price(skus)
    may_stay = within(usual, skus["low"].to_numpy(), skus["high"].to_numpy())
    may_stay |= np.isnan(usual) | skus["fixed_price"].notna().to_numpy()
    # A SKU without evidence goes along with its group.
    is_held_alone = is_held & skus["price_group"].isna()
    should_stay = np.array(is_held_alone | skus["locked"] | skus["arm"].notna())

    low, high = supported_range(skus, config)
    high = np.where(should_stay & may_stay, -np.inf, high)  # An empty range has no moves.
    mover, moved_price = _moves(np.nan_to_num(usual), np.nan_to_num(low), high, config.prices)
    # A price that breaks a guardrail has to move, however weak the evidence, but no further.
    is_offered = ~should_stay[mover] | _is_nearest(mover, np.abs(moved_price - usual[mover]))

    staying = np.flatnonzero(may_stay)
    tested = np.flatnonzero(skus["test_price"].notna() & may_stay)
    test_price = skus["test_price"].to_numpy()
    owner = np.concatenate([mover[is_offered], staying, tested])
    price = np.concatenate([moved_price[is_offered], usual[staying], test_price[tested]])
    order = np.lexsort([price, owner])
    return owner[order], price[order]


def supported_range(skus: pd.DataFrame, config: Config) -> tuple[Floats, Floats]:
    """Return each SKU's lowest and highest price inside both its guardrails and its history."""
    low = skus["low"].to_numpy()
    high = skus["high"].to_numpy()
    if config.model.estimator != "auto" and config.prices.span:
        return low, high  # The paper's grid takes no notice of history.
    lowest = skus["lowest_price"].to_numpy()
    highest = skus["highest_price"].to_numpy()
    if tests := config.experiments:  # Tests have been a step beyond the current price.
        usual = _usual_price(skus)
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
    """Return the code of why each SKU's price is not ours to choose, or an empty string."""
    skus = training.skus
    from_evidence = evidence["hold_reason"]
    if config.model.estimator != "auto" and not config.kind.uses_paths and training.priced:
        # The paper's estimators ask only that the price has varied.
        has_varied = training.decoded_rows.groupby("sku", sort=False)["price"].nunique() > 1
        from_evidence = has_varied.map({True: "", False: Reason.PRICE_NEVER_VARIED.code})
    rules = {
        Reason.PLANNED_PRICE.code: skus["fixed_price"].notna(),
        Reason.HOLDOUT.code: skus["arm"] == HOLDOUT,
        Reason.TEST_BLOCKED.code: skus["arm"].notna(),
        Reason.CHANGED_RECENTLY.code: skus["locked"],
        Reason.COST_UNKNOWN.code: skus["assumed_cost"] & config.kind.needs_real_cost,
    }
    return pd.Series(np.select(list(rules.values()), list(rules), from_evidence), skus.index)


def _moves(current: Floats, low: Floats, high: Floats, rules: Prices) -> tuple[Ints, Floats]:
    """Return the SKU and the price of each round price in the bounds, but for the current ones."""
    width = 2 * largest_move(current, rules)
    if rules.endings:
        step = np.maximum(_round_step(width * len(rules.endings) / USUAL_STEPS), 1.0)
    elif rules.step:
        step = np.full_like(width, rules.step)
    else:
        step = _round_step(width / USUAL_STEPS)
    by_ending = [_multiples(step, ending, low, high) for ending in set(rules.endings or [0.0])]
    owner = np.concatenate([owners for owners, _ in by_ending])
    price = np.concatenate([prices for _, prices in by_ending])
    least_move = CENT / 2 if rules.endings else step[owner] / 2
    is_move = (price > 0) & (np.abs(price - current[owner]) > least_move)
    return owner[is_move], price[is_move]


def _multiples(step: Floats, ending: float, low: Floats, high: Floats) -> tuple[Ints, Floats]:
    """Return the SKU and the price of each multiple of its step, plus an ending, in its bounds."""
    first = ceil((low - ending) / step)
    last = floor((np.maximum(high, low) - ending) / step)
    counts = np.where(high >= low, last - first + 1, 0)
    if counts.max(initial=0) > MAX_GRID:
        raise InputError(
            f"prices.step gives a grid of {counts.max():,.0f} prices, over the limit of "
            f"{MAX_GRID:,}; raise it, or remove it to get a step that suits each SKU."
        )
    counts = counts.astype(np.int64)
    owner = np.repeat(np.arange(len(step)), counts)
    place = spans(np.zeros_like(counts), counts)
    return owner, np.round((first[owner] + place) * step[owner] + ending, 8)


def _round_step(least: Floats) -> Floats:
    """Return each ``least`` step rounded up to 0.01, 0.02, 0.05, 0.1 and so on."""
    least = np.maximum(least, CENT)
    decade = 10.0 ** floor(np.log10(least))
    multiples = np.array([1, 2, 5, 10])
    return decade * multiples[np.searchsorted(multiples, least / decade - 1e-9)]


def _is_nearest(owner: Ints, distance: Floats) -> Flags:
    """Return which one of each SKU's candidates has the least distance."""
    return (pd.Series(distance).groupby(owner).rank(method="first") == 1).to_numpy()
