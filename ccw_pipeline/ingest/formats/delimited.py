"""Splitting delimited text into a sheet, so that one bad line never spoils its neighbours.

A regular expression picks out the lines that are whole rows, and Arrow splits those at full speed.
The few others are mended one by one, or marked as broken.
"""

import csv
import re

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
BLOCK = 1 << 22


def split(name: str, content: bytes, wanted: Wanted) -> Sheet:
    """Split UTF-8 text that ends with a line feed."""
    lines = _lines(name, content)
    top, delimiter, header = _find_header(name, lines, wanted)
    places, lines = wanted.locate(name, header), lines[top:]
    kept = ~matches(lines, rf'^[\s\x{{a0}}"{DELIMITERS}]*$')
    whole, width = _whole_rows(lines, kept, delimiter, header)
    mended = _mend(lines, whole, kept, delimiter, width, list(places.values()))
    whole &= kept

    table = _split_whole(lines if whole.all() else lines.filter(whole), delimiter, width, places)
    others = np.flatnonzero(kept & ~whole)
    rows = [mended[row][1] if row in mended else [""] * len(places) for row in others.tolist()]
    order = np.argsort(np.concatenate([np.flatnonzero(whole), others]), kind="stable")
    columns = {}
    for n, (column, place) in enumerate(places.items()):
        chunks = [*table[str(place)].chunks, pa.array([row[n] for row in rows], pa.string())]
        cells = Cells.of(pa.chunked_array(chunks))
        columns[column] = Cells(cells.values, cells.codes[order])

    is_mended = np.isin(np.arange(len(lines)), list(mended))
    if mended:
        texts = pa.array([text for text, _ in mended.values()], lines.type)
        lines = pc.replace_with_mask(lines, is_mended, texts)
    text = lines if kept.all() else lines.filter(kept)
    broken = ~(whole | is_mended)[kept]
    return Sheet(name, columns, np.flatnonzero(kept) + top + 1, [text], broken, delimiter)


def _lines(name: str, content: bytes) -> pa.Array:
    """The lines with their line feeds, sharing the content's memory."""
    if content.count(b"\n") > MAX_LINES:
        raise InputError(f"{name}: over {MAX_LINES:,} lines; split it by date.")
    octets = np.frombuffer(content, np.uint8)
    ends = [
        np.flatnonzero(octets[start : start + BLOCK] == ord("\n")) + start + 1
        for start in range(0, len(octets), BLOCK)
    ]
    offsets = np.concatenate([[0], *ends]).astype(np.int64)
    if (too_long := np.diff(offsets) > MAX_LINE_BYTES).any():
        raise InputError(
            f"{name}, line {too_long.argmax() + 1}: over {MAX_LINE_BYTES:,} bytes long; "
            "export a table with one row per line."
        )
    return pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(content)
    )


def _find_header(name: str, lines: pa.Array, wanted: Wanted) -> tuple[int, str, list[str]]:
    """The header's last line, the delimiter and the names. Of equal rows, the first wins."""
    first = lines[: MAX_TITLE_ROWS + 1].to_pylist()
    if "\0" in first[0]:
        raise InputError(f"{name}: not a table; export it as CSV, xlsx or Parquet.")
    candidates = []
    for delimiter in [each for each in DELIMITERS if each in "".join(first)] or [","]:
        for start, line in enumerate(first):
            end = start + 1
            while line.count('"') % 2 and end < min(start + 10, len(first)):
                line, end = line + first[end], end + 1  # A name may wrap inside its quotes.
            if not (row := _cells(line, delimiter)):
                row, end = _cells(first[start], delimiter), start + 1
            candidates.append((wanted.score(row), -start, end, delimiter, row))
    score, _, end, delimiter, header = max(candidates, key=lambda candidate: candidate[:2])
    if score == (0, 0):
        raise UnrelatedTableError(f"{name}: empty, or without a header row; export it again.")
    return end, delimiter, header


def _cells(text: str, delimiter: str) -> list[str]:
    """The cells of one row, or none if its quotes do not close."""
    text = re.sub(rf'" +(?=[{delimiter}]|$)', '"', text.rstrip("\n"))
    try:
        (row,) = csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
    except (csv.Error, ValueError):
        return []
    return row


def _whole_rows(
    lines: pa.Array, kept: Flags, delimiter: str, header: list[str]
) -> tuple[Flags, int]:
    """Which lines are whole rows, and how many cells those have.

    That is the header's width, unless only the header, or only the rows, end with a delimiter.
    """
    cell = rf'(?:"(?:[^"]|"")*" *| *[^" {delimiter}][^{delimiter}]*| *)'
    named = len(header) - (not header[-1].strip())
    shapes = [[cell] * len(header), [cell] * named, [cell] * len(header) + [""]]
    for shape in shapes + shapes[:1]:
        whole = matches(lines, "^" + f"[{delimiter}]".join(shape) + "\n$")
        if (whole & kept).sum() >= 0.9 * kept.sum():
            break
    return whole, len(shape)


def _mend(
    lines: pa.Array, whole: Flags, kept: Flags, delimiter: str, width: int, places: list[int]
) -> dict[int, tuple[str, list[str]]]:
    """The text and wanted cells of the rows that can be read although they are not one whole line.

    Lines that continue a quoted cell are taken out of ``kept``.
    """
    odd = np.flatnonzero(kept & ~whole)
    rows, short = {}, set()
    for start, text in zip(odd.tolist(), lines.take(odd).to_pylist(), strict=True):
        if not kept[start]:
            continue
        cells = _cells(text, delimiter)
        if not cells and (joined := _join(lines, start, whole, delimiter, width)):
            text, cells = joined
            kept[start + 1 : start + text.count("\n")] = False
        if 0 < len(cells) <= width:
            rows[start] = text, [cells[place] if place < len(cells) else "" for place in places]
        if 0 < len(cells) < width:
            short.add(start)

    # Some programs leave out the empty cells at the end of a row. That is safe to undo only if it
    # is the file's habit: elsewhere, a missing cell has shifted the others, or the line is cut off.
    habit = len(short) >= max(3, 0.01 * kept.sum()) and not (
        (whole & kept & matches(lines, f"[{delimiter}]\n$")).any()
    )
    return {start: row for start, row in rows.items() if habit or start not in short}


def _join(
    lines: pa.Array, start: int, whole: Flags, delimiter: str, width: int
) -> tuple[str, list[str]] | None:
    """Follow an open quote to its end, unless it is a stray one that would swallow other rows."""
    text = first = lines[start].as_py()
    for row in range(start + 1, min(start + MAX_LINES_IN_CELL, len(lines))):
        if text.count('"') % 2 == 0:
            break
        line = lines[row].as_py()
        if whole[row] and ('"' not in line or first.count(delimiter) >= width - 1):
            return None
        text += line
    cells = _cells(text, delimiter)
    return (text, cells) if len(cells) == width else None


def _split_whole(lines: pa.Array, delimiter: str, width: int, places: dict[str, int]) -> pa.Table:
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
