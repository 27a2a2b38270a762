"""Warnings that point at the first of some rows of a sheet, and count the others."""

import numpy as np
import pandas as pd

from ccw_pipeline.ingest.formats.sheet import Flags, Floats, Sheet
from ccw_pipeline.ingest.set_aside import UNREADABLE


def warn_of_rows(sheet: Sheet, rows: Flags, fault: str, remedy: str) -> None:
    """Add a warning that shows the first of the flagged ``rows``, if there are any."""
    if rows.any():
        row = int(rows.argmax())
        more = f" and {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
        place = f"{sheet.name}, line {sheet.line[row]}{more}"
        sheet.warnings.append(f"{place}: {fault}, in {sheet.excerpt(row)}. {remedy}")


def warn_of_unreadable(sheet: Sheet, reason: pd.Series) -> None:
    """Add a warning that counts the lines which cannot be read, and shows the first."""
    unreadable = reason.isin(UNREADABLE).to_numpy()
    if unreadable.any():
        row = int(unreadable.argmax())
        sheet.warnings.append(
            f"{sheet.name}: {unreadable.sum():,} of {len(reason):,} lines cannot be read; the "
            f"first is line {sheet.line[row]} ({reason[row]}): {sheet.excerpt(row)}."
        )


def warn_of_unknowns(sheet: Sheet, name: str | None, values: Floats, used: Flags) -> None:
    """Add a warning if filled cells of an optional column gave NaN on rows that are ``used``."""
    if name is None or name not in sheet.columns:
        return
    cells = sheet.columns[name]
    lost = used & np.isnan(values) & cells.has_value()
    if lost.any():
        sheet.warnings.append(
            f"{sheet.place(name, cells.values_in(lost))} is not a usable number "
            f"({lost.sum():,} such), and counts as unknown."
        )
