"""SKU IDs: always text, and joined with a slash when they have several parts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet, matches

MANGLED = r"^\d([.,]\d+)?(E\+|e\+)\d+$|^\d[.,]\d+E-\d+$"
UNUSABLE = r"^$|[\x00-\x08\x{fffd}]"
TOTAL = r"(?i)(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme|合计|总计|小计):?"


def read_ids(sheet: Sheet, names: Sequence[str]) -> Cells:
    """Return each row's SKU from the named columns; empty where a part is missing or garbled."""
    for name in names:
        _warn_of_mangled(sheet, name)
    parts = [sheet.columns[name] for name in names]
    rows, codes = _distinct_rows(parts)
    texts = []
    for part in parts:
        usable = pc.if_else(matches(part.values, UNUSABLE), None, part.values)
        texts.append(usable.take(part.codes[rows]))
    if len(parts) > 1 and any(matches(part.values, "/").any() for part in parts):
        _refuse_clashes(sheet, texts)
    return Cells.of(pc.binary_join_element_wise(*texts, "/")).take(codes)


def _warn_of_mangled(sheet: Sheet, name: str) -> None:
    mangled = matches(sheet.columns[name].values, MANGLED)
    if mangled.any():
        sheet.warnings.append(
            f"{sheet.place(name, mangled)} looks like an ID that a spreadsheet turned into a "
            f"number ({mangled.sum():,} such), which can merge SKUs; export the column as text."
        )


def _refuse_clashes(sheet: Sheet, parts: list[pa.Array]) -> None:
    """Raise if different parts join to one ID, as "a/b" and "c" do with "a" and "b/c"."""
    distinct = pc.unique(pc.binary_join_element_wise(*parts, "\0").drop_null())
    ids = pc.value_counts(pc.replace_substring(distinct, "\0", "/"))
    clashes = ids.filter(pc.greater(ids.field("counts"), 1)).to_pylist()
    if clashes:
        raise InputError(
            f"{sheet.name}: two different SKUs both join to {clashes[0]['values']!r}; "
            "take the slash out of one."
        )


def _distinct_rows(parts: Sequence[Cells]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return one row for each combination of the parts' values, and each row's combination."""
    codes = np.zeros(len(parts[0].codes), np.intp)
    for part in parts:
        codes = pd.factorize(codes * len(part.values) + part.codes)[0]
    rows = np.empty(codes.max(initial=-1) + 1, np.intp)
    rows[codes] = np.arange(len(codes))
    return rows, codes
