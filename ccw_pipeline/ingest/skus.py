"""The SKU table into ``raw/skus.parquet``: a row per SKU, with its cost, terms and descriptions."""

from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.categories import typed
from ccw_pipeline.ingest.cells.ids import TOTAL
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.descriptions import JD_ATTRIBUTES, named_descriptions, stored_descriptions
from ccw_pipeline.ingest.formats.files import SUFFIXES
from ccw_pipeline.ingest.formats.header import Wanted, plain
from ccw_pipeline.ingest.formats.sheet import MISSING, Cells, Flags, Floats, Sheet
from ccw_pipeline.ingest.orders.amounts import known_cost
from ccw_pipeline.ingest.orders.lines import (
    count_repeats,
    read_skus,
    warn_of_unknowns,
    warn_of_unreadable,
)
from ccw_pipeline.ingest.set_aside import NO_ROWS, Reason, account, first_reason
from ccw_pipeline.ingest.sources import provenance, read_source, store
from ccw_pipeline.schemas import SKU_TERM_NAMES, SKUS
from ccw_pipeline.store import Home
from ccw_pipeline.tables import among

DEFAULT_COST = "unit_cost"
NUMBERS = ["cost", *SKU_TERM_NAMES]


def ingest_skus(data: Data, home: Home, terms: Replenishment | None = None) -> dict[str, Any]:
    """Write ``skus.parquet``, ``skus_set_aside.parquet`` and ``skus.json``; return the last.

    What the table does not say about a SKU is taken from the orders, so those are read first.
    """
    hashes, sheets = _read_all(data, terms)
    empty = SKUS.frame()[["sku", *NUMBERS]].join(NO_ROWS)
    parts = [_type_rows(sheet, data, terms) for sheet in sheets]
    rows = pd.concat(parts or [empty], ignore_index=True)
    warnings = [text for sheet in sheets for text in sheet.warnings]
    listed = rows[rows["reason"].isna()]
    rows.loc[listed.index[listed.duplicated("sku", keep="last")], "reason"] = Reason.LISTED_AGAIN
    costs = listed.groupby("sku")["cost"].nunique()
    if len(clashes := costs.index[costs > 1]):
        warnings.append(
            f"The SKU table gives {clashes[0]!r} different costs ({len(clashes):,} such SKUs); "
            "the last was used."
        )
    used, ordered = rows["reason"].isna(), stored_descriptions(home)
    table = rows[used].set_index("sku").assign(cost=listed.groupby("sku")["cost"].last())
    table = _for_every_store(table, ordered, data.columns)
    texts = table.filter(regex="^:").rename(columns=lambda name: name[1:]).combine_first(ordered)
    table = table[NUMBERS].astype(float).join(_describe(texts, sheets, data), how="outer")

    summary = account(hashes, rows["reason"], sum(map(count_repeats, sheets)), warnings)
    summary["has_cost"] = any(_cost_column(data) in sheet.columns for sheet in sheets)
    store(SKUS, table.sort_index().reset_index(names="sku"), rows[~used], summary, home)
    return summary


def jd_sku_table(orders: Path) -> Path | None:
    """JD's SKU table, if it lies beside the orders."""
    folder = orders if orders.is_dir() else orders.parent
    found = (path for path in folder.glob("JD_sku_data.*") if path.suffix.lower() in SUFFIXES)
    return min(found, default=None)


def _read_all(data: Data, terms: Replenishment | None) -> tuple[dict[str, str], list[Sheet]]:
    columns, source = data.columns, data.skus
    if source is None and isinstance(data.orders, Path) and columns.sku == ("sku_ID",):
        source = jd_sku_table(data.orders)
    named = {name: f"replenishment.{key}" for key, name in terms or () if isinstance(name, str)}
    if named and source is None:
        name, setting = named.popitem()
        raise InputError(f"{setting} names the column {name!r}; set data.skus, or give a number.")
    required = dict.fromkeys(columns.table_sku or columns.sku, "data.columns.table_sku") | named
    optional = [_cost_column(data), *_descriptions(columns), *_term_columns(terms).values()]
    optional += columns.variant
    return read_source(source, "--skus or data.skus", Wanted(required, optional), data)


def _type_rows(sheet: Sheet, data: Data, terms: Replenishment | None) -> pd.DataFrame:
    """The numbers typed, and the describing columns as text, each name after a colon."""
    size, cost_column = len(sheet.line), _cost_column(data)
    term_columns = {k: name for k, name in _term_columns(terms).items() if name in sheet.columns}
    described = [name for name in _descriptions(data.columns) if name in sheet.columns]
    numbers = read_numbers(sheet, [cost_column, *term_columns.values()], data.decimal)
    sku = read_skus(sheet, data.columns, data.columns.table_sku)
    faults = {
        Reason.BROKEN: sheet.broken,
        Reason.SKU: sku.matching("^$"),
        Reason.NOT_DATA: sku.matching(f"^{TOTAL}$") & (np.arange(size) == size - 1),
    }
    reason = first_reason(faults)
    used = reason.isna().to_numpy()
    warn_of_unreadable(sheet, reason)
    if not numbers and not described:
        sheet.warnings.append(
            f"{sheet.name} has no column {cost_column!r}, so it adds nothing; "
            "set data.columns.cost or data.columns.attributes."
        )
    cost = known_cost(numbers.get(cost_column, np.full(size, np.nan)))
    warn_of_unknowns(sheet, cost_column, cost, used)
    for key, name in term_columns.items():
        _check_term(sheet, key, name, numbers[name], used)
    return pd.DataFrame(
        {
            "sku": sku.column.to_pandas(),
            "cost": cost,
            **{key: numbers.get(term_columns.get(key, ""), np.nan) for key in SKU_TERM_NAMES},
            **{f":{n}": sheet.columns[n].column.to_pandas().replace("", None) for n in described},
            **provenance(sheet, reason),
        }
    )


def _check_term(sheet: Sheet, key: str, name: str, values: Floats, used: Flags) -> None:
    """Hold a column to the rule of the setting that it stands for."""
    cells = sheet.columns[name]
    rows = np.flatnonzero(used & ~cells.matching(MISSING))
    for row in np.sort(rows[np.unique(cells.codes[rows], return_index=True)[1]]):
        value = float(values[row])
        try:
            Replenishment.model_validate({key: int(value) if value.is_integer() else value})
        except ValidationError as error:
            rule = error.errors()[0]["msg"].removeprefix("Input ")
            raise InputError(
                f"{sheet.name}, line {sheet.line[row]}: {name} "
                f"{cells.values[cells.codes[row]].as_py()[:40]!r} {rule}; correct it, or leave it "
                f"empty to use replenishment.{key}."
            ) from None


def _for_every_store(table: pd.DataFrame, ordered: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Give each compound SKU the row of the part that the table lists, such as its product."""
    size = len(columns.table_sku)
    if not 0 < size < len(columns.sku) or not set(columns.sku) <= set(ordered):
        return table
    by_name = {plain(name): name for name in columns.sku}
    named = [by_name.get(plain(name), "") for name in columns.table_sku]
    choices = [named] if all(named) else [list(each) for each in combinations(columns.sku, size)]
    keys = [ordered.index.to_series()]  # The table may also spell whole IDs in one column.
    keys += [ordered[each].agg("/".join, axis=1) for each in choices if len(ordered)]
    best = max(keys, key=lambda key: among(table.index, key).sum())
    if best is keys[0]:
        return table
    best = best[among(best, table.index)]
    return table.loc[best].set_axis(best.index)


def _describe(texts: pd.DataFrame, sheets: list[Sheet], data: Data) -> pd.DataFrame:
    """The name, supplier, price group and attributes, from the describing columns' text."""
    columns = data.columns
    for name, setting in named_descriptions(columns).items():
        if name not in texts:
            where = sheets[0].name if sheets else data.orders
            raise InputError(
                f"{where}: no column {name!r}, in the orders or a SKU table; correct {setting}."
            )
    nothing = pd.Series(None, texts.index, "string")
    group = [texts[name].astype("string") for name in columns.price_group] or [nothing]
    described = {
        "name": texts.get(columns.name or "", nothing),
        "supplier": texts.get(columns.supplier or "supplier", nothing),
        "price_group": group[0].str.cat(group[1:], "/") if group[1:] else group[0],
    }
    names = [name for name in _attributes(columns) if name in texts]
    cells = {name: Cells.of(pa.array(texts[name], pa.string(), from_pandas=True)) for name in names}
    sheet = Sheet.of(sheets[0].name if sheets else str(data.orders), cells, len(texts))
    for name, numbers in read_numbers(sheet, names, data.decimal).items():
        described[f"attribute_{name}"] = typed(cells[name], numbers).set_axis(texts.index)
    return pd.DataFrame(described)


def _cost_column(data: Data) -> str:
    return data.columns.cost or DEFAULT_COST


def _attributes(columns: Columns) -> tuple[str, ...]:
    return JD_ATTRIBUTES if columns.attributes is None else columns.attributes


def _descriptions(columns: Columns) -> list[str]:
    return [*named_descriptions(columns), columns.supplier or "supplier", *_attributes(columns)]


def _term_columns(terms: Replenishment | None) -> dict[str, str]:
    """The column that may hold each term. Without ``[replenishment]``, none is read."""
    return {k: v if isinstance(v, str) else k for k, v in terms or () if k in SKU_TERM_NAMES}
