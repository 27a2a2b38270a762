"""Cluster indices: every candidate's scenarios, as three tables that Parquet can hold."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.curves import Demand
from ccw_pipeline.estimate.fit import DemandModel
from ccw_pipeline.estimate.series import WEIGHTS, SeriesModel
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import spans
from ccw_pipeline.method.scenarios import PER_CANDIDATE, Scenarios
from ccw_pipeline.method.weights.clusters import Clusters
from ccw_pipeline.tables import Tables

DAYS_SHOWN = 10


def cluster_indices(
    training: TrainingSet,
    evidence: pd.DataFrame,
    grid: pd.DataFrame,
    model: DemandModel,
    demand_paths: Tables,
    config: Config,
) -> Tables:
    """For every price on every grid, the past periods that stand in for its demand."""
    if config.model.estimator == "auto" or grid.empty:
        scenarios = Demand(training, evidence, model, demand_paths).scenarios(grid, config)
        sources = model.next_period.sources
    else:
        scenarios = SeriesModel(training, WEIGHTS[config.model.estimator]).scenarios(grid)
        sources = training.decoded_rows[model.next_period.sources.columns]
    clusters = scenarios.clusters
    return {
        "candidates": grid.assign(
            cluster=clusters.cluster, **{name: getattr(scenarios, name) for name in PER_CANDIDATE}
        ),
        "runs": pd.DataFrame(
            {"outcome": clusters.row, "first": clusters.first, "last": clusters.last}
        ),
        "outcomes": sources.rename(columns={"sku": "source_sku"}).assign(value=scenarios.outcomes),
    }


def scenarios_of(indices: Tables) -> Scenarios:
    """Return the scenarios that the tables of ``cluster_indices`` describe."""
    candidates = indices["candidates"]
    runs = indices["runs"]
    clusters = Clusters(
        cluster=np.array(candidates["cluster"]),
        row=np.array(runs["outcome"]),
        first=np.array(runs["first"]),
        last=np.array(runs["last"]),
    )
    return Scenarios(
        clusters=clusters,
        outcomes=np.array(indices["outcomes"]["value"]),
        **{name: np.array(candidates[name]) for name in PER_CANDIDATE},
    )


def cluster_days(indices: Tables, chosen: pd.Series) -> pd.DataFrame:
    """Return some past periods in each chosen candidate's cluster, as rows of sales.

    ``chosen`` gives a row of ``candidates`` for each SKU. The SKU's own periods come before those
    of other SKUs, and the latest come first.
    """
    wanted = pd.DataFrame(
        {"sku": chosen.index, "cluster": indices["candidates"]["cluster"].to_numpy()[chosen]}
    )
    members = _members(indices, np.unique(wanted["cluster"]))
    members = members.join(indices["outcomes"], on="row")
    members = members.sort_values("date", ascending=False, kind="stable")
    own = members.merge(wanted, left_on=["source_sku", "cluster"], right_on=["sku", "cluster"])
    others = wanted.merge(members.groupby("cluster").head(DAYS_SHOWN), on="cluster")
    distinct = pd.concat([own, others]).drop_duplicates(["sku", "row"])
    shown = (
        distinct.groupby("sku")
        .head(DAYS_SHOWN)
        .sort_values("sku", kind="stable", ignore_index=True)
    )
    return shown[["sku", "source_sku", "date", "price", "quantity"]]


def _members(indices: Tables, clusters: np.ndarray) -> pd.DataFrame:
    """Return each ``cluster`` with the ``row`` of each outcome in it. The clusters must ascend."""
    runs = indices["runs"]
    first = np.searchsorted(clusters, runs["first"])
    end = np.searchsorted(clusters, runs["last"], side="right")
    row = np.repeat(runs["outcome"].to_numpy(), end - first)
    return pd.DataFrame({"cluster": clusters[spans(first, end)], "row": row})
