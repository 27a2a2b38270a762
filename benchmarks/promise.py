"""How often the default's answers hold in truth, and at what cost. All data are simulated."""

import argparse
import contextlib
import datetime as dt
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.commands import daily_demand
from ccw_pipeline import CART, KNN, Prescriber, ProfitTarget, ServiceLevel
from ccw_pipeline.config import Config
from ccw_pipeline.decide import terms_of
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.ingest import sample
from ccw_pipeline.method.newsvendor.problem import profit
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.studies.worlds import (
    OTHER_WORLDS,
    PAPER_WORLDS,
    World,
    simulate,
    stress_test,
    summarise,
)

Row = dict[str, object]
RISK = 0.1
TARGET_SHARE = 0.85
DRAWS = 20_000
NO_LOSS = {"constraints": {"profit_target": {"value": 0}}}
PROMISES = {
    "profit 0, salvage 0.997": NO_LOSS,
    "profit 0, salvage 0": NO_LOSS | {"economics": {"salvage_share": 0}},
    "half the usual profit, salvage 0.5": {
        "constraints": {"profit_target": {"share": 0.5}},
        "economics": {"salvage_share": 0.5},
    },
    "service, salvage 0.3": {
        "constraints": {"service_level": {}},
        "economics": {"salvage_share": 0.3},
    },
}
RIVALS = {"unchanged": {"prices": {"max_change": 0}}, "knn": {"model": {"estimator": "knn"}}}
WITHOUT = {
    "nothing": {},
    "the margin": {},
    "the allowance for unseen terms": {"estimator.UNSEEN_TERMS": 0},
    "moving demands": {"estimator.MIN_SALES": math.inf},
    "relevance": {"ridge.ROUNDS": 0},
    "the choice of scale": {"model.POWERS": (1.0,)},
    "curves in the context": {"model.ROWS_FOR_CURVES": math.inf},
    "boosted trees": {"boosting.MIN_ROWS": math.inf},
    "the check of tails": {"tails.STRICTNESS": (1e9, 1e9)},
    "several clusters": {"residuals.SPLIT_COST": math.inf},
}
"""What to leave out, and the constants of ``method.auto`` that do it."""


def binding(world: World) -> Callable[[np.ndarray], ProfitTarget]:
    """Return a function from a context to a target near the largest that it can reach."""
    return lambda context: ProfitTarget(TARGET_SHARE * world.largest_target(context, RISK), RISK)


def trials(model: Prescriber, world: World, kind: str, seeds: range) -> pd.DataFrame:
    """Return twelve decisions for each seed, under a promise of "service" or a "target"."""
    promise = ServiceLevel(RISK) if kind == "service" else binding(world)
    return pd.concat([simulate(model, world, promise, contexts=12, seed=seed) for seed in seeds])


def stress(seed: int) -> Iterator[Row]:
    """Yield the default's figures in the authors' stress test."""
    for rho in (0.25, 0.5, 0.75, 1.0):
        yield {"rho": rho, **summarise(stress_test(Prescriber.auto(), rho, seed=seed))}


def paper(seed: int) -> Iterator[Row]:
    """Yield each estimator's figures over the paper's worlds, and the default's in each."""
    models = {"auto": Prescriber.auto(), "kNN": Prescriber(KNN()), "CART": Prescriber(CART())}
    for name, model in models.items():
        seeds = range(seed, seed + (8 if name == "auto" else 2))
        parts = {world.name: trials(model, world, "target", seeds) for world in PAPER_WORLDS}
        if name == "auto":
            for world, cases in parts.items():
                yield {"estimator": name, "world": world, **summarise(cases)}
        yield {"estimator": name, "world": "all", **summarise(pd.concat(parts))}


def other(seed: int) -> Iterator[Row]:
    """Yield the default's figures in the worlds that are unlike the paper's."""
    # With no sale on a third of the days, the intermittent world can keep no profit target.
    settings = [
        (world, kind)
        for world in OTHER_WORLDS
        for kind in (["service"] if world.whole else ["service", "target"])
    ]
    settings += [(replace(world, salvage=4.5), "service") for world in OTHER_WORLDS if world.whole]
    parts = []
    for world, kind in settings:
        cases = trials(Prescriber.auto(), world, kind, range(seed, seed + 6))
        parts.append(cases)
        yield {"world": world.name, "promise": kind, "salvage": world.salvage, **summarise(cases)}
    yield {"world": "all", **summarise(pd.concat(parts))}


def ablation(seed: int) -> Iterator[Row]:
    """Yield the default's figures without each of its parts, and its worst world."""
    worlds = [PAPER_WORLDS[0], PAPER_WORLDS[3], *OTHER_WORLDS]
    kinds = ["target", "service", "target", "service", "target", "target"]
    for part, constants in WITHOUT.items():
        model = Prescriber.auto(0.5 if part == "the margin" else 0.95)
        with contextlib.ExitStack() as stack:
            for name, value in constants.items():
                stack.enter_context(patch(f"ccw_pipeline.method.auto.{name}", value))
            parts = {
                world.name: trials(model, world, kind, range(seed, seed + 6))
                for world, kind in zip(worlds, kinds, strict=True)
            }
        shares = pd.DataFrame({name: summarise(cases) for name, cases in parts.items()}).T
        worst = {"least held": shares["answers_held"].min(), "in": shares["answers_held"].idxmin()}
        yield {"without": part, **summarise(pd.concat(parts)), **worst}


def fit_times(seed: int) -> Iterator[Row]:
    """Yield the CPU time of a fit on 10,000 rows of each world."""
    for world in (*PAPER_WORLDS, *OTHER_WORLDS):
        history = world.history(10_000, np.random.default_rng(seed))
        started = time.process_time()
        Prescriber.auto().fit(*history)
        yield {"world": world.name, "CPU seconds": time.process_time() - started}


def nights(days: int, seed: int) -> Iterator[Row]:
    """Yield each method's figures on samples that are ingested as by ``ccw run``."""
    parts = []
    for number in range(seed, seed + 8):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            world = sample.write_sample(folder, days=days, seed=number)
            demand = daily_demand(folder)
        date = demand["date"].max().date() + dt.timedelta(1)
        decided = None
        for promise, settings in PROMISES.items():
            for method, change in ({"auto": {}} | RIVALS).items():
                config = Config.model_validate(settings | change)
                decided = Workspace(date, config, decided, demand=demand)
                truth = _truth(world, decided["chosen"], decided["training"], config)
                parts.append(truth.assign(seed=number, promise=promise, method=method))
    for promise, cases in pd.concat(parts).groupby("promise", sort=False):
        shared = cases.pivot(index=["seed", "sku"], columns="method", values="profit").dropna()
        for method, own in cases.groupby("method", sort=False):
            yield {
                "promise": promise,
                "method": method,
                "answered": len(own) / (8 * len(world.skus)),
                "answers_held": own["held"].mean(),
                "profit per SKU": shared[method].mean(),
            }


def _truth(
    world: sample.World, chosen: pd.DataFrame, training: TrainingSet, config: Config
) -> pd.DataFrame:
    """Return whether each chosen decision truly keeps its promise, and its true mean profit."""
    terms = terms_of(chosen, training, config, config.constraints.risks)
    stock = chosen["quantity"].to_numpy()
    demands = np.empty((DRAWS, len(chosen)))
    for column, row in enumerate(chosen.itertuples()):
        rng = np.random.default_rng(column)
        demands[:, column] = world.demand(row.sku, training.date, row.price, DRAWS, rng)
    kept = terms.promises[0].met(terms, stock, demands).mean(axis=0)
    earned = profit(terms.price, terms.cost, terms.salvage, stock, demands)
    return chosen[["sku"]].assign(held=kept >= 1 - RISK, profit=earned.mean(axis=0))


PARTS = {
    "stress": stress,
    "paper": paper,
    "other": other,
    "sample-31": partial(nights, 31),
    "sample-120": partial(nights, 120),
    "ablation": ablation,
    "fit": fit_times,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append", help="default: all")
    parser.add_argument("--seed", type=int, default=5_000, help="the first of the seeds")
    arguments = parser.parse_args()
    for part in arguments.part or PARTS:
        table = pd.DataFrame(PARTS[part](arguments.seed)).round(3)
        print(f"\n{part}\n{table.to_string(index=False, na_rep='')}", flush=True)


if __name__ == "__main__":
    main()
