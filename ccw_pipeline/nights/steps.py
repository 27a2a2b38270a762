"""The steps from sales to feasibility. Each names what it loads and the function that it calls."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

import pandas as pd

from ccw_pipeline.nights.fanout import fan_out
from ccw_pipeline.nights.night import Night
from ccw_pipeline.retail import choice, gain, grids, indices, options, training
from ccw_pipeline.retail.baselines import score_baselines
from ccw_pipeline.retail.evidence import price_evidence as weigh_evidence
from ccw_pipeline.retail.feasibility import feasibility as assess_feasibility
from ccw_pipeline.retail.policies import policies as word_policies
from ccw_pipeline.store import Tables, concatenate

Tasks = Iterator[Callable[[], Tables | pd.DataFrame]]
Step = Callable[[Night], Tasks]
"""Yields a task per batch of SKUs, or one for the whole night."""


def build(step: Step, nights: Sequence[Night], *, here: bool = False) -> None:
    """Store a step for each night that lacks it, so an interrupted range resumes where it was.

    The tasks fan out, unless they are so light that they are better done ``here``.
    """
    name = step.__name__
    pending = [night for night in nights if not night.is_current(name)]
    if not pending:
        return
    tasks = ((night, task) for night in pending for task in step(night))
    settings = pending[0].ledger.project.config.run
    results = ((night, task()) for night, task in tasks) if here else fan_out(tasks, settings)
    for night, done in groupby(results, key=lambda pair: pair[0]):
        parts = [{name: part} if isinstance(part, pd.DataFrame) else part for _, part in done]
        numbered = [
            {title: table.assign(batch=number) for title, table in part.items()}
            for number, part in enumerate(parts)
        ]
        night.save(name, concatenate(numbered))


def training_set(night: Night) -> Tasks:
    ledger = night.ledger
    known = training.training_set(
        ledger.demand, ledger.catalogue, ledger.plan, night.date, night.config
    )
    yield lambda: {
        "skus": known.skus.reset_index(),
        "dates": known.rows.groupby("date").size().reset_index(name="rows"),
        "warnings": pd.DataFrame({"text": known.warnings}, dtype=str),
    }


def price_evidence(night: Night) -> Tasks:
    for batch in night.batches():
        yield partial(_evidence_table, batch.training)


def baselines(night: Night) -> Tasks:
    for batch in night.batches():
        yield partial(score_baselines, batch.training, batch.evidence(), night.config)


def price_grids(night: Night) -> Tasks:
    for batch in night.batches():
        yield partial(grids.price_grids, batch.training, batch.evidence(), night.config)


def cluster_indices(night: Night) -> Tasks:
    for batch in night.batches():
        grid = batch.table("price_grids")
        yield partial(indices.cluster_indices, batch.training, batch.evidence(), grid, night.config)


def track_record(night: Night) -> Tasks:
    promised = night.config.constraints.risks
    risks = pd.DataFrame({"promised_risk": promised, "risk": night.risks})
    yield lambda: {"track_record": night.record, "risks": risks.reset_index(names="constraint")}


def price_options(night: Night) -> Tasks:
    for batch in night.batches():
        clusters = batch.load("cluster_indices")
        yield partial(options.price_options, batch.training, clusters, night.config, night.risks)


def catalogue_choice(night: Night) -> Tasks:
    offered = night.table("price_options", "options")
    yield partial(choice.choose_options, night.training(), offered, night.config)


def policies(night: Night) -> Tasks:
    chosen = night.load("catalogue_choice")
    for batch in night.batches():
        solved = batch.load("price_options", "curves", "verdicts")
        yield partial(word_policies, batch.training, batch.evidence(), solved, chosen, night.config)


def feasibility(night: Night) -> Tasks:
    chosen = night.table("catalogue_choice", "chosen")
    for batch in night.batches():
        yield partial(
            assess_feasibility,
            batch.training,
            batch.load("cluster_indices"),
            batch.table("price_options", "verdicts"),
            batch.own_rows(chosen),
            night.config,
            night.risks,
        )


def estimated_gain(night: Night) -> Tasks:
    yield partial(gain.estimate_gain, night.training(), night.table("policies"))


def _evidence_table(known: training.TrainingSet) -> pd.DataFrame:
    return weigh_evidence(known).rename_axis("sku").reset_index()
