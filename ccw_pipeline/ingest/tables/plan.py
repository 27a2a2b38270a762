"""The user's plan: context, prices and what the buyer knows of demand, for dates still to come."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.categories import numbers_or_words
from ccw_pipeline.ingest.cells.names import single_spaced
from ccw_pipeline.ingest.cells.numbers import read_numbers, read_shares
from ccw_pipeline.ingest.formats.header import MissingColumnError, normalize_name
from ccw_pipeline.ingest.formats.sheet import Flags, Floats, Sheet
from ccw_pipeline.ingest.row_warnings import warn_of_rows
from ccw_pipeline.ingest.tables.ids import KnownSkus, RowSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.reading import read_each, read_source, warnings_of
from ccw_pipeline.ingest.tables.roles import Roles, listed_columns
from ccw_pipeline.ingest.tables.values import any_filled, read_dates, read_texts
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
    amounts = {role: roles.all(role)[0] for role in ("price", *OVERRIDES) if roles.all(role)}
    numbers = read_numbers(sheet, [*data.columns.context, *amounts.values()], data.decimal)
    dates = {role: read_dates(roles, roles.all(role)[:1], data) for role in ("date", "until")}
    rows = pd.DataFrame({role: moments.astype("M8[D]") for role, moments in dates.items()})
    is_bad = rows["date"].isna() | (rows["until"].isna() & any_filled(sheet, roles.all("until")))
    _refuse(sheet, (rows["until"] < rows["date"]).to_numpy(), "it ends before it begins, in")

    for name in data.columns.context:
        if name in sheet.columns:
            column = f"context_{name}"
            as_words = None if demand is None else demand[column].dtype.kind != "f"
            rows[column] = numbers_or_words(sheet.columns[name], numbers[name], as_words)
            is_bad |= rows[column].isna() & sheet.columns[name].has_value()
    for role, name in amounts.items():
        rows[role] = _uplifts(sheet, name, numbers[name]) if role == "uplift" else numbers[name]
        is_usable = rows[role] > 0 if role == "price" else rows[role] >= 0
        is_bad |= ~is_usable & sheet.columns[name].has_value()
    _refuse(sheet, is_bad.to_numpy(), "cannot read")
    return rows


def _uplifts(sheet: Sheet, name: str, numbers: Floats) -> Floats:
    """Return each row's factor on demand: a number as it is, and 33% as 1.33."""
    remedy = "It multiplies demand; for a third more, write 1.33 or 33%."
    warn_of_rows(sheet, numbers > LARGEST_UPLIFT, "the uplift is large", remedy)
    cells = sheet.columns[name]
    return np.where(cells.matching("%$"), 1 + read_shares(cells), numbers)


def _for_each_sku(rows: pd.DataFrame, roles: Roles, known: KnownSkus) -> pd.DataFrame:
    """Return the rows with their SKUs: one for each member where a row names a group or a store."""
    groups = _group_columns(roles, known)
    roles.free = [name for name in roles.free if name not in groups]
    skus = _skus(roles, known)
    _warn_of_unknown_column(roles, [*skus.columns, *known.columns.context, *roles.used])

    members = _members(roles.sheet, skus, groups, known)
    for_groups = rows.loc[members.index].assign(sku=members.to_numpy())
    others = rows.assign(sku=skus.sku.mask(skus.sku == "")).drop(members.index.unique())
    return pd.concat([for_groups, others])


def _warn_of_unknown_column(roles: Roles, used: list[str]) -> None:
    if unknown := [name for name in roles.free if name not in used]:
        roles.sheet.warnings.append(
            f"{roles.sheet.name}: the plan's column {unknown[0]!r} is not known, and has no "
            "effect. A context must be in data.columns.context, and a group in "
            "data.columns.attributes."
        )


def _members(
    sheet: Sheet, skus: RowSkus, groups: dict[str, pd.DataFrame], known: KnownSkus
) -> pd.Series:
    """Return the SKUs of the rows that name a group, a part of an ID or both, indexed by row."""
    shared = skus.shared
    may_be_several = (skus.sku == "").to_numpy() | skus.lacks_store
    group_rows = np.flatnonzero(any_filled(sheet, list(groups)) & may_be_several)
    members = [shared[~shared.index.isin(group_rows)]]
    wanted = {name: read_texts(sheet, [name]) for name in groups}
    decided = known.ids[known.column("is_decided")]
    for row in group_rows:
        ids = pd.Index(shared[[row]]) if row in shared.index else decided
        for name, described in groups.items():
            value = wanted[name][row]
            if pd.notna(value):
                ids = ids[(described.loc[ids] == _group_key(value)).any(axis=1)]
        if ids.empty:
            _refuse(sheet, skus.sku.index == row, "no SKU is in the group of")
        members.append(pd.Series(ids, [row] * len(ids), "str"))
    return pd.concat(members).sort_index(kind="stable")


def _group_columns(roles: Roles, known: KnownSkus) -> dict[str, pd.DataFrame]:
    """Return the plan's columns that name groups, each with the SKUs' values that it may match.

    A column is named as an attribute, the supplier or the price group. "group" matches any.
    """
    described = known.table.filter(regex="^(attribute_|supplier$|price_group$)")
    keys = described.map(_group_key, na_action="ignore")
    matched = {normalize_name(column): [column] for column in keys}
    for column in keys.filter(like="attribute_"):
        matched[normalize_name(column.removeprefix("attribute_"))] = [column]
    matched.setdefault("group", list(keys))
    return {
        name: keys[matched[normalize_name(name)]]
        for name in roles.free
        if normalize_name(name) in matched
    }


def _group_key(value: str | float) -> str:
    """Return the text by which a group's name or number is matched."""
    return f"{value:g}" if isinstance(value, float) else single_spaced(value).casefold()


def _skus(roles: Roles, known: KnownSkus) -> RowSkus:
    """Return each row's SKU, which may be empty, and the SKUs of the rows that give only a part.

    A part that no SKU has stays as the row's SKU, so that the row applies to none.
    """
    sheet = roles.sheet
    found = identify(roles, known)
    if found is None:
        return RowSkus(pd.Series("", range(len(sheet.line)), "str"), ())
    id_columns = known.columns.sku
    if len(found.columns) == len(id_columns) and not set(found.columns) <= {"sku"}:
        places = dict(enumerate(found.columns))
    else:
        places = {place: name for place, name in enumerate(id_columns) if name in sheet.columns}
    cells = {place: sheet.columns[name].column.to_pandas() for place, name in places.items()}
    parts = pd.DataFrame(cells, found.sku.index, dtype="str")
    is_partial = (parts != "").any(axis=1) & (found.sku == "")
    if not is_partial.any():
        return found
    if known.ids.empty or len(id_columns) == 1:
        _refuse(sheet, is_partial.to_numpy(), "cannot read")
    partial = parts[is_partial]
    written = pd.Series(map("/".join, partial.to_numpy()), partial.index, "str")
    shared = pd.concat([found.shared, known.with_parts(partial)])
    return RowSkus(found.sku.mask(is_partial, written), found.columns, shared)


def _refuse(sheet: Sheet, rows: Flags, fault: str) -> None:
    """Raise an error that shows the first of the flagged rows, if there are any."""
    if rows.any():
        row = int(rows.argmax())
        raise InputError(
            f"{sheet.name}, line {sheet.line[row]}: {fault} {sheet.excerpt(row)}; "
            "correct or remove it."
        )
