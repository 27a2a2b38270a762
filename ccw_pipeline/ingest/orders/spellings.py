"""IDs that differ only in letter case: one SKU, unless both sell on the same days."""

import numpy as np
import pandas as pd

SHARED_DAYS = 0.2  # By judgement: a change of spelling may come in the middle of a day.
"""The rarer spelling is another SKU if more than this share of its days have the other too."""


def merge_spellings(lines: pd.DataFrame) -> tuple[dict[str, str], list[str]]:
    """Give lines their SKU's commonest spelling, and return what became what, with any warnings."""
    ids = lines["sku"].cat.categories.to_series()
    alike = ids[ids.str.lower().duplicated(keep=False)]
    if alike.empty:
        return {}, []
    is_sale = lines["sku"].isin(alike) & lines["reason"].isna() & (lines["quantity"] > 0)
    days = lines.loc[is_sale, ["sku", "date"]].drop_duplicates().astype({"sku": str})
    counts = days["sku"].value_counts().reindex(alike.sort_values(), fill_value=0)
    usual = counts.groupby(counts.index.str.lower()).transform("idxmax")

    days["usual"] = days["sku"].map(usual)
    is_shared = days.duplicated(["usual", "date"], keep=False)
    shared = is_shared.groupby(days["sku"]).mean().reindex(usual.index, fill_value=0)
    others = usual[usual != usual.index]
    is_apart = shared[others.index] > SHARED_DAYS
    merged = others[~is_apart].to_dict()
    places = ids.index.get_indexer(ids.replace(merged))
    codes = lines["sku"].cat.codes.to_numpy()
    lines["sku"] = pd.Categorical.from_codes(np.where(codes < 0, -1, places[codes]), ids.index)

    verdicts = {
        "count as one SKU, as they differ only in letter case": others[~is_apart],
        "count as two SKUs, as both sell on the same days": others[is_apart],
    }
    return merged, [
        f"{pairs.index[0]!r} and {pairs.iloc[0]!r} {verdict} ({len(pairs):,} such)."
        for verdict, pairs in verdicts.items()
        if len(pairs)
    ]
