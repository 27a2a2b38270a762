"""All order files into ``raw/orders.parquet``, with an account of every line."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.sources import Database
from ccw_pipeline.digests import code_digest
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import descriptions
from ccw_pipeline.ingest.cells.categories import holds_words
from ccw_pipeline.ingest.formats.files import find_files
from ccw_pipeline.ingest.formats.header import UnrelatedTableError
from ccw_pipeline.ingest.formats.sheet import joined
from ccw_pipeline.ingest.orders.cache import (
    CLOCK_TICK_NS,
    Export,
    forget_others,
    read_exports,
)
from ccw_pipeline.ingest.orders.rules import apply_rules, returned_units, unfinished_period
from ccw_pipeline.ingest.orders.spellings import merge_spellings
from ccw_pipeline.ingest.orders.strays import JUST_NOW_DAYS, today
from ccw_pipeline.ingest.set_aside import REASONS, account
from ccw_pipeline.ingest.sources import files_of, jd_sku_table
from ccw_pipeline.schemas import ORDERS, RETURNS, SET_ASIDE
from ccw_pipeline.schemas.columns import TEXT
from ccw_pipeline.store import Home, write_json
from ccw_pipeline.tables import among, read_table, write_batches, write_table

OUTPUTS = (
    "orders.json",
    "orders.parquet",
    "set_aside.parquet",
    "returns.parquet",
    descriptions.FILE,
)


def ingest_orders(data: Data, home: Home) -> dict[str, Any]:
    """Write ``orders.parquet``, ``set_aside.parquet`` and ``orders.json``; return the last."""
    hashes, exports, warnings = _read_all(data, home)
    outputs = [home.raw / name for name in OUTPUTS]
    # Which lines lie ahead depends on the day, until all of them are some days old.
    settled = max(export.last_date for export in exports) + JUST_NOW_DAYS
    day = min(today(data).toordinal(), settled)
    key = [code_digest(), data.model_dump_json(), list(hashes.items()), warnings, day]
    return home.unless_unchanged(
        "orders", key, outputs, lambda: _combine(hashes, exports, warnings, data, home)
    )


def last_change(data: Data) -> dt.datetime | None:
    """Return when an order file last changed or arrived; ``None`` if there is none."""
    try:
        paths = _files(data.orders, data) if isinstance(data.orders, Path) else []
        # Unlike the time of saving, this one is not carried over by a copy.
        return dt.datetime.fromtimestamp(max(path.stat().st_ctime for path in paths), dt.UTC)
    except (OSError, ValueError):
        return None


def _files(orders: Path, data: Data) -> list[Path]:
    """Return the files of the sales, which are not those that another table's setting names."""
    tables = [
        data.skus,
        data.suppliers,
        data.plan,
        data.inventory,
        data.open_orders,
        jd_sku_table(orders),
    ]
    others: list[Path] = []
    for table in tables:
        with suppress(InputError):  # That table's own reader says so.
            others += files_of(table, "") if table != orders else []
    return find_files(orders, "--orders or data.orders", skip=others)


def _read_all(data: Data, home: Home) -> tuple[dict[str, str], list[Export], list[str]]:
    """Return each order file's SHA-256, their tables from oldest to newest, and warnings."""
    if data.orders is None:
        raise InputError("No orders to read; give --orders or set data.orders.")
    if isinstance(data.orders, Database):
        name = str(data.orders)
        sha, exports = read_exports(data.orders, name, data, home)
        forget_others([name], home)
        return {name: sha}, exports, exports[0].warnings
    paths = _files(data.orders, data)
    root = Path(os.path.commonpath([path.parent for path in paths]))
    hashes = {}
    exports = []
    unrelated = []
    for path in _oldest_first(paths) if data.overlap in ("newest", "order") else paths:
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
    """Return the files by their time of saving. Those saved together, as in a copy, keep order."""
    times = np.array([path.stat().st_mtime_ns for path in paths])
    ordered = np.sort(times)
    group_starts = ordered[1:][np.diff(ordered) > CLOCK_TICK_NS]
    group = np.searchsorted(group_starts, times, "right")
    return [paths[place] for place in np.argsort(group, kind="stable")]


def _combine(
    hashes: dict[str, str], exports: list[Export], warnings: list[str], data: Data, home: Home
) -> dict[str, Any]:
    """Apply the rules to all exports' lines, write the ``OUTPUTS`` and return the summary."""
    _check_prices(exports, data)
    lines = _load(exports)
    respelled, remarks = merge_spellings(lines)
    warnings = [*apply_rules(lines, data), *remarks, *warnings]
    summary = account(hashes, lines["reason"], sum(each.repeated for each in exports), warnings)
    summary["gaps"] = data.gaps
    summary["has_cost"] = any(export.has_cost for export in exports)
    summary["tax_inside"] = next((each.name for each in exports if each.has_tax_inside), None)
    summary["unfinished_week"] = unfinished_period(lines, data)
    returns = returned_units(lines, data)
    per_export = [read_table(export.descriptions) for export in exports]
    latest = descriptions.merge_descriptions(per_export, respelled)
    sold_skus = lines.loc[lines["reason"].isna(), "sku"].unique().astype(str)
    sold = latest[among(latest["sku"], sold_skus)]
    lines = lines[["period", "panel", "foreign", "reason"]]
    with ExitStack() as stack:
        summary_draft, orders, aside, returned, described = (
            stack.enter_context(home.replacing(home.raw / name)) for name in OUTPUTS
        )
        write_table(described, pa.Table.from_pandas(sold, preserve_index=False))
        write_json(summary_draft, summary)
        RETURNS.write(returned, returns)
        write_batches(orders, _used(lines, exports, len(data.columns.context), respelled))
        write_batches(aside, _set_aside(lines, exports))
    return summary


def _columns(exports: list[Export], *names: str) -> pd.DataFrame:
    batches = (batch for export in exports for batch in export.batches(*names))
    return pa.Table.from_batches(batches).to_pandas(split_blocks=True, self_destruct=True)


def _load(exports: list[Export]) -> pd.DataFrame:
    """Return what the rules need of every line. The rest is read in batches as it is written."""
    lines = _columns(exports, "line", "sku", "quantity", "price", "gift", "sold_out", "reason")
    lines["says_stock"] = lines.pop("sold_out") | _columns(exports, "stock")["stock"].notna()
    lines["currency"] = _columns(exports, "currency")["currency"]
    for key in ("order_key", "line_key"):
        parts = [batch[key] for export in exports for batch in export.batches(key)]
        if any(part.null_count < len(part) for part in parts):
            lines[key] = pa.chunked_array(parts).fill_null(0).to_numpy()
    lines["date"] = _columns(exports, "stamp")["stamp"].dt.normalize()
    lines["reason"] = pd.Categorical.from_codes(lines["reason"], dtype=REASONS)
    files = pd.Categorical.from_codes(range(len(exports)), [export.name for export in exports])
    lines["file"] = files.repeat([export.lines for export in exports])
    return lines


def _check_prices(exports: list[Export], data: Data) -> None:
    """Raise if only some of the files have a price. If none has, they are for stock alone."""
    unpriced = [export.name for export in exports if not export.has_price]
    if 0 < len(unpriced) < len(exports):
        raise InputError(
            f"{unpriced[0]}: no column {data.columns.amount!r}, which other files have; "
            "export it again."
        )


def _used(
    lines: pd.DataFrame, exports: list[Export], contexts: int, respelled: dict[str, str]
) -> Iterator[pa.Table]:
    """Yield the lines that count, in batches of ``schemas.ORDERS``."""
    text_contexts = [place for place in range(contexts) if _is_text(place, lines, exports)]
    for file, batch, verdicts in _batches(lines, exports, *ORDERS.columns, "words_*"):
        columns = {name: batch[name] for name in batch.schema.names if "words_" not in name}
        for place in text_contexts:
            columns[f"context_{place}"] = batch[f"words_{place}"].cast(TEXT).fill_null("none")
        columns |= {name: pa.array(verdicts[name]) for name in ("period", "panel")}
        if respelled:
            spellings = batch["sku"].dictionary.to_pandas().replace(respelled)
            columns["sku"] = pa.array(spellings).take(batch["sku"].indices)
        is_foreign = verdicts["foreign"].to_numpy()
        if is_foreign.any():
            for money in ("price", "regular_price", "cost"):
                columns[money] = pc.if_else(is_foreign, None, batch[money])
        columns["file"] = pa.DictionaryArray.from_arrays(np.zeros(len(batch), np.int32), [file])
        used = verdicts["reason"].isna().to_numpy()
        yield ORDERS.check(pa.table(columns) if used.all() else pa.table(columns).filter(used))


def _is_text(place: int, lines: pd.DataFrame, exports: list[Export]) -> bool:
    """Return whether a context holds words, judged by the used lines of all exports."""
    context = _columns(exports, f"context_{place}", f"words_{place}")[lines["reason"].isna()]
    return holds_words(context[f"context_{place}"], context[f"words_{place}"])


def _set_aside(lines: pd.DataFrame, exports: list[Export]) -> Iterator[pa.Table]:
    """Yield the lines that have a reason, with their text, in batches."""
    yield SET_ASIDE.check(SET_ASIDE.frame())
    if lines["reason"].isna().all():
        return
    for name, batch, verdicts in _batches(lines, exports, "line", "text_*"):
        rows = np.flatnonzero(verdicts["reason"].notna())
        line, *text = batch.take(rows).columns
        columns = {
            "file": pa.repeat(name, len(rows)),
            "line": line,
            "reason": pa.array(verdicts["reason"].iloc[rows]),
            "text": joined(text),
        }
        yield SET_ASIDE.check(pa.table(columns))


def _batches(
    lines: pd.DataFrame, exports: list[Export], *columns: str
) -> Iterator[tuple[str, pa.RecordBatch, pd.DataFrame]]:
    """Yield each batch of the exports as its export's name, the batch, and its ``lines``."""
    end = 0
    for export in exports:
        for batch in export.batches(*columns):
            start = end
            end += len(batch)
            yield export.name, batch, lines.iloc[start:end]
