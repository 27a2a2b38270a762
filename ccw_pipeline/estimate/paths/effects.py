"""What weekdays and context do to demand: an effect that SKUs share, and each one's own.

Every cause is cut into a few kinds, such as the seven weekdays or five bands of temperature. A
kind's effect is its demand over what the weeks around it sold, shrunk by empirical Bayes.
"""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.estimate.demand.history import History
from ccw_pipeline.estimate.paths.windows import centred_sums, quotient
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.periods import Period

WEEKDAY = "weekday"
SURROUNDINGS = {Period.DAY: 35, Period.WEEK: 13, Period.MONTH: 7}  # By judgement.
"""A period is compared with the mean of this many around it."""
WEEKDAY_MEMORY = 365  # On the real panels' earlier dates, as is the next.
CONTEXT_MEMORY = 730
"""The half-lives, in days, of what a SKU's own sales show of an effect."""
BANDS = 5  # By judgement.
"""Context with many values is cut into so many kinds."""
ROUNDS = 2  # By judgement.
"""Backfitting goes through the causes this often."""
REPETITION = 2.0  # By judgement.
"""Context lasts, and so does luck: it takes this many periods to tell what one would alone."""


@dataclass(frozen=True)
class Effect:
    """One cause. Values between two ``edges`` are one kind, and the last kind is the unknown.

    ``shared`` is each kind's factor, and ``spread`` the variance of SKUs' own factors around it.
    """

    name: str
    edges: Floats
    shared: Floats
    spread: float = 0.0

    def kinds(self, history: History) -> Ints:
        """Return the kind of each SKU and period, past and to come."""
        values = _values(history, self.name)
        kinds = np.where(np.isnan(values), len(self.edges) + 1, np.searchsorted(self.edges, values))
        kinds = kinds.astype(np.min_scalar_type(len(self.shared)))
        return np.broadcast_to(kinds, history.price.shape)


@dataclass(frozen=True)
class Comparison:
    """Past ``demand`` beside what is ``expected``, both 0 where unseen, and each SKU's ``noise``.

    The noise is the variance over the mean.
    """

    demand: Floats
    expected: Floats
    noise: Floats

    @classmethod
    def of(cls, demand: Floats, base: Floats, step: Period, memory: float = np.inf) -> "Comparison":
        """Expect ``base``, scaled to each period's surroundings. Both fade with a ``memory``."""
        base = np.where(np.isnan(demand), 0, base[:, : demand.shape[1]])
        width = SURROUNDINGS[step]
        expected = base * quotient(centred_sums(demand, width), centred_sums(base, width), 0)
        demand = np.nan_to_num(demand)
        noise = quotient(((demand - expected) ** 2).sum(axis=1), expected.sum(axis=1), 1)
        weight = 0.5 ** (np.arange(demand.shape[1])[::-1] * step.days / memory)
        return cls(weight * demand, weight * expected, np.maximum(noise, 1e-9))

    def by_kind(self, kinds: Ints, count: int, rows: Ints) -> tuple[Floats, Floats]:
        """Return the demand and what was expected, by kind, for each value of ``rows``."""
        cell = (rows * count + kinds[:, : self.demand.shape[1]]).ravel()
        size = (rows.max() + 1) * count
        demand = np.bincount(cell, self.demand.ravel(), size)
        expected = np.bincount(cell, self.expected.ravel(), size)
        return demand.reshape(-1, count).astype(float), expected.reshape(-1, count).astype(float)


def fit_effects(history: History, demand: Floats, base: Floats) -> list[Effect]:
    """Return the effects that explain what ``base`` leaves of ``demand``, by backfitting."""
    names = [WEEKDAY, *history.context] if history.step == Period.DAY else list(history.context)
    effects = [_unfitted(history, name) for name in names]
    base = base.copy()
    for _ in range(ROUNDS):
        for at, effect in enumerate(effects):
            kinds = effect.kinds(history)
            base /= effect.shared[kinds]
            comparison = Comparison.of(demand, base * effect.shared[kinds], history.step)
            effects[at] = replace(effect, shared=_shared_factors(effect, kinds, comparison))
            base *= effects[at].shared[kinds]
    comparison = Comparison.of(demand, base, history.step)
    return [replace(each, spread=_spread(each, history, comparison)) for each in effects]


def with_effects(effects: list[Effect], history: History, demand: Floats, base: Floats) -> Floats:
    """Return ``base`` times the shared factors and each SKU's own, by SKU and period."""
    kinds = [effect.kinds(history) for effect in effects]
    base = base.copy()
    for effect, kind in zip(effects, kinds, strict=True):
        base *= effect.shared[kind]
    skus = np.arange(len(demand))[:, None]
    for effect, kind in zip(effects, kinds, strict=True):
        if effect.spread > 0:
            base *= _own_factors(effect, kind, demand, base, history.step)[skus, kind]
    return base


def _own_factors(effect: Effect, kinds: Ints, demand: Floats, base: Floats, step: Period) -> Floats:
    """Return the factors by SKU and kind.

    Context raises the surroundings that it is compared with, which a few rounds undo.
    """
    memory = WEEKDAY_MEMORY if effect.name == WEEKDAY else CONTEXT_MEMORY
    rounds = 1 if effect.name == WEEKDAY else 3
    skus = np.arange(len(demand))[:, None]
    own = np.ones((len(demand), len(effect.shared)))
    for _ in range(rounds):
        comparison = Comparison.of(demand, base * own[skus, kinds], step, memory)
        seen, expected = comparison.by_kind(kinds, len(effect.shared), skus)
        expected /= own
        noise = _repetition(effect) * comparison.noise[:, None]
        # A SKU that plainly differs from the others is believed, however alike those are.
        squared_deviation = (quotient(seen, expected, 1) - 1) ** 2
        beyond_noise = squared_deviation - 9 * quotient(noise, expected, np.inf)
        prior = noise / np.maximum(effect.spread, beyond_noise)
        own = (seen + prior) / (expected + prior)
    return own


def _values(history: History, name: str) -> Floats:
    """Return a cause's values. One that the history no longer has is unknown."""
    return history.weekday if name == WEEKDAY else history.context.get(name, np.array(np.nan))


def _repetition(effect: Effect) -> float:
    """Return how many periods of a cause tell as much as one independent period."""
    return 1.0 if effect.name == WEEKDAY else REPETITION


def _unfitted(history: History, name: str) -> Effect:
    """Return a cause with its kinds, and no effect yet."""
    values = _values(history, name)[..., : history.now]
    distinct = np.unique(values[np.isfinite(values)])
    if name in history.labels or len(distinct) <= 7:
        edges = (distinct[1:] + distinct[:-1]) / 2
    else:
        edges = np.unique(np.nanquantile(values, np.arange(1, BANDS) / BANDS))
    return Effect(name, edges, np.ones(len(edges) + 2))


def _shared_factors(effect: Effect, kinds: Ints, comparison: Comparison) -> Floats:
    """Return each kind's factor. A date's SKUs share their luck, so its error is taken by date."""
    weight = 1 / comparison.noise[:, None]
    weighted = Comparison(weight * comparison.demand, weight * comparison.expected, weight)
    dates = np.arange(comparison.demand.shape[1])
    seen, expected = weighted.by_kind(kinds, len(effect.shared), dates)
    factors = np.ones(len(effect.shared))
    shown = expected.any(axis=0)
    if not shown.any():
        return factors
    seen = seen[:, shown]
    expected = expected[:, shown]
    total = expected.sum(axis=0)
    correction = seen.sum(axis=0) / total
    scatter = ((seen - correction * expected) ** 2).sum() / (expected**2).sum()
    by_date = scatter * (expected**2).sum(axis=0) / total**2
    variance = _repetition(effect) * np.maximum(by_date, 1 / total)
    deviation = effect.shared[shown] * correction - 1
    usual = max(np.mean(deviation**2 - 2 * variance), 0)
    signal = np.maximum(usual, deviation**2 - 4 * variance)
    factors[shown] = np.maximum(1 + deviation * signal / (signal + variance), 0.01)
    return factors


def _spread(effect: Effect, history: History, comparison: Comparison) -> float:
    """Return the variance of SKUs' own factors, as far as it clearly exceeds their noise."""
    skus = np.arange(len(comparison.demand))[:, None]
    seen, expected = comparison.by_kind(effect.kinds(history), len(effect.shared), skus)
    # A SKU's usual kind is what the others are measured against, and shows no spread itself.
    others = expected < expected.max(axis=1, keepdims=True)
    information = (expected / (_repetition(effect) * comparison.noise[:, None]))[others]
    excess = information * (quotient(seen, expected, 1)[others] - 1) ** 2 - (information > 0)
    beyond_chance = excess.sum() - np.sqrt(2 * len(excess))
    return max(beyond_chance, 0) / max(information.sum(), 1e-9)
