"""Tables whose columns have types, such as Parquet files and DataFrames, as sheets of text."""

import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet, encode
from ccw_pipeline.ingest.limits import MAX_FILE_BYTES, MAX_LINES
from ccw_pipeline.tables import text_columns

BINARY_TYPES = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary)
UUID_BYTES = 16


def parquet_sheet(name: str, content: bytes, wanted: Wanted) -> Sheet:
    """Return a Parquet file as a sheet, whose lines count its rows from 1."""
    try:
        schema = pq.read_schema(pa.BufferReader(content))
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=text_columns(schema))
        places = wanted.locate(name, schema.names)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        if file.metadata.num_rows > MAX_LINES or size > MAX_FILE_BYTES:
            raise InputError(
                f"{name}: over {MAX_LINES:,} rows or {MAX_FILE_BYTES:,} bytes; split it by date."
            )
        columns = map(file.reader.read_column, range(len(schema)))
        texts = [_encoded_text(column) for column in columns]
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError(f"{name}: a damaged Parquet file; export it again.") from None
    return _sheet(name, texts, places)


def frame_sheet(name: str, frame: pd.DataFrame) -> Sheet:
    """Return a DataFrame as a sheet, whose lines count its rows from 1."""
    places = Wanted().locate(name, [str(column) for column in frame.columns])
    texts = []
    for _, column in frame.items():
        values = column.astype(object).where(column.notna(), None).tolist()
        texts.append(_encoded_text(objects_as_text(values)))
    return _sheet(name, texts, places)


def objects_as_text(values: Sequence[Any]) -> pa.ChunkedArray:
    """Return Python's values as an export would spell them, even if they mix their types."""
    try:
        column = pa.array(values)
    except (pa.ArrowException, OverflowError):
        column = pa.array([None if value is None else str(value) for value in values])
    return _as_text(pa.chunked_array([column]))


def _sheet(name: str, texts: list[pa.DictionaryArray], places: dict[str, int]) -> Sheet:
    columns = {column: Cells.of(texts[place]) for column, place in places.items()}
    size = len(texts[0])
    line = np.arange(size) + 1
    return Sheet(name, columns, line, texts, broken=np.zeros(size, bool), delimiter=None)


def _encoded_text(column: pa.ChunkedArray) -> pa.DictionaryArray:
    """Return a typed column as a dictionary array of text. Each distinct value is spelled once."""
    try:
        encoded = _with_used_values(_without_extension_type(column))
    except pa.ArrowNotImplementedError:
        encoded = encode(_as_text(column))
    values = _as_text(pa.chunked_array([encoded.dictionary])).combine_chunks()
    return pa.DictionaryArray.from_arrays(encoded.indices, values)


def _with_used_values(column: pa.ChunkedArray) -> pa.DictionaryArray:
    """Return a column as a dictionary array of just its values, null among them."""
    if not pa.types.is_dictionary(column.type):
        return encode(column)
    whole = column.combine_chunks()
    used = encode(whole.indices)
    return pa.DictionaryArray.from_arrays(used.indices, whole.dictionary.take(used.dictionary))


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a typed column as an export would spell it, with "" for null."""
    column = _without_extension_type(column)
    if any(is_bytes(column.type) for is_bytes in BINARY_TYPES):
        return pa.chunked_array([list(map(_spell_bytes, column.to_pylist()))], pa.large_string())
    if pa.types.is_floating(column.type):
        # Whole numbers may be IDs, which must keep their digits.
        is_whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 1e15))
        integers = pc.if_else(is_whole, column, None).cast(pa.int64())
        column = pc.coalesce(integers.cast(pa.string()), column.cast(pa.string()))
    try:
        return column.cast(pa.large_string()).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Lists and structs.
        return pa.chunked_array([[""] * len(column)], pa.large_string())


def _without_extension_type(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if isinstance(column.type, pa.BaseExtensionType):
        return pa.chunked_array([column.combine_chunks().storage])
    return column


def _spell_bytes(value: bytes | None) -> str:
    """Return text as text, MySQL's BIT(1) as 0 or 1, and 16 other bytes as a UUID."""
    if not value:
        return ""
    if value in (b"\0", b"\1"):
        return str(ord(value))
    may_be_uuid = len(value) == UUID_BYTES
    with suppress(UnicodeDecodeError):
        text = value.decode()
        if text.isprintable() or not may_be_uuid:
            return text
    return str(uuid.UUID(bytes=value)) if may_be_uuid else ""
