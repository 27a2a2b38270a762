"""Lines and orders that an export, or a later one, gives again once they have changed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.ingest.formats.sheet import Cells, Floats, Sheet

Keys = NDArray[np.uint64]
"""A hash for each line, which is the same in every file. 0 stands for no ID."""
LEAST_UNIQUE_SHARE = 0.8  # By judgement.
"""Without orders, this share of lines need an ID of their own, or the IDs merely count 1, 2, 3."""
MOST_VERSIONS = 10  # By judgement.
"""An ID is a line's own if it has one SKU, and at most this many lines."""
HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def order_keys(sheet: Sheet, data: Data) -> Keys | None:
    """Return a key for each line's order, if later exports replace orders."""
    if data.overlap != "order" or not data.columns.order:
        return None
    orders = sheet.columns[data.columns.order]
    return np.where(orders.is_blank(), np.uint64(0), _hashed([orders]))


def line_keys(sheet: Sheet, columns: Columns, sku: Cells, quantity: Floats) -> Keys | None:
    """Return a key that a line shares only with its other versions, if lines have IDs.

    A return is no version of its sale, nor is a kit's part one of the kit.
    """
    if columns.line not in sheet.columns:
        return None
    ids = sheet.columns[columns.line]
    has_id = ~ids.is_blank()
    if columns.order:
        keys = _hashed([sheet.columns[columns.order], ids, sku])
    else:
        keys = _hashed([ids, sku])
        skus_per_id = pd.Series(sku.codes[has_id]).groupby(ids.codes[has_id]).transform("nunique")
        uses = ids.counts[ids.codes[has_id]]
        is_own_id = (skus_per_id == 1) & (uses <= MOST_VERSIONS)
        if is_own_id.mean() < LEAST_UNIQUE_SHARE:
            return None
    keys[quantity < 0] += np.uint64(1)
    return np.where(has_id, keys, np.uint64(0))


def _hashed(parts: Sequence[Cells]) -> Keys:
    keys = np.zeros(len(parts[0].codes), np.uint64)
    for cells in parts:
        values = pd.util.hash_array(cells.values.to_numpy(zero_copy_only=False), categorize=False)
        keys = keys * HASH_MULTIPLIER + values[cells.codes]
    return keys
