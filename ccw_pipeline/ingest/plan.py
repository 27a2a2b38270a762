"""The user's plan: the context, such as promotions, of dates that are still to come."""

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.ids import read_ids
from ccw_pipeline.ingest.cells.numbers import read_context, read_numbers
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.formats.files import find_files, read_bytes
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import MISSING, Sheet


def read_plan(data: Data) -> pd.DataFrame | None:
    """The plan's ``date``, ``sku`` and ``context_*``, read from columns named as in the orders."""
    if data.plan is None:
        return None
    columns = data.columns
    required = {columns.date: "data.columns.date"} | dict.fromkeys(columns.sku, "data.columns.sku")
    wanted = Wanted(required, columns.context)
    tables = [
        _type_rows(sheet, data)
        for path in find_files(data.plan, "data.plan")
        for sheet in read_sheets(path.name, read_bytes(path), wanted, data.encoding)
    ]
    names = [f"context_{name}" for name in columns.context]
    return pd.concat(tables, ignore_index=True).reindex(columns=["date", "sku", *names])


def _type_rows(sheet: Sheet, data: Data) -> pd.DataFrame:
    numbers = read_numbers(sheet, data.columns.context, data.decimal)
    if not numbers:
        raise InputError(
            f"{sheet.name}: the plan has no column named in data.columns.context; add one to both."
        )
    stamps, sku = read_stamps(sheet, data.columns.date, data), read_ids(sheet, data.columns.sku)
    context = {name: read_context(sheet.columns[name], numbers[name]) for name in numbers}
    # A plan is short and each row changes a decision, so none is passed over.
    bad = np.isnat(stamps) | sku.matching("^$")
    for name, values in context.items():
        bad |= np.isnan(values) & ~sheet.columns[name].matching(MISSING)
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{sheet.name}, line {sheet.line[row]}: cannot read {sheet.excerpt(row)}; "
            "correct or remove it."
        )
    return pd.DataFrame(
        {
            "date": pd.DatetimeIndex(stamps).normalize(),
            "sku": sku.column.to_pandas(),
            **{f"context_{name}": values for name, values in context.items()},
        }
    )
