"""The library's DataFrames, read and checked as a night reads files."""

from pathlib import Path

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats import frame_sheet
from ccw_pipeline.ingest.tables.ids import KnownSkus, respelled
from ccw_pipeline.ingest.tables.open_orders import read_open_orders
from ccw_pipeline.ingest.tables.reading import Reading
from ccw_pipeline.ingest.tables.skus import read_sku_table
from ccw_pipeline.ingest.tables.stock import read_stock
from ccw_pipeline.schemas import INVENTORY, OPEN_ORDERS, SKUS
from ccw_pipeline.tables import Table, Tables


def read_frames(frames: Tables, sold: pd.Index, config: Config) -> tuple[Tables, list[str]]:
    """Return some tables as they would be stored, and the warnings about them.

    ``frames`` may have a ``catalogue``, an ``inventory``, ``open_orders`` and a typed ``plan``.
    The column names in the settings are those of files, and play no part.
    """
    columns = Columns(sku=config.data.columns.sku, attributes=())
    source = Path("open_orders") if "open_orders" in frames else None
    data = Data(period=config.data.period, columns=columns, open_orders=source)
    known = KnownSkus(columns, pd.DataFrame(index=sold))
    tables = {}
    warnings = []
    if "catalogue" in frames:
        reading = _read_catalogue(frames["catalogue"], data, config, known)
        tables["catalogue"] = _as_stored(SKUS, reading)
        warnings += reading.warnings
        known = known.described_by(tables["catalogue"])
    for declared, read in [(INVENTORY, read_stock), (OPEN_ORDERS, read_open_orders)]:
        if (name := declared.name) in frames:
            reading = read([frame_sheet(name, frames[name])], data, known)
            tables[name] = _as_stored(declared, reading)
            warnings += reading.warnings
    if "plan" in frames:
        tables["plan"] = _checked_plan(frames["plan"], known)
    return tables, warnings


def _read_catalogue(frame: pd.DataFrame, data: Data, config: Config, known: KnownSkus) -> Reading:
    """The attributes have their types already, so they are passed on as they are."""
    attributes = frame.filter(regex="^attribute_").reset_index(drop=True)
    own = {role: role for role in ("price_group", "tax_rate") if role in frame}
    data = data.model_copy(update={"columns": Columns.model_validate(dict(data.columns) | own)})
    sheet = frame_sheet("skus", frame.drop(columns=list(attributes)))
    reading = read_sku_table([sheet], data, config.replenishment, known, known.table[:0])
    for name, column in attributes.items():
        typed = column.astype(float if pd.api.types.is_numeric_dtype(column) else "str")
        reading.table[name] = reading.table["sku"].map(typed.groupby(reading.rows["sku"]).last())
    return reading


def _checked_plan(plan: pd.DataFrame, known: KnownSkus) -> pd.DataFrame:
    if (is_bad := plan["price"] <= 0).any():
        raise InputError(f"plan, line {is_bad.argmax() + 1}: the price is not above 0; correct it.")
    return plan.assign(sku=respelled(plan["sku"].dropna(), known.ids))


def _as_stored(declared: Table, reading: Reading) -> pd.DataFrame:
    return declared.read(declared.check(declared.select(reading.table)))
