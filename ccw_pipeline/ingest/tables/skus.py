"""The SKU table: a row for each SKU, with its cost, supplier, terms and descriptions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.durations import TIME_TERMS, periods_in
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.categories import typed
from ccw_pipeline.ingest.cells.dates import Dates
from ccw_pipeline.ingest.cells.numbers import read_flags, read_numbers
from ccw_pipeline.ingest.descriptions import JD_ATTRIBUTES, named_descriptions
from ccw_pipeline.ingest.formats.header import MissingColumnError
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Floats, Sheet
from ccw_pipeline.ingest.orders.amounts import known_cost, read_rates
from ccw_pipeline.ingest.orders.baskets import read_baskets, with_order_cells
from ccw_pipeline.ingest.orders.lines import warn_of_unknowns, warn_of_unreadable
from ccw_pipeline.ingest.set_aside import NO_ROWS, first_reason
from ccw_pipeline.ingest.tables.ids import KnownSkus, RowSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.links import LINKS, linked_in, links, pairs_of
from ccw_pipeline.ingest.tables.listings import merge_listings
from ccw_pipeline.ingest.tables.reading import (
    Reading,
    provenance,
    read_each,
    row_faults,
    stores_of,
    warnings_of,
)
from ccw_pipeline.ingest.tables.roles import Roles, is_filled, listed_columns, says
from ccw_pipeline.ingest.tables.terms import column_of, read_terms
from ccw_pipeline.ingest.tables.values import any_filled, read_dates, read_texts, warn_of_rows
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
    new_ids = pd.Index([new for role in LINKS for _, new in pairs_of(rows, role)], "str").unique()
    if len(new_ids := new_ids[~among(new_ids, known.ids)]):
        # A product's row must reach its new ID in every store.
        known = KnownSkus(known.columns, known.table.reindex(known.ids.union(new_ids)))
        rows = _all_rows(sheets, data, terms, known)
    listed, warnings = merge_listings(rows, TERMS)

    texts = listed.filter(regex="^:").rename(columns=lambda name: name[1:]).combine_first(ordered)
    described = _describe(texts, sheets, data)
    table = (
        listed[[*LISTED, "listed_at"]]
        .drop(columns=["name", "supplier"])
        .join(described, how="outer")
    )
    table["name"] = table["name"].fillna(listed["name"].astype("str"))
    table["supplier"] = (
        listed["supplier"].astype("str").reindex(table.index).fillna(table["supplier"])
    )
    table = table.join(links(rows), how="outer")
    table["listed_at"] = table["listed_at"].astype("str").fillna(str(data.orders))
    table["discontinued"] = table["discontinued"].eq(1)

    if terms:
        warnings += _unmatched(rows, listed, table, known, data)
    table = table.sort_index().rename_axis("sku").reset_index()
    return Reading(table, rows, warnings_of(sheets) + warnings)


def _all_rows(
    sheets: Sequence[Sheet], data: Data, terms: Replenishment | None, known: KnownSkus
) -> pd.DataFrame:
    parts = read_each(sheets, lambda sheet: _type_rows(sheet, data, terms, known))
    rows = pd.concat(parts or [NO_ROWS.assign(sku="", stores=None)], ignore_index=True)
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, *LISTED, "rank", *LINKS])))
    return rows.astype({"end_date": "M8[s]", "supplier": "str"} | dict.fromkeys(READERS, "str"))


def own_names(columns: Columns, terms: Replenishment | None) -> list[str]:
    """Return the columns that the settings may name in the SKU table."""
    named = [value for _, value in terms or () if isinstance(value, str)]
    return [columns.cost or DEFAULT_COST, *_descriptions(columns), *named]


def check_named_terms(sheets: Sequence[Sheet], terms: Replenishment, data: Data) -> None:
    """Raise one error for all keys of ``[replenishment]`` that name a column which no sheet has."""
    missing = {
        term: value
        for term, value in terms
        if isinstance(value, str) and not any(column_of(value, sheet) for sheet in sheets)
        if term not in TIME_TERMS or periods_in(term, value, data.step) is None
    }
    for term, example in EXAMPLES.items():
        if term in missing and not READERS[term](text := missing.pop(term)):
            raise InputError(f'replenishment.{term}: {text!r} cannot be read; write "{example}".')
    faults = ", none ".join(f"{name!r} (replenishment.{term})" for term, name in missing.items())
    if missing and not sheets:
        raise InputError(f"No SKU table, so no column {faults}; set data.skus, or give a number.")
    if missing:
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
    described = [name for name in _descriptions(data.columns) if name in sheet.columns]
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
        "stores": stores_of(skus),
        "cost": _cost(roles, used, data),
        **(read_terms(roles, terms, used, data) if terms else {}),
        "discontinued": discontinued,
        "name": read_texts(sheet, roles.all("name")[:1]),
        "supplier": read_texts(sheet, roles.parts("supplier")),
        "rank": _rank(roles, discontinued == 1, data),
        "end_date": _end_dates(roles, used, data),
        **{role: linked_in(roles, role, skus, known) for role in LINKS},
        **{f":{name}": read_texts(sheet, [name]) for name in described},
    }
    return pd.DataFrame(values | provenance(sheet, reason))


def _identify(roles: Roles, known: KnownSkus) -> RowSkus:
    sheet = roles.sheet
    named = known.columns.table_sku
    absent = [name for name in named if name not in sheet.columns]
    if named and not absent:
        roles.named["sku"] = roles.columns["sku"] = list(named)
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
    dates = read_dates(roles, roles.all("end_date")[:1], data).astype("M8[D]")
    unreadable = used & np.isnat(dates) & any_filled(roles.sheet, roles.all("end_date")[:1])
    warn_of_rows(roles.sheet, unreadable, "the end date cannot be read", "The SKU goes on selling.")
    return dates


def _discontinued(roles: Roles, used: Flags) -> Floats:
    """Return 1 where a column says that a row is ordered no more, else 0; NaN if none says."""
    sheet = roles.sheet
    said = np.full(len(used), np.nan)
    for role in ("discontinued", "active", "status"):
        for name in roles.all(role):
            cells = sheet.columns[name]
            flags = {"discontinued": read_flags(cells), "active": 1 - read_flags(cells)}
            flag = np.where(says(cells, "discontinued"), 1, flags.get(role, 0))
            fault = f"{name} is neither yes nor no"
            warn_of_rows(sheet, used & np.isnan(flag), fault, "The SKU is still ordered.")
            said = np.fmax(said, np.where(is_filled(cells), flag, np.nan))
    return said


def _rank(roles: Roles, is_discontinued: Flags, data: Data) -> Floats:
    """Return the order in which suppliers are chosen: active, preferred, then by priority."""
    sheet = roles.sheet
    size = len(sheet.line)
    keys: dict[str, np.ndarray] = {"discontinued": is_discontinued}
    if name := roles.first("preferred"):
        keys["other"] = read_flags(sheet.columns[name]) != 1
    for numbers in read_numbers(sheet, roles.all("priority")[:1], data.decimal).values():
        keys["priority"] = numbers
    if roles.layout.get("listed_by_priority"):
        keys["place"] = np.arange(size)
    return pd.DataFrame(keys).groupby(list(keys), dropna=False).ngroup().to_numpy(float)


def _describe(texts: pd.DataFrame, sheets: Sequence[Sheet], data: Data) -> pd.DataFrame:
    """Return the name, supplier, price group, tax rate and attributes, from the columns' text."""
    columns = data.columns
    where = sheets[0].name if sheets else str(data.orders)
    for name, setting in named_descriptions(columns).items():
        if name not in texts:
            raise InputError(
                f"{where}: no column {name!r}, in the orders or a SKU table; correct {setting}."
            )
    cells = {n: Cells.of(pa.array(texts[n], pa.string(), from_pandas=True)) for n in texts}
    sheet = Sheet.of(where, cells, len(texts))
    nothing = pd.Series(None, texts.index, "str")
    group = [texts[name].astype("str") for name in columns.price_group] or [nothing]
    described = {
        "name": texts.get(columns.name or "", nothing).astype("str"),
        "supplier": texts.get(columns.supplier or "supplier", nothing).astype("str"),
        "price_group": group[0].str.cat(group[1:], "/") if group[1:] else group[0],
        "tax_rate": _tax_rates(sheet, texts.index, data),
    }
    names = [name for name in _attributes(columns) if name in texts]
    for name, numbers in read_numbers(sheet, names, data.decimal).items():
        described[f"attribute_{name}"] = typed(cells[name], numbers).set_axis(texts.index)
    return pd.DataFrame(described)


def _tax_rates(sheet: Sheet, skus: pd.Index, data: Data) -> pd.Series:
    name = data.columns.tax_rate
    if name is None:
        return pd.Series(np.nan, skus)
    cells = sheet.columns[name]
    rates = pd.Series(read_rates(cells), skus)
    if (unreadable := rates.isna().to_numpy() & is_filled(cells)).any():
        row = int(unreadable.argmax())
        raise InputError(
            f"{sheet.name}: the {name} of {skus[row]!r} is {cells.column[row].as_py()[:40]!r}, "
            "which is no rate such as 20%; correct it, or data.columns.tax_rate."
        )
    return rates


def _unmatched(
    rows: pd.DataFrame, listed: pd.DataFrame, table: pd.DataFrame, known: KnownSkus, data: Data
) -> list[str]:
    """Return warnings of the SKUs that the table's terms miss, and the rows that miss any SKU."""
    if listed[list(SKU_TERM_NAMES)].isna().all(axis=None):
        return []
    warnings = []
    file = rows["file"].iloc[0]
    sold = known.ids[~among(known.ids, table.index[table["replaced_by"].notna()])]
    has_lead_times = listed["lead_time"].notna().any() and not data.suppliers
    needed = listed["lead_time"].dropna() if has_lead_times else listed
    if len(lacking := sold[~among(sold, needed.index)]):
        what = "row" if needed is listed else "lead time"
        warnings.append(
            f"{file} has no {what} for {counted(len(lacking), 'SKU')} with sales (such as "
            f"{lacking[0]!r}), so the settings of [replenishment] stand in."
        )
    is_new = among(rows["sku"], table["replaced_by"].dropna())
    is_matched = among(rows["sku"], known.ids) | rows["stores"].notna() | is_new
    stray = rows[rows["reason"].isna() & ~is_matched & rows["discontinued"].ne(1)]
    warnings += [
        f"{row.file}, line {row.line}: {row.sku!r} matches no SKU with sales "
        f"({counted(len(stray), 'such row')}), so its terms have no effect. If it is new, "
        "name a SKU that it sells like in a column 'like'."
        for row in stray.head(1).itertuples()
    ]
    return warnings


def _attributes(columns: Columns) -> tuple[str, ...]:
    return JD_ATTRIBUTES if columns.attributes is None else columns.attributes


def _descriptions(columns: Columns) -> list[str]:
    return [*named_descriptions(columns), *_attributes(columns)]
