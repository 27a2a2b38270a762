"""The observed track record, as the report's tables and charts show it."""

from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.estimate import MIN_PERIODS
from ccw_pipeline.evaluate import interval, own_record, summarise
from ccw_pipeline.publish.report.wording import title
from ccw_pipeline.schemas import OURS, PUBLISHED_POLICY

SUGGESTED_DATES = 28


def track_record(record: pd.DataFrame, kind: Kind) -> list[dict[str, Any]]:
    """For each promise: a row per method in ``methods``, the headline ``ours``, and a ``chart``."""
    headlines = summarise(own_record(record, kind)).set_index("constraint").to_dict("index")
    promises = []
    for name, group in groupby(summarise(record).to_dict("records"), itemgetter("constraint")):
        rows = {row["method"]: row for row in group}
        chart = _chart(record[record["constraint"] == name], list(rows))
        promises.append(
            {"name": name, "methods": rows.values(), "ours": headlines.get(name), "chart": chart}
        )
    return promises


def backfill_command(past: pd.DatetimeIndex) -> str:
    """The command that would give a track record; empty if the history is too short for one."""
    dates = past.date[MIN_PERIODS:][-SUGGESTED_DATES:]
    return f"ccw backfill --from {dates[0]} --to {dates[-1]}" if len(dates) else ""


def _chart(record: pd.DataFrame, methods: list[str]) -> dict[str, Any]:
    """By date: each method's share kept and profit so far, and our own days and interval."""
    dates, day = np.unique(record["date"].to_numpy("datetime64[D]"), return_inverse=True)
    method = pd.Index(methods).get_indexer(record["method"])
    totals = np.zeros((len(methods), len(dates), 4))
    totals[method, day] = record[["met", "decisions", "profit", "required"]].to_numpy(float)
    met, decisions, profit, required = totals.transpose(2, 0, 1)
    kept = _share(met.cumsum(axis=1), decisions.cumsum(axis=1))
    chart: dict[str, Any] = {
        "dates": dates.astype(str).tolist(),
        "promised": _numbers(required.max(axis=0)),
        "methods": [
            {"name": name, "title": title(name), "kept": _numbers(shares)}
            for name, shares in zip(methods, kept, strict=True)
        ],
    }
    if OURS not in methods:
        return chart
    ours = methods.index(OURS)
    leads = (profit - profit[ours]) * ((decisions > 0) & (decisions[ours] > 0))
    for line, lead in zip(chart["methods"], leads.cumsum(axis=1), strict=True):
        line["lead"] = _numbers(lead * (np.nan if line["name"] == PUBLISHED_POLICY else 1))
    so_far = (np.flatnonzero(decisions[ours, : end + 1]) for end in range(len(dates)))
    low, high = zip(*(interval(met[ours, at], decisions[ours, at]) for at in so_far), strict=True)
    daily = _share(met[ours], decisions[ours])
    return chart | {"daily": _numbers(daily), "low": _numbers(low), "high": _numbers(high)}


def _share(met: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    return met / np.where(decisions > 0, decisions, np.nan)


def _numbers(values: Any) -> list[float | None]:
    return [round(float(value), 4) if np.isfinite(value) else None for value in values]
