"""The case study's stand-in for the truth: a forest's prediction plus its residuals."""

import warnings

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import r2_score

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.scenarios import Scenarios


class StandIn:
    """One SKU's rows of daily demand, and a fully grown forest on price, weekend and context.

    ``r2`` is measured on the rows that were fitted, which a forest partly memorises.
    ``r2_out_of_bag`` predicts each row only from the trees that never saw it.
    """

    def __init__(self, rows: pd.DataFrame, trees: int, seed: int) -> None:
        context = rows.filter(regex="^context_").select_dtypes("number")
        context = context.assign(weekend=rows["date"].dt.day_of_week >= 5).astype(float)
        self.context: Floats = context.fillna(context.mean()).fillna(0.0).to_numpy()
        self.price = rows["price"].to_numpy(float, copy=True)
        self.demand = rows["quantity"].to_numpy(float, copy=True)
        features = np.column_stack([self.price, self.context])
        self._forest = RandomForestRegressor(trees, oob_score=True, random_state=seed)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # A row in every bag.
            self._forest.fit(features, self.demand)
        fitted = self._forest.predict(features)
        self._residuals = self.demand - fitted
        self.r2 = r2_score(self.demand, fitted)
        self.r2_out_of_bag = self._forest.oob_score_

    def demands(self, price: Floats, context: Floats) -> Floats:
        """Return equally likely demands, by pair of price and context, and then by scenario."""
        predicted = self._forest.predict(np.column_stack([price, context]))
        every_pair = np.arange(len(predicted))[:, None]
        return Scenarios.around(predicted, self._residuals).demands(every_pair)
