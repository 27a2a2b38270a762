"""A shelf is a group of SKUs that take sales from each other. Each is a neighbour of the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.history import sum_by
from ccw_pipeline.method.arrays import Flags, Floats, Ints, cached


@dataclass(frozen=True)
class Neighbours:
    """Each SKU's ``shelf`` as a number, and the ``weight`` of its price for the others there.

    A SKU without a shelf has a number to itself.
    """

    shelf: Ints
    weight: Floats

    @classmethod
    def of(cls, evidence: pd.DataFrame) -> "Neighbours":
        """Return the neighbours in a table with the columns ``shelf`` and ``shelf_weight``."""
        shelf, names = pd.factorize(evidence["shelf"])
        is_alone = shelf < 0
        shelf[is_alone] = len(names) + np.arange(is_alone.sum())
        return cls(shelf, evidence["shelf_weight"].to_numpy(float))

    @cached
    def exist(self) -> Flags:
        """Which SKUs have a neighbour of some weight."""
        return self.total(self.weight > 0) > 0

    def total(self, values: np.ndarray) -> Floats:
        """Return the sum of each SKU's neighbours' values."""
        return np.bincount(self.shelf, values)[self.shelf] - values

    def mean(self, values: Floats) -> Floats:
        """Return the weighted mean of each SKU's neighbours' values, or 0 without any.

        The values are by SKU, or by SKU and period.
        """
        if values.ndim == 1:
            return self.total(self.weight * values) * self._inverse_weight
        weighted = self.weight[:, None].astype(np.float32) * values
        others = sum_by(self.shelf, weighted)[self.shelf] - weighted
        return others * self._inverse_weight[:, None].astype(np.float32)

    def passed_on(self, gains: Floats) -> Floats:
        """Return what each SKU's neighbours gain together, per unit of its log price.

        Each one's ``gains`` are per unit of the ``mean`` of its own neighbours' log prices.
        """
        return self.weight * self.total(gains * self._inverse_weight)

    @cached
    def _inverse_weight(self) -> Floats:
        """One over the total weight of each SKU's neighbours, or 0 without any."""
        total = self.total(self.weight)
        return np.divide(1, total, out=np.zeros(len(total)), where=self.exist & (total > 0))


def seen_by_neighbours(regular: Floats, price: Floats) -> dict[str, Floats]:
    """Return the log of the regular price, and that of the price over it, by SKU and period.

    In a period without a row, a SKU counts as at its nearest regular price.
    """
    carried = pd.DataFrame(np.log(regular).T).ffill().bfill()
    return {
        "neighbours_price": np.nan_to_num(carried.to_numpy().T),
        "neighbours_promotion": np.nan_to_num(np.log(price / regular)),
    }


def groupings(skus: pd.DataFrame) -> list[pd.Series]:
    """Return the ways in which SKUs may form shelves, each as the name of every SKU's shelf.

    They are each attribute, each part of a compound ID, and each part with each attribute. A SKU
    that would be alone on its shelf has no name.
    """
    parts = list(skus.filter(regex="^part_"))
    attributes = list(skus.filter(regex="^attribute_"))
    names = {column: f"{column}=" + skus[column].astype("string") for column in parts + attributes}
    pairs = [names[part] + ", " + names[attribute] for part in parts for attribute in attributes]
    found = []
    for name in [*names.values(), *pairs]:
        shelf = name.where(name.duplicated(keep=False))
        splits_the_catalogue = shelf.nunique(dropna=False) > 1
        if splits_the_catalogue:
            found.append(shelf)
    return found
