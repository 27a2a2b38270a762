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
from ccw_pipeline.ingest.orders.lines import warn_of_unreadable
from ccw_pipeline.ingest.set_aside import NO_ROWS, Reason, first_reason
from ccw_pipeline.ingest.tables.ids import KnownSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.kinds import kinds_of
from ccw_pipeline.ingest.tables.reading import (
    Reading,
    provenance,
    read_each,
    row_faults,
    set_aside,
    skus_of_broken,
    stores_of,
    warnings_of,
)
from ccw_pipeline.ingest.tables.receipts import is_stock_list, read_progress
from ccw_pipeline.ingest.tables.roles import Roles, holds, is_filled, suits
from ccw_pipeline.ingest.tables.snapshots import is_outdated, series_of
from ccw_pipeline.ingest.tables.values import (
    any_filled,
    pieces_per_unit,
    read_dates,
    read_texts,
    warn_of_rows,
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
    storeless = rows[rows["reason"] == Reason.NO_STORE].drop(columns="sku").explode("stores")
    unknown = [
        rows[rows["reason"].isin(IN_DOUBT) & (rows["sku"] != "")],
        storeless.rename(columns={"stores": "sku"}).astype({"sku": "str"}),
    ]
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
    if order_id := roles.first("order_id"):
        shared = [name for role in (*ORDER_ROLES, "location") for name in roles.all(role)]
        baskets = read_baskets(roles.sheet, order_id)
        continued = roles.sheet.columns[order_id].matching("^$")
        # Lines that each name their order keep their own empty cells, and so do those of no order.
        is_nested = continued.any() and _is_blank_on(roles, continued)
        if is_nested:
            roles.sheet = with_order_cells(roles.sheet, shared, baskets)
    return roles


def _read_as_stock_list(roles: Roles) -> None:
    """In a stock file, one column says what is coming. Its other quantities and dates do not."""
    stock = Roles(roles.sheet, "inventory")
    if incoming := stock.all("incoming"):
        unread = ("outstanding", "received", "cancelled", "status", "date", "received_date")
        roles.columns |= {role: [] for role in unread} | {"quantity": incoming[:1]}
        roles.columns["counted"] = stock.all("date")[:1]
        roles.layout = {"system": "a stock file"}


def _is_older_count(roles: Roles, skus: pd.Series, data: Data) -> Flags:
    """Return which rows of a stock file have a later count, which says anew what is coming."""
    dates = pd.Series(read_dates(roles, roles.all("counted"), data))
    place = [skus, read_texts(roles.sheet, roles.all("location")).fillna("")]
    return (dates < dates.groupby(place).transform("max")).to_numpy()


def _is_blank_on(roles: Roles, rows: Flags) -> bool:
    """Return whether some rows leave the supplier and the order's date to the line above."""
    names = [*roles.all("supplier"), *roles.all("order_date")]
    return not any_filled(roles.sheet, names)[rows].any()


def _labelled_cells(roles: Roles) -> dict[str, Cells]:
    """Return a column for each line such as "Expected On, 4 July" that one order's export has."""
    sheet = roles.sheet
    has_units = any_filled(sheet, [*roles.all("quantity"), *roles.all("outstanding")])
    lines = sheet.text(np.flatnonzero(~has_units)[:100]).to_pylist()
    found = {}
    for cells in csv.reader(lines, delimiter=sheet.delimiter or ","):
        filled = [cell.strip() for cell in cells if cell.strip()]
        if len(filled) == 2 and any(suits(filled[0], roles.table, role) for role in ORDER_ROLES):
            found[filled[0]] = Cells.of(pa.repeat(filled[1], len(sheet.line)))
    return {name: cells for name, cells in found.items() if name not in sheet.columns}


def _settle_dates(roles: Roles) -> None:
    """A bare "date" or "delivery date" is when an order is due, unless another column says that."""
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
    roles.require([*missing, *(["due_date"] if _lacks_a_date(roles, bool(missing)) else [])])
    assert skus
    roles.note(skus.columns)

    dates = {
        "date": read_dates(roles, roles.all("due_date"), data).astype("M8[D]"),
        "order_date": read_dates(roles, roles.all("order_date"), data).astype("M8[D]"),
        "received_date": read_dates(roles, roles.all("received_date"), data).astype("M8[D]"),
    }
    progress = read_progress(roles, ~np.isnat(dates["received_date"]), data)
    pack = known.column("pack_size").reindex(skus.sku).to_numpy(float)
    pieces = pieces_per_unit(roles, amounts[0], pack, data)
    is_open = progress.to_come != 0
    has_units = any_filled(sheet, amounts)
    faults = row_faults(sheet, skus, known, has_units) | {
        Reason.RECOUNTED: _is_older_count(roles, skus.sku, data),
        Reason.CANCELLED: progress.is_cancelled & ~(progress.received > 0),
        Reason.DRAFT: progress.is_draft,
        Reason.RETURN: progress.is_negative,
        Reason.ZERO: ~is_open & (progress.received == 0) & (has_units | is_stock_list(roles)),
        Reason.NO_STORE: is_open & np.isin(np.arange(len(pieces)), skus.shared.index),
        Reason.QUANTITY: np.isnan(progress.to_come) | ~has_units,
        Reason.UNIT: is_open & np.isnan(pieces),
    }
    reason = first_reason(faults)
    _warn(roles, reason, is_open & np.isnat(dates["date"]), data)
    typed = {
        "sku": skus_of_broken(sheet, skus, known),
        "stores": stores_of(skus),
        "quantity": np.where(is_open, progress.to_come * pieces, 0),
        "received": progress.received * pieces,
        "status": np.where(is_open, "open", "received"),
        "order_id": read_texts(sheet, roles.all("order_id")[:1]),
        "supplier": read_texts(sheet, roles.all("supplier")),
    }
    return pd.DataFrame(typed | dates | provenance(sheet, reason))


def _lacks_a_date(roles: Roles, lacks_more: bool) -> bool:
    """A table may have no dates at all, but one under a name that we do not know must be named."""
    if (
        roles.all("due_date")
        or roles.all("order_date")
        or "due_date" in roles.named
        or roles.layout
    ):
        return False
    sheet = roles.sheet
    filled = [name for name in roles.free if is_filled(sheet.columns[name]).any()]
    dated = [n for n in filled if holds(sheet, n, "dates") and not holds(sheet, n, "numbers")]
    unrelated = [
        n for n in dated for role in ("changed", "expiry_date") if suits(n, "inventory", role)
    ]
    return lacks_more or bool(set(dated) - set(unrelated))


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
        Reason.NO_STORE: (
            "the product sells in several stores, and no store is named",
            f"It gets no order. Add a column for each of {list(data.columns.sku)}, or name the "
            f"store's column in {roles.setting('location')}.",
        ),
    }
    for fault, (what, remedy) in remarks.items():
        warn_of_rows(sheet, (reason == fault).to_numpy(), what, remedy)
    warn_of_rows(
        sheet,
        undated & reason.isna().to_numpy(),
        "an order has no readable due date",
        "It is taken to arrive one lead time after it was placed, or else after today. Give the "
        f"date, or name its column in {roles.setting('due_date')}.",
    )


def _set_aside_older_exports(rows: pd.DataFrame, data: Data) -> list[str]:
    """Set aside what a later export has again, and return any warning.

    Dated files are snapshots of all orders if any line is in two of them. Otherwise each has the
    orders of its own day.
    """
    names = list(rows["file"].unique())
    if len(names) < 2:
        return []
    files = series_of(names, data).assign(place=range(len(names)))
    of_row = files.loc[rows["file"]].set_axis(rows.index)
    named = rows[rows["sku"] != ""]
    line = named["order_id"].fillna(named["date"].astype("str")).fillna("")
    copies = named["file"].groupby([of_row["series"], named["sku"], line]).transform("nunique")
    repeating = of_row.loc[copies.index[copies > 1], "series"].unique()
    is_older = is_outdated(files).loc[rows["file"]].to_numpy()
    rows.loc[is_older & of_row["series"].isin(repeating), "reason"] = Reason.REPLACED.value

    place = of_row["place"].where(rows["reason"] != Reason.REPLACED)
    last = place.groupby([rows["order_id"], rows["sku"]]).transform("max")
    set_aside(rows, place < last, Reason.REPLACED)
    coming = rows[rows["reason"].isna() & rows["order_id"].isna() & (rows["quantity"] > 0)]
    if coming["file"].nunique() < 2:
        return []
    return [
        f"The open orders of {' and '.join(coming['file'].unique()[:2])} were added up. If one "
        "export is older, remove it, or narrow data.open_orders."
    ]
