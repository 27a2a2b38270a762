"""Which of several exports, or of several versions of a line, counts."""

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.set_aside import Reason, set_aside

SPILL_SHARE = 0.05  # By judgement.
"""An export with less than this share of a full day's lines on a date only spills over into it."""


def set_aside_superseded(lines: pd.DataFrame, data: Data) -> list[str]:
    """Set aside the lines that a later export or a later line replaces, and return warnings."""
    warnings = []
    if data.overlap == "order":
        _set_aside_versions(lines, "order_key", lines["file"].cat.codes, Reason.REPLACED)
    elif data.overlap != "add" and lines["file"].nunique() > 1:
        warnings += _set_aside_replaced_dates(lines)
    changed = _set_aside_versions(lines, "line_key", lines.index.to_series(), Reason.CHANGED)
    if changed:
        warnings.append(
            f"{changed:,} lines came again later under the same {data.columns.line}, and only the "
            'last of each was used. If those are further sales, set data.columns.line = "".'
        )
    return warnings


def _can_supersede(lines: pd.DataFrame) -> pd.Series:
    """Return which lines overrule earlier ones. A cancellation does, and an unreadable line not."""
    return lines["reason"].isna() | (lines["reason"] == Reason.CANCELLED)


def _set_aside_versions(lines: pd.DataFrame, key: str, version: pd.Series, reason: Reason) -> int:
    """Keep only the last ``version`` of each key, and return how many lines that sets aside."""
    if key not in lines:
        return 0
    versions = version[_can_supersede(lines) & (lines[key] != 0)]
    is_older = versions < versions.groupby(lines[key]).transform("max")
    lines.loc[is_older.index[is_older], "reason"] = reason.value
    return int(is_older.sum())


def _set_aside_replaced_dates(lines: pd.DataFrame) -> list[str]:
    """Take each date from the last export that covers it, and return warnings."""
    export = lines["file"].cat.codes.where(_can_supersede(lines)).rename("export")
    latest = lines["date"].map(_last_covering_export(lines["date"], export))
    replaced = export < latest
    added = export > latest
    warnings = []
    if added.any():
        first = lines.loc[added.idxmax()]
        warnings.append(
            f"{first['file']}, line {first['line']}: {first['date']:%Y-%m-%d} belongs to an older "
            f"export ({added.sum():,} such lines); too few to replace that day, they were added."
        )
    if replaced.any():
        set_aside(lines, replaced, Reason.REPLACED)
        dates = lines.loc[replaced, "date"].unique()
        instead = (lines["reason"].isna() & lines["date"].isin(dates)).sum()
        row = replaced.idxmax()
        later_file = lines["file"].cat.categories[int(latest[row])]
        warnings.append(
            f"{replaced.sum():,} lines on {len(dates):,} dates were replaced by {instead:,} lines "
            f"of later exports, such as {lines['file'][row]} by {later_file}. "
            'If each export has the orders that changed, set data.overlap = "order"; if the files '
            'hold different sales, set data.overlap = "add".'
        )
    return warnings


def _last_covering_export(date: pd.Series, export: pd.Series) -> pd.Series:
    """Return the number of the last export that covers each date, given those of each line.

    A few lines that spill over from an export's own dates do not cover a day that is already full.
    """
    counts = export.groupby([date, export]).size()
    fullest_so_far = counts.groupby("date").cummax()
    fullest_in_export = counts.groupby("export").transform("max")
    spills = counts < SPILL_SHARE * np.minimum(fullest_so_far, fullest_in_export)
    covering = counts[~spills].reset_index(name="lines")
    return covering.groupby("date")["export"].max()
