"""The library's DataFrames, read and checked as a night reads files."""

from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.ingest.formats.typed import frame_sheet
from ccw_pipeline.ingest.tables.ids import KnownSkus
from ccw_pipeline.ingest.tables.open_orders import read_open_orders
from ccw_pipeline.ingest.tables.plan import plan_rows
from ccw_pipeline.ingest.tables.reading import Reading
from ccw_pipeline.ingest.tables.skus import read_sku_table
from ccw_pipeline.ingest.tables.stock import read_stock
from ccw_pipeline.ingest.tables.suppliers import read_suppliers, with_supplier_terms
from ccw_pipeline.schemas import INVENTORY, OPEN_ORDERS, SKUS, SUPPLIERS
from ccw_pipeline.tables import Table, Tables, among


def read_frames(frames: Tables, demand: pd.DataFrame, config: Config) -> tuple[Tables, list[str]]:
    """Return some tables as they would be stored, and the warnings about them.

    ``frames`` may have a ``catalogue``, ``suppliers``, an ``inventory``, ``open_orders`` and a
    ``plan``. The column names in the settings are those of files, and play no part.
    """
    columns = Columns(sku=config.data.columns.sku, attributes=())
    given: dict[str, Any] = {
        name: Path(name) for name in ("open_orders", "suppliers") if name in frames
    }
    data = Data(period=config.data.period, columns=columns, **given)
    known = KnownSkus(columns, pd.DataFrame(index=pd.Index(demand["sku"].unique())))
    tables = {}
    warnings = []
    if "catalogue" in frames:
        reading = _read_catalogue(frames["catalogue"], data, config, known)
        tables["catalogue"] = _as_stored(SKUS, reading)
        warnings += reading.warnings
        known = known.described_by(tables["catalogue"])
    if "suppliers" in frames:
        catalogue = tables.get("catalogue", SKUS.frame())
        decided = catalogue[among(catalogue["sku"], known.ids)]
        sheet = frame_sheet("suppliers", frames["suppliers"])
        reading = read_suppliers([sheet], data, config.replenishment, decided)
        tables["catalogue"] = with_supplier_terms(catalogue, _as_stored(SUPPLIERS, reading))
        warnings += reading.warnings
    for declared, read in [(INVENTORY, read_stock), (OPEN_ORDERS, read_open_orders)]:
        name = declared.name
        if name in frames:
            reading = read([frame_sheet(name, frames[name])], data, known)
            tables[name] = _as_stored(declared, reading)
            warnings += reading.warnings
    if "plan" in frames:
        tables["plan"], remarks = _read_plan(frames["plan"], data, demand, tables.get("catalogue"))
        warnings += remarks
    return tables, warnings


def _read_catalogue(frame: pd.DataFrame, data: Data, config: Config, known: KnownSkus) -> Reading:
    """Return the reading of a SKU table, with its ``attribute_*`` columns."""
    # The attributes have their types already, so they are passed on as they are.
    attributes = frame.filter(regex="^attribute_").reset_index(drop=True)
    own = {role: role for role in ("price_group", "tax_rate") if role in frame}
    data = data.model_copy(update={"columns": Columns.model_validate(dict(data.columns) | own)})
    sheet = frame_sheet("skus", frame.drop(columns=list(attributes)))
    reading = read_sku_table([sheet], data, config.replenishment, known, known.table[:0])
    for name, values in _floats_or_text(attributes).items():
        by_sku = values.groupby(reading.rows["sku"]).last()
        reading.table[name] = reading.table["sku"].map(by_sku)
    return reading


def _read_plan(
    frame: pd.DataFrame, data: Data, demand: pd.DataFrame, catalogue: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the plan's rows and its warnings. Its context is passed on as it is."""
    contexts = frame.filter(regex="^context_").reset_index(drop=True)
    sheet = frame_sheet("plan", frame.drop(columns=list(contexts)))
    rows = plan_rows(
        [sheet], data, demand.drop_duplicates("sku"), catalogue, must_say_something=False
    )
    return rows.join(_floats_or_text(contexts)).reset_index(drop=True), sheet.warnings


def _floats_or_text(table: pd.DataFrame) -> pd.DataFrame:
    is_numeric = pd.api.types.is_numeric_dtype
    return table.astype({name: float if is_numeric(table[name]) else "str" for name in table})


def _as_stored(declared: Table, reading: Reading) -> pd.DataFrame:
    return declared.read(declared.check(declared.select(reading.table)))
