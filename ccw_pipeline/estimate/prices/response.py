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
MAX_STEPS = 8  # By judgement.
CONVERGED = 0.1  # By judgement.
"""A fit ends once no effect moves by this share of its standard error."""
PRIOR_SPREAD = 0.7  # By judgement.
"""Before any data, effects are believed to differ between SKUs by this standard deviation."""
PRIOR_SKUS = 3  # By judgement.
"""That belief is worth this many SKUs."""
LEAST_SPREAD = 0.2  # By judgement.
FARTHEST = 2.0  # By judgement.
"""A log price counts as at most this far from the current one, lest one slip mislead the pool."""
OWN_SHARE = 0.3  # By judgement.
"""Context counts as shared if no more than this share of its variance lies within dates."""


@dataclass(frozen=True)
class Panel:
    """Rows of so many ``skus``, in order of SKU and date.

    Each row has the number of its ``sku``, and of its two fixed effects: ``spell`` and ``period``.

    ``covariates`` is by covariate and row. They are, in order: the log of the regular price, the
    log of the price over it if there are ``promotions``, the ``context`` in its ``units``, and
    ``further`` ones.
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
        """Return the panel of a training set's rows."""
        period = _periods(training.rows["date"])
        prices = _price_covariates(training)
        context, units = _context_covariates(training, period)
        return cls(
            skus=len(training.skus),
            sku=training.owner,
            spell=_spells(training.owner),
            period=period,
            covariates=np.array([*prices, *context]),
            promotions=len(prices) > 1,
            context=tuple(units),
            units=tuple(units.values()),
        )

    @property
    def price_count(self) -> int:
        """How many of the first covariates are the SKU's own prices."""
        return 2 if self.promotions else 1

    def take(self, rows: Flags) -> "Panel":
        """Return the panel of some of the rows."""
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
        return self.price_count + (*self.context, *self.further).index(name)

    def response(self, effects: Floats) -> Floats:
        """Return the log of what the covariates do to each row's demand.

        ``effects`` is by SKU and covariate.
        """
        total = np.zeros(len(self.sku))
        for effect, covariate in zip(effects.T, self._centred, strict=True):
            total += self.by_row(effect) * covariate
        return np.clip(total, -6, 6, out=total)

    def levelled(self, mean: Floats, demand: Floats, noise: Floats) -> Floats:
        """Return each row's ``mean``, scaled to fit the demand of its spell and of its period."""
        mean = np.maximum(mean, 1e-9)
        demand = demand.astype(float)
        for group in (self.spell, self.period, self.spell):
            # A spell has one SKU, whose precision cancels out.
            precision = self._precision(mean, noise) if group is self.period else noise
            _level(mean, demand, group, self.sku, precision)
        return mean

    def weights(self, mean: Floats, noise: Floats) -> Floats:
        """Return one over each row's relative variance: between a count's and a constant one."""
        return np.sqrt(mean) * self.by_row(self._precision(mean, noise))

    def noise(self, mean: Floats, demand: Floats) -> Floats:
        """Return each SKU's relative variance at its usual level."""
        squares = self.by_sku((demand / mean - 1) ** 2 * np.sqrt(mean)) * self._precision(mean, 1)
        return np.maximum(squares / np.maximum(self.sizes - 3, 1), 1e-4)

    def own_parts(self, weight: Floats, columns: Floats | None = None) -> Floats:
        """Return the covariates, or other ``columns``, net of the fixed effects.

        The result is by column and row. Spells and periods are taken out in turn, twice over.
        """
        parts = (self.covariates if columns is None else columns).copy()
        groupings = [(group, np.bincount(group, weight)) for group in (self.spell, self.period)]
        for group, group_weight in groupings * 2:
            for part in parts:
                _centre(part, group, weight, group_weight)
        return parts

    def by_sku(self, values: Floats) -> Floats:
        """Return each SKU's sum of ``values``, whose last axis is by row."""
        starts = self.sizes.cumsum() - self.sizes
        has_rows = self.sizes > 0
        sums = np.zeros((*values.shape[:-1], self.skus))
        sums[..., has_rows] = np.add.reduceat(values, starts[has_rows], axis=-1)
        return sums

    def by_row(self, values: Floats) -> Floats:
        """Return each SKU's value in all of its rows."""
        return np.repeat(values, self.sizes)

    @cached
    def sizes(self) -> Ints:
        """Each SKU's number of rows."""
        return np.bincount(self.sku, minlength=self.skus)

    @cached
    def _centred(self) -> list[Floats]:
        """Each covariate less its SKU's mean."""
        return [covariate - mean_by(self.sku, covariate) for covariate in self.covariates]

    def _precision(self, mean: Floats, noise: Floats | float) -> Floats:
        """Return each SKU's factor that turns the root of a row's mean into the row's weight."""
        return np.sqrt(self.sizes / (self.by_sku(mean) + 1e-300)) / noise


def _spells(sku: Ints) -> Ints:
    """Return the number of each row's spell. A SKU's rows are cut into even ones."""
    sizes = np.bincount(sku)
    spell_count = np.maximum(np.rint(sizes / SPELL), 1).astype(int)
    first_spell = spell_count.cumsum() - spell_count
    place_in_sku = spans(np.zeros_like(sizes), sizes)
    return first_spell[sku] + place_in_sku * spell_count[sku] // sizes[sku]


def _periods(dates: pd.Series) -> Ints:
    """Return the number of each row's period: its date's own or, with few SKUs, its weekday."""
    place, distinct = pd.factorize(dates)
    is_crowded = np.bincount(place) >= CROWD
    own_number = 7 + np.arange(len(distinct))  # They follow the weekdays' numbers.
    return np.where(is_crowded, own_number, distinct.day_of_week)[place]


def _price_covariates(training: TrainingSet) -> list[Floats]:
    """Return each row's log regular price and, if any differs, its log price over that."""
    current = np.log(training.skus["current_price"].to_numpy(float))[training.owner]

    def bounded_log(name: str) -> Floats:
        logs = np.log(training.rows[name].to_numpy(float))
        return np.nan_to_num(np.clip(logs, current - FARTHEST, current + FARTHEST))

    regular = bounded_log("regular_price")
    promotion = bounded_log("price") - regular
    return [regular, promotion] if promotion.any() else [regular]


def _context_covariates(
    training: TrainingSet, period: Ints
) -> tuple[list[Floats], dict[str, float]]:
    """Return the standardised columns of context, and each one's standard deviation by name.

    Context that a date's SKUs share cannot be told from the date. It is left to the demand model,
    as is text.
    """
    covariates = []
    deviations = {}
    for name in training.context:
        column = training.rows[name]
        if is_text(column):
            continue
        deviation = column.std(ddof=0)
        if deviation > 0:
            standard = ((column - column.mean()) / deviation).fillna(0).to_numpy(float)
            if np.var(standard - mean_by(period, standard)) > OWN_SHARE:
                covariates.append(standard)
                deviations[name] = deviation
    return covariates, deviations


@dataclass(frozen=True)
class Effects:
    """The effects on log demand, and what is known of the price's. Most arrays are by SKU."""

    effects: Floats
    """By SKU and covariate, shrunk to the pool."""
    error: Floats
    own_effect: Floats
    """The price's effect by the SKU's rows alone, not shrunk. ``own_error`` is its error."""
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
    """Return a quasi-Poisson regression for each SKU, shrunk to the pool.

    ``demand`` and ``held_out`` are by row. A SKU without rows gets the pool's effects.
    """
    prior = np.full(len(panel.covariates), PRIOR_SPREAD**2)
    prior[[panel.place_of(name) for name in panel.context]] = LEAST_SPREAD**2
    spread = prior
    effects = np.zeros((panel.skus, len(panel.covariates)))
    noise = np.ones(panel.skus)
    response = np.zeros(len(demand))
    mean = np.ones(len(demand))
    for step in range(MAX_STEPS):
        earlier_response = response
        response = panel.response(effects)
        mean = panel.levelled(mean * np.exp(response - earlier_response), demand, noise)
        noise = panel.noise(mean, demand)
        weight = panel.weights(mean, noise)
        residual = demand / mean - 1
        covariates = panel.own_parts(weight)
        weight /= _variance_inflation(covariates[0] * residual * weight)

        # A Newton step starts from the effects so far.
        start = effects
        gram, score = normal_equations(panel, covariates, weight, residual)
        moment = score + _times(gram, start)
        for _ in range(4):
            shrunk, variance, spread = _shrink(gram, moment, spread, prior)
        effects = start + np.clip(shrunk - start, -2, 2)
        if step and (np.abs(effects - start) <= CONVERGED * np.sqrt(variance)).all():
            break

    # The last step is taken again, by the held-out rows and by the others apart.
    held_gram, held_score = normal_equations(panel, covariates, weight * held_out, residual)
    held_moment = held_score + _times(held_gram, start)
    chosen, variance, _ = _shrink(gram - held_gram, moment - held_moment, spread, prior)
    own_effect, own_error = _unshrunk_price_effect(effects, gram, score)
    held_out_effect, held_out_error = _unshrunk_price_effect(start, held_gram, held_score)
    return Effects(
        effects,
        error=np.sqrt(variance[:, 0]),
        own_effect=own_effect,
        own_error=own_error,
        chosen=chosen[:, 0],
        held_out=held_out_effect,
        held_out_error=held_out_error,
        weight=weight,
        residual=residual,
    )


def _unshrunk_price_effect(start: Floats, gram: Floats, score: Floats) -> tuple[Floats, Floats]:
    """Return each SKU's effect of price after a Newton step of its own, and its standard error."""
    information = gram[:, 0, 0] + 1e-12
    return start[:, 0] + score[:, 0] / information, information**-0.5


def mean_by(group: Ints, values: Floats, weight: Floats | None = None) -> Floats:
    """Return the mean of each row's group, by row."""
    weighted = values if weight is None else values * weight
    return (np.bincount(group, weighted) / (np.bincount(group, weight) + 1e-300))[group]


def normal_equations(
    panel: Panel, columns: Floats, weight: Floats, residual: Floats
) -> tuple[Floats, Floats]:
    """Return X'WX by SKU, column and column, and X'W · residual by SKU and column."""
    width = len(columns)
    gram = np.empty((panel.skus, width, width))
    score = np.empty((panel.skus, width))
    for place, column in enumerate(columns):
        for other in range(place + 1):
            products = _products_by_sku(column, columns[other], weight, panel.sizes)
            gram[:, place, other] = products
            gram[:, other, place] = products
        score[:, place] = _products_by_sku(column, residual, weight, panel.sizes)
    return gram, score


@compiled
def _products_by_sku(first: Floats, second: Floats, weight: Floats, sizes: Ints) -> Floats:
    """Return each SKU's weighted sum of products. The SKUs have so many ``sizes`` of rows."""
    sums = np.empty(len(sizes))
    start = 0
    for sku, size in enumerate(sizes):
        total = 0.0
        for row in range(start, start + size):
            total += weight[row] * first[row] * second[row]
        sums[sku] = total
        start += size
    return sums


def _times(matrices: np.ndarray, vectors: Floats) -> Floats:
    """Return each SKU's matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


@compiled
def _level(mean: Floats, demand: Floats, group: Ints, sku: Ints, precision: Floats) -> None:
    """Scale ``mean`` by each group's weighted mean of demand over it."""
    size = group.max() + 1 if len(group) else 0
    seen = np.zeros(size)
    expected = np.zeros(size)
    for row in range(len(mean)):
        weight = np.sqrt(mean[row]) * precision[sku[row]]
        seen[group[row]] += weight * demand[row] / mean[row]
        expected[group[row]] += weight
    for number in range(size):
        seen[number] /= expected[number] + 1e-300
    for row in range(len(mean)):
        mean[row] = max(mean[row] * seen[group[row]], 1e-9)


@compiled
def _centre(values: Floats, group: Ints, weight: Floats, group_weight: Floats) -> None:
    """Subtract each group's weighted mean from its rows' ``values``."""
    means = np.zeros(len(group_weight))
    for row in range(len(values)):
        means[group[row]] += weight[row] * values[row]
    for number in range(len(means)):
        means[number] /= group_weight[number] + 1e-300
    for row in range(len(values)):
        values[row] -= means[group[row]]


def _variance_inflation(scores: Floats) -> float:
    """Return the factor by which the scores' autocorrelation raises the variance of their sum.

    Prices and errors both persist, so successive rows partly repeat each other.
    """
    correlation = np.clip(scores[1:] @ scores[:-1] / (scores @ scores + 1e-300), 0, 0.8)
    return float((1 + correlation) / (1 - correlation))


def _shrink(
    gram: Floats, moment: Floats, spread: Floats, prior: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the effects and their variances by SKU and covariate, and a better ``spread``.

    This is one step of empirical Bayes. ``spread`` is the variance of each covariate's effect
    between SKUs, and ``prior`` is what that is believed to be before any data.
    """
    identity = np.eye(len(spread))
    covariance = np.linalg.inv(gram + np.diag(1 / spread))
    shrunk_to_zero = _times(covariance, moment)
    from_pool = covariance / spread  # How much of the pool's effects each SKU takes on.
    from_data = identity - from_pool

    pool_precision = (from_data.sum(axis=0) + 0.02 * identity) / spread[:, None]
    pool_covariance = np.linalg.inv(pool_precision)
    pool = pool_covariance @ (shrunk_to_zero.sum(axis=0) / spread)
    effects = shrunk_to_zero + from_pool @ pool
    covariance = covariance + from_pool @ pool_covariance @ from_pool.transpose(0, 2, 1)

    squares = ((effects - pool) ** 2).sum(axis=0) + PRIOR_SKUS * prior
    degrees_of_freedom = np.einsum("sii->i", from_data) + PRIOR_SKUS
    least_spread = prior * (LEAST_SPREAD / PRIOR_SPREAD) ** 2
    spread = np.maximum(squares / degrees_of_freedom, least_spread)
    return effects, np.einsum("sii->si", covariance), spread
