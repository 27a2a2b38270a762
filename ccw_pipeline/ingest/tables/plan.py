"""The user's plan: context, prices and what the buyer knows of demand, for dates still to come."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.categories import typed
from ccw_pipeline.ingest.cells.numbers import read_numbers, read_shares
from ccw_pipeline.ingest.formats.header import MissingColumnError, plain
from ccw_pipeline.ingest.formats.sheet import Flags, Sheet
from ccw_pipeline.ingest.tables.ids import KnownSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.reading import read_each, read_source, warnings_of
from ccw_pipeline.ingest.tables.roles import Roles, is_filled, listed_columns
from ccw_pipeline.ingest.tables.values import any_filled, read_dates, read_texts, warn_of_rows
from ccw_pipeline.schemas import OVERRIDES, SKUS

LARGEST_UPLIFT = 10  # By judgement.
"""A larger factor is more likely a percentage without its sign."""


def read_plan(
    data: Data, demand: pd.DataFrame | None = None, catalogue: pd.DataFrame | None = None
) -> tuple[pd.DataFrame | None, dict[str, object]]:
    """Return the plan's rows, or None if there is no plan; and its ``files`` and ``warnings``.

    ``demand`` needs just a row for each SKU, and says which context is text. With the
    ``catalogue``, it says which SKUs a row stands for when that names a store or a group.
    """
    columns = data.columns
    files, sheets = read_source(data.plan, "plan", data, [columns.date, *columns.context])
    rows = plan_rows(sheets, data, demand, catalogue) if sheets else None
    return rows, {"files": files, "warnings": warnings_of(sheets)}


def plan_rows(
    sheets: Sequence[Sheet],
    data: Data,
    demand: pd.DataFrame | None,
    catalogue: pd.DataFrame | None,
    must_say_something: bool = True,
) -> pd.DataFrame:
    """Return ``date``, ``until``, ``sku``, ``context_*``, ``price`` and the overrides of demand.

    A row without a SKU applies to all. Rows are indexed by their place in their sheet, and those
    for groups come before those for single SKUs, so that the latter win.
    """
    listed = (SKUS.frame() if catalogue is None else catalogue).set_index("sku")
    sold = pd.Index([] if demand is None else demand["sku"].unique(), "str")
    decided = sold.union(listed.index[listed["like"].notna()])
    table = listed.reindex(sold.union(listed.index))
    known = KnownSkus(data.columns, table.assign(is_decided=table.index.isin(decided)))

    def read(sheet: Sheet) -> pd.DataFrame:
        roles = _plan_roles(sheet, data, must_say_something)
        return _for_each_sku(_values(roles, data, demand), roles, known)

    contexts = [f"context_{name}" for name in data.columns.context]
    names = ["date", "until", "sku", *contexts, "price", *OVERRIDES]
    return pd.concat(read_each(sheets, read)).reindex(columns=names)


def _plan_roles(sheet: Sheet, data: Data, must_say_something: bool) -> Roles:
    """Return the roles of a sheet's columns. A name that the sales use comes first."""
    columns = data.columns
    roles = Roles(sheet, "plan", taken=[*own_id_columns(columns), *columns.context])
    price = columns.price or ("price" if columns.revenue else columns.amount)
    for role, names in {"date": [columns.date], "price": ["price", price]}.items():
        roles.columns[role] = [*roles.spelled(names), *roles.all(role)][:1]
    faults = []
    if not roles.all("date"):
        faults.append(f"no column {columns.date!r} or 'date'")
    says_something = any(map(roles.all, ["price", *OVERRIDES])) or roles.spelled(columns.context)
    if must_say_something and not says_something:
        faults.append("no price, demand, uplift or booked, and none of data.columns.context")
    if faults:
        raise MissingColumnError(
            f"{sheet.name}: the plan has {'; and '.join(faults)}. Its columns are "
            f"{listed_columns(sheet)}; add or rename one."
        )
    return roles


def _values(roles: Roles, data: Data, demand: pd.DataFrame | None) -> pd.DataFrame:
    """Return each row's dates and values. Each changes a decision, so none may be unreadable."""
    sheet = roles.sheet
    amounts = {role: name for role in ("price", *OVERRIDES) if (name := roles.first(role))}
    numbers = read_numbers(sheet, [*data.columns.context, *amounts.values()], data.decimal)
    dates = {role: read_dates(roles, roles.all(role)[:1], data) for role in ("date", "until")}
    rows = pd.DataFrame({role: moments.astype("M8[D]") for role, moments in dates.items()})
    is_bad = rows["date"].isna() | (rows["until"].isna() & any_filled(sheet, roles.all("until")))
    _refuse(sheet, (rows["until"] < rows["date"]).to_numpy(), "it ends before it begins, in")

    for name in filter(numbers.__contains__, data.columns.context):
        column = f"context_{name}"
        as_words = None if demand is None else demand[column].dtype.kind != "f"
        rows[column] = typed(sheet.columns[name], numbers[name], as_words)
        is_bad |= rows[column].isna() & is_filled(sheet.columns[name])
    for role, name in amounts.items():
        cells = sheet.columns[name]
        rows[role] = numbers[name]
        if role == "uplift":
            rows[role] = np.where(cells.matching("%$"), 1 + read_shares(cells), numbers[name])
            remedy = "It multiplies demand; for a third more, write 1.33 or 33%."
            warn_of_rows(sheet, numbers[name] > LARGEST_UPLIFT, "the uplift is large", remedy)
        is_usable = rows[role] > 0 if role == "price" else rows[role] >= 0
        is_bad |= ~is_usable & is_filled(cells)
    _refuse(sheet, is_bad.to_numpy(), "cannot read")
    return rows


def _for_each_sku(rows: pd.DataFrame, roles: Roles, known: KnownSkus) -> pd.DataFrame:
    """Return the rows with their SKUs: one for each member where a row names a group."""
    sheet = roles.sheet
    groups = _group_columns(roles, known)
    roles.free = [name for name in roles.free if name not in groups]
    sku, shared, id_columns = _skus(roles, known)
    used = [
        *id_columns,
        *known.columns.context,
        *(each for n in roles.columns.values() for each in n),
    ]
    for name in [name for name in roles.free if name not in used][:1]:
        sheet.warnings.append(
            f"{sheet.name}: the plan's column {name!r} is not known, and has no effect. A context "
            "must be in data.columns.context, and a group in data.columns.attributes."
        )

    names_a_group = any_filled(sheet, list(groups)) & ((sku == "") | sku.index.isin(shared.index))
    members = [shared[~shared.index.isin(np.flatnonzero(names_a_group))]]
    texts = {name: read_texts(sheet, [name]) for name in groups}
    for row in np.flatnonzero(names_a_group):
        ids = (
            pd.Index(shared[[row]])
            if row in shared.index
            else known.ids[known.column("is_decided")]
        )
        for name, described in groups.items():
            if pd.notna(value := texts[name][row]):
                ids = ids[(described.loc[ids] == value.casefold()).any(axis=1)]
        _refuse(sheet, (sku.index == row) & ids.empty, "no SKU is in the group of")
        members.append(pd.Series(ids, [row] * len(ids), "str"))
    spread = pd.concat(members).sort_index(kind="stable")
    single = rows.assign(sku=sku.mask(sku == "")).drop(spread.index.unique())
    return pd.concat([rows.loc[spread.index].assign(sku=spread.to_numpy()), single])


def _group_columns(roles: Roles, known: KnownSkus) -> dict[str, pd.DataFrame]:
    """Return the plan's columns that name groups, each with the SKUs' values that it may match.

    A column is named as an attribute, the supplier or the price group. "group" matches any.
    """
    described = known.table.filter(regex="^(attribute_|supplier$|price_group$)")
    texts = described.map(lambda x: f"{x:g}" if isinstance(x, float) else x.casefold(), "ignore")
    spellings = {plain(n): [n] for n in texts} | {
        plain(n[10:]): [n] for n in texts.filter(like="attribute_")
    }
    spellings.setdefault("group", list(texts))
    return {name: texts[spellings[plain(name)]] for name in roles.free if plain(name) in spellings}


def _skus(roles: Roles, known: KnownSkus) -> tuple[pd.Series, pd.Series, Sequence[str]]:
    """Return each row's SKU, the SKUs of rows that give only a part, and the columns of both.

    A part that no SKU has stays as the row's SKU, so that the row applies to none.
    """
    sheet = roles.sheet
    found = identify(roles, known)
    if found is None:
        nothing = pd.Series("", range(len(sheet.line)), "str")
        return nothing, nothing[:0], ()
    places = {n: name for n, name in enumerate(known.columns.sku) if name in sheet.columns}
    if len(found.columns) == len(known.columns.sku) and not set(found.columns) <= {"sku"}:
        places = dict(enumerate(found.columns))
    cells = {place: sheet.columns[name].column.to_pandas() for place, name in places.items()}
    parts = pd.DataFrame(cells, found.sku.index, dtype="str")
    is_partial = (parts != "").any(axis=1) & (found.sku == "")
    if known.ids.empty or len(known.columns.sku) == 1:
        _refuse(sheet, is_partial.to_numpy(), "cannot read")
    partial = parts[is_partial]
    written = pd.Series(map("/".join, partial.to_numpy()), partial.index, "str")
    shared = pd.concat([found.shared, known.having(partial)] if len(partial) else [found.shared])
    return found.sku.mask(is_partial, written), shared, found.columns


def _refuse(sheet: Sheet, rows: Flags, fault: str) -> None:
    if rows.any():
        row = int(rows.argmax())
        raise InputError(
            f"{sheet.name}, line {sheet.line[row]}: {fault} {sheet.excerpt(row)}; "
            "correct or remove it."
        )
