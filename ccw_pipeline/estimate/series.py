"""The paper's estimator on a retailer's table: plain weights on each SKU's own history."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.history import is_text
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.estimator import PlainEstimator
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights import CART, KNN, LSA, Weights
from ccw_pipeline.method.weights.clusters import Clusters

WEIGHTS: dict[str, Weights] = {"knn": KNN(), "lsa": LSA(), "cart": CART()}
RECENT_PERIODS = 7
SATURDAY = 5


class SeriesModel:
    """Clusters by price, the user's numeric context, the weekend and the SKU's recent sales.

    Each context column is rescaled to vary as much as the SKU's price does, so that the units in
    which it happens to be recorded decide nothing.
    """

    def __init__(
        self, training: TrainingSet, weights: Weights, demand: Floats | None = None
    ) -> None:
        rows = training.decoded_rows
        if demand is not None:
            rows = rows.assign(quantity=demand)
        by_sku = rows.groupby("sku", sort=False)
        self._training = training
        self._weights = weights
        self._rows_of_sku = by_sku.indices
        self._price = np.nan_to_num(rows["price"].to_numpy(float))
        self._demand = rows["quantity"].to_numpy(float, copy=True)

        rolling_mean = by_sku["quantity"].rolling(RECENT_PERIODS, min_periods=1).mean().droplevel(0)
        recent_by_sku = rolling_mean.groupby(rows["sku"], sort=False)
        numeric = [name for name in training.context if not is_text(rows[name])]
        date = np.array([training.date], "M8[D]")
        planned = {name: training.planned(name, date)[0] for name in numeric}
        self._todays_context = pd.DataFrame(planned, training.skus.index).assign(
            weekend=training.date.weekday() >= SATURDAY, recent=recent_by_sku.last()
        )
        past_context = rows[numeric].assign(
            weekend=rows["date"].dt.day_of_week >= SATURDAY, recent=recent_by_sku.shift()
        )
        past_context = past_context.astype(float)

        context_by_sku = past_context.groupby(rows["sku"], sort=False)
        context_spread = context_by_sku.std(ddof=0)
        price_spread = by_sku["price"].std(ddof=0)
        price_spread = price_spread.where(price_spread > 1e-9, 1.0)
        self._centre = context_by_sku.mean()
        self._stretch = context_spread.where(context_spread > 1e-9).rdiv(price_spread, axis=0)
        self._past_context = self._rescale(past_context, rows["sku"])

    def scenarios(self, queries: pd.DataFrame) -> Scenarios:
        """Return a candidate for each row of ``queries``, whose SKUs are consecutive."""
        prices = np.nan_to_num(queries["price"].to_numpy(float))
        contexts = self.contexts(queries)
        queries_of_sku = queries.groupby("sku", sort=False).indices
        parts = [
            self.estimator(sku).scenarios(prices[own], contexts[own[:1]]).clusters
            for sku, own in queries_of_sku.items()
        ]
        first_rows = [self._rows_of_sku[sku][0] for sku in queries_of_sku]
        return Scenarios.plain(Clusters.concatenate(parts, first_rows), self._demand)

    def estimator(self, sku: str) -> PlainEstimator:
        """Return the weights fitted to one SKU's history."""
        rows = self._rows_of_sku[sku]
        return PlainEstimator(
            self._weights,
            self._price[rows, None],
            self._past_context[rows],
            self._demand[rows, None],
        )

    def contexts(self, queries: pd.DataFrame) -> Floats:
        """Return the context by query and column, on the scale of each SKU's history."""
        context = self._todays_context.reindex(queries["sku"])
        return self._rescale(context.astype(float), queries["sku"])

    def _rescale(self, context: pd.DataFrame, skus: pd.Series) -> Floats:
        centred = context.to_numpy() - self._centre.reindex(skus).to_numpy()
        return np.ascontiguousarray(np.nan_to_num(centred * self._stretch.reindex(skus).to_numpy()))
