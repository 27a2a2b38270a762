"""All order files into ``raw/orders.parquet``, with an account of every line."""

import datetime as dt
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.sources import Database
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import descriptions
from ccw_pipeline.ingest.cells.categories import holds_words
from ccw_pipeline.ingest.formats.files import find_files
from ccw_pipeline.ingest.formats.header import UnrelatedTableError
from ccw_pipeline.ingest.orders.cache import CLOCK_TICK_NS, Export, forget_others, read_exports
from ccw_pipeline.ingest.orders.rules import apply_rules, unfinished_period
from ccw_pipeline.ingest.set_aside import REASONS, account
from ccw_pipeline.ingest.skus import jd_sku_table
from ccw_pipeline.schemas import ORDERS, SET_ASIDE
from ccw_pipeline.store import Home, write_json
from ccw_pipeline.tables import read_table, write_table


def ingest_orders(data: Data, home: Home) -> dict[str, Any]:
    """Write ``orders.parquet``, ``set_aside.parquet`` and ``orders.json``; return the last."""
    hashes, exports, warnings = _read_all(data, home)
    lines = _load(exports)
    _check_prices(exports, data)
    warnings = apply_rules(lines, data) + warnings
    _settle_context(lines, len(data.columns.context))
    summary = account(hashes, lines["reason"], sum(each.repeated for each in exports), warnings)
    summary["gaps"] = data.gaps
    summary["has_cost"] = any(export.has_cost for export in exports)
    used = lines.loc[lines["reason"].isna(), ["date", "period"]]
    summary["unfinished_week"] = unfinished_period(used, data)
    with (
        home.replacing(home.raw / "orders.json") as summary_draft,
        home.replacing(home.raw / "orders.parquet") as orders_draft,
        home.replacing(home.raw / "set_aside.parquet") as aside_draft,
        home.replacing(home.raw / descriptions.FILE) as described_draft,
    ):
        described = descriptions.merge_descriptions([read_table(e.descriptions) for e in exports])
        write_table(described_draft, pa.Table.from_pandas(described))
        write_json(summary_draft, summary)
        table = pa.Table.from_pandas(ORDERS.select(lines), preserve_index=False)
        ORDERS.write(orders_draft, table.filter(pa.array(lines["reason"].isna())))
        schema = SET_ASIDE.check(SET_ASIDE.frame()).schema
        with aside_draft.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
            for table in _set_aside(lines, exports):
                if len(table):
                    writer.write_table(table)
    pa.default_memory_pool().release_unused()
    return summary


def last_change(data: Data) -> dt.datetime | None:
    """When an order file last changed or arrived; ``None`` if there is none."""
    try:
        paths = _files(data.orders, data) if isinstance(data.orders, Path) else []
        # Unlike the time of saving, this one is not carried over by a copy.
        return dt.datetime.fromtimestamp(max(path.stat().st_ctime for path in paths), dt.UTC)
    except (OSError, ValueError):
        return None


def _files(orders: Path, data: Data) -> list[Path]:
    others = [data.skus, data.plan, data.inventory, data.open_orders, jd_sku_table(orders)]
    return find_files(orders, "--orders or data.orders", skip=others)


def _read_all(data: Data, home: Home) -> tuple[dict[str, str], list[Export], list[str]]:
    if data.orders is None:
        raise InputError("No orders to read; give --orders or set data.orders.")
    if isinstance(data.orders, Database):
        name = str(data.orders)
        sha, exports = read_exports(data.orders, name, data, home)
        forget_others([name], home)
        return {name: sha}, exports, exports[0].warnings
    paths = _files(data.orders, data)
    root = Path(os.path.commonpath([path.parent for path in paths]))
    hashes, exports, unrelated = {}, [], []
    for path in _oldest_first(paths) if data.overlap == "newest" else paths:
        name = os.fsencode(path.relative_to(root).as_posix()).decode(errors="backslashreplace")
        try:
            hashes[name], found = read_exports(path, name, data, home)
        except UnrelatedTableError as error:
            unrelated.append(error)
        else:
            exports += found
    if not exports:
        raise unrelated[0]
    forget_others(list(hashes), home)
    warnings = [f"Not read: {error}" for error in unrelated]
    return hashes, exports, warnings + [text for export in exports for text in export.warnings]


def _oldest_first(paths: list[Path]) -> list[Path]:
    """By the time of saving. Files saved together, as in a copy, keep the order of their names."""
    times = np.array([path.stat().st_mtime_ns for path in paths])
    moments = np.sort(times)
    breaks = moments[1:][np.diff(moments) > CLOCK_TICK_NS]
    return [paths[i] for i in np.argsort(np.searchsorted(breaks, times, "right"), kind="stable")]


def _load(exports: list[Export]) -> pd.DataFrame:
    """Every line without its text, which only the few that are set aside need."""
    tables = []
    for export in exports:
        with export.path.open("rb") as file:
            parquet = pq.ParquetFile(file, read_dictionary=["sku"])
            tables.append(parquet.read([n for n in parquet.schema_arrow.names if n != "text"]))
    lines = pa.concat_tables(tables).to_pandas()
    places = np.repeat(np.arange(len(exports)), [export.lines for export in exports])
    return lines.assign(
        file=pd.Categorical.from_codes(places, [export.name for export in exports]),
        date=lines["stamp"].dt.normalize(),
        reason=pd.Categorical.from_codes(lines["reason"], dtype=REASONS),
    )


def _check_prices(exports: list[Export], data: Data) -> None:
    """Files without a price are for stock alone, but one such file among others is a mistake."""
    unpriced = [export.name for export in exports if not export.has_price]
    if 0 < len(unpriced) < len(exports):
        raise InputError(
            f"{unpriced[0]}: no column {data.columns.amount!r}, which other files have; "
            "export it again."
        )


def _settle_context(lines: pd.DataFrame, count: int) -> None:
    """Make each context text or numbers. In text, an empty cell says that nothing is on."""
    used = lines["reason"].isna()
    for number in range(count):
        words = lines.pop(f"words_{number}")
        if holds_words(lines.loc[used, f"context_{number}"], words[used]):
            lines[f"context_{number}"] = words.astype("string").fillna("none")


def _set_aside(lines: pd.DataFrame, exports: list[Export]) -> Iterator[pa.Table]:
    """The lines that have a reason, with their text, in batches."""
    codes, numbers = lines["reason"].cat.codes.to_numpy(), lines["line"].to_numpy()
    reasons, start = pa.array(list(REASONS.categories)), 0
    for export in exports:
        with export.path.open("rb") as file:
            for batch in pq.ParquetFile(file).iter_batches(columns=["text"]):
                rows = np.flatnonzero(codes[start : start + len(batch)] >= 0)
                columns = {
                    "file": pa.repeat(export.name, len(rows)),
                    "line": numbers[start + rows],
                    "reason": reasons.take(codes[start + rows]),
                    "text": pc.utf8_rtrim(batch["text"].take(rows), "\n"),
                }
                yield SET_ASIDE.check(pa.table(columns))
                start += len(batch)
