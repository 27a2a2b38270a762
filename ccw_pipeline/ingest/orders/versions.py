"""Lines and orders that an export, or a later one, gives again once they have changed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.ingest.formats.sheet import Cells, Floats, Sheet

Keys = NDArray[np.uint64]
"""A hash for each line, which is the same in every file. 0 stands for no ID."""
OWN_IDS, MOST_VERSIONS = 0.8, 10  # By judgement.
"""Without orders, so many IDs must have one SKU and few lines, or they merely count 1, 2, 3."""


def order_keys(sheet: Sheet, data: Data) -> Keys | None:
    """Return a key for each line's order, if later exports replace orders."""
    if data.overlap != "order" or not data.columns.order:
        return None
    orders = sheet.columns[data.columns.order]
    return np.where(orders.matching("^$"), np.uint64(0), _hashed([orders]))


def line_keys(sheet: Sheet, columns: Columns, sku: Cells, quantity: Floats) -> Keys | None:
    """Return a key that a line shares only with its other versions, if lines have IDs.

    A return is no version of its sale, nor is a kit's part one of the kit.
    """
    if columns.line not in sheet.columns:
        return None
    ids = sheet.columns[columns.line]
    has_id = ~ids.matching("^$")
    if columns.order:
        keys = _hashed([sheet.columns[columns.order], ids, sku])
    else:
        keys = _hashed([ids, sku])
        skus_per_id = pd.Series(sku.codes[has_id]).groupby(ids.codes[has_id]).transform("nunique")
        uses = ids.counts[ids.codes[has_id]]
        if ((skus_per_id == 1) & (uses <= MOST_VERSIONS)).mean() < OWN_IDS:
            return None
    return np.where(has_id, keys + (quantity < 0).astype(np.uint64), np.uint64(0))


def _hashed(parts: Sequence[Cells]) -> Keys:
    keys = np.zeros(len(parts[0].codes), np.uint64)
    for cells in parts:
        values = pd.util.hash_array(cells.values.to_numpy(zero_copy_only=False), categorize=False)
        keys = keys * np.uint64(0x9E3779B97F4A7C15) + values[cells.codes]
    return keys
