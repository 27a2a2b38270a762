"""Which readable lines count as demand. These rules look across lines and files."""

from typing import get_args

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data, Weekday
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.limits import MAX_CELLS, MAX_CELLS_PER_LINE, MAX_SPAN_YEARS
from ccw_pipeline.ingest.orders.measures import mark_foreign
from ccw_pipeline.ingest.orders.overlap import set_aside_superseded
from ccw_pipeline.ingest.orders.strays import dates_ahead, stray_dates, today
from ccw_pipeline.ingest.set_aside import Reason, set_aside
from ccw_pipeline.periods import Period
from ccw_pipeline.wording import counted, first_few

PANEL_LINES_PER_CELL = 1.05  # By judgement.
"""A panel has one row per SKU and date, give or take a few repeats."""
EVEN_SHARE = 0.8  # By judgement: a weekly export may be a day late now and then.
FREE_DAYS = 5  # By judgement: samples and corrections are rarer.
FREE_SHARE = 0.1  # By judgement: samples and corrections are fewer.


def apply_rules(lines: pd.DataFrame, data: Data) -> list[str]:
    """Fill in each line's ``reason``, ``panel``, ``period`` and ``foreign``; return warnings.

    ``lines`` holds every export, oldest first, with the export's name in ``file``.
    """
    warnings = _set_aside_odd_dates(lines, data)
    warnings += set_aside_superseded(lines, data)
    lines["panel"] = _is_panel(lines, data)
    _set_aside_non_sales(lines, data)
    lines["period"] = _periods(lines, data)

    used = _used(lines, "sku", "date", "period")
    dates = pd.DatetimeIndex(used["date"].unique())
    _check_size(used, dates, data)
    _check_spacing(dates, data)
    warnings += mark_foreign(lines, data)
    warnings += _free_units(lines, data)
    warnings += _doubts(lines, dates, data)
    return warnings


def spacing(dates: pd.DatetimeIndex, least: int = 4) -> str:
    """Return the period that rows on these dates stand for; "day" for fewer than ``least``."""
    gaps = np.diff(np.unique(dates)) / np.timedelta64(1, "D")
    if len(gaps) + 1 < least:
        return "day"
    is_monthly = np.mean((gaps >= 28) & (gaps <= 31)) >= EVEN_SHARE
    is_four_weekly = (gaps == 28).all()
    if is_monthly and not is_four_weekly:
        return "month"
    return "week" if np.mean(gaps % 7 == 0) >= EVEN_SHARE else "day"


def unfinished_period(lines: pd.DataFrame, data: Data) -> str | None:
    """Return the first day of the last week or month if it is unfinished, or else None.

    It is unfinished if its lines stop before a weekday on which the shop has sold.
    """
    if data.period == "day":
        return None
    used = _used(lines, "date", "period")
    if used.empty:
        return None
    dates = pd.DatetimeIndex(used["date"].unique())
    start = used["period"].max()
    if data.period == "week":
        last_selling_day = ((dates - start).days % 7).max()
        is_unfinished = (dates.max() - start).days < last_selling_day
    else:
        days_left = pd.date_range(dates.max(), data.step.after(start), inclusive="neither")
        are_monthly_totals = len(dates) == used["period"].nunique()
        sells_on_days_left = days_left.day_of_week.isin(dates.day_of_week).any()
        is_unfinished = sells_on_days_left and not are_monthly_totals
    return f"{start:%Y-%m-%d}" if is_unfinished else None


def _used(lines: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Return some columns of the lines that are not set aside."""
    used = lines["reason"].isna()
    return lines[list(names)] if used.all() else lines.loc[used, list(names)]


def _set_aside_odd_dates(lines: pd.DataFrame, data: Data) -> list[str]:
    """Set aside mistyped years and pre-orders, and return warnings.

    Either would move the decision date.
    """
    counts = _used(lines, "date")["date"].value_counts().sort_index()
    strays = stray_dates(counts)
    ahead = dates_ahead(counts.drop(strays), today(data))
    verdicts = [
        (strays, Reason.STRAY_DATE, "is far from all other dates", "check the year"),
        (ahead, Reason.AHEAD, "lies ahead of the other sales", "it counts once they get there"),
    ]
    warnings = []
    for dates, reason, fault, remedy in verdicts:
        if len(dates):
            odd = lines["date"].isin(dates) & lines["reason"].isna()
            set_aside(lines, odd, reason)
            first = lines.loc[odd.idxmax()]
            warnings.append(
                f"{first['file']}, line {first['line']}: {first['date']:%Y-%m-%d} {fault} "
                f"({odd.sum():,} such lines), and was set aside; {remedy}."
            )
    return warnings


def _set_aside_non_sales(lines: pd.DataFrame, data: Data) -> None:
    """Set aside excluded SKUs, gifts, lines without units or a price, and returns."""
    set_aside(lines, lines["sku"].isin(data.exclude_skus), Reason.EXCLUDED)
    set_aside(lines, lines["gift"], Reason.GIFT)
    zeros_are_written = data.gaps == "unknown" and not data.layout
    zero_is_observation = lines["panel"] | lines["says_stock"] | zeros_are_written
    set_aside(lines, (lines["quantity"] == 0) & ~zero_is_observation, Reason.ZERO)
    is_unpaid = lines["price"] < 0 if data.free_lines == "demand" else lines["price"] <= 0
    set_aside(lines, (lines["quantity"] > 0) & is_unpaid, Reason.UNPAID)
    set_aside(lines, _reversed(lines), Reason.REVERSED)
    set_aside(lines, lines["quantity"] < 0, Reason.RETURN)


def _free_units(lines: pd.DataFrame, data: Data) -> list[str]:
    """Return a warning if SKUs often leave the shelf on lines priced 0, as a kit's parts do."""
    is_free = (lines["reason"] == Reason.UNPAID) & (lines["price"] == 0)
    if data.free_lines or not is_free.any():
        return []
    free = lines[is_free].groupby("sku", observed=True).agg({"quantity": "sum", "date": "nunique"})
    paid = _used(lines, "sku", "quantity").groupby("sku", observed=False)["quantity"].sum()
    is_often = (free["date"] >= FREE_DAYS) & (free["quantity"] > FREE_SHARE * paid[free.index])
    skus = free.loc[is_often, "quantity"].sort_values(ascending=False).index
    if skus.empty:
        return []
    return [
        f"Lines priced 0 were set aside, and hold much of {counted(len(skus), 'SKU')}: "
        f"{first_few(skus, 5)}. If they leave the "
        'shelf, as the parts of a kit do, set data.free_lines = "demand"; if not, "set_aside".'
    ]


def returned_units(lines: pd.DataFrame, data: Data) -> pd.DataFrame:
    """Return ``schemas.RETURNS``, but for returns that undid a sale and write-offs at no price."""
    is_write_off = (lines["price"] == 0) & (data.free_lines != "demand")
    rows = lines[lines["reason"].isin([Reason.RETURN, Reason.REVERSED]) & ~is_write_off]
    units = -rows.groupby(["period", "sku"], observed=True)["quantity"].sum()
    return units[units > 0].rename_axis(["date", "sku"]).reset_index()


def _is_panel(lines: pd.DataFrame, data: Data) -> pd.Series | bool:
    """Return whether the data looked like a panel up to each line's date, or one flag for all."""
    if data.layout:
        return data.layout in ("panel", "wide")
    names_a_price = data.columns.price or data.columns.revenue
    has_jds_price_column = not names_a_price and lines["price"].notna().any()
    if has_jds_price_column:  # JD's format lists single orders.
        return False
    used = _used(lines, "date", "sku")
    sku_count = len(lines["sku"].cat.categories)
    day, dates = pd.factorize(used["date"], sort=True)
    cells = np.sort(day * sku_count + used["sku"].cat.codes.to_numpy())
    day_of_repeat = cells[1:][np.diff(cells) == 0] // sku_count
    lines_so_far = np.bincount(day, minlength=len(dates)).cumsum()
    cells_so_far = lines_so_far - np.bincount(day_of_repeat, minlength=len(dates)).cumsum()
    return lines["date"].isin(dates[lines_so_far <= PANEL_LINES_PER_CELL * cells_so_far])


def _reversed(lines: pd.DataFrame) -> pd.Series:
    """Return which sales a return of the same day, SKU, price and quantity takes back, one each."""
    is_used = lines["reason"].isna()
    returned_skus = lines.loc[is_used & (lines["quantity"] < 0), "sku"].unique()
    may_pair = is_used & lines["sku"].isin(returned_skus)
    rows = lines.loc[may_pair, ["date", "sku", "price", "quantity"]]
    is_return = rows["quantity"] < 0
    is_sale = ~is_return
    keys = [rows["date"], rows["sku"], rows["price"].abs().fillna(0), rows["quantity"].abs()]
    return_count = is_return.groupby(keys, observed=True).transform("sum")
    sale_number = is_sale.groupby(keys, observed=True).cumsum()
    return (is_sale & (sale_number <= return_count)).reindex(lines.index, fill_value=False)


def _periods(lines: pd.DataFrame, data: Data) -> pd.Series:
    """Return the first day of each line's period."""
    date = lines["date"]
    if data.period == "day":
        return date
    if data.period == "month":
        days_into_period = date.dt.day - 1
    else:
        days_into_period = (date.dt.day_of_week - _week_start(lines, data)) % 7
    return date - pd.to_timedelta(days_into_period, unit="D")


def _week_start(lines: pd.DataFrame, data: Data) -> int:
    """Return the weekday that begins a week: the setting, that of weekly data, or 0 for Monday."""
    if data.week_start:
        return get_args(Weekday).index(data.week_start)
    first_dates = np.sort(_used(lines, "date")["date"].unique())[:4]
    weekdays = set(pd.DatetimeIndex(first_dates).day_of_week)
    return weekdays.pop() if len(weekdays) == 1 else 0


def _check_size(used: pd.DataFrame, dates: pd.DatetimeIndex, data: Data) -> None:
    """Raise if the history spans too many years, or would fill too many rows with zeros."""
    first = dates.min()
    last = dates.max()
    if len(used) and (last - first).days > 365.25 * MAX_SPAN_YEARS:
        raise InputError(
            f"{data.orders}: the dates run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, over "
            f"{MAX_SPAN_YEARS} years; correct the years, or export less history."
        )
    periods = np.sort(used["period"].unique())
    starts = used.groupby("sku", observed=True)["period"].min()
    cells = (len(periods) - np.searchsorted(periods, starts)).sum()
    if data.gaps == "zero" and cells > max(MAX_CELLS, MAX_CELLS_PER_LINE * len(used)):
        raise InputError(
            f"{data.orders}: {len(starts):,} SKUs over {len(periods):,} periods make over "
            f"{MAX_CELLS:,} rows, nearly all without a sale; check data.columns.sku, or export "
            "less history."
        )


def _check_spacing(dates: pd.DatetimeIndex, data: Data) -> None:
    """Raise if the rows are further apart than the period, as a week's totals read as days are."""
    found = Period(spacing(dates))
    if found.days > data.step.days:
        raise InputError(
            f"{data.orders}: the dates are a {found} apart, so its rows are not {data.period}s; "
            f'set data.period = "{found}".'
        )


def _doubts(lines: pd.DataFrame, dates: pd.DatetimeIndex, data: Data) -> list[str]:
    """Return warnings of an unfinished last period, and of IDs that may have lost their zeros."""
    doubts = []
    if start := unfinished_period(lines, data):
        doubts.append(
            f"The {data.period} of {start} has sales only to {dates.max():%Y-%m-%d}, so it is "
            "left out of training and evaluation."
        )
    ids = pd.Series(_used(lines, "sku")["sku"].unique().astype(str))
    padded = ids[ids.str.fullmatch(r"0+[1-9]\d*") & ids.str.lstrip("0").isin(ids)]
    if len(padded):
        doubts.append(
            f"{padded.iloc[0]!r} and {padded.iloc[0].lstrip('0')!r} count as two SKUs; if a "
            "spreadsheet dropped the zeros, export the column as text."
        )
    return doubts
