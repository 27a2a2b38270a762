"""How far each line of a purchase order has come, by its statuses and its quantities."""

import re
from dataclasses import dataclass

import numpy as np

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.cells.numbers import read_flags
from ccw_pipeline.ingest.formats.sheet import Flags, Floats
from ccw_pipeline.ingest.row_warnings import warn_of_rows
from ccw_pipeline.ingest.tables.roles import Roles, column_holds
from ccw_pipeline.ingest.tables.values import any_filled, read_quantities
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
    cancelled_marks = _marks(roles, "cancelled")
    received_marks = _marks(roles, "received")
    marks = [*cancelled_marks, *received_marks]
    columns = {role: [name for name in roles.parts(role) if name not in marks] for role in AMOUNTS}
    amounts = {role: _total(roles, names, data) for role, names in columns.items()}
    states_received = any_filled(sheet, columns["received"])
    states_outstanding = any_filled(sheet, columns["outstanding"])
    states_progress = states_received | states_outstanding

    statuses = _statuses(roles)
    is_cancelled = statuses["cancelled"] | _is_marked(roles, cancelled_marks)
    # A mark or a date of receipt closes a line, unless its status says that only a part came.
    looks_closed = _is_marked(roles, [*received_marks, *roles.all("closed")])
    looks_closed |= has_received_date & ~states_progress
    is_closed = statuses["received"] | (looks_closed & ~statuses["partial"])

    ordered = amounts["quantity"]
    cancelled = np.abs(amounts["cancelled"])
    left = ordered - amounts["received"] - cancelled
    to_come = np.where(states_outstanding, amounts["outstanding"], left).clip(min=0)
    to_come = np.where(is_closed | is_cancelled, 0, to_come.round(9))
    implied_received = np.where(is_cancelled, 0, (ordered - to_come - cancelled).clip(min=0))
    received = np.where(states_received, amounts["received"], implied_received)

    is_open = to_come > 0
    _warn(roles, is_open & statuses[UNKNOWN], is_open & statuses["partial"] & ~states_progress)
    is_draft = statuses["draft"] & ~(received > 0)
    return Progress(to_come, received, is_cancelled, is_draft, is_negative=ordered < 0)


def _warn(roles: Roles, has_unknown_status: Flags, has_unknown_part: Flags) -> None:
    warn_of_rows(
        roles.sheet,
        has_unknown_status,
        "a status is not one that we know",
        "The order counts as open; if it is not, write 'closed' or 'cancelled'.",
    )
    warn_of_rows(
        roles.sheet,
        has_unknown_part,
        "an order is partly received, and no column says how much",
        f"All of it counts as to come; name the column in {roles.setting('received')}.",
    )


def is_stock_list(roles: Roles) -> bool:
    """Return whether the rows are products with what is coming of each, and no orders' lines."""
    return not any(roles.all(role) for role in ("order_id", "due_date", "order_date"))


def _total(roles: Roles, names: list[str], data: Data) -> Floats:
    """Return the sum of some columns. An empty cell is 0, and one that cannot be read is NaN."""
    total = np.zeros(len(roles.sheet.line))
    for name, numbers in read_quantities(roles.sheet, names, data.decimal).items():
        cells = roles.sheet.columns[name]
        is_empty = ~cells.has_value()
        if is_stock_list(roles):  # There, a word such as "not stocked" means none too.
            is_empty |= ~cells.matching(r"\d")
        total += np.where(is_empty, 0, numbers)
    return total


def _marks(roles: Roles, role: str) -> list[str]:
    """Return those of a role's columns that say whether, as by a yes or a date, not how many."""
    marks = []
    for name in roles.all(role):
        # Ones and zeros under a bare "Cancelled" are flags; under "Qty cancelled", they are units.
        is_bare_cancelled = role == "cancelled" and " " not in words(name)
        is_flag = is_bare_cancelled and column_holds(roles.sheet, name, "flags")
        if is_flag or not column_holds(roles.sheet, name, "numbers"):
            marks.append(name)
    return marks


def _is_marked(roles: Roles, names: list[str]) -> Flags:
    """Return which rows have anything but a no or an empty cell in one of some columns."""
    marked = np.zeros(len(roles.sheet.line), bool)
    for name in names:
        marked |= read_flags(roles.sheet.columns[name]) != 0
    return marked


def _statuses(roles: Roles) -> dict[str, Flags]:
    """Return the rows that have each meaning in any column of statuses."""
    size = len(roles.sheet.line)
    found = {meaning: np.zeros(size, bool) for meaning in [*TABLE_VOCABULARY["statuses"], UNKNOWN]}
    by_layout = roles.layout.get("statuses", {})
    for name in roles.all("status"):
        cells = roles.sheet.columns[name]
        texts = cells.values.to_pylist()
        meanings = np.array([by_layout.get(words(text)) or _meaning(text) for text in texts], str)
        for meaning, rows in found.items():
            rows |= (meanings == meaning)[cells.codes] & cells.has_value()
    return found


def _meaning(status: str) -> str:
    text = words(status)
    if re.fullmatch("pending bill(ing)?", text):  # Received, and not yet invoiced.
        return "received"
    patterns = TABLE_VOCABULARY["statuses"].items()
    return next((meaning for meaning, pattern in patterns if re.search(pattern, text)), UNKNOWN)
