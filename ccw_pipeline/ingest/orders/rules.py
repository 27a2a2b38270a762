"""Which readable lines count as demand. These rules look across lines and files."""

from typing import get_args

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data, Weekday
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.limits import MAX_CELLS, MAX_CELLS_PER_LINE, MAX_SPAN_YEARS
from ccw_pipeline.ingest.orders.measures import mark_foreign
from ccw_pipeline.ingest.orders.strays import dates_ahead, stray_dates, today
from ccw_pipeline.ingest.set_aside import Reason
from ccw_pipeline.periods import Period
from ccw_pipeline.wording import counted

PANEL_LINES_PER_CELL = 1.05  # By judgement.
"""A panel has one row per SKU and date, give or take a few repeats."""
SPILL_SHARE = 0.05  # By judgement.
EVEN_SHARE = 0.8  # By judgement: a weekly export may be a day late now and then.
FREE_DAYS, FREE_SHARE = 5, 0.1  # By judgement: samples and corrections are rarer, or fewer.


def apply_rules(lines: pd.DataFrame, data: Data) -> list[str]:
    """Fill in each line's ``reason``, ``panel``, ``period`` and ``foreign``; return warnings.

    ``lines`` holds every export, oldest first, with the export's name in ``file``.
    """
    warnings = _set_aside_odd_dates(lines, data)
    if data.overlap == "order":
        _set_aside_versions(lines, "order_key", lines["file"].cat.codes, Reason.REPLACED)
    elif data.overlap != "add" and lines["file"].nunique() > 1:
        warnings += _set_aside_replaced(lines)
    if changed := _set_aside_versions(lines, "line_key", lines.index.to_series(), Reason.CHANGED):
        warnings.append(
            f"{changed:,} lines came again later under the same {data.columns.line}, and only the "
            'last of each was used. If those are further sales, set data.columns.line = "".'
        )
    lines["panel"] = _is_panel(lines, data)
    zero_counts = (
        lines["panel"] | lines["says_stock"] | (data.gaps == "unknown" and not data.layout)
    )
    _set_aside(lines, lines["sku"].isin(data.exclude_skus), Reason.EXCLUDED)
    _set_aside(lines, lines["gift"], Reason.GIFT)
    _set_aside(lines, (lines["quantity"] == 0) & ~zero_counts, Reason.ZERO)
    is_unpaid = lines["price"] < 0 if data.free_lines == "demand" else lines["price"] <= 0
    _set_aside(lines, (lines["quantity"] > 0) & is_unpaid, Reason.UNPAID)
    _set_aside(lines, _reversed(lines), Reason.REVERSED)
    _set_aside(lines, lines["quantity"] < 0, Reason.RETURN)
    lines["period"] = _periods(lines, data)
    used = _used(lines, "sku", "date", "period")
    dates = pd.DatetimeIndex(used["date"].unique())
    _check_size(used, dates, data)
    _check_spacing(dates, data)
    return (
        warnings
        + mark_foreign(lines, data)
        + _free_units(lines, data)
        + _doubts(lines, dates, data)
    )


def spacing(dates: pd.DatetimeIndex, least: int = 4) -> str:
    """The period that rows on these dates stand for. Fewer than ``least`` dates say nothing."""
    gaps = np.diff(np.unique(dates)) / np.timedelta64(1, "D")
    if len(gaps) + 1 < least:
        return "day"
    if np.mean((gaps >= 28) & (gaps <= 31)) >= EVEN_SHARE and (gaps != 28).any():
        return "month"
    return "week" if np.mean(gaps % 7 == 0) >= EVEN_SHARE else "day"


def unfinished_period(lines: pd.DataFrame, data: Data) -> str | None:
    """The last week's or month's first day, if its lines stop before days on which others sell."""
    if data.period == "day" or (used := _used(lines, "date", "period")).empty:
        return None
    dates, start = pd.DatetimeIndex(used["date"].unique()), used["period"].max()
    if data.period == "week":
        unfinished = (dates.max() - start).days < ((dates - start).days % 7).max()
    else:
        rest = pd.date_range(dates.max(), data.step.after(start), inclusive="neither")
        totals = len(dates) == used["period"].nunique()
        unfinished = not totals and rest.day_of_week.isin(dates.day_of_week).any()
    return f"{start:%Y-%m-%d}" if unfinished else None


def _used(lines: pd.DataFrame, *names: str) -> pd.DataFrame:
    used = lines["reason"].isna()
    return lines[list(names)] if used.all() else lines.loc[used, list(names)]


def _set_aside(lines: pd.DataFrame, which: pd.Series, reason: Reason) -> None:
    if which.any():
        lines.loc[which & lines["reason"].isna(), "reason"] = reason.value


def _set_aside_odd_dates(lines: pd.DataFrame, data: Data) -> list[str]:
    """A mistyped year or a pre-order would move the decision date. Return the warnings."""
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
            _set_aside(lines, odd, reason)
            first = lines.loc[odd.idxmax()]
            warnings.append(
                f"{first['file']}, line {first['line']}: {first['date']:%Y-%m-%d} {fault} "
                f"({odd.sum():,} such lines), and was set aside; {remedy}."
            )
    return warnings


def _set_aside_versions(lines: pd.DataFrame, key: str, version: pd.Series, reason: Reason) -> int:
    """Keep only the last ``version`` of each key, and return how many lines that sets aside."""
    if key not in lines:
        return 0
    stands = lines["reason"].isna() | (lines["reason"] == Reason.CANCELLED)
    versions = version[stands & (lines[key] != 0)]
    is_older = versions < versions.groupby(lines[key]).transform("max")
    lines.loc[is_older.index[is_older], "reason"] = reason.value
    return int(is_older.sum())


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
        f"{', '.join(map(repr, skus[:5]))}{', ...' if len(skus) > 5 else ''}. If they leave the "
        'shelf, as the parts of a kit do, set data.free_lines = "demand"; if not, "set_aside".'
    ]


def returned_units(lines: pd.DataFrame, data: Data) -> pd.DataFrame:
    """Return ``schemas.RETURNS``, without returns that undid a sale, and write-offs at no price."""
    is_write_off = (lines["price"] == 0) & (data.free_lines != "demand")
    rows = lines[lines["reason"].isin([Reason.RETURN, Reason.REVERSED]) & ~is_write_off]
    units = -rows.groupby(["period", "sku"], observed=True)["quantity"].sum()
    return units[units > 0].rename_axis(["date", "sku"]).reset_index()


def _set_aside_replaced(lines: pd.DataFrame) -> list[str]:
    """Each date is taken from the last export that covers it.

    A few lines that spill over from an export's own dates do not cover a day that is already full.
    """
    files = lines["file"].cat.categories
    covers = lines["reason"].isna() | (lines["reason"] == Reason.CANCELLED)
    export = lines["file"].cat.codes.where(covers).rename("export")
    counts = export.groupby([lines["date"], export]).size()
    fullest = np.minimum(counts.groupby("date").cummax(), counts.groupby("export").transform("max"))
    spills = counts < SPILL_SHARE * fullest
    latest = lines["date"].map(
        counts[~spills].reset_index(name="n").groupby("date")["export"].max()
    )
    replaced, added, warnings = export < latest, export > latest, []
    if added.any():
        first = lines.loc[added.idxmax()]
        warnings.append(
            f"{first['file']}, line {first['line']}: {first['date']:%Y-%m-%d} belongs to an older "
            f"export ({added.sum():,} such lines); too few to replace that day, they were added."
        )
    if replaced.any():
        _set_aside(lines, replaced, Reason.REPLACED)
        dates, row = lines.loc[replaced, "date"].unique(), replaced.idxmax()
        instead = (lines["reason"].isna() & lines["date"].isin(dates)).sum()
        warnings.append(
            f"{replaced.sum():,} lines on {len(dates):,} dates were replaced by {instead:,} lines "
            f"of later exports, such as {lines['file'][row]} by {files[int(latest[row])]}. "
            'If each export has the orders that changed, set data.overlap = "order"; if the files '
            'hold different sales, set data.overlap = "add".'
        )
    return warnings


def _is_panel(lines: pd.DataFrame, data: Data) -> pd.Series | bool:
    """Whether the data looked like a panel up to each line's date. Later dates have no say."""
    is_jds = not (data.columns.price or data.columns.revenue) and lines["price"].notna().any()
    if data.layout or is_jds:
        return data.layout in ("panel", "wide")
    used, skus = _used(lines, "date", "sku"), len(lines["sku"].cat.categories)
    day, dates = pd.factorize(used["date"], sort=True)
    cells = np.sort(day * skus + used["sku"].cat.codes.to_numpy())
    repeats = np.bincount(cells[1:][np.diff(cells) == 0] // skus, minlength=len(dates)).cumsum()
    count = np.bincount(day, minlength=len(dates)).cumsum()
    return lines["date"].isin(dates[count <= PANEL_LINES_PER_CELL * (count - repeats)])


def _reversed(lines: pd.DataFrame) -> pd.Series:
    """The lines that a return of the same day, SKU, price and quantity takes back, one each."""
    open_ = lines["reason"].isna()
    touched = open_ & lines["sku"].isin(lines.loc[open_ & (lines["quantity"] < 0), "sku"].unique())
    pairs = lines.loc[touched, ["date", "sku", "price", "quantity"]]
    is_return = pairs["quantity"] < 0
    keys = [pairs["date"], pairs["sku"], pairs["price"].abs().fillna(0), pairs["quantity"].abs()]
    returns = is_return.groupby(keys, observed=True).transform("sum")
    rank = (~is_return).groupby(keys, observed=True).cumsum()
    return (~is_return & (rank <= returns)).reindex(lines.index, fill_value=False)


def _periods(lines: pd.DataFrame, data: Data) -> pd.Series:
    """The first day of each line's period. Data that is already weekly keeps its weekday."""
    if data.period == "day":
        return lines["date"]
    if data.period == "month":
        return lines["date"] - pd.to_timedelta(lines["date"].dt.day - 1, unit="D")
    first = np.sort(_used(lines, "date")["date"].unique())[:4]
    weekdays = set(pd.DatetimeIndex(first).day_of_week)
    start = weekdays.pop() if len(weekdays) == 1 else 0
    if data.week_start:
        start = get_args(Weekday).index(data.week_start)
    return lines["date"] - pd.to_timedelta((lines["date"].dt.day_of_week - start) % 7, unit="D")


def _check_size(used: pd.DataFrame, dates: pd.DatetimeIndex, data: Data) -> None:
    first, last = dates.min(), dates.max()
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
    """A week's or a month's sales must never pass for those of a shorter period."""
    found = Period(spacing(dates))
    if found.days > data.step.days:
        raise InputError(
            f"{data.orders}: the dates are a {found} apart, so its rows are not {data.period}s; "
            f'set data.period = "{found}".'
        )


def _doubts(lines: pd.DataFrame, dates: pd.DatetimeIndex, data: Data) -> list[str]:
    """Signs that the settings or the export are not what the user meant."""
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
