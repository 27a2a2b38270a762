"""A night's answers for a table of sales, without Dagster or a home."""

import datetime as dt
import warnings
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ccw_pipeline import schemas
from ccw_pipeline.config import Config, Run, load_config, parse_config
from ccw_pipeline.decide import doubtful_settings
from ccw_pipeline.estimate import Sales
from ccw_pipeline.estimate.renames import under_successors
from ccw_pipeline.estimate.stock import left_out
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import read_frames
from ccw_pipeline.periods import Period
from ccw_pipeline.pipeline.workers import Workers
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.tables import Table

Settings = str | Path | dict[str, Any] | None
Frame: TypeAlias = pd.DataFrame | None
COLUMN_DEFAULTS = {"price_carried": False, "sold_out": False, "lines": 1}


def recommend(
    demand: pd.DataFrame,
    config: Settings = None,
    *,
    date: dt.date | str | None = None,
    skus: Frame = None,
    plan: Frame = None,
    inventory: Frame = None,
    open_orders: Frame = None,
    suppliers: Frame = None,
) -> pd.DataFrame:
    """Return the ``policies`` that a night without a track record would publish.

    ``demand`` is shaped like ``daily_demand``, of which ``date``, ``sku`` and ``quantity`` will do.
    ``config`` is a configuration file, or its content as a dictionary; the files that it names are
    not read. ``date`` is by default the first open period after the last row.
    """
    tables = _by_input_name(skus, plan, inventory, open_orders, suppliers)
    return _answer("policies", demand, _config(config, demand), date, tables)


def forecast(
    demand: pd.DataFrame,
    config: Settings = None,
    *,
    horizon: int | None = None,
    date: dt.date | str | None = None,
    skus: Frame = None,
    plan: Frame = None,
    inventory: Frame = None,
    open_orders: Frame = None,
    suppliers: Frame = None,
) -> pd.DataFrame:
    """Return that night's ``forecast``: demand's mean and quantiles for ``horizon`` periods."""
    settings = _config(config, demand)
    if horizon is not None:
        section = dict(settings.model) | {"horizon": horizon}
        model = parse_config({"model": section}, "forecast").model
        settings = settings.model_copy(update={"model": model})
    tables = _by_input_name(skus, plan, inventory, open_orders, suppliers)
    return _answer("forecast", demand, settings, date, tables)


def _by_input_name(
    skus: Frame, plan: Frame, inventory: Frame, open_orders: Frame, suppliers: Frame
) -> dict[str, pd.DataFrame]:
    """Return the tables that the caller gave, under the names by which the steps know them."""
    tables = {
        "catalogue": skus,
        "plan": plan,
        "inventory": inventory,
        "open_orders": open_orders,
        "suppliers": suppliers,
    }
    return {name: table for name, table in tables.items() if table is not None}


def _config(config: Settings, demand: pd.DataFrame) -> Config:
    """Return the settings. Unless they name the period, it is the one that the dates show."""
    if isinstance(config, str | Path):
        given = load_config(Path(config))
    else:
        given = parse_config(config or {}, "config")
    days = pd.DatetimeIndex(_typed(demand, "demand", ["date"])["date"].unique())
    if "period" in given.data.model_fields_set or len(days) < 3:
        return given
    data = given.data.model_copy(update={"period": _period_of(days).value})
    return given.model_copy(update={"data": data})


def _period_of(days: pd.DatetimeIndex) -> Period:
    """Return the longest period that begins on each of the days."""
    if (days.day == 1).all():
        return Period.MONTH
    return Period.WEEK if days.day_of_week.nunique() == 1 else Period.DAY


def _answer(
    table: str,
    demand: pd.DataFrame,
    config: Config,
    date: dt.date | str | None,
    tables: dict[str, pd.DataFrame],
) -> pd.DataFrame:
    """Return one of the tables that a night would publish."""
    rows = _daily_demand(demand)
    for name, frame in tables.items():
        _check_frame(frame, "skus" if name == "catalogue" else name)
    given, remarks = read_frames(tables, rows, config)
    if "catalogue" in given:
        costs = given["catalogue"].set_index("sku")["cost"]
        rows = _under_successors(rows, given["catalogue"])
        rows["cost"] = rows["cost"].fillna(rows["sku"].map(costs))
    if rows.empty or (date and rows["date"].min() >= pd.Timestamp(date)):
        raise InputError("demand has no rows before the decision date; give some, or a later date.")
    day = pd.Timestamp(date).date() if date else config.data.step.next_open(rows["date"])
    sales = Sales(rows)
    current = day >= config.schedule.now().date() or sales.is_latest(pd.Timestamp(day))
    unused = left_out(given.get("inventory"), given.get("open_orders"), current, day)
    with Workers(Run(workers=config.run.workers)) as workers:
        night = Workspace(day, config, None, workers, demand=sales, current=current, **given)
        for text in [*remarks, *unused, *night["warnings"]["text"], *night.call(doubtful_settings)]:
            warnings.warn(text, stacklevel=3)
        return night[table]


def _daily_demand(demand: pd.DataFrame) -> pd.DataFrame:
    """Return the caller's sales as dbt would have built them: sorted, and with prices carried."""
    rows = declared(demand, "demand", schemas.DAILY_DEMAND, "date", "sku", "quantity")
    rows = rows.sort_values(["sku", "date"], ignore_index=True)
    is_bad = ~np.isfinite(rows["quantity"]) | (rows["quantity"] < 0) | (rows["price"] <= 0)
    if is_bad.any():
        first_bad = is_bad.idxmax()
        sku = rows.at[first_bad, "sku"]
        day = rows.at[first_bad, "date"]
        raise InputError(
            f"demand: {sku!r} on {day:%Y-%m-%d} has a quantity below 0 or a price not above 0; "
            "correct or drop the row."
        )
    has_prices = rows["price"].notna().any()
    rows["price_carried"] |= rows["price"].isna() & has_prices
    carried_forward = rows.groupby("sku")["price"].ffill()
    rows["price"] = carried_forward.groupby(rows["sku"]).bfill()
    return rows


def _under_successors(rows: pd.DataFrame, catalogue: pd.DataFrame) -> pd.DataFrame:
    """Return the demand with each replaced SKU's added to its successor's, as dbt does it."""
    relabelled = under_successors(rows, catalogue)
    if relabelled is rows:
        return rows
    # Of a period's rows, the one that sold most says the price and the context.
    relabelled = relabelled.sort_values(["sku", "date", "quantity"], kind="stable")
    totals = relabelled.groupby(["sku", "date"])[["quantity", "lines"]].transform("sum")
    merged = relabelled.assign(**totals).drop_duplicates(["sku", "date"], keep="last")
    return merged.reset_index(drop=True)


def _check_frame(table: object, name: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} is a {type(table).__name__}; give a DataFrame.")


def declared(table: pd.DataFrame, name: str, shape: Table, *required: str) -> pd.DataFrame:
    """Return a caller's table as the pipeline would have stored it. Other columns are left out."""
    table = _typed(table, name, list(required))
    absent = [column for column in shape.columns if column not in table and "*" not in column]
    defaults = {column: COLUMN_DEFAULTS.get(column) for column in absent}
    table = shape.select(table.assign(**defaults))
    for column in table.filter(regex="^(context|attribute)_"):
        numeric = pd.api.types.is_numeric_dtype(table[column])
        table[column] = table[column].astype(float if numeric else "str")
    try:
        return shape.read(shape.check(table))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"{name}: {error} Correct it.") from None


def _typed(table: pd.DataFrame, name: str, required: list[str]) -> pd.DataFrame:
    """Return a table with its dates as days and its SKUs as text. It must fill the ``required``."""
    _check_frame(table, name)
    for column in required:
        if column not in table or table[column].isna().any():
            raise InputError(f"{name} needs the column {column!r}, with a value in every row.")
    converted = {}
    if "date" in table:
        try:
            converted["date"] = pd.to_datetime(table["date"]).dt.normalize()
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: the column 'date' must hold dates ({error}).") from None
    if "sku" in table:
        converted["sku"] = table["sku"].astype("str")
    return table.assign(**converted)
