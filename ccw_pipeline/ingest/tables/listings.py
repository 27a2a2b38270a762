"""One row for each SKU, where a table lists it several times or under several suppliers."""

import pandas as pd

from ccw_pipeline.ingest.set_aside import Reason, set_aside
from ccw_pipeline.ingest.tables.reading import file_and_line
from ccw_pipeline.wording import counted


def merge_listings(rows: pd.DataFrame, terms: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Set aside the rows that others overrule, and return each SKU's values with any warnings.

    The ``terms`` are those of the supplier with the lowest ``rank``. Of several values, the last
    that is filled counts. A row with ``stores`` stands for each of them.
    """
    used = rows[rows["reason"].isna()]
    chosen, warnings = _first_suppliers(used)
    is_other_supplier = rows["supplier"].notna() & (rows["supplier"] != rows["sku"].map(chosen))
    own = rows[rows["reason"].isna() & ~is_other_supplier]
    warnings += _clashes(own, terms)

    listed = own.groupby("sku")[[*terms, "discontinued", "end_date", "supplier", "stores"]].last()
    supplied = own[own["supplier"].notna()]
    listed["listed_at"] = file_and_line(supplied).groupby(supplied["sku"]).last()
    # Any supplier's row may describe the product.
    descriptions = [name for name in rows if name.startswith(":") or name == "name"]
    listed = listed.join(used.groupby("sku")[descriptions].last())

    set_aside(rows, is_other_supplier, Reason.OTHER_SUPPLIER)
    is_repeated = own.duplicated(["file", "sku"], keep="last")
    set_aside(rows, is_repeated.reindex(rows.index, fill_value=False), Reason.LISTED_AGAIN)
    return _spread_over_stores(listed), warnings


def _spread_over_stores(listed: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each SKU. A product's row fills what a store's own row leaves empty."""
    of_products = listed[listed["stores"].notna()].explode("stores").set_index("stores")
    of_skus = listed[listed["stores"].isna()].drop(columns="stores")
    return of_skus.combine_first(of_products.set_axis(of_products.index.astype("str")))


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


def _clashes(rows: pd.DataFrame, terms: list[str]) -> list[str]:
    """Return a warning for each term in which the rows of one SKU disagree."""
    repeated = rows[rows["sku"].duplicated(keep=False)]
    differs = repeated.groupby("sku")[terms].nunique() > 1
    return [
        f"The SKU table gives {clash.idxmax()!r} different {name.replace('_', ' ')}s "
        f"({counted(clash.sum(), 'such SKU')}); the last was used."
        for name, clash in differs.items()
        if clash.any()
    ]
