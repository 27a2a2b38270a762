"""How far each line of a purchase order has come, by its statuses and its quantities."""

import re
from dataclasses import dataclass

import numpy as np

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.cells.numbers import read_flags
from ccw_pipeline.ingest.formats.sheet import Flags, Floats
from ccw_pipeline.ingest.tables.roles import Roles, holds, is_filled
from ccw_pipeline.ingest.tables.values import any_filled, read_quantities, warn_of_rows
from ccw_pipeline.ingest.vocabulary import TABLE_VOCABULARY, words

UNKNOWN = "unknown"
AMOUNTS = ("quantity", "outstanding", "received", "cancelled")


@dataclass(frozen=True)
class Progress:
    """The units of each line that are still ``to_come`` and were ``received``, in its own unit."""

    to_come: Floats
    received: Floats
    is_cancelled: Flags
    is_draft: Flags
    is_negative: Flags


def read_progress(roles: Roles, has_received_date: Flags, data: Data) -> Progress:
    """Return each line's progress. A quantity that cannot be read is NaN.

    to come = outstanding, or else ordered − received − cancelled; and 0 once the line is closed
    """
    sheet = roles.sheet
    marks = {"cancelled": _marks(roles, "cancelled"), "received": _marks(roles, "received")}
    flags = [*marks["cancelled"], *marks["received"]]
    counted = {role: [name for name in roles.parts(role) if name not in flags] for role in AMOUNTS}
    amounts = {role: _total(roles, names, data) for role, names in counted.items()}
    is_given = {role: any_filled(sheet, names) for role, names in counted.items()}

    statuses = _statuses(roles)
    is_cancelled = statuses["cancelled"] | _is_marked(roles, marks["cancelled"])
    is_closed = statuses["received"] | _is_marked(roles, [*marks["received"], *roles.all("closed")])
    is_closed |= has_received_date & ~is_given["received"] & ~is_given["outstanding"]
    is_closed &= ~statuses["partial"] | statuses["received"]

    ordered = amounts["quantity"]
    left = ordered - amounts["received"] - np.abs(amounts["cancelled"])
    to_come = np.where(is_given["outstanding"], amounts["outstanding"], left).clip(min=0)
    to_come = np.where(is_closed | is_cancelled, 0, to_come.round(9))
    implied = np.where(
        is_cancelled, 0, (ordered - to_come - np.abs(amounts["cancelled"])).clip(min=0)
    )
    received = np.where(is_given["received"], amounts["received"], implied)

    is_open = to_come > 0
    warn_of_rows(
        sheet,
        is_open & statuses[UNKNOWN],
        "a status is not one that we know",
        "The order counts as open; if it is not, write 'closed' or 'cancelled'.",
    )
    warn_of_rows(
        sheet,
        is_open & statuses["partial"] & ~is_given["received"] & ~is_given["outstanding"],
        "an order is partly received, and no column says how much",
        f"All of it counts as to come; name the column in {roles.setting('received')}.",
    )
    is_draft = statuses["draft"] & ~(received > 0)
    return Progress(to_come, received, is_cancelled, is_draft, ordered < 0)


def is_stock_list(roles: Roles) -> bool:
    """Return whether the rows are products with what is coming of each, and no orders' lines."""
    return not any(roles.all(role) for role in ("order_id", "due_date", "order_date"))


def _total(roles: Roles, names: list[str], data: Data) -> Floats:
    """Return the sum of some columns. An empty cell is 0, and one that cannot be read is NaN."""
    total = np.zeros(len(roles.sheet.line))
    for name, numbers in read_quantities(roles.sheet, names, data.decimal).items():
        cells = roles.sheet.columns[name]
        is_empty = ~is_filled(cells) | (is_stock_list(roles) & ~cells.matching(r"\d"))
        total += np.where(is_empty, 0, numbers)
    return total


def _marks(roles: Roles, role: str) -> list[str]:
    """Return those of a role's columns that say whether, as by a yes or a date, not how many."""
    sheet = roles.sheet
    return [
        name
        for name in roles.all(role)
        if not holds(sheet, name, "numbers")
        or (role == "cancelled" and holds(sheet, name, "flags") and " " not in words(name))
    ]


def _is_marked(roles: Roles, names: list[str]) -> Flags:
    marked = np.zeros(len(roles.sheet.line), bool)
    for cells in map(roles.sheet.columns.__getitem__, names):
        marked |= read_flags(cells) != 0
    return marked


def _statuses(roles: Roles) -> dict[str, Flags]:
    """Return the rows that have each meaning in any column of statuses."""
    size = len(roles.sheet.line)
    found = {meaning: np.zeros(size, bool) for meaning in [*TABLE_VOCABULARY["statuses"], UNKNOWN]}
    for name in roles.all("status"):
        cells = roles.sheet.columns[name]
        own = roles.layout.get("statuses", {})
        meanings = np.array(
            [own.get(words(t)) or _meaning(t) for t in cells.values.to_pylist()], str
        )
        for meaning, rows in found.items():
            rows |= (meanings == meaning)[cells.codes] & is_filled(cells)
    return found


def _meaning(status: str) -> str:
    text = words(status)
    if re.fullmatch("pending bill(ing)?", text):  # Received, and not yet invoiced.
        return "received"
    patterns = TABLE_VOCABULARY["statuses"].items()
    return next((meaning for meaning, pattern in patterns if re.search(pattern, text)), UNKNOWN)
