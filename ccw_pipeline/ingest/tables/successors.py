"""Which SKU has taken the place of which, by the SKU table's column ``replaces``."""

import pandas as pd

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.tables.ids import KnownSkus, RowSkus, respelled
from ccw_pipeline.ingest.tables.roles import Roles
from ccw_pipeline.ingest.tables.values import read_texts, warn_of_rows
from ccw_pipeline.tables import among


def replaced_in(roles: Roles, skus: RowSkus, known: KnownSkus) -> pd.Series:
    """Return the pairs of old and new ID that each row gives: one for each store, or none."""
    sheet = roles.sheet
    old = read_texts(sheet, roles.all("replaces")[:1]).dropna()
    if len(skus.places) == 1:
        (place,) = skus.places
        old_ids = known.having(old.to_frame(place))
        parts = known.parts.loc[old_ids].set_axis(old_ids.index)
        products = pd.Index(known.parts[place].unique())
        parts[place] = respelled(
            read_texts(sheet, skus.columns)[parts.index].fillna(""), products
        ).to_numpy()
        new_ids = pd.Series(map("/".join, parts.to_numpy()), parts.index, "str")
    else:
        old_ids = respelled(old, known.ids)
        old_ids = old_ids[among(old_ids, known.ids) | among(old_ids, skus.sku)]
        new_ids = skus.sku[old_ids.index]
    unmatched = skus.sku.index.isin(old.index.difference(old_ids.index))
    warn_of_rows(sheet, unmatched, "it replaces a SKU that has no sales", "That has no effect.")
    pairs = pd.Series(list(zip(old_ids, new_ids, strict=True)), old_ids.index, object)
    return pairs.groupby(level=0).agg(list).reindex(skus.sku.index)


def successors(rows: pd.DataFrame) -> pd.Series:
    """Return the SKU that stands for each replaced one today, at the end of any chain."""
    following: dict[str, str] = {}
    places: dict[str, str] = {}
    for row in rows[rows["replaced"].notna() & (rows["sku"] != "")].itertuples():
        for old, new in row.replaced:
            places[old] = f"{row.file}, line {row.line}"
            if following.setdefault(old, new) != new:
                raise InputError(
                    f"{places[old]}: {new!r} replaces {old!r}, and so does {following[old]!r}; "
                    "keep one."
                )
    latest = {}
    for old in following:
        chain = [old]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
            if chain[-1] in chain[:-1]:
                loop = " replaces ".join(map(repr, reversed(chain)))
                raise InputError(f"{places[old]}: {loop}, which is a loop; take one link out.")
        latest[old] = chain[-1]
    return pd.Series(list(latest.values()), pd.Index(list(latest), "str"), "str", "replaced_by")
