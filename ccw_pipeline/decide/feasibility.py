"""How safe each policy is, promise by promise, and what could be promised where none is."""

import numpy as np
import pandas as pd

from ccw_pipeline.decide.options import best_reliability
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.decide.terms import Stocking
from ccw_pipeline.estimate import cluster_days
from ccw_pipeline.method.arrays import Floats, Map, at_least
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.promises import Promise
from ccw_pipeline.schemas import FEASIBILITY
from ccw_pipeline.tables import Tables, among


def feasibility(
    problems: Problems,
    cluster_indices: Tables,
    statuses: pd.DataFrame,
    chosen: pd.DataFrame,
    map_tasks: Map,
) -> Tables:
    """Each promise's required and estimated probability, and what an infeasible SKU could have."""
    training, candidates = problems.training, cluster_indices["candidates"]
    candidates = candidates[
        among(candidates["sku"], statuses.loc[statuses["failure"] == "", "sku"])
    ]
    chosen, promised = chosen.set_index("sku"), problems.config.constraints.risks

    def assess(part: pd.DataFrame) -> dict[str, pd.DataFrame]:
        problem = problems.of(part, cluster_indices)
        own = chosen[among(chosen.index, part["sku"])]
        return {each.name: _assess(each, problem, part, own) for each in problem.terms.promises}

    assessed = list(map_tasks(assess, problems.parts(candidates) if promised else ()))

    prices = candidates.groupby("sku")["price"].agg(["min", "max"]).reindex(chosen.index)
    at_an_end = (chosen["price"] == prices["min"]) != (chosen["price"] == prices["max"])
    skus = training.skus[["assumed_cost"]].assign(
        grid_edge=at_an_end.reindex(training.skus.index, fill_value=False)
    )
    tables = []
    for name in promised:
        table = skus.join(pd.concat(part[name] for part in assessed)).assign(
            constraint=name, required=1 - promised[name], enforced=1 - problems.risks[name]
        )
        tables.append(
            table.assign(binding=table["binding"].eq(True)).rename_axis("sku").reset_index()
        )
    table = pd.concat(tables) if tables else FEASIBILITY.frame()

    return {
        "feasibility": table.sort_values("sku", kind="stable"),
        "cluster_days": _examples(problems, cluster_indices, candidates, chosen),
    }


def _examples(
    problems: Problems, cluster_indices: Tables, candidates: pd.DataFrame, chosen: pd.DataFrame
) -> pd.DataFrame:
    """Return some of the past paths behind each order, or of the past periods behind each stock."""
    if problems.config.replenishment:
        skus = pd.Index(candidates["sku"].unique())
        terms = problems.order_terms.loc[skus]
        return problems.demand.lenders(skus, (terms["lead_time"] + terms["review"]).to_numpy())
    current = problems.training.skus["current_price"][candidates["sku"]].to_numpy()
    shown = (candidates["price"] - current).abs().fillna(0).groupby(candidates["sku"]).idxmin()
    shown.update(chosen["candidate"])
    days = cluster_days(cluster_indices, shown.astype(int))
    return days.assign(periods=np.nan, ratio=np.nan, past_paths=np.nan)


def _assess(
    promise: Promise,
    problem: Stocking,
    candidates: pd.DataFrame,
    chosen: pd.DataFrame,
) -> pd.DataFrame:
    """One promise's figures by SKU: for the policy, or else for the safest thing on the grid."""

    def highest(values: Floats | pd.Series) -> pd.Series:
        return pd.Series(values, candidates.index).groupby(candidates["sku"]).max()

    terms, scenarios = problem.terms, problem.scenarios
    estimated, bound = best_reliability(promise, terms, scenarios)
    table = pd.DataFrame({"estimated": highest(estimated), "lower_bound": highest(bound)})
    table = table.assign(
        smallest_risk=1 - table["lower_bound"], target=np.nan, largest_target=np.nan
    )
    if promise.targets:
        table["target"] = highest(promise.sides(terms, terms.price, terms.price)[1])
        table["largest_target"] = highest(closed_form.largest_target(promise, terms, scenarios))

    at = candidates.index.get_indexer(chosen["candidate"])
    decided = chosen["quantity"].to_numpy() - np.broadcast_to(problem.held, len(candidates))[at]
    table.loc[chosen.index, ["estimated", "lower_bound"]] = np.column_stack(
        closed_form.reliability(promise.take(at), terms.take(at), scenarios.take(at), decided)
    )
    # A promise binds when the SKU would earn more without it, or when it cannot be kept.
    considered = candidates["supported"] | candidates.index.isin(chosen["candidate"])
    kept, dropped = (
        highest(np.where(considered, problem.solve(some).expected_profit, np.nan))
        for some in (terms, closed_form.without(terms, promise))
    )
    broken = table["lower_bound"] < 1 - promise.risk - 1e-9
    return table.assign(binding=broken | (dropped.notna() & ~at_least(kept, dropped)))
