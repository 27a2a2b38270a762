"""The track record: promised against realised, and the wider margin that a poor one calls for."""

import math

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from ccw_pipeline.config import Config
from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.decide import Risks
from ccw_pipeline.estimate import Z_95
from ccw_pipeline.method.newsvendor.promises import PROMISES
from ccw_pipeline.schemas import OURS, PUBLISHED_POLICY, TRACK_RECORD

STEP = 0.2  # By judgement.
"""How far a date with twice the promised misses moves the logarithm of the risk."""
MAX_SURPRISE = 2.0  # By judgement.
"""One date counts as at most this many extra multiples of the promised misses."""
TOLERATED = 0.45  # By judgement.
"""This much movement is put down to chance. It is more than any one date can cause."""
MAX_TIGHTENING = 5.0  # By judgement.
"""The promised risk is divided by no more than this."""
HALF_WEIGHT_DECISIONS = 5  # By judgement.
"""A date with so many decisions counts half as much as one with very many."""
SERVICE_PROMISES = [name for name, promise in PROMISES.items() if promise.fears_high_demand]
"""The promises that high demand breaks. An empty shelf keeps the others."""
SUMMARY_COLUMNS = [
    "constraint",
    "method",
    "dates",
    "decisions",
    "answered",
    "promised",
    "realised",
    "low",
    "high",
    "stocked",
    "realised_stocked",
    "profit",
    "pinball",
]


def tally(evaluations: pd.DataFrame, eligible: int) -> pd.DataFrame:
    """Return one date's totals by method and promise, out of ``eligible`` SKUs with sales.

    Profit and pinball loss are summed over the ``shared`` SKUs, those that every method answered.
    What was published is no method: it has a row only where its price was charged.
    """
    is_method = evaluations["method"] != PUBLISHED_POLICY
    answers = is_method.groupby([evaluations["sku"], evaluations["constraint"]]).transform("sum")
    is_shared = (answers == evaluations["method"][is_method].nunique()) | ~is_method
    is_stocked = evaluations["quantity"] > 0

    shortfall = evaluations["demand"] - evaluations["quantile"].fillna(evaluations["quantity"])
    level = evaluations["required"]
    pinball = np.maximum(level * shortfall, (level - 1) * shortfall)
    rows = evaluations[["date", "method", "constraint", "required", "met"]].assign(
        decisions=1,
        shared=is_shared,
        profit=evaluations["profit"] * is_shared,
        pinball=pinball * (is_shared & evaluations["constraint"].isin(SERVICE_PROMISES)),
        stocked=is_stocked,
        stocked_met=is_stocked & evaluations["met"],
    )
    groups = rows.groupby(["date", "method", "constraint", "required"], as_index=False)
    return TRACK_RECORD.select(groups.sum(min_count=1).assign(eligible=eligible))


def summarise(record: pd.DataFrame) -> pd.DataFrame:
    """Return ``SUMMARY_COLUMNS`` over all dates, by promise and method, with ours first.

    ``low`` and ``high`` are a 95% interval for the ``realised`` share. ``profit`` and ``pinball``
    are per decision that every method answered.
    """
    dates_by_promise = record.drop_duplicates(["constraint", "date"]).groupby("constraint")
    eligible = dates_by_promise["eligible"].sum()
    rows = []
    for (constraint, method), dates in record.groupby(["constraint", "method"]):
        decisions = dates["decisions"].sum()
        stocked = dates["stocked"].sum()
        shared = dates["shared"].sum()
        low, high = interval(dates["met"].to_numpy(), dates["decisions"].to_numpy())
        has_pinball = constraint in SERVICE_PROMISES and method != PUBLISHED_POLICY
        pinball = dates["pinball"].sum(min_count=1) if has_pinball else math.nan
        rows.append(
            {
                "constraint": constraint,
                "method": method,
                "dates": len(dates),
                "decisions": decisions,
                "answered": decisions / eligible[constraint],
                "promised": np.average(dates["required"], weights=dates["decisions"]),
                "realised": dates["met"].sum() / decisions,
                "low": low,
                "high": high,
                "stocked": stocked / decisions,
                "realised_stocked": _per(dates["stocked_met"].sum(), stocked),
                "profit": _per(dates["profit"].sum(min_count=1), shared),
                "pinball": _per(pinball, shared),
            }
        )
    summary = pd.DataFrame(rows, columns=SUMMARY_COLUMNS)
    order = np.lexsort([summary["method"] != OURS, summary["constraint"]])
    return summary.iloc[order].reset_index(drop=True)


def _per(total: float, count: int) -> float:
    return total / count if count else math.nan


def interval(met: np.ndarray, decisions: np.ndarray) -> tuple[float, float]:
    """Return a 95% interval for the share met, from each date's counts.

    SKUs share a date's shocks, so dates are the independent draws. The spread between them gives
    an effective number of decisions for a Clopper–Pearson interval (Korn and Graubard's method).
    """
    dates = len(met)
    total = decisions.sum()
    if dates < 2:
        return 0.0, 1.0
    share = met.sum() / total
    variance = dates / (dates - 1) * np.sum((met - share * decisions) ** 2) / total**2
    effective = min(share * (1 - share) / variance, total) if variance > 0 else total
    effective *= (Z_95 / stdtrit(dates - 1, 0.975)) ** 2
    hits = share * effective
    misses = (1 - share) * effective
    low = betaincinv(hits, misses + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, misses, 0.975) if misses else 1.0
    return float(low), float(high)


def own_record(record: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    """Return the rows that the promise answers for, under our method's name."""
    rows = pd.concat(record[record["method"] == method] for method in kind.answers_for)
    rows = rows.drop_duplicates(["date", "constraint"], keep="last").sort_values("date")
    return rows.assign(method=OURS)


def _at_stake(record: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Return our record, counting only the decisions that could have failed."""
    ours = own_record(record, config.kind)
    # An empty shelf loses no money, and would pad the record of such a promise.
    is_service = ours["constraint"].isin(SERVICE_PROMISES)
    ours = ours.assign(
        met=ours["met"].where(is_service, ours["stocked_met"]),
        decisions=ours["decisions"].where(is_service, ours["stocked"]),
    )
    return ours[ours["decisions"] > 0]


def adapted_risks(record: pd.DataFrame, config: Config) -> Risks:
    """Return the risk at which to solve each promise, which is never above the promised one.

    As in adaptive conformal inference, each date with too many misses tightens the risk and each
    with too few relaxes it again.
    """
    risks = {}
    for name, risk in config.constraints.risks.items():
        ours = _at_stake(record[record["constraint"] == name], config)
        log_tightening = 0.0
        for day in ours.sort_values("date").itertuples():
            missed_share = 1 - day.met / day.decisions
            surprise = missed_share / (1 - day.required) - 1
            weight = day.decisions / (day.decisions + HALF_WEIGHT_DECISIONS)
            log_tightening += STEP * weight * min(surprise, MAX_SURPRISE)
            log_tightening = min(max(log_tightening, 0.0), TOLERATED + math.log(MAX_TIGHTENING))
        risks[name] = risk * math.exp(-max(log_tightening - TOLERATED, 0.0))
    return risks


def track_record(
    record: pd.DataFrame, promises: pd.DataFrame, past_orders: pd.DataFrame, config: Config
) -> dict[str, pd.DataFrame]:
    """Promised against realised before the date, and the wider margin that misses call for."""
    risks = {"promised_risk": config.constraints.risks, "risk": adapted_risks(promises, config)}
    return {
        "track_record": record,
        "promise_record": promises,
        "order_record": past_orders,
        "risks": pd.DataFrame(risks).reset_index(names="constraint"),
    }


def promise_is_kept(promise_record: pd.DataFrame, config: Config) -> list[str]:
    """Past decisions kept their promise as often as they should have, overall and lately."""
    summary = summarise(_at_stake(promise_record, config)).set_index("constraint")
    warnings = []
    for name, risk in adapted_risks(promise_record, config).items():
        if name not in summary.index:
            continue
        seen = summary.loc[name]
        words = name.replace("_", " ")
        decisions = "decisions" if name in SERVICE_PROMISES else "decisions to stock"
        sentences = []
        if seen["realised"] < seen["promised"]:
            sentences.append(
                f"The {words} held in {seen['realised']:.1%} of past {decisions} "
                f"(95% interval {seen['low']:.1%} to {seen['high']:.1%}), "
                f"not the {seen['promised']:.0%} promised."
            )
        if risk < config.constraints.risks[name]:
            sentences.append(f"After recent misses, the {words} is solved for {1 - risk:.1%}.")
        if sentences:
            warnings.append(" ".join(sentences))
    return warnings
