"""The tabs of a spreadsheet workbook, as sheets of text."""

import csv
import dataclasses
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.delimited import split
from ccw_pipeline.ingest.formats.files import ARCHIVE_ERRORS
from ccw_pipeline.ingest.formats.header import UnrelatedTableError, Wanted
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.limits import MAX_CELLS


def tab_readers(name: str, content: bytes) -> Iterator[Callable[[Wanted], Sheet]]:
    """Yield a reader for each tab. That of a hidden tab only raises an error that names it."""
    try:
        # One stray cell in a far corner would make Calamine allocate every cell before it.
        if content.startswith(b"PK") and _cells_in_largest_tab(content) > MAX_CELLS:
            raise InputError(
                f"{name}: a sheet spans over {MAX_CELLS:,} cells; clear those outside the table."
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = [
            tab.name for tab in book.sheets_metadata if tab.visible == SheetVisibleEnum.Visible
        ]
        hidden = [title for title in book.sheet_names if title not in shown]
        tabs = [tab for tab in map(book.get_sheet_by_name, shown) if tab.height]
    except InputError:
        raise
    except (CalamineError, *ARCHIVE_ERRORS):
        raise InputError(f"{name}: a damaged or protected workbook; save it as CSV.") from None
    for tab in tabs:
        yield partial(_read_tab, f"{name}/{tab.name}" if len(tabs) > 1 else name, tab)
    for title in hidden:
        yield partial(_refuse_hidden_tab, f"{name}/{title}")


def _refuse_hidden_tab(name: str, wanted: Wanted) -> Sheet:
    raise UnrelatedTableError(f"{name}: a hidden sheet; show it to have it read.")


def _cells_in_largest_tab(content: bytes) -> int:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [each for each in archive.namelist() if each.startswith("xl/worksheets/")]
        return max((_cells_in_tab(archive.read(member)) for member in members), default=0)


def _cells_in_tab(xml: bytes) -> int:
    """Return a worksheet's last row times its last column, which counts as at least Z."""
    last_row = re.match(rb'<row r="(\d{1,9})', xml[xml.rfind(b"<row r=") :])
    if not last_row:
        return 0
    columns_after_z = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    width = max(map(_column_number, columns_after_z), default=26)
    return width * int(last_row[1])


def _column_number(letters: bytes) -> int:
    """Return 1 for A, 26 for Z and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _read_tab(name: str, tab: CalamineSheet, wanted: Wanted) -> Sheet:
    # Going through CSV, a line per row, lets titles and totals be found as in a text file.
    text = io.StringIO()
    rows = tab.to_python(skip_empty_area=False)
    csv.writer(text, lineterminator="\n").writerows(map(_spell_cell, row) for row in rows)
    return dataclasses.replace(split(name, text.getvalue().encode(), wanted), delimiter=None)


def _spell_cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value).replace("\r", " ").replace("\n", " ")
    if abs(value) >= 1e15:  # Past 15 digits, a spreadsheet has lost the rest.
        return np.format_float_scientific(value, trim="-").upper()
    return str(int(value)) if value.is_integer() else repr(value)
