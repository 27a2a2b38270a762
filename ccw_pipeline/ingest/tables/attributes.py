"""A SKU's name, supplier, price group, tax rate and attributes, typed from the text that it has."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.categories import numbers_or_words
from ccw_pipeline.ingest.cells.names import single_spaced_names
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.descriptions import named_descriptions
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet
from ccw_pipeline.ingest.orders.amounts import read_rates

JD_ATTRIBUTES = ("type", "brand_ID", "attribute1", "attribute2")


def describing_columns(columns: Columns) -> list[str]:
    """Return the columns of a SKU table that ``describe`` reads."""
    return [*named_descriptions(columns), *_attributes(columns)]


def describe(texts: pd.DataFrame, source: str, data: Data) -> pd.DataFrame:
    """Return each SKU's ``name``, ``supplier``, ``price_group``, ``tax_rate`` and ``attribute_*``.

    ``texts`` is indexed by SKU, under the user's column names. ``source`` is the file for messages.
    """
    columns = data.columns
    for name, setting in named_descriptions(columns).items():
        if name not in texts:
            raise InputError(
                f"{source}: no column {name!r}, in the orders or a SKU table; correct {setting}."
            )
    cells = {name: Cells.of(pa.array(texts[name], pa.string(), from_pandas=True)) for name in texts}
    sheet = Sheet.of(source, cells, len(texts))
    described = {
        "name": _text(texts, columns.name),
        "supplier": single_spaced_names(_text(texts, columns.supplier or "supplier")),
        "price_group": _price_groups(texts, columns),
        "tax_rate": _tax_rates(sheet, texts.index, columns.tax_rate),
    }
    for name, numbers in read_numbers(sheet, _attributes(columns), data.decimal).items():
        values = numbers_or_words(cells[name], numbers)
        described[f"attribute_{name}"] = values.set_axis(texts.index)
    return pd.DataFrame(described)


def _attributes(columns: Columns) -> tuple[str, ...]:
    return JD_ATTRIBUTES if columns.attributes is None else columns.attributes


def _text(texts: pd.DataFrame, name: str | None) -> pd.Series:
    """Return a column as text; all missing, if there is no such column."""
    return texts[name].astype("str") if name in texts else pd.Series(None, texts.index, "str")


def _price_groups(texts: pd.DataFrame, columns: Columns) -> pd.Series:
    """Return each SKU's cells of the price group, joined with slashes; missing if any one is."""
    if not columns.price_group:
        return _text(texts, None)
    first, *others = (single_spaced_names(_text(texts, name)) for name in columns.price_group)
    return first.str.cat(others, sep="/") if others else first


def _tax_rates(sheet: Sheet, skus: pd.Index, name: str | None) -> pd.Series:
    """Return each SKU's rate of tax as a share, or NaN. An unreadable rate is an error."""
    if name is None:
        return pd.Series(np.nan, skus)
    cells = sheet.columns[name]
    rates = read_rates(cells)
    unreadable = np.isnan(rates) & cells.has_value()
    if unreadable.any():
        row = int(unreadable.argmax())
        raise InputError(
            f"{sheet.name}: the {name} of {skus[row]!r} is {cells.column[row].as_py()[:40]!r}, "
            "which is no rate such as 20%; correct it, or data.columns.tax_rate."
        )
    return pd.Series(rates, skus)
