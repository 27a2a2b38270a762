"""The observed track record, as the report's tables and charts show it."""

from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.estimate import MIN_PERIODS
from ccw_pipeline.evaluate import interval, own_record, summarise
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.publish.report.wording import title
from ccw_pipeline.schemas import OURS, PUBLISHED_POLICY

SUGGESTED_DATES = 28


def track_record(record: pd.DataFrame, kind: Kind) -> list[dict[str, Any]]:
    """Return each promise's summary by method (``methods``), our own (``ours``), and a chart."""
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
    """Return the command that would give a track record, or "" if the history is too short."""
    dates = past.date[MIN_PERIODS:][-SUGGESTED_DATES:]
    return f"ccw backfill --from {dates[0]} --to {dates[-1]}" if len(dates) else ""


def _chart(record: pd.DataFrame, methods: list[str]) -> dict[str, Any]:
    """Return the lines of one promise's charts, each a list by date.

    Every method has the share ``kept`` so far, and its ``lead`` in profit over ours. Ours also has
    its ``daily`` share, and an interval from ``low`` to ``high``.
    """
    dates, day = np.unique(record["date"].to_numpy("datetime64[D]"), return_inverse=True)
    method = pd.Index(methods).get_indexer(record["method"])

    def by_method_and_date(column: str) -> Floats:
        table = np.zeros((len(methods), len(dates)))
        table[method, day] = record[column].to_numpy(float)
        return table

    met = by_method_and_date("met")
    decisions = by_method_and_date("decisions")
    kept = _share(met.cumsum(axis=1), decisions.cumsum(axis=1))
    chart: dict[str, Any] = {
        "dates": dates.astype(str).tolist(),
        "promised": _numbers(by_method_and_date("required").max(axis=0)),
        "methods": [
            {"name": name, "title": title(name), "kept": _numbers(shares)}
            for name, shares in zip(methods, kept, strict=True)
        ],
    }
    if OURS not in methods:
        return chart

    ours = methods.index(OURS)
    profit = by_method_and_date("profit")
    both_decided = (decisions > 0) & (decisions[ours] > 0)
    leads = ((profit - profit[ours]) * both_decided).cumsum(axis=1)
    # What was published is judged on other SKUs, so its profit does not compare.
    leads[np.array(methods) == PUBLISHED_POLICY] = np.nan
    for line, lead in zip(chart["methods"], leads, strict=True):
        line["lead"] = _numbers(lead)
    return chart | _our_lines(met[ours], decisions[ours])


def _our_lines(met: Floats, decisions: Floats) -> dict[str, list[float | None]]:
    """Return each date's share kept, and the 95% interval of the share kept up to that date."""
    intervals = []
    for last in range(len(met)):
        decided = np.flatnonzero(decisions[: last + 1])
        intervals.append(interval(met[decided], decisions[decided]))
    low, high = zip(*intervals, strict=True)
    return {"daily": _numbers(_share(met, decisions)), "low": _numbers(low), "high": _numbers(high)}


def _share(met: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    return met / np.where(decisions > 0, decisions, np.nan)


def _numbers(values: Any) -> list[float | None]:
    """Return short numbers for JSON, with None for a missing one."""
    return [round(float(value), 4) if np.isfinite(value) else None for value in values]
