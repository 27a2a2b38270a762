"""How safe each policy is, promise by promise, and what could be promised where none is."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.method import closed_form
from ccw_pipeline.method.arrays import Floats, at_least
from ccw_pipeline.method.promises import Earn, Promise, Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.retail.indices import cluster_days, scenarios_of
from ccw_pipeline.retail.options import best_reliability
from ccw_pipeline.retail.terms import Risks, terms_of
from ccw_pipeline.retail.training import TrainingSet
from ccw_pipeline.store import Tables

COLUMNS = [
    *("sku", "constraint", "required", "estimated", "lower_bound", "binding", "enforced", "target"),
    *("largest_target", "smallest_risk", "grid_edge", "assumed_cost"),
]


def feasibility(
    training: TrainingSet,
    indices: Tables,
    verdicts: pd.DataFrame,
    chosen: pd.DataFrame,
    config: Config,
    risks: Risks,
) -> Tables:
    """``feasibility``, a row per SKU and promise, and the ``cluster_days`` behind each policy."""
    candidates = indices["candidates"]
    candidates = candidates[candidates["sku"].isin(verdicts.loc[verdicts["failure"] == "", "sku"])]
    scenarios = scenarios_of(indices).take(candidates.index.to_numpy())
    terms = terms_of(candidates, training, config, risks)
    chosen = chosen.set_index("sku")

    prices = candidates.groupby("sku")["price"].agg(["min", "max"]).reindex(chosen.index)
    at_an_end = (chosen["price"] == prices["min"]) != (chosen["price"] == prices["max"])
    skus = training.skus[["assumed_cost"]].assign(
        grid_edge=at_an_end.reindex(training.skus.index, fill_value=False)
    )
    tables = []
    for promise in terms.promises:
        table = skus.join(_assess(promise, terms, scenarios, candidates, chosen)).assign(
            constraint=promise.name,
            required=1 - config.constraints.risks[promise.name],
            enforced=1 - promise.risk,
        )
        tables.append(table.assign(binding=table["binding"].eq(True)))
    table = pd.concat(tables).rename_axis("sku").reset_index().reindex(columns=COLUMNS)

    distance = candidates["price"] - training.skus["current_price"][candidates["sku"]].to_numpy()
    shown = distance.abs().groupby(candidates["sku"]).idxmin()
    shown.update(chosen["candidate"])
    return {
        "feasibility": table.sort_values("sku", kind="stable"),
        "cluster_days": cluster_days(training, indices, shown.astype(int)),
    }


def _assess(
    promise: Promise,
    terms: Terms,
    scenarios: Scenarios,
    candidates: pd.DataFrame,
    chosen: pd.DataFrame,
) -> pd.DataFrame:
    """One promise's figures by SKU: for the policy, or else for the safest thing on the grid."""

    def highest(values: Floats | pd.Series) -> pd.Series:
        return pd.Series(values, candidates.index).groupby(candidates["sku"]).max()

    estimated, bound = best_reliability(promise, terms, scenarios)
    table = pd.DataFrame({"estimated": highest(estimated), "lower_bound": highest(bound)})
    table["smallest_risk"] = 1 - table["lower_bound"]
    if isinstance(promise, Earn):
        table["target"] = highest(promise.value)
        table["largest_target"] = highest(closed_form.largest_target(promise, terms, scenarios))

    at = candidates.index.get_indexer(chosen["candidate"])
    table.loc[chosen.index, ["estimated", "lower_bound"]] = np.column_stack(
        closed_form.reliability(
            promise.take(at), terms.take(at), scenarios.take(at), np.array(chosen["quantity"])
        )
    )
    # A promise binds when the SKU would earn more without it, or when it cannot be kept.
    considered = candidates["supported"] | candidates.index.isin(chosen["candidate"])
    kept, dropped = (
        highest(np.where(considered, closed_form.solve(some, scenarios).expected_profit, np.nan))
        for some in (terms, closed_form.without(terms, promise))
    )
    broken = table["lower_bound"] < 1 - promise.risk - 1e-9
    return table.assign(binding=broken | (dropped.notna() & ~at_least(kept, dropped)))
