"""Links between SKUs: one ``replaces`` another, or is new and sells ``like`` it."""

import pandas as pd

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.row_warnings import warn_of_rows
from ccw_pipeline.ingest.tables.ids import KnownSkus, RowSkus, match_ids
from ccw_pipeline.ingest.tables.reading import file_and_line
from ccw_pipeline.ingest.tables.roles import Roles
from ccw_pipeline.ingest.tables.values import read_texts
from ccw_pipeline.tables import among

LINKS = ("replaces", "like")


def read_links(roles: Roles, role: str, skus: RowSkus, known: KnownSkus) -> pd.Series:
    """Return each row's list of (old ID, new ID) under a role: a pair for each store, or NaN."""
    sheet = roles.sheet
    old = read_texts(sheet, roles.all(role)[:1]).dropna()
    if len(skus.places) == 1:
        old_ids, new_ids = _in_every_store(sheet, old, skus, known)
    else:
        old_ids = match_ids(old, known.ids)
        old_ids = old_ids[among(old_ids, known.ids) | among(old_ids, skus.sku)]
        new_ids = skus.sku[old_ids.index]
    unmatched = skus.sku.index.isin(old.index.difference(old_ids.index))
    if role == "like" and unmatched.any() and len(known.ids):
        row = int(unmatched.argmax())
        raise InputError(
            f"{sheet.name}, line {sheet.line[row]}: {skus.sku[row]!r} is like {old[row]!r}, which "
            "is no known SKU; name one with sales."
        )
    warn_of_rows(sheet, unmatched, "it replaces a SKU that has no sales", "That has no effect.")
    pairs = pd.Series(list(zip(old_ids, new_ids, strict=True)), old_ids.index, object)
    return pairs.groupby(level=0).agg(list).reindex(skus.sku.index)


def _in_every_store(
    sheet: Sheet, old: pd.Series, skus: RowSkus, known: KnownSkus
) -> tuple[pd.Series, pd.Series]:
    """Return the IDs of each ``old`` product, and the same with the row's own product in its place.

    Both are indexed by row, with an entry for each store.
    """
    (place,) = skus.places
    old_ids = known.with_parts(old.to_frame(place))
    parts = known.parts.loc[old_ids].set_axis(old_ids.index)
    new_products = read_texts(sheet, skus.columns)[parts.index].fillna("")
    parts[place] = match_ids(new_products, known.values_at(place)).to_numpy()
    return old_ids, pd.Series(map("/".join, parts.to_numpy()), parts.index, "str")


def pairs_of(rows: pd.DataFrame, role: str) -> dict[tuple[str, str], str]:
    """Return the pairs of old and new ID that some rows give, each with its file and line."""
    linked = rows[rows[role].notna() & (rows["sku"] != "")]
    places = file_and_line(linked)
    return {
        pair: place for pairs, place in zip(linked[role], places, strict=True) for pair in pairs
    }


def links(rows: pd.DataFrame) -> pd.DataFrame:
    """Return what each linked SKU is ``replaced_by`` and is ``like``, at the end of any chain."""
    successors = _chain_ends(pairs_of(rows, "replaces"), "is replaced by")
    likes = {(new, old): place for (old, new), place in pairs_of(rows, "like").items()}
    models = _chain_ends(likes, "is like")
    models = {sku: successors.get(model, model) for sku, model in models.items()}
    table = pd.DataFrame({"replaced_by": successors, "like": models}, dtype="str")
    return table.set_axis(table.index.astype("str"))


def _chain_ends(pairs: dict[tuple[str, str], str], verb: str) -> dict[str, str]:
    """Return where the links from each SKU end. ``pairs`` has each link's file and line."""
    following: dict[str, str] = {}
    for (sku, other), place in pairs.items():
        if following.setdefault(sku, other) != other:
            raise InputError(
                f"{place}: {sku!r} {verb} {other!r}, and {following[sku]!r}; keep one."
            )
    ends = {}
    for sku in following:
        chain = [sku]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
            if chain[-1] in chain[:-1]:
                loop = f" {verb} ".join(map(repr, chain))
                place = pairs[chain[-2], chain[-1]]
                raise InputError(f"{place}: {loop}, which is a loop; take one link out.")
        ends[sku] = chain[-1]
    return ends
