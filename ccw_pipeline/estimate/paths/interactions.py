"""What context does beyond its effects one by one, such as a holiday that sells like a Sunday.

Boosted trees learn it, and are kept only if they clearly gain on dates that they did not see. They
see no price, so that no price cut can lower a forecast.
"""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.boosting import MIN_ROWS_FOR_TREES, Folds, Multiplier, deviance
from ccw_pipeline.estimate.demand.history import Cells, History, fading_mean
from ccw_pipeline.estimate.paths.effects import Comparison
from ccw_pipeline.method.arrays import Floats, Ints, Map
from ccw_pipeline.periods import Period

MAX_ROWS = 100_000  # By timing.
MAX_TREES = 80  # By timing.
MEMORY = {Period.DAY: 730, Period.WEEK: 156, Period.MONTH: 60}  # By timing.
"""Only so many past periods are learned from, and corrected."""
FOLD_LENGTH = {Period.DAY: 28, Period.WEEK: 8, Period.MONTH: 4}  # By judgement.
LEAST_GAIN = 0.02  # By judgement.
"""The share of the held-out deviance that the trees must remove."""


def fit_interactions(
    history: History, demand: Floats, base: Floats, effects: Floats, map_tasks: Map
) -> Multiplier | None:
    """Return a model of what ``base`` leaves of ``demand``, or None where that is only noise.

    ``effects`` is the log of the part of the base that weekdays and context make.
    """
    if not history.context:
        return None
    comparison = Comparison.of(demand, base, history.step)
    is_recent = np.arange(history.now) >= history.now - MEMORY[history.step]
    sku, period = np.nonzero((comparison.expected > 0) & is_recent)
    if len(sku) < MIN_ROWS_FOR_TREES:
        return None
    number = history.step.number(history.dates)[period]
    weight = comparison.expected[sku, period] ** 0.7
    chance = np.minimum(weight * MAX_ROWS / weight.sum(), 1)
    drawn = history.luck(Cells(sku, origin=period, target=period)) < chance
    sku = sku[drawn]
    period = period[drawn]
    ratio = comparison.demand[sku, period] / comparison.expected[sku, period]
    fold_length = min(FOLD_LENGTH[history.step], max(history.now // 6, 1))
    folds = Folds((weight / chance)[drawn], fold=number[drawn] // fold_length % 2, date=period)
    columns = _columns(history, effects, sku, period)
    categories = list(history.labels)
    model, held_out = Multiplier.fit(columns, ratio, folds, categories, MAX_TREES, map_tasks)
    before = deviance(ratio, np.ones_like(ratio), folds.weight)
    after = deviance(ratio, held_out, folds.weight)
    return model if after < (1 - LEAST_GAIN) * before else None


def interactions(model: Multiplier, history: History, effects: Floats) -> Floats:
    """Return the model's factor by SKU and period, past and to come."""
    factor = np.ones(effects.shape)
    first = max(history.now - MEMORY[history.step], 0)
    periods = np.arange(first, effects.shape[1])
    sku = np.arange(len(effects)).repeat(len(periods))
    period = np.tile(periods, len(effects))
    factor[sku, period] = model.predict(_columns(history, effects, sku, period), map)
    return factor


def _columns(history: History, effects: Floats, sku: Ints, period: Ints) -> pd.DataFrame:
    """Return the context of some cells, and what it was just before, as a promotion wears off."""
    before = np.maximum(period - 1, 0)
    columns = {
        "effects": effects[sku, period],
        "effects_lately": fading_mean(effects, 2)[sku, period],
        "weekday": history.weekday[period] * (history.step == Period.DAY),
    }
    for name, values in history.context.items():
        columns[name] = values[sku, period]
        if name not in history.labels:
            columns[f"{name}_before"] = values[sku, before]
            columns[f"{name}_lately"] = fading_mean(values, 4)[sku, period]
    columns |= {name: values[sku] for name, values in history.attributes.items()}
    return pd.DataFrame(columns, dtype=np.float32)
