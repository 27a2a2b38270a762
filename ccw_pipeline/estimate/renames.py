"""SKUs that go on under another ID: those that the SKU table names, and those that seem to."""

import pandas as pd

from ccw_pipeline.wording import counted

RECENT_DAYS = 183  # By judgement.
"""An ID that has not sold for so long is ordered no more in any case."""
SHOWN_PAIRS = 5


def under_successors(table: pd.DataFrame, catalogue: pd.DataFrame) -> pd.DataFrame:
    """Return a table with each replaced SKU's rows under the SKU that replaces it."""
    successors = catalogue.set_index("sku")["replaced_by"].dropna()
    if successors.empty:
        return table
    replaced = table["sku"].map(successors).astype("str")
    if "location" in table:  # The old ID's count stands beside the new one's.
        own_place = table["location"].fillna("") + "/" + table["sku"]
        table = table.assign(location=table["location"].mask(replaced.notna(), own_place))
    return table.assign(sku=replaced.fillna(table["sku"]))


def likely_renames(skus: pd.DataFrame, day: pd.Timestamp) -> list[str]:
    """Return a warning if some SKU stopped selling just as another of its name began.

    ``skus`` has each one's ``name``, ``first_sale`` and ``last_sale``, and any parts of its ID.
    """
    stores = list(skus.filter(regex="^part_"))[:-1]
    named = skus[["name", "first_sale", "last_sale", "discontinued", *stores]].dropna()
    keys = [named["name"].astype("str").str.lower(), *(named[part] for part in stores)]
    in_turn = named.assign(sku=named.index).sort_values("first_sale")
    before = in_turn.groupby(keys)[["sku", "first_sale", "last_sale", "discontinued"]].shift()
    is_renamed = (
        (before["last_sale"] <= in_turn["first_sale"])
        & (before["first_sale"] < in_turn["first_sale"])
        & ((day - before["last_sale"]).dt.days < RECENT_DAYS)
        & before["discontinued"].eq(False)
        & (in_turn.groupby(keys)["sku"].transform("size") == 2)
    )
    pairs = [f"{old!r} to {new!r}" for new, old in before.loc[is_renamed, "sku"].items()]
    if not pairs:
        return []
    return [
        f"{counted(len(pairs), 'SKU')} may have been renamed: {', '.join(pairs[:SHOWN_PAIRS])}"
        f"{', ...' if pairs[SHOWN_PAIRS:] else ''}. Until the SKU table gives the old ID in the "
        "new one's column 'replaces', each is ordered on its own sales."
    ]
