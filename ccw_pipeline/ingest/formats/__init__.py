"""Reading a file of any supported format into sheets. The content decides, not the name."""

import csv
import dataclasses
import io
import re
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.delimited import split
from ccw_pipeline.ingest.formats.files import ARCHIVE_ERRORS, decode, unpack
from ccw_pipeline.ingest.formats.header import MissingColumnError, UnrelatedTableError, Wanted
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet, encode
from ccw_pipeline.ingest.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_LINES

Reader = Callable[[Wanted], Sheet]
BINARY_TYPES = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary)
UUID_BYTES = 16


def read_sheets(name: str, content: bytes, wanted: Wanted, encoding: str | None) -> list[Sheet]:
    """Each table of a file that has the wanted columns: a zip or a workbook may hold several."""
    sheets, errors = [], []
    for read in _readers(name, content, encoding):
        try:
            sheets.append(read(wanted))
        except MissingColumnError as error:
            errors.append(error)
    if not sheets:
        errors.sort(key=lambda error: isinstance(error, UnrelatedTableError))
        raise errors[0] if errors else InputError(f"{name}: holds no table; export it again.")
    sheets[0].warnings.extend(f"Not read: {error}" for error in errors)
    is_part = len(sheets) + len(errors) > 1
    return [dataclasses.replace(sheet, is_part=is_part) for sheet in sheets]


def is_plain_text(content: bytes) -> bool:
    """Return whether a file is neither packed nor typed, so that its start can be read alone."""
    return not content.startswith((*SIGNATURES, b"\x1f\x8b"))


def _readers(name: str, content: bytes, encoding: str | None) -> Iterator[Reader]:
    for member, unpacked in unpack(name, content):
        kinds = [read for start, read in SIGNATURES.items() if unpacked.startswith(start)]
        yield from (
            kinds[0](member, unpacked) if kinds else [partial(_text, member, unpacked, encoding)]
        )


def _text(name: str, content: bytes, encoding: str | None, wanted: Wanted) -> Sheet:
    text, warnings = decode(name, content, encoding)
    return dataclasses.replace(split(name, text, wanted), warnings=warnings)


def _workbook(name: str, content: bytes) -> Iterator[Reader]:
    try:
        if content.startswith(b"PK") and _largest_tab(content) > MAX_CELLS:
            raise InputError(
                f"{name}: a sheet spans over {MAX_CELLS:,} cells; clear those outside the table."
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = [
            tab.name for tab in book.sheets_metadata if tab.visible == SheetVisibleEnum.Visible
        ]
        hidden = [name for name in book.sheet_names if name not in shown]
        tabs = [tab for tab in map(book.get_sheet_by_name, shown) if tab.height]
    except InputError:
        raise
    except (CalamineError, *ARCHIVE_ERRORS):
        raise InputError(f"{name}: a damaged or protected workbook; save it as CSV.") from None
    for tab in tabs:
        yield partial(_tab, f"{name}/{tab.name}" if len(tabs) > 1 else name, tab)
    for title in hidden:
        yield partial(_hidden_tab, f"{name}/{title}")


def _hidden_tab(name: str, wanted: Wanted) -> Sheet:
    raise UnrelatedTableError(f"{name}: a hidden sheet; show it to have it read.")


def _largest_tab(content: bytes) -> int:
    """One stray cell in a far corner would make the reader allocate every cell before it."""
    sizes = [0]
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for xml in map(
            archive.read, filter(re.compile("xl/worksheets/").match, archive.namelist())
        ):
            last_row = re.match(rb'<row r="(\d{1,9})', xml[xml.rfind(b"<row r=") :])
            letters = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml)) or {b"Z"}
            width = max(sum((c - 64) * 26**n for n, c in enumerate(w[::-1])) for w in letters)
            sizes.append(width * int(last_row[1]) if last_row else 0)
    return max(sizes)


def _tab(name: str, tab: CalamineSheet, wanted: Wanted) -> Sheet:
    """Spell a worksheet as CSV, a line per row, so that titles and totals are found alike."""
    text = io.StringIO()
    rows = tab.to_python(skip_empty_area=False)
    csv.writer(text, lineterminator="\n").writerows(map(_spell, row) for row in rows)
    return dataclasses.replace(split(name, text.getvalue().encode(), wanted), delimiter=None)


def _spell(value: object) -> str:
    if not isinstance(value, float):
        return str(value).replace("\r", " ").replace("\n", " ")
    if abs(value) >= 1e15:  # Past 15 digits, a spreadsheet has lost the rest.
        return np.format_float_scientific(value, trim="-").upper()
    return str(int(value)) if value.is_integer() else repr(value)


def _parquet(name: str, content: bytes, wanted: Wanted) -> Sheet:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        places = wanted.locate(name, file.schema_arrow.names)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        if file.metadata.num_rows > MAX_LINES or size > MAX_FILE_BYTES:
            raise InputError(
                f"{name}: over {MAX_LINES:,} rows or {MAX_FILE_BYTES:,} bytes; split it by date."
            )
        texts = [_spelled(file.reader.read_column(n)) for n in range(len(file.schema_arrow))]
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError(f"{name}: a damaged Parquet file; export it again.") from None
    return _typed_sheet(name, texts, places)


def frame_sheet(name: str, frame: pd.DataFrame) -> Sheet:
    """Return a DataFrame as a sheet, whose lines count its rows from 1."""
    places = Wanted().locate(name, [str(column) for column in frame.columns])
    columns = (frame.iloc[:, place] for place in range(frame.shape[1]))
    values = (column.astype(object).where(column.notna(), None).tolist() for column in columns)
    return _typed_sheet(name, [_spelled(objects_as_text(each)) for each in values], places)


def _typed_sheet(name: str, texts: list[pa.DictionaryArray], places: dict[str, int]) -> Sheet:
    columns = {column: Cells.of(texts[place]) for column, place in places.items()}
    count = len(texts[0])
    return Sheet(name, columns, np.arange(count) + 1, texts, np.zeros(count, bool), None)


def objects_as_text(values: Sequence[Any]) -> pa.ChunkedArray:
    """Return Python's values as an export would spell them, even if they mix their types."""
    try:
        column = pa.array(values)
    except (pa.ArrowException, OverflowError):
        column = pa.array([None if value is None else str(value) for value in values])
    return as_text(pa.chunked_array([column]))


def _spelled(column: pa.ChunkedArray) -> pa.DictionaryArray:
    """A typed column as text. Each distinct value is spelled once."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([column.combine_chunks().storage])
    try:
        encoded = encode(column)
    except pa.ArrowNotImplementedError:
        encoded = encode(as_text(column))
    values = as_text(pa.chunked_array([encoded.dictionary])).combine_chunks()
    return pa.DictionaryArray.from_arrays(encoded.indices, values)


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A typed column as an export would spell it."""
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([column.combine_chunks().storage])
    if any(is_bytes(column.type) for is_bytes in BINARY_TYPES):
        return pa.chunked_array([list(map(_spell_bytes, column.to_pylist()))], pa.large_string())
    if pa.types.is_floating(column.type):
        # Whole numbers may be IDs, which must keep their digits.
        whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 1e15))
        digits = pc.if_else(whole, column, None).cast(pa.int64())
        column = pc.coalesce(digits.cast(pa.string()), column.cast(pa.string()))
    try:
        return column.cast(pa.large_string()).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Lists and structs.
        return pa.chunked_array([[""] * len(column)], pa.large_string())


def _spell_bytes(value: bytes | None) -> str:
    """Return text as text, MySQL's BIT(1) as 0 or 1, and 16 other bytes as a UUID."""
    if value in (b"\0", b"\1"):
        return str(ord(value))
    with suppress(UnicodeDecodeError):
        if (text := (value or b"").decode()).isprintable() or len(value or b"") != UUID_BYTES:
            return text
    return str(uuid.UUID(bytes=value)) if value and len(value) == UUID_BYTES else ""


SIGNATURES: dict[bytes, Callable[[str, bytes], Iterable[Reader]]] = {
    b"PAR1": lambda name, content: [partial(_parquet, name, content)],
    b"PK\x03\x04": _workbook,
    b"\xd0\xcf\x11\xe0": _workbook,
}
"""How a format's files begin, and what gives a reader for each table in one. The rest is text."""
