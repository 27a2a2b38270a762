"""What the next period's model learns from: a weighted sample of past periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.boosting import MANY_ROWS, MIN_ROWS_FOR_TREES, Folds
from ccw_pipeline.estimate.demand.features import Features
from ccw_pipeline.estimate.demand.guess import Guess
from ccw_pipeline.estimate.demand.history import Cells
from ccw_pipeline.method.arrays import Flags, Floats
from ccw_pipeline.periods import Period

MAX_ROWS = 200_000  # By timing.
# The next two were chosen on the real panels, before their scored dates.
SIZE_WEIGHT = 0.8
"""A row weighs its guess to this power, as large errors cost more."""
RECENCY = 200
"""The half-life of a row's weight, in periods."""
MANY_DATES = 250  # By judgement.
WARM_UP_PERIODS = 3
"""So many of a SKU's first periods are not learned from."""


@dataclass(frozen=True)
class Sample:
    """Some cells' features and first ``guess``. ``unit`` and ``whole`` are their SKUs'."""

    columns: pd.DataFrame
    guess: Floats
    unit: Floats
    whole: Flags

    @classmethod
    def of(cls, guess: Guess, cells: Cells, evidence: pd.DataFrame) -> "Sample":
        """Return the cells with their features."""
        return cls(
            columns=Features(guess, cells, evidence["posted"]).table(),
            guess=guess.at(cells),
            unit=guess.unit[cells.sku],
            whole=guess.history.whole[cells.sku],
        )


@dataclass(frozen=True)
class Observed:
    """Past ``cells``, with the ``demand`` that came in them, and a uniform draw for each."""

    cells: Cells
    sample: Sample
    demand: Floats
    uniform: Floats
    folds: Folds

    @classmethod
    def draw(cls, guess: Guess, evidence: pd.DataFrame) -> "Observed":
        """Return a sample of a guess's past.

        Folds take turns by the calendar, so each has every weekday however the shop opens.
        """
        history = guess.history
        cells, weight = _weighted_sample(guess, history.past(WARM_UP_PERIODS))
        number = history.step.number(history.dates)[cells.target]
        block = 3 if history.step == Period.DAY and history.now >= 28 else 1
        fold = number // block % _fold_count(history.now, len(cells))
        return cls(
            cells,
            Sample.of(guess, cells, evidence),
            history.demand[cells.sku, cells.target].astype(float),
            history.luck(cells, 1),
            Folds(weight, fold, cells.target),
        )


def _fold_count(dates: int, rows: int) -> int:
    """Return how many folds to fit. Each costs time, but with few, each sees too few dates."""
    if dates >= MANY_DATES and rows >= MIN_ROWS_FOR_TREES:
        return 2
    return 4 if rows >= MANY_ROWS else 5


def _weighted_sample(guess: Guess, cells: Cells) -> tuple[Cells, Floats]:
    """Return at most about ``MAX_ROWS`` of the cells, and their weights.

    Weighty cells are drawn more often, and their weights are lowered to make up for it.
    """
    history = guess.history
    size = guess.at(cells)
    largest = np.quantile(size[:: 1 + len(size) // 10**5], 0.999)
    recency = 0.5 ** ((history.now - np.arange(history.now)) / RECENCY)
    weight = np.minimum(size, largest) ** SIZE_WEIGHT * recency[cells.target]
    del size  # A long history has millions of cells.
    if len(cells) <= MAX_ROWS:
        return cells, weight
    chance = weight**0.6
    chance = np.minimum(chance * MAX_ROWS / chance.sum(), 1)
    drawn = history.luck(cells) < chance
    return cells[drawn], weight[drawn] / chance[drawn]
