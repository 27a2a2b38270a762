"""The supplier table: terms of ordering that hold for all of a supplier's SKUs."""

import re
from collections.abc import Sequence

import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.names import name_keys
from ccw_pipeline.ingest.formats.header import MissingColumnError
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.row_warnings import warn_of_unreadable
from ccw_pipeline.ingest.set_aside import NO_ROWS, Reason, first_reason
from ccw_pipeline.ingest.tables.reading import Reading, provenance, read_each, warnings_of
from ccw_pipeline.ingest.tables.roles import Roles, cells_say, listed_columns
from ccw_pipeline.ingest.tables.skus import sku_roles
from ccw_pipeline.ingest.tables.terms import read_terms
from ccw_pipeline.ingest.tables.values import read_names
from ccw_pipeline.ingest.vocabulary import TABLE_VOCABULARY, words
from ccw_pipeline.schemas import SKU_TERM_NAMES, SUPPLIERS
from ccw_pipeline.tables import among
from ccw_pipeline.wording import counted


def read_suppliers(
    sheets: Sequence[Sheet], data: Data, terms: Replenishment | None, sold: pd.DataFrame
) -> Reading:
    """Return the table ``schemas.SUPPLIERS`` of some sheets, with names as the SKUs spell them.

    ``sold`` is the SKU table of the SKUs that are decided. Each of their suppliers must be listed.
    """
    if not sheets:
        return Reading(SUPPLIERS.frame(), NO_ROWS, [])
    if terms is None:
        raise InputError(
            f"{sheets[0].name} has terms of ordering; add [replenishment] to use them."
        )
    parts = read_each(sheets, lambda sheet: _type_rows(sheet, data, terms))
    rows = pd.concat(parts, ignore_index=True)
    used = rows[rows["reason"].isna()].assign(key=lambda each: name_keys(each["supplier"]))
    _refuse_contradictions(used)

    supplied = sold[sold["supplier"].notna()].drop_duplicates("supplier")
    keys = name_keys(supplied["supplier"])
    unlisted = supplied[~among(keys, used["key"])]
    if len(unlisted):
        sku = unlisted.iloc[0]
        raise InputError(
            f"{sku['listed_at']}: {sku['sku']!r} has the supplier {sku['supplier']!r}, whom "
            f"{sheets[0].name} does not list; correct the name, or add a row, if only of the name."
        )
    listed = used.reindex(columns=["key", *SKU_TERM_NAMES]).groupby("key").last()
    table = listed.loc[keys].assign(supplier=supplied["supplier"].to_numpy())

    warnings = warnings_of(sheets)
    idle = used[~among(used["key"], keys)]
    if len(idle):
        row = idle.iloc[0]
        warnings.append(
            f"{row['file']}, line {row['line']}: no SKU has the supplier {row['supplier']!r} "
            f"({counted(len(idle), 'such row')}), so its terms have no effect."
        )
    return Reading(table.reset_index(drop=True), rows, warnings)


def with_supplier_terms(catalogue: pd.DataFrame, suppliers: pd.DataFrame) -> pd.DataFrame:
    """Return the SKU table, with each term that it leaves empty taken from the SKU's supplier."""
    terms = suppliers.set_index("supplier").reindex(catalogue["supplier"]).set_axis(catalogue.index)
    return catalogue.assign(**{name: catalogue[name].fillna(terms[name]) for name in terms})


def _type_rows(sheet: Sheet, data: Data, terms: Replenishment) -> pd.DataFrame:
    """Return each row's supplier and terms, and any reason to set it aside."""
    roles = sku_roles(sheet, data, terms)
    name = roles.first("supplier") or roles.first("name")
    if name is None:
        raise MissingColumnError(
            f"{sheet.name}: no column 'supplier'; give that name to one of {listed_columns(sheet)}."
        )
    _take_minimum_for_money(roles)
    roles.columns = {"supplier": [name]} | {term: roles.all(term) for term in SKU_TERM_NAMES}
    roles.note([])
    supplier = read_names(sheet, [name])
    faults = {
        Reason.BROKEN: sheet.broken,
        Reason.NOT_DATA: supplier.isna().to_numpy() | cells_say(sheet.columns[name], "sum"),
    }
    reason = first_reason(faults)
    warn_of_unreadable(sheet, reason)
    values = read_terms(roles, terms, reason.isna().to_numpy(), data)
    return pd.DataFrame({"supplier": supplier, **values, **provenance(sheet, reason)})


def _take_minimum_for_money(roles: Roles) -> None:
    """Read a supplier's bare "Minimum order" as an amount of money, with a warning."""
    name = roles.first("min_order")
    in_units = TABLE_VOCABULARY["cells"]["in_units"]
    if name and not roles.all("min_value") and not re.search(in_units, words(name)):
        roles.columns |= {"min_value": [name], "min_order": []}
        roles.sheet.warnings.append(
            f"{roles.sheet.name}: {name!r} was taken for the least that an order may cost. Name "
            "the column min_value if it is that, or min_order if it is each SKU's least units."
        )


def _refuse_contradictions(rows: pd.DataFrame) -> None:
    """Raise if two rows give one supplier different values of a term."""
    terms = [name for name in SKU_TERM_NAMES if name in rows]
    first = rows.groupby("key")[terms].transform("first")
    differs = rows[terms].notna() & (rows[terms] != first)
    if differs.any(axis=None):
        row = rows.loc[differs.any(axis=1).idxmax()]
        raise InputError(
            f"{row['file']}, line {row['line']}: {row['supplier']!r} is listed again with another "
            f"{differs.loc[row.name].idxmax()}; keep one row, with any lists in one cell."
        )
