"""A table with a column for each date, turned into one with a row for each SKU and date."""

import numpy as np
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet


def date_columns(sheet: Sheet, data: Data) -> list[str]:
    """The columns whose names are dates."""
    names = list(sheet.columns)
    header = Sheet.of(sheet.name, {"heading": Cells.of(pa.array(names, pa.string()))}, len(names))
    dated = ~np.isnat(read_stamps(header, "heading", data))
    return [name for name, is_date in zip(names, dated, strict=True) if is_date]


def unpivot(sheet: Sheet, data: Data) -> Sheet:
    """A row for each filled cell under a date. Each keeps its line's number."""
    if not (dates := date_columns(sheet, data)):
        raise InputError(
            f'{sheet.name}: no column is named by a date; remove data.layout = "wide".'
        )
    size = len(sheet.line)
    units = Cells.of(pa.chunked_array([sheet.columns[name].column for name in dates], pa.string()))
    rows, places = np.tile(np.arange(size), len(dates)), np.repeat(np.arange(len(dates)), size)
    kept = ~units.matching("^$") | (sheet.broken[rows] & (places == 0))
    rows = rows[kept]
    columns = {
        name: Cells(cells.values, cells.codes[rows])
        for name, cells in sheet.columns.items()
        if name not in dates
    }
    columns[data.columns.date] = Cells(pa.array(dates), places[kept].astype(np.int32))
    columns[str(data.columns.quantity)] = Cells(units.values, units.codes[kept])
    # A whole line for each of its cells would take the square of its length.
    named = (*data.columns.sku, data.columns.date, str(data.columns.quantity))
    text = [columns[name].encoded for name in named]
    line, broken = sheet.line[rows], sheet.broken[rows]
    return Sheet(sheet.name, columns, line, text, broken, sheet.delimiter, sheet.warnings)


def with_every_column(wanted: Wanted, data: Data) -> Wanted:
    """What to read of a wide table, which has no column for the date or the quantity."""
    made = (data.columns.date, data.columns.quantity)
    required = {name: key for name, key in wanted.required.items() if name not in made}
    return Wanted(required, wanted.optional, others=True)
