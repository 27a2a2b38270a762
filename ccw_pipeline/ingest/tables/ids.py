"""Finding each row's SKU among those that we know, however another system spells it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns
from ccw_pipeline.ingest.cells.names import name_keys
from ccw_pipeline.ingest.formats.header import normalize_name
from ccw_pipeline.ingest.formats.sheet import Flags, Floats, Sheet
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

    def values_at(self, place: int) -> pd.Index:
        """Return the distinct values of one part of the IDs, such as the stores."""
        return pd.Index(self.parts[place].unique())

    def pack_sizes(self, skus: pd.Series) -> Floats:
        """Return the SKU table's pack size for each of some SKUs, or NaN."""
        return self.column("pack_size").reindex(skus).to_numpy(float)

    def column(self, name: str) -> pd.Series:
        """Return what is known of each SKU under a name; all missing, if nothing is."""
        return self.table[name] if name in self.table else pd.Series(np.nan, self.ids)

    def described_by(self, catalogue: pd.DataFrame) -> "KnownSkus":
        """Return these SKUs, their successors and new ones, with what a SKU table says of them."""
        successors = catalogue["replaced_by"].dropna()
        launches = catalogue.loc[catalogue["like"].notna(), "sku"]
        ids = self.ids.union(pd.Index(pd.concat([successors, launches]).unique(), "str"))
        listed = catalogue.set_index("sku").reindex(ids)
        table = self.table.reindex(ids)
        names = self.column("name").reindex(ids).astype("str").fillna(listed["name"].astype("str"))
        return KnownSkus(self.columns, table.assign(name=names, pack_size=listed["pack_size"]))

    def with_parts(self, parts: pd.DataFrame) -> pd.Series:
        """Return every ID that has the parts that a row gives, under that row's index.

        The columns of ``parts`` are places in the ID, and an empty cell stands for any value.
        """
        found = [pd.Series(dtype="str")]
        # Rows that fill the same places are joined to the IDs together.
        for _, rows in parts.groupby([parts[place] != "" for place in parts]):
            places = [place for place in rows if rows[place].iloc[0]]
            if places:
                given = {place: match_ids(rows[place], self.values_at(place)) for place in places}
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

    @property
    def lacks_store(self) -> Flags:
        """Which rows stand for several SKUs."""
        return np.isin(np.arange(len(self.sku)), self.shared.index)

    @property
    def stores(self) -> pd.Series:
        """The list of SKUs for each row that stands for several, and NaN for the others."""
        return self.shared.astype(object).groupby(level=0).agg(list).reindex(self.sku.index)


def own_id_columns(columns: Columns) -> list[str]:
    """Return every column that the settings, or our own layout, use for a SKU's ID."""
    return [*columns.sku, *columns.table_sku, "sku"]


def identify(roles: Roles, known: KnownSkus, by_content: bool = True) -> RowSkus | None:
    """Return the rows' SKUs from the columns that match the known ones best; None if none suits.

    If no header tells, a column is taken ``by_content`` when most of its cells are known IDs.
    """
    sheet = roles.sheet
    candidates = list(_candidates(roles, known.columns))
    found = _match_whole_ids(sheet, candidates, known) or _match_parts(sheet, candidates, known)
    if not found and by_content and not roles.named.get("sku"):
        free_columns: list[Sequence[str]] = [[name] for name in roles.free]
        found = _match_whole_ids(sheet, free_columns, known, least_share=GOOD_SHARE)
    if not found and candidates:
        found = RowSkus(_written(sheet, candidates[0], known), candidates[0])
    return found


def match_ids(texts: pd.Series, ids: pd.Index, names: pd.Series | None = None) -> pd.Series:
    """Return each text as the one ID that it stands for, or as it is. ``names`` is indexed by ID.

    Letter case and spacing never matter, and a label may begin with the ID. Lost zeros and
    products' names match only IDs that no text spells out, since a table with both "007" and "7"
    means two things.
    """
    distinct = pd.Series(texts.unique(), dtype="str")
    unknown = distinct[~among(distinct, ids) & (distinct != "")]
    if unknown.empty or ids.empty:
        return texts
    known = ids.to_series()
    unclaimed = known[~among(known, distinct)]
    labels = unclaimed[unclaimed.str.startswith("[")]  # It may be the sales that have the label.
    codes = unknown.str.extract(CODE_IN_LABEL)
    code = codes[0].fillna(codes[1]).astype("str")

    found = _look_up(unknown, known, name_keys)
    found = found.fillna(code.where(among(code, ids)))
    found = found.fillna(_look_up(code, known, name_keys))
    found = found.fillna(_look_up(unknown, unclaimed, _unpadded))
    found = found.fillna(_look_up(unknown, labels, _code_of_label))
    if names is not None:
        found = found.fillna(_look_up(unknown, names[unclaimed].dropna().astype("str"), name_keys))
    id_of_text = found.set_axis(unknown).dropna()
    return texts.map(id_of_text).astype("str").fillna(texts)


def _look_up(
    texts: pd.Series, spellings: pd.Series, key: Callable[[pd.Series], pd.Series]
) -> pd.Series:
    """Return the one ID whose spelling has each text's key. ``spellings`` is indexed by ID."""
    keys = key(spellings).dropna().drop_duplicates(keep=False)
    return key(texts).map(pd.Series(keys.index, keys.to_numpy())).astype("str")


def _unpadded(texts: pd.Series) -> pd.Series:
    """Return IDs without what a spreadsheet adds or drops: a text mark, ".0" and leading zeros."""
    bare = texts.str.replace(r'^\'|^="|"$', "", regex=True)
    return bare.str.replace(r"(^|/)0*(\d+?)(\.0)?$", r"\1\2", regex=True)


def _code_of_label(texts: pd.Series) -> pd.Series:
    """Return the code of each "[CODE] Name", and other texts whole, in lower case."""
    return name_keys(texts.str.replace(r"^\[([^\]]+)\].*", r"\1", regex=True))


def _candidates(roles: Roles, columns: Columns) -> Iterator[Sequence[str]]:
    """Yield the sets of columns that may name a SKU, or a part of it, the likeliest first."""
    if roles.named.get("sku"):
        candidates = [roles.all("sku")]
    else:
        configured = [columns.table_sku, columns.sku, ("sku",)]
        configured += [(name,) for name in reversed(columns.sku)]
        candidates = [
            roles.spelled(names) for names in configured if len(roles.spelled(names)) == len(names)
        ]
        candidates += [[name] for name in roles.id_candidates()]
    yield from filter(None, candidates)
    if len(columns.sku) == 2:  # Any store's column with any product's, either way round.
        products = [names[0] for names in candidates if len(names) == 1]
        stores = [*roles.spelled(columns.sku), *roles.all("location")]
        pairs = ((store, product) for store in stores for product in products if store != product)
        yield from dict.fromkeys(each for pair in pairs for each in permutations(pair))


def _written(sheet: Sheet, names: Sequence[str], known: KnownSkus) -> pd.Series:
    return read_skus(sheet, known.columns, names).column.to_pandas().astype("str")


def _match_whole_ids(
    sheet: Sheet, candidates: list[Sequence[str]], known: KnownSkus, least_share: float = 0
) -> RowSkus | None:
    """Return the SKUs of the first candidate that finds a good share of what the best one finds.

    A candidate counts only if over ``least_share`` of its distinct values are known IDs.
    """
    counts = []
    tried = []
    for names in candidates:
        trial = sheet.without_warnings()
        ids = _whole_ids(trial, names, known)
        tried.append((RowSkus(ids, names), trial.warnings))
        distinct = ids.drop_duplicates()
        count = int(among(distinct, known.ids).sum())
        counts.append(count if count > least_share * len(distinct) else 0)
        if counts[-1] > GOOD_SHARE * len(known.ids):  # No later one can displace it.
            break
    if not any(counts):
        return None
    is_good = np.array(counts) >= GOOD_SHARE * max(counts)
    skus, warnings = tried[int(is_good.argmax())]
    sheet.warnings.extend(warnings)
    return skus


def _whole_ids(sheet: Sheet, names: Sequence[str], known: KnownSkus) -> pd.Series:
    """Return each row's known ID from some columns, or else what is written there."""
    written = _written(sheet, names, known)
    if len(names) != len(known.columns.sku) or len(names) == 1:
        return match_ids(written, known.ids, known.column("name"))
    parts = _parts(sheet, names, range(len(names)))[written != ""]
    found = known.with_parts(parts[(parts != "").all(axis=1)])
    return found[~found.index.duplicated()].reindex(written.index).fillna(written)


def _parts(sheet: Sheet, names: Sequence[str], places: Sequence[int]) -> pd.DataFrame:
    """Return the text of some columns, under the places in the ID that they give."""
    cells = (sheet.columns[name].column.to_pandas() for name in names)
    return pd.DataFrame(dict(zip(places, cells, strict=True)))


def _match_parts(sheet: Sheet, candidates: list[Sequence[str]], known: KnownSkus) -> RowSkus | None:
    """Return the SKUs of the first candidate that names some parts of compound IDs, if any does."""
    part_names = [normalize_name(name) for name in known.columns.sku]
    for names in candidates:
        if len(names) >= len(part_names):
            continue
        # Columns that are named as in the sales have their places. Others are tried in each.
        keys = [normalize_name(name) for name in names]
        if set(keys) <= set(part_names):
            choices = [[part_names.index(key) for key in keys]]
        else:
            choices = [list(each) for each in combinations(range(len(part_names)), len(names))]
        options = [(known.with_parts(_parts(sheet, names, places)), places) for places in choices]
        found, places = max(options, key=lambda option: option[0].index.nunique())
        if len(found):
            written = _written(sheet, names, known)
            is_shared = found.index.duplicated(keep=False)
            sku = found[~is_shared].reindex(written.index).fillna(written)
            return RowSkus(sku, names, found[is_shared], places)
    return None
