"""How safe each policy is, promise by promise, and what could be promised where none is."""

import numpy as np
import pandas as pd

from ccw_pipeline.decide.options import best_reliability
from ccw_pipeline.decide.problems import Problem, Problems
from ccw_pipeline.method.arrays import Floats, Map, at_least
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.promises import Promise
from ccw_pipeline.schemas import FEASIBILITY
from ccw_pipeline.tables import Tables, among


def feasibility(
    lifted_problems: Problems,
    cluster_indices: Tables,
    statuses: pd.DataFrame,
    chosen: pd.DataFrame,
    map_tasks: Map,
) -> Tables:
    """Each promise's required and estimated probability, and what an infeasible SKU could have."""
    problems = lifted_problems
    training = problems.training
    candidates = cluster_indices["candidates"]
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
        "cluster_days": problems.examples(candidates, cluster_indices, chosen),
    }


def _assess(
    promise: Promise,
    problem: Problem,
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
    decided = chosen["quantity"].to_numpy() - problem.position[at]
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
