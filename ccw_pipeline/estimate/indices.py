"""Cluster indices: every candidate's scenarios, as three tables that Parquet can hold."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.pooled import PooledModel
from ccw_pipeline.estimate.series import WEIGHTS, SeriesModel
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.scenarios import PER_CANDIDATE, Scenarios
from ccw_pipeline.method.weights.clusters import Clusters
from ccw_pipeline.tables import Tables

DAYS_SHOWN = 10


def fit(training: TrainingSet, evidence: pd.DataFrame, config: Config) -> PooledModel | SeriesModel:
    """The configured estimator."""
    if config.model.estimator == "auto":
        serves = config.constraints.fear_high_demand
        return PooledModel(training, evidence, config.model.confidence, serves)
    return SeriesModel(training, WEIGHTS[config.model.estimator])


def cluster_indices(
    training: TrainingSet, evidence: pd.DataFrame, grid: pd.DataFrame, config: Config
) -> Tables:
    """For every price on every grid, the past periods that stand in for its demand."""
    if grid.empty:
        nothing = np.empty(0, np.int32)
        scenarios = Scenarios.plain(Clusters(nothing, nothing, nothing, nothing), np.empty(0))
        return _to_tables(grid, scenarios, nothing)
    model = fit(training, evidence, config)
    scenarios = model.scenarios(with_context(grid, training))
    return _to_tables(grid, scenarios, model.sources["row"].to_numpy())


def with_context(grid: pd.DataFrame, training: TrainingSet) -> pd.DataFrame:
    """Candidates, beside the context that is expected for their SKU."""
    return grid[["sku", "price"]].join(training.skus[training.context], on="sku")


def scenarios_of(indices: Tables) -> Scenarios:
    """The scenarios that the tables describe."""
    candidates, runs = indices["candidates"], indices["runs"]
    numbers = [candidates["cluster"], runs["outcome"], runs["first"], runs["last"]]
    return Scenarios(
        clusters=Clusters(*(np.array(column) for column in numbers)),
        outcomes=np.array(indices["outcomes"]["value"]),
        whole=bool(candidates["whole"].all()),
        **{name: np.array(candidates[name]) for name in PER_CANDIDATE},
    )


def cluster_days(training: TrainingSet, indices: Tables, chosen: pd.Series) -> pd.DataFrame:
    """Some past periods in each chosen candidate's cluster: the SKU's own first, the latest first.

    ``chosen`` gives a row of ``candidates`` for each SKU.
    """
    wanted = pd.DataFrame(
        {"sku": chosen.index, "cluster": indices["candidates"]["cluster"].to_numpy()[chosen]}
    )
    members = _members(indices, np.unique(wanted["cluster"]))
    days = training.rows[["sku", "date", "price", "quantity"]].rename(columns={"sku": "source_sku"})
    members = members.join(days, on="row").sort_values("date", ascending=False, kind="stable")
    own = members.merge(wanted, left_on=["source_sku", "cluster"], right_on=["sku", "cluster"])
    others = wanted.merge(members.groupby("cluster").head(DAYS_SHOWN), on="cluster")
    shown = pd.concat([own, others]).drop_duplicates(["sku", "row"]).groupby("sku").head(DAYS_SHOWN)
    shown = shown.sort_values("sku", kind="stable", ignore_index=True)
    return shown[["sku", "source_sku", "date", "price", "quantity"]]


def _members(indices: Tables, clusters: np.ndarray) -> pd.DataFrame:
    """The training rows in each of some clusters, whose numbers ascend."""
    runs = indices["runs"]
    first = np.searchsorted(clusters, runs["first"])
    counts = np.searchsorted(clusters, runs["last"], side="right") - first
    run = np.repeat(np.arange(len(runs)), counts)
    place = first[run] + np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    row = indices["outcomes"]["row"].to_numpy()[runs["outcome"].to_numpy()[run]]
    return pd.DataFrame({"cluster": clusters[place], "row": row})


def _to_tables(grid: pd.DataFrame, scenarios: Scenarios, rows: np.ndarray) -> Tables:
    clusters = scenarios.clusters
    runs = {"outcome": clusters.row, "first": clusters.first, "last": clusters.last}
    return {
        "candidates": grid.assign(
            cluster=clusters.cluster.astype(np.int32),
            whole=scenarios.whole,
            **{name: getattr(scenarios, name) for name in PER_CANDIDATE},
        ),
        "runs": pd.DataFrame(runs, dtype=np.int32),
        "outcomes": pd.DataFrame({"value": scenarios.outcomes, "row": rows.astype(np.int32)}),
    }
