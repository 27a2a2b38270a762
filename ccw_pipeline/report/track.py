"""The observed track record, as the report's tables and charts show it."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.report.wording import title
from ccw_pipeline.retail.evaluation import OURS
from ccw_pipeline.retail.record import interval, summarise
from ccw_pipeline.retail.training import MIN_PERIODS

SUGGESTED_DATES = 28


def track_record(record: pd.DataFrame) -> list[dict[str, Any]]:
    """For each promise, a row per method in ``methods``, ours among them, and a ``chart``."""
    return [
        {
            "name": name,
            "methods": methods.to_dict("records"),
            "ours": next(iter(methods[methods["method"] == OURS].to_dict("records")), None),
            "chart": _chart(record[record["constraint"] == name], methods["method"].tolist()),
        }
        for name, methods in summarise(record).groupby("constraint")
    ]


def backfill_command(history: pd.DataFrame) -> str:
    """The command that would give a track record; empty if the history is too short for one."""
    dates = np.unique(history["date"].unique().to_numpy("datetime64[D]"))[MIN_PERIODS:][
        -SUGGESTED_DATES:
    ]
    return f"ccw backfill --from {dates[0]} --to {dates[-1]}" if len(dates) else ""


def _chart(record: pd.DataFrame, methods: list[str]) -> dict[str, Any]:
    """By date: each method's share kept and profit so far, and our own days and interval."""
    totals = record.groupby(["date", "method"])[["met", "decisions", "profit"]].sum()
    totals = totals.unstack(fill_value=0)
    met, decisions, profit = (totals[name] for name in ("met", "decisions", "profit"))
    kept = met.cumsum() / decisions.cumsum()
    chart: dict[str, Any] = {
        "dates": totals.index.strftime("%Y-%m-%d").tolist(),
        "promised": _numbers(record.groupby("date")["required"].mean()),
        "methods": [
            {"name": name, "title": title(name), "kept": _numbers(kept[name])} for name in methods
        ],
    }
    if OURS not in methods:
        return chart
    for method in chart["methods"]:
        lead = (profit[method["name"]] - profit[OURS]).where(decisions[OURS] > 0, 0)
        method["lead"] = _numbers(lead.where(decisions[method["name"]] > 0, 0).cumsum())
    ours, judged = met[OURS].to_numpy(), decisions[OURS].to_numpy()
    so_far = (np.flatnonzero(judged[: end + 1]) for end in range(len(judged)))
    low, high = zip(*(interval(ours[at], judged[at]) for at in so_far), strict=True)
    daily = met[OURS] / decisions[OURS]
    return chart | {"daily": _numbers(daily), "low": _numbers(low), "high": _numbers(high)}


def _numbers(values: Any) -> list[float | None]:
    return [round(float(value), 4) if np.isfinite(value) else None for value in values]
