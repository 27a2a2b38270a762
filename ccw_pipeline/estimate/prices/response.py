"""How each SKU's demand follows its price and context, net of its level and of the date."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.history import is_text
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints, cached, compiled, spans

CLEAR = 1.645
"""Standard errors that make an estimate clear: one-sided 95%."""
Z_95 = 1.96
"""Standard errors on each side of a 95% interval."""
SPELL = 32  # By judgement.
"""A SKU gets a level of its own for each stretch of about this many periods."""
CROWD = 5  # By judgement.
"""With this many SKUs on a date, what they share can be told from what each does."""
STEPS, SETTLED = 8, 0.1  # By judgement.
"""A fit takes so many steps, or ends once no effect moves by this share of its standard error."""
PRIOR_SPREAD, PRIOR_SKUS = 0.7, 3  # By judgement.
"""Before any data, effects differ between SKUs by this much; a belief worth this many SKUs."""
LEAST_SPREAD = 0.2  # By judgement.
FARTHEST = 2.0  # By judgement.
"""A log price counts as at most this far from the current one, lest one slip mislead the pool."""
OWN_SHARE = 0.3  # By judgement.
"""Context counts as shared if no more than this share of its variance lies within dates."""


@dataclass(frozen=True)
class Panel:
    """Rows by SKU and date.

    The ``covariates`` come one after another: the log of the regular price, the log of the price
    over it if there are ``promotions``, the ``context`` in its ``units``, and ``further`` ones.
    """

    skus: int
    sku: Ints
    spell: Ints
    period: Ints
    covariates: Floats
    promotions: bool = False
    context: tuple[str, ...] = ()
    units: tuple[float, ...] = ()
    further: tuple[str, ...] = ()

    @classmethod
    def of(cls, training: TrainingSet) -> "Panel":
        """Number the training set's SKUs, spells and periods.

        Context that a date's SKUs share cannot be told from the date, and is left to the demand
        model, as is text.
        """
        rows, sku = training.rows, training.owner
        sizes = np.bincount(sku)
        spells = np.maximum(np.rint(sizes / SPELL), 1).astype(int)
        place = spans(0 * sizes, sizes)
        spell = (spells.cumsum() - spells)[sku] + place * spells[sku] // sizes[sku]
        date, dates = pd.factorize(rows["date"])
        crowded = np.bincount(date) >= CROWD
        period = np.where(crowded, 7 + np.arange(len(dates)), dates.day_of_week)[date]
        current = np.log(training.skus["current_price"].to_numpy(float))[sku]
        price, regular = (
            np.nan_to_num(np.clip(np.log(prices), current - FARTHEST, current + FARTHEST))
            for prices in rows[["price", "regular_price"]].to_numpy(float).T
        )
        promotions = bool((price != regular).any())
        columns, units = [regular, price - regular][: 1 + promotions], {}
        for name in training.context:
            if not is_text(rows[name]) and (unit := rows[name].std(ddof=0)) > 0:
                standard = ((rows[name] - rows[name].mean()) / unit).fillna(0).to_numpy(float)
                if np.var(standard - mean_by(period, standard)) > OWN_SHARE:
                    columns.append(standard)
                    units[name] = unit
        covariates, skus = np.array(columns), len(training.skus)
        return cls(skus, sku, spell, period, covariates, promotions, (*units,), (*units.values(),))

    def take(self, rows: Flags) -> "Panel":
        """Some of the rows."""
        fields = ("sku", "spell", "period", "covariates")
        return replace(self, **{name: getattr(self, name).compress(rows, -1) for name in fields})

    def with_cause(self, name: str, values: Floats, subtracted_from: int | None = None) -> "Panel":
        """Return the panel with one more covariate, which may be taken from an earlier one."""
        covariates = np.vstack([self.covariates, values])
        if subtracted_from is not None:
            covariates[subtracted_from] -= values
        return replace(self, covariates=covariates, further=(*self.further, name))

    def place_of(self, name: str) -> int:
        """Return where a column of the context, or a further cause, is among the covariates."""
        return 1 + self.promotions + (*self.context, *self.further).index(name)

    def response(self, effects: Floats) -> Floats:
        """The log of what price and context do to each row's demand, given each SKU's effects."""
        return np.clip(sum(map(np.multiply, map(self.by_row, effects.T), self._centred)), -6, 6)

    def levelled(self, mean: Floats, demand: Floats, noise: Floats) -> Floats:
        """``mean``, scaled to fit the demand of each spell and of each period."""
        mean, demand = np.maximum(mean, 1e-9), demand.astype(float)
        for group in (self.spell, self.period, self.spell):
            # A spell has one SKU, whose precision cancels out.
            precision = self._precision(mean, noise) if group is self.period else noise
            _level(mean, demand, group, self.sku, precision)
        return mean

    def weights(self, mean: Floats, noise: Floats) -> Floats:
        """One over each row's relative variance: between a count's and a constant one."""
        return np.sqrt(mean) * self.by_row(self._precision(mean, noise))

    def noise(self, mean: Floats, demand: Floats) -> Floats:
        """The relative variance of each SKU at its usual level."""
        squares = self.by_sku((demand / mean - 1) ** 2 * np.sqrt(mean)) * self._precision(mean, 1)
        return np.maximum(squares / np.maximum(self.sizes - 3, 1), 1e-4)

    def own_parts(self, weight: Floats, columns: Floats | None = None) -> Floats:
        """Return what spells and periods leave of each covariate, or of other ``columns``."""
        parts = (self.covariates if columns is None else columns).copy()
        for group in (self.spell, self.period) * 2:
            _centre(parts, group, weight)
        return parts

    def by_sku(self, values: Floats) -> Floats:
        """Each SKU's sum, along the last axis."""
        sums, held = np.zeros((*values.shape[:-1], self.skus)), self.sizes > 0
        sums[..., held] = np.add.reduceat(values, (self.sizes.cumsum() - self.sizes)[held], -1)
        return sums

    def by_row(self, values: Floats) -> Floats:
        """Each SKU's value in all of its rows."""
        return np.repeat(values, self.sizes)

    @cached
    def sizes(self) -> Ints:
        """Each SKU's number of rows."""
        return np.bincount(self.sku, minlength=self.skus)

    @cached
    def _centred(self) -> list[Floats]:
        return [x - mean_by(self.sku, x) for x in self.covariates]

    def _precision(self, mean: Floats, noise: Floats | float) -> Floats:
        return np.sqrt(self.sizes / (self.by_sku(mean) + 1e-300)) / noise


@dataclass(frozen=True)
class Effects:
    """Per SKU: each cause's effect on log demand, and what is known of the price's."""

    effects: Floats
    error: Floats
    own_effect: Floats
    own_error: Floats
    chosen: Floats
    """The price's effect by the rows that choose prices, whose standard error is ``error``."""
    held_out: Floats
    """The same by the other rows alone, and not shrunk, so that it can judge those choices."""
    held_out_error: Floats
    weight: Floats
    """By row: one over the variance of its ``residual``, which is demand over its mean, less 1."""
    residual: Floats


def fit_effects(panel: Panel, demand: Floats, held_out: Flags) -> Effects:
    """A quasi-Poisson regression for each SKU, shrunk to the pool. Absent SKUs get the pool's."""
    width = len(panel.covariates)
    effects, noise = np.zeros((panel.skus, width)), np.ones(panel.skus)
    spread = np.full(width, PRIOR_SPREAD**2)
    spread[[panel.place_of(name) for name in panel.context]] = LEAST_SPREAD**2
    prior, response, mean = spread, np.zeros(len(demand)), np.ones(len(demand))
    for step in range(STEPS):
        before, response = response, panel.response(effects)
        mean = panel.levelled(mean * np.exp(response - before), demand, noise)
        noise = panel.noise(mean, demand)
        weight, residual = panel.weights(mean, noise), demand / mean - 1
        own = panel.own_parts(weight)
        weight /= _repetition(own[0] * residual * weight)
        gram, slope = normal_equations(panel, own, weight, residual)
        moment = slope + (gram @ effects[..., None])[..., 0]
        for _ in range(4):
            shrunk, variance, spread = _shrink(gram, moment, spread, prior)
        start, effects = effects, effects + np.clip(shrunk - effects, -2, 2)
        if step and (np.abs(effects - start) <= SETTLED * np.sqrt(variance)).all():
            break
    information = gram[:, 0, 0] + 1e-12
    out_gram, out_slope = normal_equations(panel, own, weight * held_out, residual)
    out_moment = out_slope + (out_gram @ start[..., None])[..., 0]
    chosen, variance, _ = _shrink(gram - out_gram, moment - out_moment, spread, prior)
    out_information = out_gram[:, 0, 0] + 1e-12
    return Effects(
        effects,
        error=np.sqrt(variance[:, 0]),
        own_effect=effects[:, 0] + slope[:, 0] / information,
        own_error=information**-0.5,
        chosen=chosen[:, 0],
        held_out=start[:, 0] + out_slope[:, 0] / out_information,
        held_out_error=out_information**-0.5,
        weight=weight,
        residual=residual,
    )


def mean_by(group: Ints, values: Floats, weight: Floats | None = None) -> Floats:
    """Each row's group mean."""
    weighted = values if weight is None else values * weight
    return (np.bincount(group, weighted) / (np.bincount(group, weight) + 1e-300))[group]


def normal_equations(
    panel: Panel, columns: Floats, weight: Floats, residual: Floats
) -> tuple[Floats, Floats]:
    """Return each SKU's weighted products of the columns with each other, and with the residual."""
    width = len(columns)
    gram, slope = np.empty((panel.skus, width, width)), np.empty((panel.skus, width))
    for n, column in enumerate(columns):
        weighted = weight * column
        gram[:, n, n:] = gram[:, n:, n] = panel.by_sku(weighted * columns[n:]).T
        slope[:, n] = panel.by_sku(weighted * residual)
    return gram, slope


@compiled
def _level(mean: Floats, demand: Floats, group: Ints, sku: Ints, precision: Floats) -> None:
    """Scale ``mean`` by each group's weighted mean of demand over it."""
    size = group.max() + 1 if len(group) else 0
    seen, expected = np.zeros(size), np.zeros(size)
    for row in range(len(mean)):
        weight = np.sqrt(mean[row]) * precision[sku[row]]
        seen[group[row]] += weight * demand[row] / mean[row]
        expected[group[row]] += weight
    for number in range(size):
        seen[number] /= expected[number] + 1e-300
    for row in range(len(mean)):
        mean[row] = max(mean[row] * seen[group[row]], 1e-9)


@compiled
def _centre(columns: Floats, group: Ints, weight: Floats) -> None:
    """Take each group's weighted mean from the values."""
    size = group.max() + 1 if len(group) else 0
    for column in range(len(columns)):
        values, sums, weights = columns[column], np.zeros(size), np.zeros(size)
        for row in range(len(values)):
            sums[group[row]] += weight[row] * values[row]
            weights[group[row]] += weight[row]
        for number in range(size):
            sums[number] /= weights[number] + 1e-300
        for row in range(len(values)):
            values[row] -= sums[group[row]]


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
