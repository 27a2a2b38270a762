"""One night's decisions straight from a training set, for benchmarks that need many nights."""

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.retail.evidence import price_evidence
from ccw_pipeline.retail.grids import price_grids
from ccw_pipeline.retail.indices import cluster_indices
from ccw_pipeline.retail.options import price_options
from ccw_pipeline.retail.training import TrainingSet


def decide(training: TrainingSet, config: Config) -> pd.DataFrame:
    """The ``price`` and ``quantity`` of each ``sku`` that has an answer, at the configured risk."""
    evidence = price_evidence(training)
    indices = cluster_indices(training, evidence, price_grids(training, evidence, config), config)
    options = price_options(training, indices, config, config.constraints.risks)["options"]
    return options[options["best"]]
