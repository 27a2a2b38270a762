"""How each SKU's demand follows its price and context, net of its level and of the date."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.history import is_text
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints

SPELL = 32  # By judgement.
"""A SKU gets a level of its own for each stretch of about this many periods."""
CROWD = 5  # By judgement.
"""With this many SKUs on a date, what they share can be told from what each does."""
STEPS = 8  # By judgement.
PRIOR_SPREAD, PRIOR_SKUS = 0.7, 3  # By judgement.
"""Before any data, effects differ between SKUs by this much; a belief worth this many SKUs."""
LEAST_SPREAD = 0.2  # By judgement.
OWN_SHARE = 0.3  # By judgement.
"""Context counts as shared if no more than this share of its variance lies within dates."""


@dataclass(frozen=True)
class Panel:
    """Rows by SKU and date.

    The ``covariates`` are the log of the regular price, the log of the price over it if there are
    ``promotions``, and then the ``context`` in its ``units``.
    """

    sku: Ints
    spell: Ints
    period: Ints
    covariates: Floats
    promotions: bool = False
    context: tuple[str, ...] = ()
    units: tuple[float, ...] = ()

    @classmethod
    def of(cls, training: TrainingSet) -> "Panel":
        """Number the training set's SKUs, spells and periods.

        Context that a date's SKUs share cannot be told from the date, and is left to the demand
        model, as is text.
        """
        rows, sku = training.rows, training.owner
        size = np.bincount(sku)[sku]
        place = np.arange(len(sku)) - np.searchsorted(sku, sku)
        spells = np.maximum(np.rint(size / SPELL), 1)
        spell = np.cumsum(np.diff(sku * 1e6 + place * spells // size, prepend=-1) != 0) - 1
        date = pd.factorize(rows["date"])[0]
        crowded = np.bincount(date)[date] >= CROWD
        period = np.where(crowded, 7 + date, rows["date"].dt.day_of_week)
        price, regular = (
            np.nan_to_num(np.log(rows[n].to_numpy(float))) for n in ("price", "regular_price")
        )
        promotions = bool((price != regular).any())
        columns, units = [regular, price - regular][: 1 + promotions], {}
        for name in training.context:
            if not is_text(rows[name]) and (unit := rows[name].std(ddof=0)) > 0:
                standard = ((rows[name] - rows[name].mean()) / unit).fillna(0).to_numpy(float)
                if np.var(standard - mean_by(period, standard)) > OWN_SHARE:
                    columns.append(standard)
                    units[name] = unit
        return cls(
            sku, spell, period, np.column_stack(columns), promotions, (*units,), (*units.values(),)
        )

    def take(self, rows: Flags) -> "Panel":
        """Some of the rows."""
        fields = ("sku", "spell", "period", "covariates")
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})

    def response(self, effects: Floats) -> Floats:
        """The log of what price and context do to each row's demand, given each SKU's effects."""
        centred = self.covariates - np.column_stack(
            [mean_by(self.sku, x) for x in self.covariates.T]
        )
        return np.clip((effects[self.sku] * centred).sum(axis=1), -6, 6)

    def levelled(self, mean: Floats, demand: Floats, noise: Floats) -> Floats:
        """``mean``, scaled to fit the demand of each spell and of each period."""
        for group in (self.spell, self.period, self.spell):
            mean = np.maximum(mean, 1e-9)
            mean = mean * mean_by(group, demand / mean, self.weights(mean, noise))
        return np.maximum(mean, 1e-9)

    def weights(self, mean: Floats, noise: Floats) -> Floats:
        """One over each row's relative variance: between a count's and a constant one."""
        return np.sqrt(mean / mean_by(self.sku, mean)) / noise

    def noise(self, mean: Floats, demand: Floats) -> Floats:
        """The relative variance of each row's SKU at its usual level."""
        size = np.bincount(self.sku)[self.sku]
        squares = (demand / mean - 1) ** 2 * self.weights(mean, np.ones(len(mean)))
        return np.maximum(mean_by(self.sku, squares) * size / np.maximum(size - 3, 1), 1e-4)

    def own_part(self, values: Floats, weight: Floats) -> Floats:
        """What is left of ``values`` once spells and periods are accounted for."""
        for group in (self.spell, self.period) * 2:
            values = values - mean_by(group, values, weight)
        return values


@dataclass(frozen=True)
class Effects:
    """Per SKU: each cause's effect on log demand, and what is known of the price's."""

    effects: Floats
    error: Floats
    own_effect: Floats
    own_error: Floats
    own_variation: Floats
    """The standard deviation of the log price, net of spells and periods."""
    chosen: Floats
    """The price's effect by the rows that choose prices, whose standard error is ``error``."""
    held_out: Floats
    """The same by the other rows alone, and not shrunk, so that it can judge those choices."""
    held_out_error: Floats


def fit_effects(panel: Panel, demand: Floats, skus: int, held_out: Flags) -> Effects:
    """A quasi-Poisson regression for each SKU, shrunk to the pool. Absent SKUs get the pool's."""
    width = panel.covariates.shape[1]
    effects, noise = np.zeros((skus, width)), np.ones(len(demand))
    spread = np.where(np.arange(width) <= panel.promotions, PRIOR_SPREAD, LEAST_SPREAD) ** 2
    prior, response, mean = spread, np.zeros(len(demand)), np.ones(len(demand))
    for _ in range(STEPS):
        before, response = response, panel.response(effects)
        mean = panel.levelled(mean * np.exp(response - before), demand, noise)
        noise = panel.noise(mean, demand)
        weight, residual = panel.weights(mean, noise), demand / mean - 1
        own = np.column_stack([panel.own_part(x, weight) for x in panel.covariates.T])
        weight = weight / _repetition(own[:, 0] * residual * weight)
        gram, slope = _normal_equations(panel.sku, own, weight, residual, skus)
        moment = slope + (gram @ effects[..., None])[..., 0]
        for _ in range(4):
            shrunk, variance, spread = _shrink(gram, moment, spread, prior)
        start, effects = effects, effects + np.clip(shrunk - effects, -2, 2)
    information = gram[:, 0, 0] + 1e-12
    squares = _sums(panel.sku, np.column_stack([weight * own[:, 0] ** 2, weight]), skus)
    out_gram, out_slope = _normal_equations(panel.sku, own, weight * held_out, residual, skus)
    out_moment = out_slope + (out_gram @ start[..., None])[..., 0]
    chosen, variance, _ = _shrink(gram - out_gram, moment - out_moment, spread, prior)
    out_information = out_gram[:, 0, 0] + 1e-12
    return Effects(
        effects,
        error=np.sqrt(variance[:, 0]),
        own_effect=effects[:, 0] + slope[:, 0] / information,
        own_error=information**-0.5,
        own_variation=np.sqrt(squares[:, 0] / (squares[:, 1] + 1e-12)),
        chosen=chosen[:, 0],
        held_out=start[:, 0] + out_slope[:, 0] / out_information,
        held_out_error=out_information**-0.5,
    )


def mean_by(group: Ints, values: Floats, weight: Floats | None = None) -> Floats:
    """Each row's group mean."""
    weighted = values if weight is None else values * weight
    return (np.bincount(group, weighted) / (np.bincount(group, weight) + 1e-300))[group]


def _normal_equations(
    sku: Ints, columns: Floats, weight: Floats, residual: Floats, skus: int
) -> tuple[Floats, Floats]:
    gram = np.stack([_sums(sku, columns * (weight * x)[:, None], skus) for x in columns.T], 1)
    return gram, _sums(sku, columns * (weight * residual)[:, None], skus)


def _sums(group: Ints, values: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(group, column, count) for column in values.T])


def _repetition(scores: Floats) -> float:
    """How many times over the rows tell the same story, because prices and luck both persist."""
    correlation = np.clip(scores[1:] @ scores[:-1] / (scores @ scores + 1e-300), 0, 0.8)
    return float((1 + correlation) / (1 - correlation))


def _shrink(
    gram: Floats, moment: Floats, spread: Floats, prior: Floats
) -> tuple[Floats, Floats, Floats]:
    """Empirical Bayes: each SKU's effects, their variances, and a better ``spread`` of them."""
    covariance = np.linalg.inv(gram + np.diag(1 / spread))
    own = (covariance @ moment[..., None])[..., 0]
    borrowed = covariance / spread  # How much of the pool's effects each SKU takes on.
    learned = np.eye(len(spread)) - borrowed
    pool_covariance = np.linalg.inv(
        (learned.sum(axis=0) + 0.02 * np.eye(len(spread))) / spread[:, None]
    )
    pool = pool_covariance @ (own.sum(axis=0) / spread)
    effects = own + borrowed @ pool
    variance = covariance + borrowed @ pool_covariance @ borrowed.transpose(0, 2, 1)
    squares = ((effects - pool) ** 2).sum(axis=0) + PRIOR_SKUS * prior
    spread = squares / (np.einsum("sii->i", learned) + PRIOR_SKUS)
    least = prior * (LEAST_SPREAD / PRIOR_SPREAD) ** 2
    return effects, np.einsum("sii->si", variance), np.maximum(spread, least)
