"""The authors' stress test: our default and our plain kNN, beside the figures of their kNN."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from ccw_pipeline.method.prescriber import Prescriber
from ccw_pipeline.method.weights import KNN
from ccw_pipeline.studies import Track, printed
from ccw_pipeline.studies.results import Results, legend_below, panels
from ccw_pipeline.studies.worlds import stress_test, summarise

RHOS = (0.25, 0.5, 0.75, 1.0)
ASKED_RISK = {"ccw": 0.1, "knn at 0.90": 0.1, "knn at 0.95": 0.05}
"""Each method is judged at a risk of 0.1, whatever it was asked for."""
SHOWN = {"held": "share of contexts that hold", "held_profit": "their share of the best profit"}


@dataclass(frozen=True)
class Size:
    """The values of ρ, the histories drawn for each, and the contexts decided after each."""

    rhos: tuple[float, ...] = RHOS
    replications: int = 20
    contexts: int = 80


FULL = Size()
QUICK = Size(replications=1, contexts=30)


def run(size: Size, seed: int, track: Track) -> Results:
    """Return the stress test, in which all methods see the same histories and contexts.

    Two seeds share no replication.
    """
    seeds = range(seed * size.replications, (seed + 1) * size.replications)
    cases = defaultdict(list)
    for number, rho, method in track(list(product(seeds, size.rhos, ASKED_RISK))):
        model = Prescriber.auto() if method == "ccw" else Prescriber(KNN())
        risk = ASKED_RISK[method]
        cases[rho, method].append(
            stress_test(
                model, rho, replications=1, contexts=size.contexts, asked_risk=risk, seed=number
            )
        )
    table = pd.DataFrame(
        {"rho": rho, "method": method, **summarise(pd.concat(parts, ignore_index=True))}
        for (rho, method), parts in cases.items()
    ).merge(printed.STRESS, how="left")
    return Results(
        {"stress": table},
        {"stress": _chart(table)},
        table.drop(columns=["answers_held", "profit"]),
        ["Simulated data. A decision holds if it truly reaches the target with probability 0.90."],
    )


def _chart(table: pd.DataFrame) -> Figure:
    figure, axes = panels("The authors' stress test", columns=2)
    for panel, (measure, words) in zip(axes, SHOWN.items(), strict=True):
        for method, rows in table.groupby("method", sort=False):
            (line,) = panel.plot(rows["rho"], rows[measure], "o-", label=method)
            panel.plot(rows["rho"], rows[f"authors_{measure}"], "x--", color=line.get_color())
        panel.plot([], [], "kx--", label="the authors' figures")
        panel.set(xlabel="how strongly price moves demand, ρ", ylabel=words, xticks=RHOS)
    legend_below(figure)
    return figure
