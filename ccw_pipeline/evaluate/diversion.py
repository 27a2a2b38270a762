"""The diversion ratio: the share of a price cut's extra units that its group's other SKUs lose."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import TrainingSet, mean_by
from ccw_pipeline.method.arrays import Floats, Ints

PERIODS, SMALL_SHOP, CLEAR = 104, 30, 2.5  # By judgement.
"""So much history is used, a shop of up to so many SKUs may be one group, and t must reach this."""


def diversion(
    training: TrainingSet, evidence: pd.DataFrame, usual: Floats, margin: Floats
) -> Floats:
    """For each SKU, the margin that its group loses when a cut sells one more unit of it.

    The group is the one in which history shows that most clearly, if there is any.
    """
    recent = training.recent(PERIODS)
    rows, sku = recent.rows, recent.owner
    sold, date = rows["quantity"].to_numpy(float), pd.factorize(rows["date"])[0]
    regular = np.log(rows["regular_price"].to_numpy(float))
    logs = evidence["effect_regular_price"].to_numpy()[sku] * regular
    logs += evidence["effect_promotion"].to_numpy()[sku] * (
        np.log(rows["price"].to_numpy(float)) - regular
    )
    lift = np.exp(np.clip(np.nan_to_num(logs - mean_by(sku, logs)), -4, 4))
    mean = mean_by(sku, sold)
    induced = mean * (lift / mean_by(sku, lift) - 1)
    found = [
        (*_ratio(group[sku] * (date.max() + 1) + date, date, sold - mean, induced, mean), group)
        for group in _groupings(training)
    ]
    clarity, ratio, group = max(found, key=lambda each: each[0], default=(0, 0, None))
    if group is None or clarity < CLEAR:
        return np.zeros(len(usual))
    weight, earned = np.nan_to_num(usual), np.nan_to_num(usual * margin)
    others = [np.bincount(group, x)[group] - x for x in (earned, weight)]
    return min(ratio, 1) * others[0] / np.maximum(others[1], 1e-9)


def _groupings(training: TrainingSet) -> list[Ints]:
    """Each attribute, each part of a compound ID, their pairs, and a small shop as a whole."""
    skus = training.skus
    parts = [name for name in training.attributes if name.startswith("part_")]
    attributes = [name for name in training.attributes if name not in parts]
    keys = [[name] for name in training.attributes] + [[p, a] for p in parts for a in attributes]
    groups = [skus.groupby(key, dropna=False).ngroup().to_numpy() for key in keys]
    groups += [np.zeros(len(skus), int)] * (len(skus) <= SMALL_SHOP)
    return [group for group in groups if group.max() + 1 < len(skus)]


def _ratio(
    shelf: Ints, date: Ints, unusual: Floats, induced: Floats, mean: Floats
) -> tuple[float, float]:
    """The t-statistic and the ratio, if others on a ``shelf`` lose in step with their sales."""
    spread = induced / np.maximum(np.bincount(shelf, mean)[shelf] - mean, 1e-9)
    taken = mean * (np.bincount(shelf, spread)[shelf] - spread)
    weight = 1 / np.maximum(mean, 1e-9)
    taken -= induced * (weight * induced @ taken) / (weight * induced @ induced + 1e-12)
    information = weight * taken @ taken + 1e-12
    ratio = -(weight * taken @ unusual) / information
    own = (weight * induced @ unusual) / (weight * induced @ induced + 1e-12)
    scores = np.bincount(date, weight * taken * (unusual - own * induced + ratio * taken))
    return float(ratio * information / (np.sqrt(scores @ scores) + 1e-12)), float(ratio)
