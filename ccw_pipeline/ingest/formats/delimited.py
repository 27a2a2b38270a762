"""Splitting delimited text into a sheet, so that one bad line never spoils its neighbours.

A regular expression picks out the lines that are whole rows, and Arrow splits those at full speed.
The few others are mended one by one, or marked as broken.
"""

import csv
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pcsv

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.header import UnrelatedTableError, Wanted
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Sheet, matches
from ccw_pipeline.ingest.limits import MAX_LINE_BYTES, MAX_LINES, MAX_TITLE_ROWS

DELIMITERS = ",;\t|"
MAX_LINES_IN_CELL = 100
MAX_LINES_IN_HEADER = 10
BLOCK = 1 << 22


class _Header(NamedTuple):
    """A header's ``names``, and how many lines lie above the first row."""

    end: int
    delimiter: str
    names: list[str]


class _MendedRow(NamedTuple):
    """A row's text, which may span lines, and its wanted cells."""

    text: str
    cells: list[str]


def split(name: str, content: bytes, wanted: Wanted) -> Sheet:
    """Return the sheet of UTF-8 text that ends with a line feed."""
    lines = _lines(name, content)
    header = _find_header(name, lines, wanted)
    delimiter = header.delimiter
    places = wanted.locate(name, header.names)
    lines = lines[header.end :]

    # A line is kept if a row begins on it, and is whole if it holds exactly one row.
    kept = ~matches(lines, rf'^[\s\x{{a0}}"{DELIMITERS}]*$')
    whole, width = _whole_rows(lines, kept, delimiter, header.names)
    mended = _mend(lines, whole, kept, delimiter, width, list(places.values()))
    whole &= kept
    table = _split_whole(lines if whole.all() else lines.filter(whole), delimiter, width, places)
    columns = _merge_rows(table, places, whole, kept, mended)

    is_mended = np.isin(np.arange(len(lines)), list(mended))
    if mended:
        texts = pa.array([row.text for row in mended.values()], lines.type)
        lines = pc.replace_with_mask(lines, is_mended, texts)
    text = lines if kept.all() else lines.filter(kept)
    broken = ~(whole | is_mended)[kept]
    line_numbers = np.flatnonzero(kept) + header.end + 1
    return Sheet(name, columns, line_numbers, [text], broken, delimiter)


def _merge_rows(
    table: pa.Table,
    places: dict[str, int],
    whole: Flags,
    kept: Flags,
    mended: dict[int, _MendedRow],
) -> dict[str, Cells]:
    """Return the columns of the whole rows in ``table`` and the others, in the file's order.

    A row that is neither whole nor mended has empty cells.
    """
    others = np.flatnonzero(kept & ~whole)
    empty = [""] * len(places)
    other_rows = [mended[line].cells if line in mended else empty for line in others.tolist()]
    order = np.argsort(np.concatenate([np.flatnonzero(whole), others]), kind="stable")
    columns = {}
    for index, (column, place) in enumerate(places.items()):
        other_cells = pa.array([row[index] for row in other_rows], pa.string())
        chunks = [*table[str(place)].chunks, other_cells]
        columns[column] = Cells.of(pa.chunked_array(chunks)).take(order)
    return columns


def _lines(name: str, content: bytes) -> pa.Array:
    """Return the lines with their line feeds, as an array that shares the content's memory."""
    if content.count(b"\n") > MAX_LINES:
        raise InputError(f"{name}: over {MAX_LINES:,} lines; split it by date.")
    octets = np.frombuffer(content, np.uint8)
    ends = [
        np.flatnonzero(octets[start : start + BLOCK] == ord("\n")) + start + 1
        for start in range(0, len(octets), BLOCK)
    ]
    offsets = np.concatenate([[0], *ends]).astype(np.int64)
    too_long = np.diff(offsets) > MAX_LINE_BYTES
    if too_long.any():
        raise InputError(
            f"{name}, line {too_long.argmax() + 1}: over {MAX_LINE_BYTES:,} bytes long; "
            "export a table with one row per line."
        )
    return pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(content)
    )


def _find_header(name: str, lines: pa.Array, wanted: Wanted) -> _Header:
    """Return the row among the first that looks most like a header. Of equal ones, the first."""
    top = lines[: MAX_TITLE_ROWS + 1].to_pylist()
    if "\0" in top[0]:
        raise InputError(f"{name}: not a table; export it as CSV, xlsx or Parquet.")
    delimiters = [each for each in DELIMITERS if each in "".join(top)] or [","]
    candidates = [_header_at(top, start, each) for start in range(len(top)) for each in delimiters]
    header = max(candidates, key=lambda candidate: wanted.score(candidate.names))
    if wanted.score(header.names) == (0, 0):
        raise UnrelatedTableError(f"{name}: empty, or without a header row; export it again.")
    return header


def _header_at(lines: list[str], start: int, delimiter: str) -> _Header:
    """Return the row that begins on a line. A name may wrap inside its quotes."""
    text = lines[start]
    end = start + 1
    while text.count('"') % 2 and end < min(start + MAX_LINES_IN_HEADER, len(lines)):
        text += lines[end]
        end += 1
    if names := _cells(text, delimiter):
        return _Header(end, delimiter, names)
    return _Header(start + 1, delimiter, _cells(lines[start], delimiter))


def _cells(text: str, delimiter: str) -> list[str]:
    """Return the cells of one row, or an empty list if its quotes do not close."""
    text = re.sub(rf'" +(?=[{delimiter}]|$)', '"', text.rstrip("\n"))
    try:
        (row,) = csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
    except (csv.Error, ValueError):
        return []
    return row


def _whole_rows(
    lines: pa.Array, kept: Flags, delimiter: str, header: list[str]
) -> tuple[Flags, int]:
    """Return which lines are whole rows, and how many cells those have.

    That is the header's width, unless only the header, or only the rows, end with a delimiter.
    """
    cell = rf'(?:"(?:[^"]|"")*" *| *[^" {delimiter}][^{delimiter}]*| *)'

    def has_cells(patterns: list[str]) -> Flags:
        return matches(lines, "^" + f"[{delimiter}]".join(patterns) + "\n$")

    like_header = [cell] * len(header)
    without_last_delimiter = like_header if header[-1].strip() else like_header[:-1]
    with_last_delimiter = [*like_header, ""]
    for patterns in (like_header, without_last_delimiter, with_last_delimiter):
        whole = has_cells(patterns)
        if (whole & kept).sum() >= 0.9 * kept.sum():
            return whole, len(patterns)
    return has_cells(like_header), len(header)


def _mend(
    lines: pa.Array, whole: Flags, kept: Flags, delimiter: str, width: int, places: list[int]
) -> dict[int, _MendedRow]:
    """Return the rows that can be read although they are not one whole line, by their first line.

    Lines that continue a quoted cell are taken out of ``kept``.
    """
    odd = np.flatnonzero(kept & ~whole)
    rows = {}
    short = set()
    for start, text in zip(odd.tolist(), lines.take(odd).to_pylist(), strict=True):
        if not kept[start]:
            continue
        cells = _cells(text, delimiter)
        if not cells and (joined := _join(lines, start, whole, delimiter, width)):
            text, cells = joined
            kept[start + 1 : start + text.count("\n")] = False
        if not cells or len(cells) > width:
            continue
        wanted_cells = [cells[place] if place < len(cells) else "" for place in places]
        rows[start] = _MendedRow(text, wanted_cells)
        if len(cells) < width:
            short.add(start)

    # Some programs leave out the empty cells at the end of a row. That is safe to undo only if it
    # is the file's habit: elsewhere, a missing cell has shifted the others, or the line is cut off.
    if len(short) >= max(3, 0.01 * kept.sum()):
        ends_with_empty_cell = whole & kept & matches(lines, f"[{delimiter}]\n$")
        if not ends_with_empty_cell.any():
            return rows
    return {start: row for start, row in rows.items() if start not in short}


def _join(
    lines: pa.Array, start: int, whole: Flags, delimiter: str, width: int
) -> tuple[str, list[str]] | None:
    """Return the text and cells of a row whose quoted cell goes on over several lines.

    Return None if the quote is a stray one, which would swallow other rows.
    """
    text = lines[start].as_py()
    has_all_cells = text.count(delimiter) >= width - 1
    for row in range(start + 1, min(start + MAX_LINES_IN_CELL, len(lines))):
        if text.count('"') % 2 == 0:
            break
        line = lines[row].as_py()
        if whole[row] and ('"' not in line or has_all_cells):
            return None
        text += line
    cells = _cells(text, delimiter)
    return (text, cells) if len(cells) == width else None


def _split_whole(lines: pa.Array, delimiter: str, width: int, places: dict[str, int]) -> pa.Table:
    """Return the wanted cells of whole rows, in columns that are named by their position."""
    types = {str(place): pa.string() for place in places.values()}
    if len(lines) == 0:
        return pa.schema(types).empty_table()
    _, offsets, content = lines.buffers()
    start, end = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
    return pcsv.read_csv(
        pa.BufferReader(content[start:end]),
        pcsv.ReadOptions(column_names=[str(place) for place in range(width)], use_threads=False),
        pcsv.ParseOptions(delimiter=delimiter),
        pcsv.ConvertOptions(column_types=types, include_columns=list(types)),
    )
