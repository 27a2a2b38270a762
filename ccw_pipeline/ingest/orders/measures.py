"""The units of measure and the currencies that lines are in, and warnings where they are mixed."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.ingest.cells.numbers import currency_signs, read_numbers
from ccw_pipeline.ingest.cells.units import pieces_in
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Floats, Sheet

CODES = {"€": "EUR", "£": "GBP", "US$": "USD", "元": "CNY", "RMB": "CNY", "円": "JPY", "ZŁ": "PLN"}
UNNAMED_UNIT = "the unit of measure"
"""Stands for a column that looks like one, where no setting names it."""


def pieces_per_line(sheet: Sheet, sku: Cells, used: Flags, data: Data) -> Floats | None:
    """Return the pieces in each line's unit, or None if no column gives it.

    A SKU whose lines are then still in different units gets a warning.
    """
    name = data.columns.unit
    if name is None:
        if UNNAMED_UNIT in sheet.columns:
            is_unconverted = sheet.columns[UNNAMED_UNIT].has_value()
            _warn_of_mixed(sheet, UNNAMED_UNIT, sku, used & is_unconverted)
        return None
    factor = read_numbers(sheet, [name], data.decimal)[name]
    pieces = np.where(factor > 0, factor, pieces_in(sheet.columns[name]))
    _warn_of_mixed(sheet, name, sku, used & ~(pieces > 1))
    return np.nan_to_num(pieces, nan=1)


def _warn_of_mixed(sheet: Sheet, name: str, sku: Cells, unconverted: Flags) -> None:
    """Add a warning if a SKU's ``unconverted`` lines are in units of different sizes.

    Units that all mean one piece, such as "each" and "pcs", are no mix.
    """
    cells = sheet.columns[name]
    sizes = pd.Series(np.nan_to_num(pieces_in(cells))[unconverted])
    is_mixed = sizes.groupby(sku.codes[unconverted]).transform("nunique") > 1
    is_odd = is_mixed & (sizes != 1)
    if is_odd.any():
        row = np.flatnonzero(unconverted)[is_odd.argmax()]
        sheet.warnings.append(
            f"{sheet.name}, line {sheet.line[row]}: {sku.column[row].as_py()!r} sells in several "
            f"units, such as {cells.column[row].as_py()[:40]!r}, and each was counted as one "
            "piece. Set data.columns.unit to a column with the pieces in each line's unit."
        )


def read_currencies(sheet: Sheet, columns: Columns) -> pa.DictionaryArray:
    """Return each line's currency, from its column or else the sign of its amount; "" if none."""
    if columns.currency in sheet.columns:
        cells = sheet.columns[columns.currency]
        texts = cells.values
    elif columns.currency and columns.amount in sheet.columns:
        cells = sheet.columns[columns.amount]
        texts = currency_signs(cells)
    else:
        return pa.DictionaryArray.from_arrays(np.zeros(len(sheet.line), np.int32), [""])
    written = pc.dictionary_encode(texts.fill_null(""))
    signs = (text.upper().replace(" ", "").strip(".-") for text in written.dictionary.to_pylist())
    codes = pa.array([CODES.get(sign, sign) for sign in signs], pa.string())
    return pc.dictionary_encode(codes).take(written.indices).take(cells.codes)


def mark_foreign(lines: pd.DataFrame, data: Data) -> list[str]:
    """Mark the lines that are not in the commonest currency as ``foreign``; return any warning."""
    is_sale = lines["reason"].isna()
    counts = lines.loc[is_sale, "currency"].value_counts().drop("", errors="ignore")
    counts = counts[counts > 0]
    lines["foreign"] = lines["currency"].isin(counts.index[1:])
    if len(counts) < 2:
        return []
    first = lines.loc[(lines["foreign"] & is_sale).idxmax()]
    return [
        f"{first['file']}, line {first['line']}: the column {data.columns.currency!r}, or the sign "
        f"in {data.columns.amount!r}, mixes {' and '.join(counts.index[:5])}. Prices are from the "
        f"lines in {counts.index[0]}; the other {counts.iloc[1:].sum():,} count only as units. If "
        'all amounts are in one currency, set data.columns.currency = "".'
    ]
