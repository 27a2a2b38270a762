"""IDs that differ only in letter case: one SKU, unless both sell on the same days."""

import numpy as np
import pandas as pd

SHARED_DAYS = 0.2  # By judgement: a change of spelling may come in the middle of a day.
"""The rarer spelling is another SKU if more than this share of its days have the other too."""


def merge_spellings(lines: pd.DataFrame) -> tuple[dict[str, str], list[str]]:
    """Give lines their SKU's commonest spelling; return each old ID's new one, and warnings."""
    ids = lines["sku"].cat.categories.to_series()
    alike = ids[ids.str.lower().duplicated(keep=False)]
    if alike.empty:
        return {}, []
    rarer = _rarer_spellings(lines, alike)
    is_apart = rarer["shared_days"] > SHARED_DAYS
    merged = rarer.loc[~is_apart, "usual"]
    apart = rarer.loc[is_apart, "usual"]

    new_codes = ids.index.get_indexer(ids.replace(merged.to_dict()))
    codes = lines["sku"].cat.codes.to_numpy()
    lines["sku"] = pd.Categorical.from_codes(np.where(codes < 0, -1, new_codes[codes]), ids.index)

    verdicts = {
        "count as one SKU, as they differ only in letter case": merged,
        "count as two SKUs, as both sell on the same days": apart,
    }
    warnings = [
        f"{pairs.index[0]!r} and {pairs.iloc[0]!r} {verdict} ({len(pairs):,} such)."
        for verdict, pairs in verdicts.items()
        if len(pairs)
    ]
    return merged.to_dict(), warnings


def _rarer_spellings(lines: pd.DataFrame, alike: pd.Series) -> pd.DataFrame:
    """Return a row for each of the ``alike`` IDs that is not its SKU's commonest spelling.

    ``usual`` is that spelling, and ``shared_days`` the share of its days on which another sold too.
    """
    is_sale = lines["sku"].isin(alike) & lines["reason"].isna() & (lines["quantity"] > 0)
    days = lines.loc[is_sale, ["sku", "date"]].drop_duplicates().astype({"sku": str})
    day_counts = days["sku"].value_counts().reindex(alike.sort_values(), fill_value=0)
    usual = day_counts.groupby(day_counts.index.str.lower()).transform("idxmax")

    days["usual"] = days["sku"].map(usual)
    is_shared = days.duplicated(["usual", "date"], keep=False)
    shared_days = is_shared.groupby(days["sku"]).mean().reindex(usual.index, fill_value=0)
    return pd.DataFrame({"usual": usual, "shared_days": shared_days})[usual != usual.index]
