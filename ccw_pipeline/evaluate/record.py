"""The track record: promised against realised, and the wider margin that a poor one calls for."""

import math

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from ccw_pipeline.config import Config
from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.decide import Risks
from ccw_pipeline.method.newsvendor.promises import PROMISES
from ccw_pipeline.schemas import OURS, PUBLISHED_POLICY, TRACK_RECORD

STEP = 0.2  # By judgement.
"""How far a date with twice the promised misses moves the logarithm of the risk."""
MAX_SURPRISE = 2.0  # By judgement.
"""One date counts as at most this many extra multiples of the promised misses."""
TOLERATED = 0.45  # By judgement.
"""This much movement is put down to chance. It is more than any one date can cause."""
MAX_TIGHTENING = 5.0  # By judgement.
HALF_WEIGHT_DECISIONS = 5  # By judgement.


def tally(evaluations: pd.DataFrame, eligible: int) -> pd.DataFrame:
    """One date's totals by method and promise, out of ``eligible`` SKUs with a row of sales.

    Profit and pinball loss are summed over the ``shared`` SKUs, those that every method answered.
    What was published is no method: it has a row only where its price was charged.
    """
    rival = evaluations["method"] != PUBLISHED_POLICY
    answers = rival.groupby([evaluations["sku"], evaluations["constraint"]]).transform("sum")
    shared = (answers == evaluations["method"][rival].nunique()) | ~rival
    forecast = evaluations["quantile"].fillna(evaluations["quantity"])
    stocked = evaluations["quantity"] > 0
    short, level = evaluations["demand"] - forecast, evaluations["required"]
    scored = [name for name, kind in PROMISES.items() if kind.fears_high_demand]
    pinball = np.maximum(level * short, (level - 1) * short)
    rows = evaluations[["date", "method", "constraint", "required", "met"]].assign(
        decisions=1,
        shared=shared,
        profit=evaluations["profit"] * shared,
        pinball=pinball * (shared & evaluations["constraint"].isin(scored)),
        stocked=stocked,
        stocked_met=stocked & evaluations["met"],
    )
    totals = rows.groupby(["date", "method", "constraint", "required"], as_index=False)
    return TRACK_RECORD.select(totals.sum(min_count=1).assign(eligible=eligible))


def summarise(record: pd.DataFrame) -> pd.DataFrame:
    """Each method's record over all dates, with a 95% interval from ``low`` to ``high``."""
    eligible = (
        record.drop_duplicates(["constraint", "date"]).groupby("constraint")["eligible"].sum()
    )
    rows = []
    for (constraint, method), dates in record.groupby(["constraint", "method"]):
        decisions, shared = dates["decisions"].sum(), dates["shared"].sum() or math.nan
        rows.append(
            (
                *(constraint, method, len(dates), decisions, decisions / eligible[constraint]),
                np.average(dates["required"], weights=dates["decisions"]),
                dates["met"].sum() / decisions,
                *interval(dates["met"].to_numpy(), dates["decisions"].to_numpy()),
                dates["stocked"].sum() / decisions,
                dates["stocked_met"].sum() / (dates["stocked"].sum() or math.nan),
                dates["profit"].sum(min_count=1) / shared,
                dates["pinball"].sum(min_count=1) / shared
                if PROMISES[constraint].fears_high_demand and method != PUBLISHED_POLICY
                else math.nan,
            )
        )
    names = "constraint method dates decisions answered promised realised low high stocked"
    names += " realised_stocked profit pinball"
    summary = pd.DataFrame(rows, columns=names.split())
    order = np.lexsort([summary["method"] != OURS, summary["constraint"]])
    return summary.iloc[order].reset_index(drop=True)


def interval(met: np.ndarray, decisions: np.ndarray) -> tuple[float, float]:
    """A 95% interval for the share met, from each date's counts.

    SKUs share a date's shocks, so dates are the independent draws. The spread between them gives
    an effective number of decisions for a Clopper–Pearson interval (Korn and Graubard's method).
    """
    dates, total = len(met), decisions.sum()
    if dates < 2:
        return 0.0, 1.0
    share = met.sum() / total
    variance = dates / (dates - 1) * np.sum((met - share * decisions) ** 2) / total**2
    effective = min(share * (1 - share) / variance, total) if variance > 0 else total
    effective *= (1.96 / stdtrit(dates - 1, 0.975)) ** 2
    hits, misses = share * effective, (1 - share) * effective
    low = betaincinv(hits, misses + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, misses, 0.975) if misses else 1.0
    return float(low), float(high)


def own_record(record: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    """Return the rows that the promise answers for, under our method's name."""
    rows = pd.concat(record[record["method"] == method] for method in kind.answers_for)
    rows = rows.drop_duplicates(["date", "constraint"], keep="last").sort_values("date")
    return rows.assign(method=OURS)


def _at_stake(record: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Our decisions that could have failed. An empty shelf loses nothing, and pads a record."""
    ours = own_record(record, config.kind)
    padded = ours["constraint"].isin(
        [n for n, kind in PROMISES.items() if not kind.fears_high_demand]
    )
    ours = ours.assign(
        met=ours["met"].mask(padded, ours["stocked_met"]),
        decisions=ours["decisions"].mask(padded, ours["stocked"]),
    )
    return ours[ours["decisions"] > 0]


def adapted_risks(record: pd.DataFrame, config: Config) -> Risks:
    """The risk to solve for, after the dates in ``record``. It is never above the promised one.

    As in adaptive conformal inference, each date with too many misses tightens the risk and each
    with too few relaxes it again.
    """
    risks = {}
    for name, risk in config.constraints.risks.items():
        ours = _at_stake(record[record["constraint"] == name], config)
        pressure = 0.0
        for day in ours.sort_values("date").itertuples():
            surprise = (1 - day.met / day.decisions) / (1 - day.required) - 1
            weight = day.decisions / (day.decisions + HALF_WEIGHT_DECISIONS)
            pressure += STEP * weight * min(surprise, MAX_SURPRISE)
            pressure = min(max(pressure, 0.0), TOLERATED + math.log(MAX_TIGHTENING))
        risks[name] = risk * math.exp(-max(pressure - TOLERATED, 0.0))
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
        seen, words = summary.loc[name], name.replace("_", " ")
        sentences, among = [], "" if PROMISES[name].fears_high_demand else " to stock"
        if seen["realised"] < seen["promised"]:
            sentences.append(
                f"The {words} held in {seen['realised']:.1%} of past decisions{among} "
                f"(95% interval {seen['low']:.1%} to {seen['high']:.1%}), "
                f"not the {seen['promised']:.0%} promised."
            )
        if risk < config.constraints.risks[name]:
            sentences.append(f"After recent misses, the {words} is solved for {1 - risk:.1%}.")
        if sentences:
            warnings.append(" ".join(sentences))
    return warnings
