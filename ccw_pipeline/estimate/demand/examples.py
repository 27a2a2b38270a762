"""What the demand model learns from: a weighted sample of the past, and paths that follow it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.censoring import completed_demand
from ccw_pipeline.estimate.demand.boosting import MIN_ROWS_FOR_TREES, Folds
from ccw_pipeline.estimate.demand.features import Features
from ccw_pipeline.estimate.demand.guess import Guess
from ccw_pipeline.estimate.demand.history import Cells, History, Labels
from ccw_pipeline.estimate.prices.evidence import from_history
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.periods import Period

MAX_ROWS, MAX_PATH_ROWS = 200_000, 80_000  # By timing.
"""What a fit sees at most. For replenishment, paths get as many rows as the next period does."""
# The next two were chosen on the real panels, before their scored dates.
SIZE_WEIGHT, RECENCY = 0.8, 200
"""A row weighs its guess to this power, as large errors cost more. It has this half-life."""
FOLDS, MANY_DATES = 3, 250
"""With fewer dates than this, two folds would each see too few of them."""
SETTLED = 3
"""A SKU's first periods are not learned from."""


@dataclass(frozen=True)
class Sample:
    """Some cells as the model sees them."""

    columns: pd.DataFrame
    guess: Floats
    unit: Floats
    whole: Flags

    @classmethod
    def of(cls, guess: Guess, cells: Cells, evidence: pd.DataFrame) -> "Sample":
        """Work out the cells' features."""
        columns, whole = Features(guess, cells, evidence["posted"]).table(), guess.history.whole
        return cls(columns, guess.at(cells), guess.unit[cells.sku], whole[cells.sku])

    def __getitem__(self, rows: Any) -> "Sample":
        return Sample(self.columns.iloc[rows], self.guess[rows], self.unit[rows], self.whole[rows])


@dataclass(frozen=True)
class Observed:
    """Past cells, with the ``demand`` that came in them."""

    sample: Sample
    demand: Floats
    folds: Folds

    @classmethod
    def of(cls, history: History, sample: Sample, cells: Cells, weight: Floats) -> "Observed":
        """Folds take turns by the calendar, so each has every weekday however the shop opens."""
        number = history.step.number(history.dates)[cells.target]
        block = 3 if history.step == Period.DAY and history.now >= 28 else 1
        count = 5 if len(cells) < MIN_ROWS_FOR_TREES else FOLDS if history.now < MANY_DATES else 2
        demand = history.demand[cells.sku, cells.target].astype(float)
        return cls(sample, demand, Folds(weight, number // block % count, cells.target))


@dataclass(frozen=True)
class Examples:
    """Cells one period ahead, which come ``first``, and the ``later`` ones of paths from them.

    ``sources`` has the sales behind the first. A path begins at each of its rows in ``starts``, and
    ``seen`` marks, by path and further period, the cells that ``later`` holds.
    """

    labels: Labels
    first: Observed
    sources: pd.DataFrame
    later: Observed
    starts: Ints
    seen: Flags


def draw_examples(training: TrainingSet, config: Config) -> Examples:
    """Return training rows and whole paths, sampled from the history."""
    evidence, rng = from_history(training), np.random.default_rng(0)
    history = History(training, completed_demand(training, evidence))
    recorded = training.only("price", "quantity")
    if np.isnan(history.demand).all():  # Every shelf was empty throughout.
        history.demand[:] = 0
    guess = Guess(history, evidence, config.calendar)
    cells, weight = _weighted_sample(guess, history.past(SETTLED), rng)

    steps = max(config.horizon - 1, 1)
    budget = (MAX_ROWS if config.replenishes else MAX_PATH_ROWS) // steps
    starts = np.flatnonzero(cells.origin + min(steps, int(np.ptp(cells.origin)) // 2) < history.now)
    starts = np.sort(rng.permutation(starts)[:budget])
    sku, origin = cells.sku[starts], cells.origin[starts]
    padded = np.pad(np.isfinite(history.demand), ((0, 0), (0, steps)))
    seen = padded[sku[:, None], origin[:, None] + np.arange(1, steps + 1)]
    path, step = np.nonzero(seen)
    ahead = Cells(sku[path], origin[path], origin[path] + step + 1)

    both = Sample.of(guess, cells + ahead, evidence)
    sources = pd.DataFrame(
        {"sku": history.skus.index[cells.sku], "date": history.dates[cells.target]}
    )
    return Examples(
        history.labels,
        Observed.of(history, both[: len(cells)], cells, weight),
        sources.join(recorded.iloc[history.row_of(cells)].reset_index(drop=True)),
        Observed.of(history, both[len(cells) :], ahead, weight[starts][path]),
        starts,
        seen,
    )


def _weighted_sample(guess: Guess, cells: Cells, rng: np.random.Generator) -> tuple[Cells, Floats]:
    """At most about ``MAX_ROWS`` cells, weighty ones more often, and the weights that undo that."""
    size = guess.at(cells)
    age = guess.history.now - cells.target
    weight = np.minimum(
        size, np.quantile(size[:: 1 + len(size) // 10**5], 0.999)
    ) ** SIZE_WEIGHT * 0.5 ** (age / RECENCY)
    if len(cells) <= MAX_ROWS:
        return cells, weight
    chance = weight**0.6
    chance = np.minimum(chance * MAX_ROWS / chance.sum(), 1)
    drawn = rng.random(len(cells)) < chance
    return cells[drawn], weight[drawn] / chance[drawn]
