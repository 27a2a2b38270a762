"""A table with a column for each date, turned into one with a row for each SKU and date."""

import numpy as np
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet


def date_columns(sheet: Sheet, data: Data) -> list[str]:
    """Return the columns whose names are dates."""
    names = list(sheet.columns)
    header = Sheet.of(sheet.name, {"heading": Cells.of(pa.array(names, pa.string()))}, len(names))
    dated = ~np.isnat(read_stamps(header, "heading", data))
    return [name for name, is_date in zip(names, dated, strict=True) if is_date]


def unpivot(sheet: Sheet, data: Data) -> Sheet:
    """Return a sheet with a row for each filled cell under a date, with that cell's line number."""
    dates = date_columns(sheet, data)
    if not dates:
        raise InputError(
            f'{sheet.name}: no column is named by a date; remove data.layout = "wide".'
        )
    size = len(sheet.line)
    units = Cells.of(pa.chunked_array([sheet.columns[name].column for name in dates], pa.string()))
    row_of_cell = np.tile(np.arange(size), len(dates))
    date_of_cell = np.repeat(np.arange(len(dates), dtype=np.int32), size)
    # A broken line keeps one row, so that it is accounted for.
    kept = ~units.is_blank() | (sheet.broken[row_of_cell] & (date_of_cell == 0))
    rows = row_of_cell[kept]

    quantity = str(data.columns.quantity)
    columns = {name: cells.take(rows) for name, cells in sheet.columns.items() if name not in dates}
    columns[data.columns.date] = Cells(pa.array(dates), date_of_cell[kept])
    columns[quantity] = units.take(kept)
    # The text is not the whole line, which for each of its cells would take its length squared.
    text = [columns[name].encoded for name in (*data.columns.sku, data.columns.date, quantity)]
    line = sheet.line[rows]
    return Sheet(
        sheet.name, columns, line, text, sheet.broken[rows], sheet.delimiter, sheet.warnings
    )


def with_every_column(wanted: Wanted, data: Data) -> Wanted:
    """Return what to read of a wide table, which has no column for the date or the quantity."""
    made = (data.columns.date, data.columns.quantity)
    required = {name: key for name, key in wanted.required.items() if name not in made}
    return Wanted(required, wanted.optional, others=True)
