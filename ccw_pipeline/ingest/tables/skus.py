"""The SKU table: a row for each SKU, with its cost, supplier, terms and descriptions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.durations import TIME_TERMS, periods_in
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import Dates
from ccw_pipeline.ingest.cells.names import in_one_spelling
from ccw_pipeline.ingest.cells.numbers import read_flags, read_numbers
from ccw_pipeline.ingest.formats.header import MissingColumnError
from ccw_pipeline.ingest.formats.sheet import Flags, Floats, Sheet
from ccw_pipeline.ingest.orders.amounts import known_cost
from ccw_pipeline.ingest.orders.baskets import read_baskets, with_order_cells
from ccw_pipeline.ingest.row_warnings import warn_of_rows, warn_of_unknowns, warn_of_unreadable
from ccw_pipeline.ingest.set_aside import NO_ROWS, first_reason
from ccw_pipeline.ingest.tables.attributes import describe, describing_columns
from ccw_pipeline.ingest.tables.ids import KnownSkus, RowSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.links import LINKS, links, pairs_of, read_links
from ccw_pipeline.ingest.tables.listings import merge_listings
from ccw_pipeline.ingest.tables.reading import (
    Reading,
    provenance,
    read_each,
    row_faults,
    warnings_of,
)
from ccw_pipeline.ingest.tables.roles import Roles, cells_say, listed_columns
from ccw_pipeline.ingest.tables.terms import column_of, read_terms
from ccw_pipeline.ingest.tables.values import any_filled, read_dates, read_names, read_texts
from ccw_pipeline.order_days import EXAMPLES, READERS
from ccw_pipeline.schemas import SKU_TERM_NAMES
from ccw_pipeline.tables import among
from ccw_pipeline.wording import counted

DEFAULT_COST = "unit_cost"
TERMS = ["cost", *SKU_TERM_NAMES]
LISTED = [*TERMS, "discontinued", "end_date", "name", "supplier"]
"""What the table's own columns may say of a SKU, under any header."""


def read_sku_table(
    sheets: Sequence[Sheet],
    data: Data,
    terms: Replenishment | None,
    known: KnownSkus,
    ordered: pd.DataFrame,
) -> Reading:
    """Return the table ``schemas.SKUS`` of some sheets. Terms are read only if there are ``terms``.

    What the sheets do not say of a SKU is taken from what the orders say, which is ``ordered``.
    """
    rows = _all_rows(sheets, data, terms, known)
    linked = pd.Index([new for role in LINKS for _, new in pairs_of(rows, role)], "str").unique()
    new_ids = linked[~among(linked, known.ids)]
    if len(new_ids):
        # A product's row must reach its new ID in every store, so the rows are read again.
        known = KnownSkus(known.columns, known.table.reindex(known.ids.union(new_ids)))
        rows = _all_rows(sheets, data, terms, known)
    listed, warnings = merge_listings(rows, TERMS)

    table = _with_descriptions(listed, ordered, sheets, data).join(links(rows), how="outer")
    table["listed_at"] = table["listed_at"].astype("str").fillna(str(data.orders))
    table["discontinued"] = table["discontinued"].eq(1)
    if terms and listed[list(SKU_TERM_NAMES)].notna().any(axis=None):
        warnings += _skus_without_terms(rows["file"].iloc[0], listed, table, known, data)
        warnings += _terms_without_skus(rows, table, known)
    table = table.sort_index().rename_axis("sku").reset_index()
    return Reading(table, rows, warnings_of(sheets) + warnings)


def _with_descriptions(
    listed: pd.DataFrame, ordered: pd.DataFrame, sheets: Sequence[Sheet], data: Data
) -> pd.DataFrame:
    """Return the ``listed`` values of each SKU, with what it or the orders describe it by."""
    own_texts = listed.filter(regex="^:").rename(columns=lambda name: name.removeprefix(":"))
    source = sheets[0].name if sheets else str(data.orders)
    described = describe(own_texts.combine_first(ordered), source, data)
    table = listed[[*TERMS, "discontinued", "end_date", "listed_at"]].join(described, how="outer")
    table["name"] = table["name"].fillna(listed["name"].astype("str"))
    listed_supplier = listed["supplier"].astype("str").reindex(table.index)
    table["supplier"] = in_one_spelling(listed_supplier.fillna(table["supplier"]))
    return table


def _all_rows(
    sheets: Sequence[Sheet], data: Data, terms: Replenishment | None, known: KnownSkus
) -> pd.DataFrame:
    """Return the typed rows of all sheets, with every column that any SKU table may have."""
    parts = read_each(sheets, lambda sheet: _type_rows(sheet, data, terms, known))
    rows = pd.concat(parts or [NO_ROWS.assign(sku="", stores=None)], ignore_index=True)
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, *LISTED, "rank", *LINKS])))
    return rows.astype({"end_date": "M8[s]", "supplier": "str"} | dict.fromkeys(READERS, "str"))


def own_names(columns: Columns, terms: Replenishment | None) -> list[str]:
    """Return the columns that the settings may name in the SKU table."""
    named = [value for _, value in terms or () if isinstance(value, str)]
    return [columns.cost or DEFAULT_COST, *describing_columns(columns), *named]


def check_named_terms(sheets: Sequence[Sheet], terms: Replenishment, data: Data) -> None:
    """Raise one error for all keys of ``[replenishment]`` that name a column which no sheet has."""
    texts = {
        term: text
        for term, text in terms
        if isinstance(text, str) and not any(column_of(text, sheet) for sheet in sheets)
    }
    # A text that names no column may be a value: days, dates, or a span with its unit.
    missing = []
    for term, text in texts.items():
        if term in READERS:
            if not READERS[term](text):
                raise InputError(
                    f'replenishment.{term}: {text!r} cannot be read; write "{EXAMPLES[term]}".'
                )
        elif term not in TIME_TERMS or periods_in(term, text, data.step) is None:
            missing.append(f"{text!r} (replenishment.{term})")
    if not missing:
        return
    faults = ", none ".join(missing)
    if not sheets:
        raise InputError(f"No SKU table, so no column {faults}; set data.skus, or give a number.")
    raise InputError(
        f"{sheets[0].name}: no column {faults}; give a number, or one of "
        f"{listed_columns(sheets[0])}."
    )


def sku_roles(sheet: Sheet, data: Data, terms: Replenishment | None) -> Roles:
    """Return the roles of a sheet's columns. A setting's column counts where the sheet has it."""
    columns = data.columns
    settings = {"cost": columns.cost, "name": columns.name, "supplier": columns.supplier}
    settings |= {term: value for term, value in terms or () if isinstance(value, str)}
    found = {role: column_of(name, sheet) for role, name in settings.items() if name}
    named = {role: (name,) for role, name in found.items() if name}
    roles = Roles(sheet, "skus", named, own_id_columns(columns))
    if group := roles.spelled([roles.layout.get("group", "")]):
        shared = roles.spelled(roles.layout["shared"])
        roles.sheet = with_order_cells(sheet, shared, read_baskets(sheet, group[0]))
    return roles


def _type_rows(
    sheet: Sheet, data: Data, terms: Replenishment | None, known: KnownSkus
) -> pd.DataFrame:
    """Return each row's values. Describing columns stay text, with a colon before their names."""
    roles = sku_roles(sheet, data, terms)
    sheet = roles.sheet
    skus = _identify(roles, known)
    roles.note(skus.columns)
    described = [name for name in describing_columns(data.columns) if name in sheet.columns]
    valued = [name for role in TERMS for name in roles.all(role)]
    reason = first_reason(row_faults(sheet, skus, known, any_filled(sheet, valued)))
    used = reason.isna().to_numpy()
    warn_of_unreadable(sheet, reason)
    is_of_use = any(names for role, names in roles.columns.items() if role != "sku")
    if not described and not is_of_use and data.skus:
        sheet.warnings.append(
            f"{sheet.name} has no column {data.columns.cost or DEFAULT_COST!r}, so it adds "
            "nothing; set data.columns.cost or data.columns.attributes."
        )
    discontinued = _discontinued(roles, used)
    values = {
        "sku": skus.sku,
        "stores": skus.stores,
        "cost": _cost(roles, used, data),
        **(read_terms(roles, terms, used, data) if terms else {}),
        "discontinued": discontinued,
        "name": read_texts(sheet, roles.all("name")[:1]),
        "supplier": read_names(sheet, roles.parts("supplier")),
        "rank": _rank(roles, discontinued == 1, data),
        "end_date": _end_dates(roles, used, data),
        **{role: read_links(roles, role, skus, known) for role in LINKS},
        **{f":{name}": read_texts(sheet, [name]) for name in described},
    }
    return pd.DataFrame(values | provenance(sheet, reason))


def _identify(roles: Roles, known: KnownSkus) -> RowSkus:
    """Return the rows' SKUs, from ``data.columns.table_sku`` if that is set."""
    sheet = roles.sheet
    named = known.columns.table_sku
    absent = [name for name in named if name not in sheet.columns]
    if named and not absent:
        roles.named["sku"] = named
        roles.columns["sku"] = list(named)
    skus = None if absent else identify(roles, known)
    if skus is None:
        raise MissingColumnError(
            f"{sheet.name}: no column {(absent or known.columns.sku)[0]!r}; "
            f"set data.columns.table_sku to one of {listed_columns(sheet)}."
        )
    return skus


def _cost(roles: Roles, used: Flags, data: Data) -> Floats:
    """Return each row's first known cost."""
    cost = np.full(len(used), np.nan)
    for name, numbers in read_numbers(roles.sheet, roles.parts("cost"), data.decimal).items():
        warn_of_unknowns(roles.sheet, name, known_cost(numbers), used & np.isnan(cost))
        cost = np.where(np.isnan(cost), known_cost(numbers), cost)
    return cost


def _end_dates(roles: Roles, used: Flags, data: Data) -> Dates:
    """Return each row's last day of sale, or NaT, with a warning if a cell is unreadable."""
    dates = read_dates(roles, roles.all("end_date")[:1], data).astype("M8[D]")
    unreadable = used & np.isnat(dates) & any_filled(roles.sheet, roles.all("end_date")[:1])
    warn_of_rows(roles.sheet, unreadable, "the end date cannot be read", "The SKU goes on selling.")
    return dates


def _discontinued(roles: Roles, used: Flags) -> Floats:
    """Return 1 where a column says that a row is ordered no more, else 0; NaN if none says."""
    sheet = roles.sheet
    discontinued = np.full(len(used), np.nan)
    for role in ("discontinued", "active", "status"):
        for name in roles.all(role):
            cells = sheet.columns[name]
            if role == "status":
                flag = np.zeros(len(used))
            else:
                flag = read_flags(cells) if role == "discontinued" else 1 - read_flags(cells)
            flag = np.where(cells_say(cells, "discontinued"), 1, flag)
            fault = f"{name} is neither yes nor no"
            warn_of_rows(sheet, used & np.isnan(flag), fault, "The SKU is still ordered.")
            discontinued = np.fmax(discontinued, np.where(cells.has_value(), flag, np.nan))
    return discontinued


def _rank(roles: Roles, is_discontinued: Flags, data: Data) -> Floats:
    """Return each row's rank among suppliers, lowest first: active, preferred, then by priority."""
    sheet = roles.sheet
    keys: dict[str, np.ndarray] = {"discontinued": is_discontinued}
    if name := roles.first("preferred"):
        keys["not_preferred"] = read_flags(sheet.columns[name]) != 1
    if name := roles.first("priority"):
        keys["priority"] = read_numbers(sheet, [name], data.decimal)[name]
    if roles.layout.get("listed_by_priority"):
        keys["position"] = np.arange(len(sheet.line))
    return pd.DataFrame(keys).groupby(list(keys), dropna=False).ngroup().to_numpy(float)


def _skus_without_terms(
    file: str, listed: pd.DataFrame, table: pd.DataFrame, known: KnownSkus, data: Data
) -> list[str]:
    """Return a warning if SKUs with sales have no row, or no lead time where others have one."""
    replaced = table.index[table["replaced_by"].notna()]
    sold = known.ids[~among(known.ids, replaced)]
    needs_lead_time = listed["lead_time"].notna().any() and not data.suppliers
    covered = listed["lead_time"].dropna().index if needs_lead_time else listed.index
    lacking = sold[~among(sold, covered)]
    if lacking.empty:
        return []
    what = "lead time" if needs_lead_time else "row"
    return [
        f"{file} has no {what} for {counted(len(lacking), 'SKU')} with sales (such as "
        f"{lacking[0]!r}), so the settings of [replenishment] stand in."
    ]


def _terms_without_skus(rows: pd.DataFrame, table: pd.DataFrame, known: KnownSkus) -> list[str]:
    """Return a warning if rows that are still ordered match no SKU with sales."""
    is_successor = among(rows["sku"], table["replaced_by"].dropna())
    is_matched = among(rows["sku"], known.ids) | rows["stores"].notna() | is_successor
    unmatched = rows[rows["reason"].isna() & ~is_matched & rows["discontinued"].ne(1)]
    if unmatched.empty:
        return []
    row = unmatched.iloc[0]
    return [
        f"{row['file']}, line {row['line']}: {row['sku']!r} matches no SKU with sales "
        f"({counted(len(unmatched), 'such row')}), so its terms have no effect. If it is new, "
        "name a SKU that it sells like in a column 'like'."
    ]
