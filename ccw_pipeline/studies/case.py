"""The paper's JD.com protocol on any daily demand: kNN's decisions against the recorded ones.

Both are scored on a stand-in for the truth, so every figure here is model-based.
"""

import zlib
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ccw_pipeline.estimate.training import MIN_PERIODS
from ccw_pipeline.method.arrays import Floats, Ints, at_least
from ccw_pipeline.method.estimator import PlainEstimator
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.problem import Terms, profit
from ccw_pipeline.method.newsvendor.promises import ProfitTarget
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights import KNN
from ccw_pipeline.studies import Thresholds, Track
from ccw_pipeline.studies.results import Results, legend_below, panels
from ccw_pipeline.studies.scores import MEASURES, score
from ccw_pipeline.studies.stand_in import StandIn

TARGETS = (0, 5, 10)
RISKS = (0.1, 0.2, 0.5, 0.9)
MARKUP = 1.021
"""The paper's cost is a SKU's mean price over this."""
SALVAGE_SHARE = 0.997
TEST_SHARE = 0.2
STEPS = np.arange(-30, 31) / 30
"""The grid in price spans: steps of 0.1 at the paper's span of 3."""
CHOSEN = "chosen"
UNTRIED = "left out of a quick run"
SKU_COLUMNS = ["sku", "units", "periods", "r2", "r2_out_of_bag", "verdict"]
DECISION_COLUMNS = [
    *("sku", "date", "target", "risk", "original_price", "original_quantity", "price", "quantity"),
    *(f"original_{measure}" for measure in MEASURES),
    *MEASURES,
    *("top_of_grid", "above_history", "loss_ratio"),
]


@dataclass(frozen=True)
class Size:
    """The trees in a SKU's forest, and how many of the best sellers are tried; ``None`` is all."""

    trees: int = 100
    skus: int | None = None


FULL = Size()
QUICK = Size(trees=40, skus=60)


def run(
    size: Size, seed: int, track: Track, demand: pd.DataFrame, thresholds: Thresholds
) -> Results:
    """Screen the SKUs, then decide a random fifth of each chosen SKU's periods from the rest."""
    last_sale = demand["date"].where(demand["quantity"] > 0).groupby(demand["sku"]).transform("max")
    by_sku = demand[demand["date"] <= last_sale].groupby("sku")
    skus = _screen(by_sku["quantity"], demand["sku"].unique(), thresholds, size.skus)
    parts = []
    for sku in track(list(skus.index[skus["verdict"] == CHOSEN])):
        rows = by_sku.get_group(sku)
        rng = np.random.default_rng([seed, zlib.crc32(sku.encode())])
        truth = StandIn(rows, size.trees, int(rng.integers(2**32)))
        skus.loc[sku, "r2"] = truth.r2
        skus.loc[sku, "r2_out_of_bag"] = truth.r2_out_of_bag
        if truth.r2 < thresholds.min_r2:
            skus.loc[sku, "verdict"] = "R² too low"
            continue
        test = np.sort(rng.permutation(len(rows))[: round(TEST_SHARE * len(rows))])
        names = {"sku": sku, "date": rows["date"].dt.date.to_numpy()[test]}
        parts += [pd.DataFrame(names | cell) for cell in decide(truth, test, thresholds.price_span)]
    decisions = pd.concat(parts or [pd.DataFrame()], ignore_index=True)
    decisions = decisions.reindex(columns=DECISION_COLUMNS)
    table = _summarise(decisions)
    headline = ["target", "risk", "answered", "loss_ratio", "median_loss_ratio", "top_of_grid"]
    return Results(
        {"case": table, "case_skus": skus.reset_index()[SKU_COLUMNS], "case_decisions": decisions},
        {"case": _histogram(decisions), "case_skus": _fits(skus, thresholds)},
        table[[*headline, "original_feasibility", "feasibility"]],
        _notes(skus, thresholds) + _cautions(skus, decisions),
    )


def decide(truth: StandIn, test: Ints, span: float) -> list[dict[str, Any]]:
    """Return the columns of the decisions on the ``test`` rows, for each target and risk."""
    charged = truth.price[test]
    sold = truth.demand[test]
    context = truth.context[test]
    grids = [grid[grid > 0] for grid in charged[:, None] + span * STEPS]
    sizes = np.array([len(grid) for grid in grids])
    ends = np.cumsum(sizes)
    prices = np.concatenate(grids)
    scenarios = _knn_scenarios(truth, test, grids)

    cost = truth.price.mean() / MARKUP
    salvage = SALVAGE_SHARE * cost
    costs = np.full(len(prices), cost)
    salvages = np.full(len(prices), salvage)
    demands = truth.demands(prices, np.repeat(context, sizes, axis=0))
    original_demands = truth.demands(charged, context)
    original_profits = profit(charged[:, None], cost, salvage, sold[:, None], original_demands)

    cells = []
    for target, risk in product(TARGETS, RISKS):
        terms = Terms(prices, costs, salvages, (ProfitTarget(target, risk),))
        options = closed_form.solve(terms, scenarios)
        best = closed_form.best_of(options.expected_profit, ends - sizes)
        answered = options.feasible[best]
        price = np.where(answered, prices[best], np.nan)
        stock = options.quantity[best]
        ours = score(profit(price[:, None], cost, salvage, stock[:, None], demands[best]), target)
        original = score(original_profits, target)
        cells.append(
            {
                "target": target,
                "risk": risk,
                "price": price,
                "quantity": stock,
                **ours,
                "original_price": charged,
                "original_quantity": sold,
                **{f"original_{measure}": values for measure, values in original.items()},
                "top_of_grid": np.where(answered, best == ends - 1, np.nan),
                "above_history": np.where(answered, ~at_least(truth.price.max(), price), np.nan),
                "loss_ratio": _loss_ratio(ours, original),
            }
        )
    return cells


def _loss_ratio(ours: dict[str, Floats], original: dict[str, Floats]) -> Floats:
    """Return the paper's ratio: our conditional profit over the recorded decision's, if above 0."""
    base = original["conditional_profit"]
    return ours["conditional_profit"] / np.where(at_least(0, base), np.nan, base)


def _knn_scenarios(truth: StandIn, test: Ints, grids: list[Floats]) -> Scenarios:
    """Return the scenarios of each ``test`` row's grid, from kNN on the other rows."""
    training = np.setdiff1d(np.arange(len(truth.price)), test)
    model = PlainEstimator(
        KNN(), truth.price[training, None], truth.context[training], truth.demand[training, None]
    )
    pairs = zip(grids, truth.context[test], strict=True)
    return Scenarios.concatenate([model.scenarios(grid, context[None]) for grid, context in pairs])


def _screen(quantities: Any, names: Any, thresholds: Thresholds, most: int | None) -> pd.DataFrame:
    """Return every SKU, best seller first, with its verdict before any forest is fitted."""
    skus = quantities.agg(units="sum", periods="size", distinct="nunique")
    skus = skus.reindex(names, fill_value=0)
    skus = skus.sort_values("units", ascending=False, kind="stable")
    reasons = {
        "too few units": skus["units"] <= thresholds.min_units,
        "too few periods": skus["periods"] < MIN_PERIODS,
        "demand never varies": skus["distinct"] == 1,
        UNTRIED: np.arange(len(skus)) >= (most or len(skus)),
    }
    verdict = np.select(list(reasons.values()), list(reasons), CHOSEN)
    return skus.assign(r2=np.nan, r2_out_of_bag=np.nan, verdict=verdict)


def _summarise(decisions: pd.DataFrame) -> pd.DataFrame:
    """Return the decisions' means for each target and risk."""
    ratio = decisions["loss_ratio"]
    cells = decisions.assign(
        answered=decisions["price"].notna(),
        has_ratio=ratio.notna(),
        improved=np.where(ratio.notna(), ratio > 1, np.nan),
    ).groupby(["target", "risk"])
    means = ["answered", "has_ratio", "loss_ratio", "improved", "original_feasibility"]
    means += ["feasibility", "original_expected_profit", "expected_profit"]
    table = cells[[*means, "top_of_grid", "above_history"]].mean()
    table.insert(0, "periods", cells.size())
    table.insert(4, "median_loss_ratio", cells["loss_ratio"].median())
    return table.reset_index()


def _notes(skus: pd.DataFrame, thresholds: Thresholds) -> list[str]:
    chosen = skus[skus["verdict"] == CHOSEN]
    tried = skus["r2"].dropna()
    test = f"over {thresholds.min_units:,g} units and an R² of {thresholds.min_r2:g} or more"
    if chosen.empty:
        advice = "Lower --min-units." if (skus["verdict"] == "too few units").any() else ""
        if len(tried):
            advice = (
                f"The best R² of the {len(tried):,} tried is {tried.max():.3f}; lower --min-r2."
            )
        return [
            f"No SKU passes the thresholds ({test}), so nothing was compared.",
            f"case_skus.csv gives the reason for each SKU. {advice}".strip(),
        ]
    return [
        f"{len(chosen):,} of {len(skus):,} SKUs pass the thresholds ({test}).",
        "The figures are model-based: a forest stands in for the truth.",
        f"Its median R² on these SKUs is {chosen['r2'].median():.2f}, "
        f"and {chosen['r2_out_of_bag'].median():.2f} on rows that it has not seen.",
    ]


def _cautions(skus: pd.DataFrame, decisions: pd.DataFrame) -> list[str]:
    cautions = []
    untried = (skus["verdict"] == UNTRIED).sum()
    if untried:
        cautions.append(f"{untried:,} smaller sellers were not tried.")
    beyond = decisions["above_history"].mean()
    if beyond > 0:
        cautions.append(
            f"{beyond:.0%} of the answers are above every price that was charged. The forest sees "
            "no fall in demand there, so their ratios are no evidence of a gain."
        )
    return cautions


def _histogram(decisions: pd.DataFrame) -> Figure:
    target = TARGETS[-1]
    risk = RISKS[0]
    figure, (panel,) = panels(f"Loss ratios at a target of {target} and a risk of {risk:g}")
    cell = decisions[(decisions["target"] == target) & (decisions["risk"] == risk)]
    ratios = cell["loss_ratio"].dropna()
    if ratios.empty:
        panel.text(0.5, 0.5, "No decision has a loss ratio.", ha="center")
        panel.set_axis_off()
        return figure
    edges = np.geomspace(min(ratios.min(), 1) / 1.1, max(ratios.max(), 1) * 1.1, 40)
    panel.hist(ratios, edges)
    panel.axvline(1, color="k", label="as good as the recorded decision")
    panel.set(xscale="log", ylabel="test periods")
    panel.xaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_locator=NullLocator())
    panel.xaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_xlabel("conditional profit, kNN's over the recorded decision's (model-based)")
    legend_below(figure)
    return figure


def _fits(skus: pd.DataFrame, thresholds: Thresholds) -> Figure:
    figure, (panel,) = panels("How well the forest fits each SKU")
    panel.plot(skus["r2"], skus["r2_out_of_bag"], "o", ms=4, alpha=0.5, label="a SKU")
    panel.axvline(max(thresholds.min_r2, 0), color="k", label="the threshold")
    panel.set(xlabel="R² on the fitted rows", ylabel="R² on unseen rows (out of bag)")
    legend_below(figure)
    return figure
