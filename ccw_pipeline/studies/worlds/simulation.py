"""Fitting a prescriber on a world's history, and scoring its answers against the truth."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.method.arrays import Floats, at_least
from ccw_pipeline.method.newsvendor.promises import ProfitTarget, Promise
from ccw_pipeline.method.prescriber import Prescriber
from ccw_pipeline.studies.worlds.paper import stress_world
from ccw_pipeline.studies.worlds.world import World


def simulate(
    prescriber: Prescriber,
    world: World,
    promise: Promise | Callable[[Floats], Promise],
    *,
    rows: int = 10_000,
    contexts: int = 20,
    asked_risk: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Return a decision for each of some fresh contexts, after a fit on one history.

    ``probability`` and ``profit`` are the decision's true ones, NaN without an answer, and
    ``best_profit`` is the true optimum's, NaN if nothing keeps the promise. With ``asked_risk``
    the prescriber is asked for that risk, and still judged at the promise's. The ``promise`` may
    be a function of the context.
    """
    rng = np.random.default_rng(seed)
    prescriber.fit(*world.history(rows, rng))
    cases = []
    for context in world.contexts(contexts, rng):
        judged = promise(context) if callable(promise) else promise
        asked = judged if asked_risk is None else judged.changed(risk=asked_risk)
        plan = prescriber.prescribe(world.problem(asked), context[None]).iloc[0]
        case = {
            "price": plan["price"],
            "quantity": plan["quantity"],
            "required": 1 - judged.risk,
            "probability": np.nan,
            "profit": np.nan,
            "best_profit": world.optimum(context, judged).expected_profit,
        }
        if not np.isnan(plan["price"]):
            price = plan["price"]
            quantity = plan["quantity"]
            case["probability"] = world.probability(judged, price, quantity, context)
            case["profit"] = world.expected_profit(price, quantity, context)
        cases.append(case)
    return pd.DataFrame(cases)


def stress_test(
    prescriber: Prescriber,
    rho: float,
    *,
    replications: int = 20,
    contexts: int = 80,
    asked_risk: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Return ``simulate``'s rows for the authors' protocol, without its validation rows."""
    run = partial(simulate, prescriber, stress_world(rho), ProfitTarget(100, risk=0.1), rows=6_000)
    parts = [
        run(contexts=contexts, asked_risk=asked_risk, seed=seed + number)
        for number in range(replications)
    ]
    return pd.concat(parts, ignore_index=True)


def summarise(cases: pd.DataFrame) -> dict[str, float]:
    """Return the shares that sum up ``simulate`` rows.

    ``held`` counts all contexts, as the authors do, and ``answers_held`` those answered.
    ``profit`` is the share of the optimum's over the answers, ``held_profit`` over those that held.
    """
    answered = cases["probability"].notna()
    held = at_least(cases["probability"], cases["required"])

    def share_of_best(chosen: pd.Series) -> float:
        earned, best = cases.loc[chosen, ["profit", "best_profit"]].dropna().sum()
        return float(earned / best) if best else np.nan

    return {
        "answered": float(answered.mean()),
        "held": float(held.mean()),
        "answers_held": float(held[answered].mean()),
        "profit": share_of_best(answered),
        "held_profit": share_of_best(held),
    }
