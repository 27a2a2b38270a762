"""The stock that can be sold, by SKU, location, date of count and expiry date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.formats.header import normalize_name
from ccw_pipeline.ingest.formats.sheet import Cells, Flags, Floats, Sheet
from ccw_pipeline.ingest.row_warnings import warn_of_rows, warn_of_unreadable
from ccw_pipeline.ingest.set_aside import NO_ROWS, Reason, first_reason
from ccw_pipeline.ingest.tables.counts import latest_counts
from ccw_pipeline.ingest.tables.ids import KnownSkus, identify, own_id_columns
from ccw_pipeline.ingest.tables.reading import (
    Reading,
    provenance,
    read_each,
    row_faults,
    skus_of_broken,
    warn_of_storeless,
    warnings_of,
)
from ccw_pipeline.ingest.tables.roles import Roles, cells_say, column_holds, header_says, name_suits
from ccw_pipeline.ingest.tables.values import (
    any_filled,
    pieces_per_unit,
    read_dates,
    read_names,
    read_quantities,
)
from ccw_pipeline.schemas import INVENTORY

EVENING = np.timedelta64(18, "h")  # By judgement.
"""A count from this time on comes after the day's sales, and so opens the next day."""


def read_stock(sheets: Sequence[Sheet], data: Data, known: KnownSkus) -> Reading:
    """Return the table ``schemas.INVENTORY`` of some sheets. A count that is in doubt is NaN."""
    parts = read_each(sheets, lambda sheet: _type_rows(sheet, data, known))
    if not parts:
        return Reading(INVENTORY.frame(), NO_ROWS, [])
    rows = pd.concat(parts, ignore_index=True)
    table, warnings = latest_counts(rows, data)
    return Reading(table, rows, warnings_of(sheets) + warnings)


def stock_roles(sheet: Sheet, data: Data, known: KnownSkus) -> Roles:
    """Return the roles of a stock sheet's columns, with a row for each location."""
    columns = data.columns
    named = columns.inventory.named
    roles = Roles(sheet, "inventory", named, own_id_columns(columns))
    roles.fall_back("on_hand", [columns.stock or "", str(columns.quantity)])
    roles.fall_back("date", [columns.date])
    if roles.named.get("on_hand"):
        roles.columns["available"] = []
        is_net = all(name_suits(name, "inventory", "available") for name in roles.all("on_hand"))
        if is_net and "reserved" not in named:
            roles.columns["reserved"] = []
    if locations := _location_columns(roles, known):
        return _by_location(roles, locations)
    return roles


def _location_columns(roles: Roles, known: KnownSkus) -> dict[str, str]:
    """Return the columns that each hold one location's stock, with the locations' names."""
    header = list(roles.sheet.columns)
    if len(roles.parts("on_hand")) > 1:
        return {name: name for name in roles.all("on_hand")}
    if roles.named.get("on_hand"):
        return {}
    if prefix := roles.layout.get("location_prefix"):
        key = normalize_name(prefix)
        prefixed = [name for name in header if normalize_name(name).startswith(key)]
        return {name: name[len(prefix) :].strip() for name in prefixed}
    if last := roles.spelled([roles.layout.get("locations_after", "")]):
        return {name: name for name in header[header.index(last[0]) + 1 :]}

    of_stores = _store_columns(roles.sheet, known)
    if of_stores or roles.all("on_hand") or roles.all("available"):
        return {name: name for name in of_stores}
    guessed = roles.all("at_location")
    if guessed:
        roles.sheet.warnings.append(
            f"{roles.sheet.name}: the stock was taken to be {' + '.join(map(repr, guessed))}; if "
            f"it is not, set {roles.setting('on_hand')}."
        )
    return {name: name for name in guessed}


def _store_columns(sheet: Sheet, known: KnownSkus) -> list[str]:
    """Return the columns of numbers that are named after a store in the SKUs' IDs."""
    if len(known.columns.sku) == 1:
        return []
    stores = set(map(normalize_name, known.values_at(0)))
    named = [name for name in sheet.columns if normalize_name(name) in stores]
    return [name for name in named if column_holds(sheet, name, "numbers")]


def _by_location(roles: Roles, locations: dict[str, str]) -> Roles:
    """Return the roles of the same sheet with a row for each location, under the same line."""
    sheet = roles.sheet
    size = len(sheet.line)
    rows = np.tile(np.arange(size), len(locations))
    columns = {name: cells.take(rows) for name, cells in sheet.columns.items()}
    stock = pa.chunked_array([sheet.columns[name].column for name in locations], pa.string())
    together = " + ".join(locations)
    columns[together] = Cells.of(stock)
    columns["each column"] = Cells.of(pa.array(np.repeat(list(locations.values()), size)))
    roles.sheet = replace(
        sheet,
        columns=columns,
        line=sheet.line[rows],
        original=[part.take(rows) for part in sheet.original],
        broken=sheet.broken[rows],
    )
    places = [*roles.all("location"), *roles.all("bin")]
    roles.columns |= {
        "on_hand": [together],
        "location": ["each column"],
        "bin": [name for name in places if name not in locations],
        "available": [],
        "reserved": [],
    }
    return roles


def _type_rows(sheet: Sheet, data: Data, known: KnownSkus) -> pd.DataFrame:
    """Return each row's SKU, place, times and sellable units, and any reason to set it aside."""
    roles = stock_roles(sheet, data, known)
    sheet = roles.sheet
    counts = [*roles.all("available")[:1], *roles.all("on_hand")[:1]]
    skus = identify(roles, known, by_content=bool(counts))
    roles.require([role for role, found in {"sku": skus, "on_hand": counts}.items() if not found])
    assert skus
    roles.note(skus.columns)

    has_count = any_filled(sheet, counts)
    units = _sellable(roles, data) * _pieces(roles, counts[0], known.pack_sizes(skus.sku), data)
    times = _times(roles, data)
    faults = row_faults(sheet, skus, known, has_count) | {
        Reason.UNSELLABLE: _is_unsellable(roles),
        Reason.NO_STORE: skus.lacks_store,
        Reason.NO_COUNT: ~has_count,
        Reason.QUANTITY: np.isnan(units),
        Reason.DATE: any_filled(sheet, roles.all("date")[:1]) & times["stamp"].isna().to_numpy(),
    }
    reason = first_reason(faults)
    _warn(roles, reason, data)
    typed = {
        "sku": skus_of_broken(sheet, skus, known),
        "stores": skus.stores,
        "location": _joined(sheet, [*roles.all("location"), *roles.all("bin")]),
        "lot": _joined(sheet, roles.all("lot")),
        "on_hand": units,
    }
    return times.assign(**typed, **provenance(sheet, reason))


def _joined(sheet: Sheet, names: Sequence[str]) -> pd.Series:
    """Return each row's cells of some columns, joined with slashes; "" if there is no column."""
    joined = read_names(sheet, names[:1]).fillna("")
    for name in names[1:]:
        joined = joined + "/" + read_names(sheet, [name]).fillna("")
    return joined


def _sellable(roles: Roles, data: Data) -> Floats:
    """Return what is available, or else what is on hand less all that is reserved or damaged."""
    sheet = roles.sheet
    names = [name for role in ("available", "on_hand", "reserved") for name in roles.all(role)]
    numbers = read_quantities(sheet, names, data.decimal)

    def units_in(name: str | None) -> Floats:
        if name is None:
            return np.full(len(sheet.line), np.nan)
        return np.where(cells_say(sheet.columns[name], "not_stocked"), 0, numbers[name])

    on_hand = units_in(roles.first("on_hand"))
    available = units_in(roles.first("available"))
    reserved = np.zeros(len(sheet.line))
    for name in roles.all("reserved"):
        reserved += np.where(sheet.columns[name].has_value(), np.abs(units_in(name)), 0)
    available_is_a_flag = np.array_equal(available, on_hand > 0) and (on_hand > 1).any()
    has_available = ~np.isnan(available) & (not available_is_a_flag)
    # Some systems count what is on order as available, so the stock on hand caps it.
    return np.where(has_available, np.fmin(available, on_hand), on_hand - reserved)


def _pieces(roles: Roles, quantity: str, pack: Floats, data: Data) -> Floats:
    """Return the pieces in each row's unit; 1, with a warning, for a pack of unknown size."""
    pieces = pieces_per_unit(roles, quantity, pack, data)
    warn_of_rows(
        roles.sheet,
        np.isnan(pieces),
        "the unit is a pack of unknown size",
        f'It was counted as one piece; give a pack_size, or set {roles.setting("unit")} = "".',
    )
    return np.nan_to_num(pieces, nan=1)


def _times(roles: Roles, data: Data) -> pd.DataFrame:
    """Return each row's ``stamp``, the ``date`` that it opens, ``changed`` and ``expiry_date``."""
    stamp = read_dates(roles, roles.all("date")[:1], data)
    is_closing = any(header_says(name, "closing") for name in roles.all("on_hand")[:1])
    # Adding this carries a closing count, and any count from the evening on, into the next day.
    day = np.timedelta64(24, "h")
    shift = day if is_closing else day - EVENING
    expiry = read_dates(roles, roles.all("expiry_date")[:1], data)
    warn_of_rows(
        roles.sheet,
        np.isnat(expiry) & any_filled(roles.sheet, roles.all("expiry_date")[:1]),
        "the expiry date cannot be read",
        "The lot counts as fresh.",
    )
    times = {
        "stamp": stamp,
        "date": (stamp + shift).astype("M8[D]"),
        "changed": read_dates(roles, roles.all("changed"), data),
        "expiry_date": expiry.astype("M8[D]"),
    }
    return pd.DataFrame(times)


def _is_unsellable(roles: Roles) -> Flags:
    """Return which rows are in a state or a place from which nothing sells."""
    is_unsellable = np.zeros(len(roles.sheet.line), bool)
    if not roles.is_switched_off("status"):
        for name in [*roles.all("status"), *roles.all("location"), *roles.all("bin")]:
            is_unsellable |= cells_say(roles.sheet.columns[name], "unsellable")
    return is_unsellable


def _warn(roles: Roles, reason: pd.Series, data: Data) -> None:
    sheet = roles.sheet
    warn_of_unreadable(sheet, reason)
    warn_of_rows(
        sheet,
        (reason == Reason.UNSELLABLE).to_numpy(),
        "the stock is not for sale",
        f'It was left out; to count it, set {roles.setting("status")} = "".',
    )
    warn_of_storeless(roles, reason, data)
    on_hand = roles.first("on_hand") or ""
    is_unfamiliar = roles.named.get("on_hand") and not name_suits(on_hand, "inventory", "on_hand")
    if is_unfamiliar and roles.all("reserved") and "reserved" not in roles.named:
        sheet.warnings.append(
            f"{sheet.name}: {roles.first('reserved')!r} was taken off {on_hand!r}. If that is "
            f'without it already, set {roles.setting("reserved")} = "".'
        )
    incoming = read_quantities(sheet, roles.all("incoming")[:1], data.decimal)
    for name, units in incoming.items():
        if data.open_orders is None and (units > 0).any():
            sheet.warnings.append(
                f"{sheet.name}: {name!r} has {np.nansum(units):,.10g} units, which are not counted "
                "as on order. Set data.open_orders to the purchase orders, or to this file."
            )
