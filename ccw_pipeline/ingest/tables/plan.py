"""The user's plan: the context and prices, such as promotions, of dates that are still to come."""

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.categories import typed
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.formats.header import MissingColumnError
from ccw_pipeline.ingest.formats.sheet import Flags, Sheet
from ccw_pipeline.ingest.tables.ids import KnownSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.reading import read_each, read_source
from ccw_pipeline.ingest.tables.roles import Roles, is_filled, listed_columns
from ccw_pipeline.ingest.tables.values import read_dates


def read_plan(data: Data, demand: pd.DataFrame | None = None) -> pd.DataFrame | None:
    """Return the plan's ``date``, ``sku``, ``context_*`` and ``price``; None if there is no plan.

    A row without a SKU applies to all. ``demand`` needs just a row for each SKU. It says which
    context is text, and which SKUs a row stands for when it names only a store or only a product.
    """
    if data.plan is None:
        return None
    columns = data.columns
    ids = pd.Index([] if demand is None else demand["sku"].unique(), "str")
    known = KnownSkus(columns, pd.DataFrame(index=ids))
    _, sheets = read_source(data.plan, "plan", data, [columns.date, *columns.context])
    tables = read_each(sheets, lambda sheet: _type_rows(sheet, data, demand, known))
    names = [f"context_{name}" for name in columns.context]
    return pd.concat(tables, ignore_index=True).reindex(columns=["date", "sku", *names, "price"])


def _plan_roles(sheet: Sheet, data: Data) -> Roles:
    """Return the roles of a sheet's columns. A name that the sales use comes first."""
    columns = data.columns
    roles = Roles(sheet, "plan", taken=[*own_id_columns(columns), *columns.context])
    price = columns.price or ("price" if columns.revenue else columns.amount)
    for role, names in {"date": [columns.date], "price": ["price", price]}.items():
        roles.columns[role] = [*roles.spelled(names), *roles.all(role)][:1]
    faults = []
    if not roles.all("date"):
        faults.append(f"no column {columns.date!r} or 'date'")
    if not roles.all("price") and not roles.spelled(columns.context):
        faults.append("no price, and no column named in data.columns.context")
    if faults:
        raise MissingColumnError(
            f"{sheet.name}: the plan has {'; and '.join(faults)}. Its columns are "
            f"{listed_columns(sheet)}; add or rename one."
        )
    return roles


def _type_rows(
    sheet: Sheet, data: Data, demand: pd.DataFrame | None, known: KnownSkus
) -> pd.DataFrame:
    roles = _plan_roles(sheet, data)
    numbers = read_numbers(sheet, [*data.columns.context, *roles.all("price")], data.decimal)
    stamps = read_dates(roles, roles.all("date"), data)
    rows = pd.DataFrame({"date": pd.DatetimeIndex(stamps).normalize()})
    is_bad = np.isnat(stamps)
    for name in filter(numbers.__contains__, data.columns.context):
        column = f"context_{name}"
        as_words = None if demand is None else demand[column].dtype.kind != "f"
        rows[column] = typed(sheet.columns[name], numbers[name], as_words)
        is_bad |= rows[column].isna().to_numpy() & is_filled(sheet.columns[name])
    for name in roles.all("price"):
        rows["price"] = numbers[name]
        is_bad |= ~(numbers[name] > 0) & is_filled(sheet.columns[name])

    sku, shared, is_unnamed = _skus(roles, known)
    # A plan is short and each row changes a decision, so none is passed over.
    if (is_bad := is_bad | is_unnamed).any():
        row = int(is_bad.argmax())
        raise InputError(
            f"{sheet.name}, line {sheet.line[row]}: cannot read {sheet.excerpt(row)}; "
            "correct or remove it."
        )
    # Rows for whole SKUs come last, so that they win.
    whole = rows.assign(sku=sku.mask(sku == "")).drop(shared.index.unique())
    return pd.concat([rows.loc[shared.index].assign(sku=shared), whole])


def _skus(roles: Roles, known: KnownSkus) -> tuple[pd.Series, pd.Series, Flags]:
    """Return each row's SKU, the SKUs of rows that give only a part, and the rows that fail to.

    A part that no SKU has stays as the row's SKU, so that the row applies to none.
    """
    sheet = roles.sheet
    found = identify(roles, known)
    if found is None:
        nothing = pd.Series("", range(len(sheet.line)), "str")
        return nothing, nothing[:0], np.zeros(len(nothing), bool)
    places = {n: name for n, name in enumerate(known.columns.sku) if name in sheet.columns}
    if len(found.columns) == len(known.columns.sku) and not set(found.columns) <= {"sku"}:
        places = dict(enumerate(found.columns))
    cells = {place: sheet.columns[name].column.to_pandas() for place, name in places.items()}
    parts = pd.DataFrame(cells, found.sku.index, dtype="str")
    is_partial = (parts != "").any(axis=1) & (found.sku == "")
    if known.ids.empty or len(known.columns.sku) == 1:
        return found.sku, found.shared, is_partial.to_numpy()
    partial = parts[is_partial]
    written = pd.Series(map("/".join, partial.to_numpy()), partial.index, "str")
    shared = pd.concat([found.shared, known.having(partial)] if len(partial) else [found.shared])
    return found.sku.mask(is_partial, written), shared, np.zeros(len(parts), bool)
