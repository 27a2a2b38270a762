"""SKUs that go on under another ID: those that the SKU table names, and those that seem to."""

import pandas as pd

from ccw_pipeline.wording import counted

RECENT_DAYS = 183  # By judgement.
"""An ID that has not sold for so long is ordered no more in any case."""
SHOWN_PAIRS = 5


def under_successors(table: pd.DataFrame, catalogue: pd.DataFrame) -> pd.DataFrame:
    """Return a table with each replaced SKU's rows under the SKU that replaces it."""
    if catalogue["replaced_by"].isna().all():
        return table
    successors = catalogue.set_index("sku")["replaced_by"].dropna()
    successor = table["sku"].map(successors).astype("str")
    if "location" in table:  # The old ID's count stands beside the new one's.
        own_place = table["location"].fillna("") + "/" + table["sku"]
        table = table.assign(location=table["location"].mask(successor.notna(), own_place))
    return table.assign(sku=successor.fillna(table["sku"]))


def likely_renames(skus: pd.DataFrame, day: pd.Timestamp) -> list[str]:
    """Return a warning if some SKU stopped selling just as another of its name began.

    ``skus`` has each one's ``name``, ``first_sale`` and ``last_sale``, and any parts of its ID.
    """
    if skus["name"].isna().all():
        return []
    stores = list(skus.filter(regex="^part_"))[:-1]
    named = skus[["name", "first_sale", "last_sale", "discontinued", *stores]].dropna()
    name_and_store = [named["name"].astype("str").str.lower(), *(named[part] for part in stores)]
    later = named.assign(sku=named.index).sort_values("first_sale")
    namesakes = later.groupby(name_and_store)
    earlier = namesakes[["sku", "first_sale", "last_sale", "discontinued"]].shift()

    took_over = (earlier["last_sale"] <= later["first_sale"]) & (
        earlier["first_sale"] < later["first_sale"]
    )
    sold_lately = (day - earlier["last_sale"]).dt.days < RECENT_DAYS
    is_still_ordered = sold_lately & earlier["discontinued"].eq(False)
    is_only_pair = namesakes["sku"].transform("size") == 2
    old_ids = earlier.loc[took_over & is_still_ordered & is_only_pair, "sku"]
    if old_ids.empty:
        return []

    shown = [f"{old!r} to {new!r}" for new, old in old_ids.head(SHOWN_PAIRS).items()]
    if len(old_ids) > SHOWN_PAIRS:
        shown.append("...")
    return [
        f"{counted(len(old_ids), 'SKU')} may have been renamed: {', '.join(shown)}. Until the SKU "
        "table gives the old ID in the new one's column 'replaces', each is ordered on its own "
        "sales."
    ]
