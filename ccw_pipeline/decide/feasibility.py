"""How safe each policy is, promise by promise, and what could be promised where none is."""

import pandas as pd

from ccw_pipeline.decide.assessments import assess
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.method.arrays import TOLERANCE, Map, at_least
from ccw_pipeline.schemas import FEASIBILITY
from ccw_pipeline.tables import Tables, among


def feasibility(
    lifted_problems: Problems,
    cluster_indices: Tables,
    statuses: pd.DataFrame,
    assessments: pd.DataFrame,
    chosen: pd.DataFrame,
    map_tasks: Map,
) -> Tables:
    """Each promise's required and estimated probability, and what an infeasible SKU could have."""
    problems = lifted_problems
    skus = problems.training.skus
    solved_skus = statuses.loc[statuses["failure"] == "", "sku"]
    candidates = cluster_indices["candidates"]
    candidates = candidates[among(candidates["sku"], solved_skus)]
    assessments = _as_chosen(assessments, problems, candidates, chosen, cluster_indices, map_tasks)

    chosen = chosen.set_index("sku")
    prices = candidates.groupby("sku")["price"].agg(["min", "max"]).reindex(chosen.index)
    is_at_one_end = (chosen["price"] == prices["min"]) != (chosen["price"] == prices["max"])
    grid_edge = is_at_one_end.reindex(skus.index, fill_value=False)
    of_skus = skus[["assumed_cost"]].assign(grid_edge=grid_edge)

    tables = []
    for name, promised_risk in problems.config.constraints.risks.items():
        of_promise = assessments[assessments["constraint"] == name]
        table = of_skus.join(_by_sku(of_promise, chosen, problems.risks[name]))
        table = table.assign(
            constraint=name,
            required=1 - promised_risk,
            enforced=1 - problems.risks[name],
            binding=table["binding"].eq(True),
        )
        tables.append(table.rename_axis("sku").reset_index())
    table = pd.concat(tables) if tables else FEASIBILITY.frame()
    return {
        "feasibility": table.sort_values("sku", kind="stable"),
        "cluster_days": problems.examples(candidates, cluster_indices, chosen),
    }


def _as_chosen(
    assessments: pd.DataFrame,
    problems: Problems,
    candidates: pd.DataFrame,
    chosen: pd.DataFrame,
    cluster_indices: Tables,
    map_tasks: Map,
) -> pd.DataFrame:
    """Return the assessments, made again where the choice has changed a quantity or the demand."""
    chosen_quantity = chosen.set_index("candidate")["quantity"]
    quantity = assessments["candidate"].map(chosen_quantity)
    is_outdated = quantity.notna() & (quantity != assessments["quantity"])
    outdated = assessments.loc[is_outdated | problems.demand.is_lifted, "sku"]
    if outdated.empty:
        return assessments

    def assess_again(part: pd.DataFrame) -> pd.DataFrame:
        problem = problems.of(part, cluster_indices)
        decided = chosen_quantity.reindex(part.index).to_numpy() - problem.position
        return assess(problem, part, decided)

    parts = problems.parts(candidates[among(candidates["sku"], outdated)])
    still_right = assessments[~among(assessments["sku"], outdated)]
    return pd.concat([still_right, *map_tasks(assess_again, parts)], ignore_index=True)


def _by_sku(assessments: pd.DataFrame, chosen: pd.DataFrame, risk: float) -> pd.DataFrame:
    """Return one promise's figures by SKU: of its policy, or else of the safest on its grid."""
    is_chosen = assessments["candidate"].isin(chosen["candidate"])
    of_grid = ["safest_estimated", "safest_lower_bound", "target", "largest_target"]
    table = assessments.groupby("sku")[of_grid].max()
    table = table.rename(columns=lambda name: name.removeprefix("safest_"))
    table["smallest_risk"] = 1 - table["lower_bound"]
    of_policy = assessments[is_chosen].set_index("sku")[["estimated", "lower_bound"]]
    table.loc[of_policy.index, of_policy.columns] = of_policy

    # A promise binds when the SKU would earn more without it, or when it cannot be kept.
    considered = assessments[assessments["supported"] | is_chosen]
    best = considered.groupby("sku")[["profit", "profit_without_promise"]].max()
    best = best.reindex(table.index)
    without_promise = best["profit_without_promise"]
    costs_profit = without_promise.notna() & ~at_least(best["profit"], without_promise)
    is_broken = table["lower_bound"] < 1 - risk - TOLERANCE
    return table.assign(binding=is_broken | costs_profit)
