"""Finding each row's SKU among those that we know, however another system spells it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns
from ccw_pipeline.ingest.formats.header import plain
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.orders.lines import read_skus
from ccw_pipeline.ingest.tables.roles import Roles
from ccw_pipeline.tables import among

CODE_IN_LABEL = r"^(?:\[([^\]]+)\]|(\S+?)(?::| -) )"
"""Odoo writes "[CODE] Name", and ERPNext "CODE: Name"."""
GOOD_SHARE = 0.5  # By judgement.
"""A column with a better name is preferred while it finds this share of what the best one finds."""


@dataclass(frozen=True)
class KnownSkus:
    """The SKUs of the sales, and later those of the SKU table too.

    ``table`` is indexed by ID. It may have a ``name``, a ``pack_size``, and the parts of a compound
    ID in columns that are numbered from 0.
    """

    columns: Columns
    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=pd.Index([], dtype=str)))

    @property
    def ids(self) -> pd.Index:
        """Every ID."""
        return self.table.index

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Each ID's parts. Where the sales did not keep them, the ID is split at its slashes."""
        places = range(len(self.columns.sku))
        split = self.ids.to_series().str.split("/", n=len(places) - 1, expand=True)
        kept = self.table.reindex(columns=places).astype("str")
        return kept.fillna(split.reindex(columns=places).astype("str")).fillna("")

    def column(self, name: str) -> pd.Series:
        """Return what is known of each SKU under a name; all missing, if nothing is."""
        return self.table[name] if name in self.table else pd.Series(np.nan, self.ids)

    def described_by(self, catalogue: pd.DataFrame) -> "KnownSkus":
        """Return these SKUs, their successors and new ones, with what a SKU table says of them."""
        new = pd.concat([catalogue["replaced_by"], catalogue["sku"][catalogue["like"].notna()]])
        ids = self.ids.union(pd.Index(new.dropna().unique(), "str"))
        listed = catalogue.set_index("sku").reindex(ids)
        table = self.table.reindex(ids)
        names = self.column("name").reindex(ids).astype("str").fillna(listed["name"].astype("str"))
        return KnownSkus(self.columns, table.assign(name=names, pack_size=listed["pack_size"]))

    def having(self, parts: pd.DataFrame) -> pd.Series:
        """Return every ID that has the parts that a row gives, under that row's index.

        The columns of ``parts`` are places in the ID, and an empty cell stands for any value.
        """
        found = [pd.Series(dtype="str")]
        for _, alike in parts.groupby([parts[place] != "" for place in parts]):
            places = [place for place in alike if alike[place].iloc[0]]
            if places:
                given = {n: respelled(alike[n], pd.Index(self.parts[n].unique())) for n in places}
                listed = self.parts[places].rename_axis("sku").reset_index().set_index(places)
                found.append(pd.DataFrame(given).join(listed, on=places, how="inner")["sku"])
        return pd.concat(found)


@dataclass(frozen=True)
class RowSkus:
    """Each row's ``sku`` as the sales spell it; as written if it is unknown, and empty if none.

    A row that names only a part, such as a product without its store, has several SKUs. Those are
    in ``shared``, under the row's number. ``columns`` are where the IDs were found, and
    ``places`` are the parts that those give, if not all.
    """

    sku: pd.Series
    columns: Sequence[str]
    shared: pd.Series = field(default_factory=lambda: pd.Series(index=[], dtype="str"))
    places: Sequence[int] = ()


def own_id_columns(columns: Columns) -> list[str]:
    """Return every column that the settings, or our own layout, use for a SKU's ID."""
    return [*columns.sku, *columns.table_sku, "sku"]


def identify(roles: Roles, known: KnownSkus, by_content: bool = True) -> RowSkus | None:
    """Return the rows' SKUs, from the columns that match the known ones best; None if none may.

    If no header tells, a column is taken ``by_content`` when most of its cells are known IDs.
    """
    sheet = roles.sheet
    spellings = list(_spellings(roles, known.columns))
    found = _best_whole(sheet, spellings, known) or _best_part(sheet, spellings, known)
    if not found and by_content and not roles.named.get("sku"):
        found = _best_whole(sheet, [[name] for name in roles.free], known, least_share=GOOD_SHARE)
    if found:
        return found
    if not spellings:
        return None
    return RowSkus(_written(sheet, spellings[0], known), spellings[0])


def respelled(texts: pd.Series, ids: pd.Index, names: pd.Series | None = None) -> pd.Series:
    """Return each text as the one ID that it stands for, or as it is.

    Letter case never matters. The other liberties are not taken for an ID that some text spells
    out, since a table that has both "007" and "7" means two things.
    """
    distinct = pd.Series(texts.unique(), dtype="str")
    unknown = distinct[~among(distinct, ids) & (distinct != "")]
    if unknown.empty or ids.empty:
        return texts
    known = ids.to_series()
    unspelled = known[~among(known, distinct)]
    code = unknown.str.extract(CODE_IN_LABEL).bfill(axis=1)[0].astype("str")
    found = _look_up(unknown, known, _folded)
    found = found.fillna(code.where(among(code, ids))).fillna(_look_up(code, known, _folded))
    found = found.fillna(_look_up(unknown, unspelled, _unpadded))
    found = found.fillna(
        _look_up(unknown, unspelled[unspelled.str.startswith("[")], _code_of_label)
    )
    if names is not None:
        found = found.fillna(_look_up(unknown, names[unspelled].dropna().astype("str"), _folded))
    return texts.map(found.set_axis(unknown).dropna()).astype("str").fillna(texts)


def _look_up(
    texts: pd.Series, spellings: pd.Series, key: Callable[[pd.Series], pd.Series]
) -> pd.Series:
    """Return the one ID whose spelling has each text's key. ``spellings`` is indexed by ID."""
    keys = key(spellings).dropna().drop_duplicates(keep=False)
    return key(texts).map(pd.Series(keys.index, keys.to_numpy())).astype("str")


def _folded(texts: pd.Series) -> pd.Series:
    return texts.str.lower().str.replace(r"\s+", " ", regex=True)


def _unpadded(texts: pd.Series) -> pd.Series:
    """A spreadsheet drops a number's zeros, adds ".0", or marks the cell as text."""
    bare = texts.str.replace(r'^\'|^="|"$', "", regex=True)
    return bare.str.replace(r"(^|/)0*(\d+?)(\.0)?$", r"\1\2", regex=True)


def _code_of_label(texts: pd.Series) -> pd.Series:
    """It may be the sales that have the label."""
    return _folded(texts.str.replace(r"^\[([^\]]+)\].*", r"\1", regex=True))


def _spellings(roles: Roles, columns: Columns) -> Iterator[Sequence[str]]:
    """Yield the sets of columns that may name a SKU, or a part of it, the likeliest first."""
    if roles.named.get("sku"):
        items = [roles.all("sku")]
    else:
        own = [columns.table_sku, columns.sku, ("sku",)]
        own += [(name,) for name in reversed(columns.sku)]
        items = [roles.spelled(names) for names in own if len(roles.spelled(names)) == len(names)]
        items += [[name] for name in roles.id_candidates()]
    yield from filter(None, items)
    if len(columns.sku) == 2:
        singles = [names[0] for names in items if len(names) == 1]
        stores = [*roles.spelled(columns.sku), *roles.all("location")]
        pairs = ((store, item) for store in stores for item in singles if store != item)
        yield from dict.fromkeys(each for pair in pairs for each in permutations(pair))


def _written(sheet: Sheet, names: Sequence[str], known: KnownSkus) -> pd.Series:
    return read_skus(sheet, known.columns, names).column.to_pandas().astype("str")


def _quietly(sheet: Sheet) -> Sheet:
    """Return the sheet for trying a column on, whose warnings are then nobody's concern."""
    return replace(sheet, warnings=[])


def _best_whole(
    sheet: Sheet, spellings: list[Sequence[str]], known: KnownSkus, least_share: float = 0
) -> RowSkus | None:
    """Return the first spelling that finds a fair share of what the best one finds, if any does."""
    counts = []
    for names in spellings:
        distinct = _whole(_quietly(sheet), names, known).drop_duplicates()
        count = int(among(distinct, known.ids).sum())
        counts.append(count if count > least_share * len(distinct) else 0)
        if counts[-1] > GOOD_SHARE * len(known.ids):
            break
    if not any(counts):
        return None
    names = spellings[int(np.argmax(np.array(counts) >= GOOD_SHARE * max(counts)))]
    return RowSkus(_whole(sheet, names, known), names)


def _whole(sheet: Sheet, names: Sequence[str], known: KnownSkus) -> pd.Series:
    written = _written(sheet, names, known)
    if len(names) != len(known.columns.sku) or len(names) == 1:
        return respelled(written, known.ids, known.column("name"))
    parts = _parts(sheet, names, range(len(names)))[written != ""]
    found = known.having(parts[(parts != "").all(axis=1)])
    return found[~found.index.duplicated()].reindex(written.index).fillna(written)


def _parts(sheet: Sheet, names: Sequence[str], places: Sequence[int]) -> pd.DataFrame:
    cells = (sheet.columns[name].column.to_pandas() for name in names)
    return pd.DataFrame(dict(zip(places, cells, strict=True)))


def _best_part(sheet: Sheet, spellings: list[Sequence[str]], known: KnownSkus) -> RowSkus | None:
    """Return the first spelling that names some parts of compound IDs, if any does."""
    own = [plain(name) for name in known.columns.sku]
    for names in spellings:
        if len(names) >= len(own):
            continue
        is_own = all(plain(name) in own for name in names)
        by_name = [[own.index(plain(name)) for name in names]] if is_own else []
        choices = by_name or list(map(list, combinations(range(len(own)), len(names))))
        options = [(known.having(_parts(sheet, names, places)), places) for places in choices]
        found, places = max(options, key=lambda option: option[0].index.nunique())
        if len(found):
            written = _written(sheet, names, known)
            is_shared = found.index.duplicated(keep=False)
            sku = found[~is_shared].reindex(written.index).fillna(written)
            return RowSkus(sku, names, found[is_shared], places)
    return None
