"""Purchase orders: what is still to come and when, and what has been received."""

import csv
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Sheet
from ccw_pipeline.ingest.orders.baskets import read_baskets, with_order_cells
from ccw_pipeline.ingest.row_warnings import warn_of_rows, warn_of_unreadable
from ccw_pipeline.ingest.set_aside import NO_ROWS, Reason, first_reason, set_aside
from ccw_pipeline.ingest.tables.ids import KnownSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.kinds import kinds_of
from ccw_pipeline.ingest.tables.reading import (
    Reading,
    provenance,
    read_each,
    row_faults,
    skus_of_broken,
    storeless_rows,
    unreadable_rows,
    warn_of_storeless,
    warnings_of,
)
from ccw_pipeline.ingest.tables.receipts import is_stock_list, read_progress
from ccw_pipeline.ingest.tables.roles import Roles, column_holds, name_suits
from ccw_pipeline.ingest.tables.snapshots import is_outdated, series_of
from ccw_pipeline.ingest.tables.values import (
    any_filled,
    pieces_per_unit,
    read_dates,
    read_names,
)
from ccw_pipeline.schemas import OPEN_ORDERS

IN_DOUBT = [Reason.BROKEN, Reason.QUANTITY, Reason.UNIT]
"""A row with one of these faults leaves it unknown how much of its SKU is to come."""
ORDER_ROLES = ("order_id", "supplier", "status", "due_date", "delivery_date", "order_date", "date")
"""What an export may say only once for a whole order."""


def read_open_orders(sheets: Sequence[Sheet], data: Data, known: KnownSkus) -> Reading:
    """Return the table ``schemas.OPEN_ORDERS`` of some sheets. A quantity in doubt is NaN."""
    parts = read_each(sheets, lambda sheet: _type_rows(sheet, data, known))
    if not parts:
        return Reading(OPEN_ORDERS.frame(), NO_ROWS, [])
    rows = pd.concat(parts, ignore_index=True)
    warnings = _set_aside_older_exports(rows, data)
    unknown = [unreadable_rows(rows, IN_DOUBT), storeless_rows(rows)]
    in_doubt = (each.assign(quantity=np.nan, status="open") for each in unknown)
    table = pd.concat([rows[rows["reason"].isna()], *in_doubt], ignore_index=True)
    return Reading(OPEN_ORDERS.select(table), rows, warnings_of(sheets) + warnings)


def order_roles(sheet: Sheet, data: Data) -> Roles:
    """Return the roles of a sheet's columns, with each order's own cells on all of its lines."""
    columns = data.columns
    named = columns.open_orders.named
    ids = own_id_columns(columns)
    roles = Roles(sheet, "open_orders", named, ids)
    if labelled := _labelled_cells(roles):
        roles = Roles(replace(sheet, columns=sheet.columns | labelled), "open_orders", named, ids)
    roles.fall_back("quantity", [str(columns.quantity)])
    roles.fall_back("date", [columns.date])
    is_stock_file = data.inventory and data.open_orders == data.inventory and not sheet.is_part
    if "quantity" not in roles.listed and (is_stock_file or "inventory" in kinds_of(sheet)):
        _read_as_stock_list(roles)
    _settle_dates(roles)
    order_id = roles.first("order_id")
    if order_id and _states_orders_once(roles, order_id):
        shared = [name for role in (*ORDER_ROLES, "location") for name in roles.all(role)]
        roles.sheet = with_order_cells(roles.sheet, shared, read_baskets(roles.sheet, order_id))
    return roles


def _read_as_stock_list(roles: Roles) -> None:
    """Read a stock file's column of incoming units as the quantity, and no other as an order's."""
    stock = Roles(roles.sheet, "inventory")
    if incoming := stock.all("incoming"):
        unread = ("outstanding", "received", "cancelled", "status", "date", "received_date")
        roles.columns |= {role: [] for role in unread} | {"quantity": incoming[:1]}
        roles.columns["counted"] = stock.all("date")[:1]
        roles.layout = {"system": "a stock file"}


def _is_older_count(roles: Roles, skus: pd.Series, data: Data) -> Flags:
    """Return which rows of a stock file have a later count, which says anew what is coming."""
    dates = pd.Series(read_dates(roles, roles.all("counted"), data))
    place = [skus, read_names(roles.sheet, roles.all("location")).fillna("")]
    return (dates < dates.groupby(place).transform("max")).to_numpy()


def _states_orders_once(roles: Roles, order_id: str) -> bool:
    """Return whether there are lines without an order's ID, which continue the order above.

    They do not if any has a supplier or an order date of its own.
    """
    lacks_id = roles.sheet.columns[order_id].is_blank()
    has_own_cells = any_filled(roles.sheet, [*roles.all("supplier"), *roles.all("order_date")])
    return bool(lacks_id.any() and not has_own_cells[lacks_id].any())


def _labelled_cells(roles: Roles) -> dict[str, Cells]:
    """Return a column for each line such as "Expected On, 4 July" that one order's export has."""
    sheet = roles.sheet
    has_units = any_filled(sheet, [*roles.all("quantity"), *roles.all("outstanding")])
    lines = sheet.text(np.flatnonzero(~has_units)[:100]).to_pylist()
    found = {}
    for cells in csv.reader(lines, delimiter=sheet.delimiter or ","):
        filled = [cell.strip() for cell in cells if cell.strip()]
        if len(filled) == 2 and any(
            name_suits(filled[0], roles.table, role) for role in ORDER_ROLES
        ):
            found[filled[0]] = Cells.of(pa.repeat(filled[1], len(sheet.line)))
    return {name: cells for name, cells in found.items() if name not in sheet.columns}


def _settle_dates(roles: Roles) -> None:
    """Give a bare "date" or "delivery date" its role: the due date, unless that has a column."""
    for role, otherwise in [("delivery_date", "received_date"), ("date", "order_date")]:
        is_due = not roles.all("due_date") and "due_date" not in roles.named
        target = "due_date" if is_due else otherwise
        if not roles.all(target) and target not in roles.named:
            roles.columns[target] = roles.all(role)
        roles.columns[role] = []


def _type_rows(sheet: Sheet, data: Data, known: KnownSkus) -> pd.DataFrame:
    """Return the columns of ``schemas.OPEN_ORDERS`` for each row, and any reason to leave it."""
    roles = order_roles(sheet, data)
    sheet = roles.sheet
    amounts = [*roles.parts("quantity"), *roles.parts("outstanding")]
    skus = identify(roles, known, by_content=bool(amounts))
    missing = [role for role, found in {"sku": skus, "quantity": amounts}.items() if not found]
    if _lacks_a_date(roles, lacks_more=bool(missing)):
        missing.append("due_date")
    roles.require(missing)
    assert skus
    roles.note(skus.columns)

    dates = {
        "date": read_dates(roles, roles.all("due_date"), data).astype("M8[D]"),
        "order_date": read_dates(roles, roles.all("order_date"), data).astype("M8[D]"),
        "received_date": read_dates(roles, roles.all("received_date"), data).astype("M8[D]"),
    }
    progress = read_progress(roles, ~np.isnat(dates["received_date"]), data)
    pieces = pieces_per_unit(roles, amounts[0], known.pack_sizes(skus.sku), data)
    is_open = progress.to_come != 0
    has_units = any_filled(sheet, amounts)
    faults = row_faults(sheet, skus, known, has_units) | {
        Reason.RECOUNTED: _is_older_count(roles, skus.sku, data),
        Reason.CANCELLED: progress.is_cancelled & ~(progress.received > 0),
        Reason.DRAFT: progress.is_draft,
        Reason.RETURN: progress.is_negative,
        Reason.ZERO: ~is_open & (progress.received == 0) & (has_units | is_stock_list(roles)),
        Reason.NO_STORE: is_open & skus.lacks_store,
        Reason.QUANTITY: np.isnan(progress.to_come) | ~has_units,
        Reason.UNIT: is_open & np.isnan(pieces),
    }
    reason = first_reason(faults)
    _warn(roles, reason, is_open & np.isnat(dates["date"]), data)
    typed = {
        "sku": skus_of_broken(sheet, skus, known),
        "stores": skus.stores,
        "quantity": np.where(is_open, progress.to_come * pieces, 0),
        "received": progress.received * pieces,
        "status": np.where(is_open, "open", "received"),
        "order_id": read_names(sheet, roles.all("order_id")[:1]),
        "supplier": read_names(sheet, roles.all("supplier")),
    }
    return pd.DataFrame(typed | dates | provenance(sheet, reason))


def _lacks_a_date(roles: Roles, lacks_more: bool) -> bool:
    """Return whether the user must name the due date's column.

    A table may have no dates at all. It needs the setting if it has dates under a name that we do
    not know, and the error asks for it too if the table ``lacks_more``.
    """
    has_dates = roles.all("due_date") or roles.all("order_date")
    if has_dates or "due_date" in roles.named or roles.layout:
        return False
    return lacks_more or any(_may_be_due_date(roles.sheet, name) for name in roles.free)


def _may_be_due_date(sheet: Sheet, name: str) -> bool:
    return bool(
        sheet.columns[name].has_value().any()
        and column_holds(sheet, name, "dates")
        and not column_holds(sheet, name, "numbers")
        and not name_suits(name, "inventory", "changed")
        and not name_suits(name, "inventory", "expiry_date")
    )


def _warn(roles: Roles, reason: pd.Series, undated: Flags, data: Data) -> None:
    sheet = roles.sheet
    warn_of_unreadable(sheet, reason)
    remarks = {
        Reason.RETURN: ("an order is negative", "It was set aside."),
        Reason.DRAFT: (
            "an order is only a draft",
            f'It does not count as on order; if it should, set {roles.setting("status")} = "".',
        ),
        Reason.UNIT: (
            "the unit is a pack of unknown size",
            "Its SKU gets no order. Give it a pack_size in the SKU table, or if the shop sells "
            f'whole packs, set {roles.setting("unit")} = "".',
        ),
    }
    for fault, (what, remedy) in remarks.items():
        warn_of_rows(sheet, (reason == fault).to_numpy(), what, remedy)
    warn_of_storeless(roles, reason, data)
    warn_of_rows(
        sheet,
        undated & reason.isna().to_numpy(),
        "an order has no readable due date",
        "It is taken to arrive one lead time after it was placed, or else after today. Give the "
        f"date, or name its column in {roles.setting('due_date')}.",
    )


def _set_aside_older_exports(rows: pd.DataFrame, data: Data) -> list[str]:
    """Set aside what a later export has again, and return any warning."""
    names = list(rows["file"].unique())
    if len(names) < 2:
        return []
    files = series_of(names, data)
    files["outdated"] = is_outdated(files)
    files["position"] = range(len(names))
    file_of_row = files.loc[rows["file"]].set_axis(rows.index)
    is_old_snapshot = file_of_row["outdated"] & _is_in_snapshots(rows, file_of_row["series"])
    rows.loc[is_old_snapshot, "reason"] = Reason.REPLACED.value

    # Of the other files that have one line of an order, the last counts.
    position = file_of_row["position"].where(rows["reason"] != Reason.REPLACED)
    last_position = position.groupby([rows["order_id"], rows["sku"]]).transform("max")
    set_aside(rows, position < last_position, Reason.REPLACED)

    without_id = rows[rows["reason"].isna() & rows["order_id"].isna() & (rows["quantity"] > 0)]
    if without_id["file"].nunique() < 2:
        return []
    return [
        f"The open orders of {' and '.join(without_id['file'].unique()[:2])} were added up. If one "
        "export is older, remove it, or narrow data.open_orders."
    ]


def _is_in_snapshots(rows: pd.DataFrame, series: pd.Series) -> pd.Series:
    """Return which rows are from a ``series`` of dated files that each list all open orders.

    That is so if any line is in two of its files. Otherwise each has the orders of its own day.
    """
    lines = rows[rows["sku"] != ""]
    order = lines["order_id"].fillna(lines["date"].astype("str")).fillna("")
    file_count = lines["file"].groupby([series, lines["sku"], order]).transform("nunique")
    return series.isin(series.loc[file_count.index[file_count > 1]].unique())
