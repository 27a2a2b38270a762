"""SKU IDs: always text, and joined with a slash when they have several parts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet, matches

MANGLED = r"^\d([.,]\d+)?(E\+|e\+)\d+$|^\d[.,]\d+E-\d+$"
UNUSABLE = r"^$|[\x00-\x08\x{fffd}]"
TOTAL = r"(?i)(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme|合计|总计|小计):?"


def read_ids(sheet: Sheet, names: Sequence[str]) -> Cells:
    """Each row's SKU, which is empty where a part of it is missing or garbled."""
    parts = [sheet.columns[name] for name in names]
    for name, part in zip(names, parts, strict=True):
        if (mangled := matches(part.values, MANGLED)).any():
            sheet.warnings.append(
                f"{sheet.place(name, mangled)} looks like an ID that a spreadsheet turned into a "
                f"number ({mangled.sum():,} such), which can merge SKUs; export the column as text."
            )
    rows, codes = _distinct_rows(parts)
    texts = [
        pc.if_else(matches(part.values, UNUSABLE), None, part.values).take(part.codes[rows])
        for part in parts
    ]
    ids = Cells.of(pc.binary_join_element_wise(*texts, "/"))
    if len(parts) > 1 and any(matches(part.values, "/").any() for part in parts):
        distinct = pc.unique(pc.binary_join_element_wise(*texts, "\0").drop_null())
        joined = pc.value_counts(pc.replace_substring(distinct, "\0", "/"))
        if clashes := joined.filter(pc.greater(joined.field("counts"), 1)).to_pylist():
            raise InputError(
                f"{sheet.name}: two different SKUs both join to {clashes[0]['values']!r}; "
                "take the slash out of one."
            )
    return Cells(ids.values, ids.codes[codes])


def _distinct_rows(parts: Sequence[Cells]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A row for each combination of the parts' values, and the number of each row's combination."""
    codes = np.zeros(len(parts[0].codes), np.intp)
    for part in parts:
        codes = pd.factorize(codes * len(part.values) + part.codes)[0]
    rows = np.empty(codes.max(initial=-1) + 1, np.intp)
    rows[codes] = np.arange(len(codes))
    return rows, codes
