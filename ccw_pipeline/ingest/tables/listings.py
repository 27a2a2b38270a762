"""One row for each SKU, where a table lists it several times or under several suppliers."""

import pandas as pd

from ccw_pipeline.ingest.set_aside import Reason
from ccw_pipeline.ingest.tables.reading import set_aside
from ccw_pipeline.wording import counted


def merge_listings(rows: pd.DataFrame, numbers: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Set aside the rows that others overrule, and return each SKU's values with any warnings.

    The ``numbers`` are those of the supplier with the lowest ``rank``. Of several values, the last
    that is filled counts. A row with ``stores`` stands for each of them.
    """
    is_used = rows["reason"].isna()
    chosen, warnings = _first_suppliers(rows[is_used])
    is_other = rows["supplier"].notna() & (rows["supplier"] != rows["sku"].map(chosen))
    own = rows[is_used & ~is_other]

    described = [name for name in rows if name.startswith(":") or name == "name"]
    listed = own.groupby("sku")[[*numbers, "discontinued", "end_date", "supplier", "stores"]].last()
    supplied = own[own["supplier"].notna()]
    places = supplied["file"].astype("str") + ", line " + supplied["line"].astype("str")
    listed["listed_at"] = places.groupby(supplied["sku"]).last()
    listed = listed.join(rows[is_used].groupby("sku")[described].last())
    warnings += _clashes(own, numbers)
    set_aside(rows, is_other, Reason.OTHER_SUPPLIER)
    is_repeated = own.duplicated(["file", "sku"], keep="last")
    set_aside(rows, is_repeated.reindex(rows.index, fill_value=False), Reason.LISTED_AGAIN)

    shared = listed[listed["stores"].notna()].explode("stores").set_index("stores")
    whole = listed[listed["stores"].isna()].drop(columns="stores")
    return whole.combine_first(shared.set_axis(shared.index.astype("str"))), warnings


def _first_suppliers(rows: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Return each SKU's supplier, and a warning if the table leaves the choice open for any."""
    supplied = rows[rows["supplier"].notna()]
    best = supplied[supplied["rank"] == supplied.groupby("sku")["rank"].transform("min")]
    chosen = best.groupby("sku")["supplier"].last()
    is_open = best.groupby("sku")["supplier"].nunique() > 1
    if not is_open.any():
        return chosen, []
    row = best[best["sku"] == is_open.idxmax()].iloc[-1]
    return chosen, [
        f"{row['file']}, line {row['line']}: {row['sku']!r} has several suppliers "
        f"({counted(is_open.sum(), 'such SKU')}), and the last was used. To choose, add a column "
        "'priority' with 1 for the first choice."
    ]


def _clashes(rows: pd.DataFrame, numbers: list[str]) -> list[str]:
    repeated = rows[rows["sku"].duplicated(keep=False)]
    differs = repeated.groupby("sku")[numbers].nunique() > 1
    return [
        f"The SKU table gives {clash.idxmax()!r} different {name.replace('_', ' ')}s "
        f"({counted(clash.sum(), 'such SKU')}); the last was used."
        for name, clash in differs.items()
        if clash.any()
    ]
