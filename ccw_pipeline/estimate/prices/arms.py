"""Who takes part in the price tests: each SKU's arm, and the unit with which it is drawn."""

import datetime as dt

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ccw_pipeline.config import Config, Prices
from ccw_pipeline.estimate.prices.history import price_history
from ccw_pipeline.estimate.prices.neighbours import groupings
from ccw_pipeline.estimate.prices.rules import DOWN, HOLDOUT, UP, within
from ccw_pipeline.estimate.training import MAX_SKUS, TrainingSet
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.periods import Period

TEST_PERIODS = {Period.DAY: 14, Period.WEEK: 2, Period.MONTH: 1}  # By judgement.
"""How long a test lasts before other SKUs take their turn. The holdout never changes."""
LEAST_SHELVES = 20  # By judgement.
"""With fewer shelves than this, tests of whole ones would show too little."""
LEAST_HELD_SHELVES = 3  # By judgement: fewer give no usable interval.
AGREEMENT = 0.9  # By judgement: prices that the plan fixes leave gaps in an arm.
"""A running test goes by shelves if this share of their SKUs had the arm of their shelf."""


def assign_arms(training: TrainingSet, config: Config) -> pd.DataFrame:
    """Return each SKU's ``test_unit``, ``arm`` and ``test_price``. A unit is drawn as one.

    The draw comes from the seed, the unit and the calendar alone, so no sales steer it.
    """
    skus = training.skus
    unit = _group_or_sku(skus)
    arms = pd.DataFrame(
        {"test_unit": unit, "arm": pd.Series(None, skus.index, "str"), "test_price": np.nan}
    )
    tests = config.experiments
    if not tests:
        return arms
    shelves = _whole_shelves(training, unit)
    if shelves is not None:
        unit = shelves

    arm_share = tests.share / 3
    holdout_draw = _draw(unit, tests.seed, HOLDOUT)
    is_held = holdout_draw < arm_share
    if shelves is not None:
        is_held |= holdout_draw < np.unique(holdout_draw)[LEAST_HELD_SHELVES]
    # The draw is scaled so that each arm gets its share of all units, holdout included.
    test_draw = _draw(unit, tests.seed, _turn(training.date, config)) * (1 - arm_share)
    is_drawn = [is_held, test_draw < arm_share, test_draw < 2 * arm_share]
    arm = np.select(is_drawn, [HOLDOUT, UP, DOWN], "")
    takes_part = (
        skus["usual_price"].notna() & skus["fixed_price"].isna() & (skus["undecidable"] == "")
    )

    usual = skus["usual_price"].to_numpy()
    direction = np.select([arm == UP, arm == DOWN], [1, -1], np.nan)
    price = _rounded(usual * (1 + direction * tests.size), config.prices)
    is_allowed = takes_part & within(price, skus["low"], skus["high"]) & ~skus["locked"]
    is_allowed &= direction * (price - usual) > 0  # Rounding may have undone the move.
    limit = config.limits.price_changes
    if limit is not None:
        is_allowed &= _changes_so_far(skus, test_draw, is_allowed) <= limit // 2
    return arms.assign(
        test_unit=unit,
        arm=arms["arm"].mask(takes_part & (arm != ""), arm),
        test_price=np.where(is_allowed, price, np.nan),
    )


def _group_or_sku(skus: pd.DataFrame) -> pd.Series:
    """Return the name of what each SKU shares a price with: its price group, or else itself."""
    return skus["price_group"].fillna(skus.index.to_series())


def _whole_shelves(training: TrainingSet, unit: pd.Series) -> pd.Series | None:
    """Return units that hold whole shelves, if there are enough. A running test keeps its units."""
    candidates = [(shelf, _joined(unit, shelf)) for shelf in groupings(training.skus)]
    usable = [joined for _, joined in candidates if _are_enough(joined, unit)]
    if not usable:
        return None
    moves = training.past.moves
    last_arms = moves[moves["date"] == moves["date"].max()].set_index("sku")["arm"]
    if last_arms.notna().any():
        agreeing = [joined for joined in usable if _agreement(last_arms, joined) >= AGREEMENT]
        return min(agreeing, key=pd.Series.nunique, default=None)

    # A new test takes the grouping that has most of the shelves which history shows.
    found = pd.concat(price_history(pool)["shelf"] for pool in training.batches(MAX_SKUS))
    found_names = set(found.dropna())
    for shelf, joined in candidates:
        if len(found_names & set(shelf.dropna())) > len(found_names) / 2:
            return joined if _are_enough(joined, unit) else None
    return None


def _joined(unit: pd.Series, shelf: pd.Series) -> pd.Series:
    """Return units that split neither a ``unit`` nor a ``shelf``, named by their first shelf."""
    name = shelf.astype(object).fillna(unit)
    unit_code, units = pd.factorize(unit)
    name_code, names = pd.factorize(name, sort=True)
    # Each SKU links its unit with its shelf, in a graph whose nodes are the units and the shelves.
    size = len(units) + len(names)
    links = coo_array((np.ones(len(unit)), (unit_code, len(units) + name_code)), (size, size))
    _, component = connected_components(links, directed=False)
    first = pd.Series(name_code).groupby(component[unit_code]).transform("min")
    return pd.Series(names[first], unit.index)


def _are_enough(joined: pd.Series, unit: pd.Series) -> bool:
    """Return whether enough of the ``joined`` units hold several of the smaller ones."""
    return bool((unit.groupby(joined).nunique() > 1).sum() >= LEAST_SHELVES)


def _agreement(arms: pd.Series, unit: pd.Series) -> float:
    """Return the share of SKUs with their unit's commonest arm, among the units that have any."""
    rows = pd.DataFrame({"unit": unit.reindex(arms.index), "arm": arms}).dropna(subset="unit")
    commonest = rows.value_counts().groupby("unit").max()
    sizes = rows["unit"].value_counts()[commonest.index]
    # One SKU in each unit agrees with itself, which shows nothing.
    return float((commonest - 1).sum() / max((sizes - 1).sum(), 1))


def _draw(unit: pd.Series, seed: int, turn: object) -> Floats:
    """Return a uniform number for each SKU, which is the same within a unit."""
    texts = (f"{seed} {turn} " + unit).to_numpy(object)
    return pd.util.hash_array(texts) / 2.0**64


def _turn(date: dt.date, config: Config) -> int:
    """Return the number of the test that runs on a date."""
    step = config.data.step
    return int(step.number(date) // max(TEST_PERIODS[step], config.prices.min_interval))


def _changes_so_far(skus: pd.DataFrame, draw: Floats, is_allowed: pd.Series) -> pd.Series:
    """Return how many prices the allowed tests change, up to each SKU's own in the order drawn."""
    allowed_draw = pd.Series(draw, skus.index).where(is_allowed)
    changes_by_draw = _group_or_sku(skus).groupby(allowed_draw).nunique()
    return allowed_draw.map(changes_by_draw.cumsum())


def _rounded(price: Floats, rules: Prices) -> Floats:
    """Return the nearest price that may stand on a label."""
    if not rules.endings:
        step = rules.step or np.where(price < 1, 0.001, 0.01)
        return np.round(np.rint(price / step) * step, 8)
    by_ending = np.array([np.rint(price - ending) + ending for ending in rules.endings])
    nearest = np.nan_to_num(np.abs(by_ending - price)).argmin(axis=0)
    return np.round(by_ending[nearest, np.arange(len(price))], 8)
