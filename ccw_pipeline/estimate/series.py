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


class SeriesModel:
    """Clusters by price, the user's numeric context, the weekend and the SKU's recent sales.

    Each context column is rescaled to vary as much as the SKU's price does, so that the units in
    which it happens to be recorded decide nothing.
    """

    def __init__(
        self, training: TrainingSet, weights: Weights, demand: Floats | None = None
    ) -> None:
        rows = training.rows if demand is None else training.rows.assign(quantity=demand)
        demand = rows["quantity"].to_numpy(float, copy=True)
        self._training, self._weights = training, weights
        by_sku = rows.groupby("sku", sort=False)
        self._rows = by_sku.indices
        self._price, self._demand = np.nan_to_num(rows["price"].to_numpy(float)), demand
        recent = by_sku["quantity"].rolling(RECENT_PERIODS, min_periods=1).mean().droplevel(0)
        recent = recent.groupby(rows["sku"], sort=False)
        self._recent = recent.last()
        numbers = [name for name in training.context if not is_text(rows[name])]
        today = {
            name: training.planned(name, np.array([training.date], "M8[D]"))[0] for name in numbers
        }
        self._today = pd.DataFrame(today, training.skus.index)
        past = rows[numbers].assign(weekend=rows["date"].dt.day_of_week >= 5, recent=recent.shift())
        past = past.astype(float).groupby(rows["sku"], sort=False)
        self._centre = past.mean()
        price_spread = by_sku["price"].std(ddof=0).where(lambda spread: spread > 1e-9, 1.0)
        spread = past.std(ddof=0)
        self._stretch = spread.where(spread > 1e-9).rdiv(price_spread, axis=0)
        self._past = self._rescale(past.obj, rows["sku"])

    def scenarios(self, queries: pd.DataFrame) -> Scenarios:
        """A candidate for each row of ``queries``, whose SKUs are consecutive."""
        prices, contexts = np.nan_to_num(queries["price"].to_numpy(float)), self.contexts(queries)
        groups = queries.groupby("sku", sort=False).indices
        parts = [
            self.estimator(sku).scenarios(prices[at], contexts[at[:1]]).clusters
            for sku, at in groups.items()
        ]
        clusters = Clusters.concatenate(parts, [self._rows[sku][0] for sku in groups])
        return Scenarios.plain(clusters, self._demand)

    def estimator(self, sku: str) -> PlainEstimator:
        """One SKU's fitted weights."""
        rows = self._rows[sku]
        return PlainEstimator(
            self._weights, self._price[rows, None], self._past[rows], self._demand[rows, None]
        )

    def contexts(self, queries: pd.DataFrame) -> Floats:
        """The context of each query, on the scale of its SKU's history."""
        context = self._today.reindex(queries["sku"]).assign(
            weekend=self._training.date.weekday() >= 5,
            recent=self._recent.reindex(queries["sku"]).to_numpy(),
        )
        return self._rescale(context.astype(float), queries["sku"])

    def _rescale(self, context: pd.DataFrame, skus: pd.Series) -> Floats:
        centred = context.to_numpy() - self._centre.reindex(skus).to_numpy()
        return np.ascontiguousarray(np.nan_to_num(centred * self._stretch.reindex(skus).to_numpy()))
