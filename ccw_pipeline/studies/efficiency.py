"""Sample efficiency: the largest error of an estimated probability as the history grows.

Either promise holds when demand is on one side of a threshold. The error at a price and context is
therefore taken over all thresholds, which covers every stock and every target at once.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ccw_pipeline.method.arrays import Floats, ceil
from ccw_pipeline.method.estimator import PlainEstimator
from ccw_pipeline.method.weights import KNN, LSA, Weights, default_size
from ccw_pipeline.studies import Track
from ccw_pipeline.studies.results import Results, legend_below, panels
from ccw_pipeline.studies.worlds import PAPER_WORLDS, World

DELTAS = {"kNN": (0.6, 0.7, 0.8, 0.9), "LSA": (0.04, 0.1, 0.2, 0.3)}
PAPER_DELTA = {"kNN": 0.7, "LSA": 0.2}
CONTEXT_COLUMNS = {"price and context": 10, "price alone": 0}
"""The paper's LSA rate counts the price alone, so each weight is run both ways."""
ANCHOR_ROWS = 1_000
TRUE_POINTS = 4_000
CURVE = ["world", "weights", "distance", "delta"]


@dataclass(frozen=True)
class Size:
    """The lengths of history, how many of each are drawn, and the price-context pairs probed."""

    rows: tuple[int, ...] = (1_000, 2_000, 5_000, 10_000, 20_000, 50_000, 100_000)
    histories: int = 10
    pairs: int = 20


FULL = Size()
QUICK = Size((1_000, 3_000, 10_000), histories=3, pairs=10)


class Rule(NamedTuple):
    """How a cluster changes with N: k = ⌈0.5 · N^δ⌉, or a radius of C · N^−δ."""

    weights: str
    distance: str
    delta: float

    def at(self, rows: int, anchor_radius: float) -> Weights:
        """Return the weights for a length of history."""
        if self.weights == "kNN":
            return KNN(int(ceil(0.5 * rows**self.delta)))
        return LSA(anchor_radius * (rows / ANCHOR_ROWS) ** -self.delta)

    def bound(self, rows: Floats) -> Floats:
        """Return the theorem's bound up to a constant, √(log N / N^power); NaN unless power > 0."""
        if self.weights == "kNN":
            power = 2 * self.delta - 1
        else:
            dimensions = 1 + CONTEXT_COLUMNS[self.distance]
            power = 1 - self.delta * (2 * dimensions + 1)
        if power <= 0:
            return np.full(len(rows), np.nan)
        return np.sqrt(np.log(rows) / rows**power)


def run(size: Size, seed: int, track: Track) -> Results:
    """Return the errors of every world at the paper's δ, and of the first at the others too."""
    rules = [
        Rule(weights, distance, delta)
        for weights, distance in product(DELTAS, CONTEXT_COLUMNS)
        for delta in DELTAS[weights]
    ]
    usual = [rule for rule in rules if rule.delta == PAPER_DELTA[rule.weights]]
    rng = np.random.default_rng(seed)
    probes = [Probes(world, size.pairs, rng) for world in PAPER_WORLDS]
    records = []
    for _, probe, rows in track(list(product(range(size.histories), probes, size.rows))):
        history = probe.world.history(rows, rng)
        for rule in rules if probe is probes[0] else usual:
            for pair, found in enumerate(probe.errors(rule, *history)):
                records.append((probe.world.name, *rule, rows, pair, *found))
    errors = _largest(pd.DataFrame(records, columns=[*CURVE, "rows", "pair", "size", "error"]))
    rates = errors.groupby(CURVE, sort=False).apply(_rates, include_groups=False).reset_index()
    return Results(
        {"efficiency": errors, "efficiency_rates": rates},
        {"efficiency": _by_world(errors), "efficiency_deltas": _by_delta(errors)},
        _at_paper_delta(rates).drop(columns="delta"),
        ["Simulated data. A rate r means that the largest error goes as N^r."],
    )


class Probes:
    """Price-context pairs of one world, with their true demands."""

    def __init__(self, world: World, pairs: int, rng: np.random.Generator) -> None:
        self.world = world
        self.price, self.context, _ = world.history(pairs, rng)
        places = zip(self.price, self.context, strict=True)
        self.truth = [world.demands(price, context, TRUE_POINTS) for price, context in places]
        # The paper gives no C. Ours makes a ball as full as kNN's cluster at ANCHOR_ROWS.
        others = world.history(ANCHOR_ROWS, rng).features
        gaps = np.column_stack([self.price, self.context])[:, None] - others
        share = default_size(ANCHOR_ROWS) / ANCHOR_ROWS
        self.radius = {
            distance: float(np.quantile(np.linalg.norm(gaps[..., : 1 + width], axis=-1), share))
            for distance, width in CONTEXT_COLUMNS.items()
        }

    def errors(
        self, rule: Rule, price: Floats, context: Floats, demand: Floats
    ) -> list[tuple[int, float]]:
        """Return the size and the error of each pair's cluster in one history."""
        width = CONTEXT_COLUMNS[rule.distance]
        weights = rule.at(len(price), self.radius[rule.distance])
        model = PlainEstimator(weights, price[:, None], context[:, :width], demand[:, None])
        found = []
        for pair, truth in enumerate(self.truth):
            cluster = model.scenarios(self.price[[pair]], self.context[[pair], :width]).demands(0)
            found.append((len(cluster), largest_gap(cluster, truth)))
        return found


def largest_gap(cluster: Floats, truth: Floats) -> float:
    """Return the Kolmogorov distance of two ascending samples; NaN for an empty cluster."""
    if not len(cluster):
        return np.nan
    thresholds = np.concatenate([cluster, truth])
    estimated = np.searchsorted(cluster, thresholds, "right") / len(cluster)
    true = np.searchsorted(truth, thresholds, "right") / len(truth)
    return float(np.abs(estimated - true).max())


def _largest(records: pd.DataFrame) -> pd.DataFrame:
    """Return the worst pair's error, each averaged over the histories, as in the paper."""
    point = [*CURVE, "rows"]
    pairs = records.assign(empty=records["size"] == 0).groupby([*point, "pair"], sort=False).mean()
    table = pairs.groupby(point, sort=False).agg(
        largest_error=("error", "max"),
        mean_error=("error", "mean"),
        cluster_size=("size", "mean"),
        empty_clusters=("empty", "mean"),
    )
    return table.reset_index()


def _rates(curve: pd.DataFrame) -> pd.Series:
    """Return one curve's first and last error, its rate, and the rate of the theorem's bound."""
    rows = curve["rows"].to_numpy(float)
    errors = curve["largest_error"].to_numpy()
    return pd.Series(
        {
            "first_error": errors[0],
            "last_error": errors[-1],
            "fitted_rate": fitted_rate(rows, errors),
            "bound_rate": fitted_rate(rows, Rule(*curve.name[1:]).bound(rows)),
        }
    )


def fitted_rate(rows: Floats, errors: Floats) -> float:
    """Return the slope of log error on log rows; NaN with fewer than two errors."""
    known = ~np.isnan(errors)
    if known.sum() < 2:
        return np.nan
    return float(np.polyfit(np.log(rows[known]), np.log(errors[known]), 1)[0])


def _at_paper_delta(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["delta"] == table["weights"].map(PAPER_DELTA)]


def _by_world(errors: pd.DataFrame) -> Figure:
    figure, axes = panels("Sample efficiency at the paper's δ", 2, 3, sharex=True, sharey=True)
    worlds = _at_paper_delta(errors).groupby("world", sort=False)
    for panel, (world, curves) in zip(axes, worlds, strict=True):
        for (weights, distance, delta), curve in curves.groupby(CURVE[1:], sort=False):
            _draw(panel, curve, Rule(weights, distance, delta), f"{weights}, {distance}")
        _finish(panel, world)
    axes[0].plot([], [], "k--", linewidth=0.8, label="the theorem's bound, scaled to fit")
    legend_below(figure, columns=3)
    return figure


def _by_delta(errors: pd.DataFrame) -> Figure:
    world = PAPER_WORLDS[0].name
    figure, axes = panels(f"The sweep over δ ({world})", 2, 2, sharex=True, sharey=True)
    kinds = errors[errors["world"] == world].groupby(["weights", "distance"], sort=False)
    for panel, (kind, curves) in zip(axes, kinds, strict=True):
        for (weights, distance, delta), curve in curves.groupby(CURVE[1:]):
            _draw(panel, curve, Rule(weights, distance, delta), f"δ = {delta:g}")
        panel.legend(frameon=False, fontsize="small", ncols=2)
        _finish(panel, ", ".join(kind))
    figure.supxlabel("Dashed: the theorem's bound, scaled to fit.", fontsize="medium")
    return figure


def _draw(panel: Any, curve: pd.DataFrame, rule: Rule, label: str) -> None:
    rows = curve["rows"].to_numpy(float)
    errors = curve["largest_error"]
    (line,) = panel.loglog(rows, errors, "o-", markersize=3, label=label)
    bound = rule.bound(rows)
    scaled = bound * np.exp(np.log(errors / bound).mean())
    panel.loglog(rows, scaled, "--", color=line.get_color(), linewidth=0.8)


def _finish(panel: Any, title: str) -> None:
    panel.set(title=title, xlabel="rows of history, N", ylabel="largest error")
    panel.set_yticks([0.02, 0.05, 0.1, 0.2, 0.5, 1], ["0.02", "0.05", "0.1", "0.2", "0.5", "1"])
    panel.minorticks_off()
    panel.label_outer()
