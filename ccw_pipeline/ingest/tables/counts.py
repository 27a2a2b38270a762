"""Which rows of stock add up, and which repeat others: totals, recounts and older snapshots."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.formats.sheet import Cells
from ccw_pipeline.ingest.set_aside import Reason, set_aside
from ccw_pipeline.ingest.tables.reading import storeless_rows, unreadable_rows
from ccw_pipeline.ingest.tables.roles import cells_say
from ccw_pipeline.ingest.tables.snapshots import is_outdated, series_of
from ccw_pipeline.schemas import INVENTORY
from ccw_pipeline.tables import among
from ccw_pipeline.wording import counted

IN_DOUBT = [Reason.BROKEN, Reason.QUANTITY, Reason.DATE]
"""A row with one of these faults leaves its SKU's stock unknown."""
SHELF_AND_DAY = ["series", "sku", "location", "lot", "expiry_date", "date"]
"""Rows that agree in these columns count the same units."""


def latest_counts(rows: pd.DataFrame, data: Data) -> tuple[pd.DataFrame, list[str]]:
    """Set aside the rows that repeat others, and return ``schemas.INVENTORY`` with any warnings."""
    _set_aside_snapshots(rows, data)
    _set_aside_totals(rows)
    _set_aside_recounts(rows)
    used = rows[rows["reason"].isna()]
    unsellable = rows[rows["reason"] == Reason.UNSELLABLE].assign(on_hand=0.0)
    counts = pd.concat([used, unsellable])

    # An empty count leaves a SKU's stock unknown only if no other row counts it.
    blank = rows[(rows["reason"] == Reason.NO_COUNT) & ~among(rows["sku"], counts["sku"])]
    unknown = [unreadable_rows(rows, IN_DOUBT), blank, storeless_rows(rows)]
    counts = pd.concat([counts, *(each.assign(on_hand=np.nan) for each in unknown)])

    counts["location"] = _places(counts)
    keys = ["sku", "date", "location", "expiry_date"]
    table = counts.groupby(keys, dropna=False, as_index=False)["on_hand"].sum(skipna=False)
    warnings = [*_summed_files(used), *_summed_rows(used), *_blank_counts(blank)]
    warnings += _zero_negative_stock(table)
    return INVENTORY.select(table), warnings


def _zero_negative_stock(table: pd.DataFrame) -> list[str]:
    """Set a SKU's counts of a date to 0 if their sum is negative, and return any warning."""
    is_negative = table.groupby(["sku", "date"], dropna=False)["on_hand"].transform("sum") < 0
    table.loc[is_negative & table["on_hand"].notna(), "on_hand"] = 0.0
    skus = table.loc[is_negative, "sku"].unique()
    if not len(skus):
        return []
    return [
        f"The stock of {skus[0]!r} is negative ({counted(len(skus), 'such SKU')}), "
        "and was taken as 0; count it again."
    ]


def _set_aside_snapshots(rows: pd.DataFrame, data: Data) -> None:
    """Set aside older snapshots, and give each row its file's ``series`` and time ``taken``.

    An older snapshot's rows stay if they have dates, and so say what the stock was then. A row
    without a date of its own takes the file's.
    """
    files = series_of(list(rows["file"].unique()), data)
    files["outdated"] = is_outdated(files)
    of_row = files.loc[rows["file"]].set_axis(rows.index)
    rows["series"] = of_row["series"]
    rows["taken"] = of_row["taken"]
    rows.loc[of_row["outdated"] & rows["date"].isna(), "reason"] = Reason.REPLACED.value
    rows["date"] = rows["date"].fillna(of_row["taken"].dt.normalize())


def _set_aside_totals(rows: pd.DataFrame) -> None:
    """Set aside each row that is named a total, or has no location and sums those with one."""
    is_used = rows["reason"].isna()
    is_named = cells_say(Cells.of(pa.array(rows["location"], pa.string())), "total")
    is_located = (rows["location"].str.strip("/") != "") & ~is_named
    keys = [rows["file"], rows["sku"], rows["date"]]
    located = rows["on_hand"].where(is_located & is_used).groupby(keys, dropna=False)
    has_parts = is_located.groupby(keys, dropna=False).transform("any")
    is_their_sum = (located.transform("count") > 1) & (located.transform("sum") == rows["on_hand"])
    set_aside(rows, has_parts & ~is_located & (is_named | is_their_sum), Reason.NOT_DATA)


def _set_aside_recounts(rows: pd.DataFrame) -> None:
    """Set aside all but the latest of one shelf's counts on one day."""
    for time in ("stamp", "changed", "taken"):
        if rows[time].notna().any():
            times = rows[time].where(rows["reason"].isna())
            latest = times.groupby([rows[key] for key in SHELF_AND_DAY], dropna=False).transform(
                "max"
            )
            set_aside(rows, times < latest, Reason.RECOUNTED)


def _places(counts: pd.DataFrame) -> pd.Series:
    """Return what each count is of, so that a later count of the same replaces it.

    A series of snapshots is a location of its own. So is a lot, unless the table lists lots again
    and again: there, one that is no longer listed is gone.
    """
    place = counts["location"]
    if counts["series"].nunique() > 1:
        place = place.mask((place == "") & counts["taken"].notna(), counts["series"])
    lot = counts["lot"].mask(counts["lot"] == "", counts["expiry_date"].dt.strftime("%Y-%m-%d"))
    dates_per_lot = counts["date"].groupby([counts["sku"], place, lot]).nunique()
    lists_lots_again = (dates_per_lot > 1).any()
    if lists_lots_again or counts["date"].nunique() < 2:
        return place
    return place.mask(lot.notna(), place + "/" + lot)


def _summed_files(used: pd.DataFrame) -> list[str]:
    """Return a warning if files of different series count one SKU in one location."""
    per_series = used.drop_duplicates(["series", "sku", "location"])
    again = per_series[per_series.duplicated(["sku", "location"], keep=False)]
    if again.empty:
        return []
    sku = again["sku"].iloc[0]
    files = " and ".join(again.loc[again["sku"] == sku, "file"].unique()[:2])
    return [
        f"{files} both count {sku!r} ({counted(again['sku'].nunique(), 'such SKU')}), and counts "
        "of one date were summed. If one export is older, remove it, narrow data.inventory, or put "
        "the date in each name."
    ]


def _summed_rows(used: pd.DataFrame) -> list[str]:
    """Return a warning if a file counts one shelf twice on a day."""
    # Different rows without a location may well be different shelves.
    is_same_shelf = (used["location"] != "") | used.duplicated(["file", "text"])
    again = used[used.duplicated(["file", *SHELF_AND_DAY]) & is_same_shelf & (used["on_hand"] != 0)]
    if again.empty:
        return []
    row = again.iloc[0]
    return [
        f"{row['file']}, line {row['line']}: {row['sku']!r} is counted again in the same place "
        f"({counted(len(again), 'such line')}), and the counts were summed. If it is a recount, "
        "remove the first, or name the time's column in data.columns.inventory.date."
    ]


def _blank_counts(blank: pd.DataFrame) -> list[str]:
    """Return a warning about the rows with an empty count, if there are any."""
    if blank.empty:
        return []
    row = blank.iloc[0]
    return [
        f"{row['file']}, line {row['line']}: the stock of {row['sku']!r} is empty "
        f"({counted(blank['sku'].nunique(), 'such SKU')}), so it gets no order; write 0 for none."
    ]
