"""Each SKU's demand in the periods ahead: at the planned price, and moved to any other."""

import copy
from typing import Self

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.demand.model import JITTER, noise
from ccw_pipeline.estimate.fit import DemandModel
from ccw_pipeline.estimate.overrides import booked, is_planned, overridden
from ccw_pipeline.estimate.paths.later import paces, with_later_year
from ccw_pipeline.estimate.paths.model import EVEN_DRAWS
from ccw_pipeline.estimate.paths.simulation import SIMULATED
from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.estimate.prices.diversion import neighbours_gain, own_factor
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints, cached, compiled
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import PATHS
from ccw_pipeline.tables import Tables

# These are by experiment on simulated shops and on the real panels' earlier dates.
LEVEL_ERROR = 1.0
"""The level's error moves a tail by this many scales, over the root of the SKU's age."""
MODEL_ERROR = 20.0
"""The model's error moves it by this many, over the root of the number of the model's rows."""
MOST_ERROR = {Period.DAY: (2.8, 2.0), Period.WEEK: (1.2, 1.2), Period.MONTH: (1.0, 1.0)}
"""Both together are at most this over the root of the age, since a small model stays simple."""
AGES = (30, 120)
"""The ages at which those two limits apply. Between them, the limit is interpolated."""
LOWER_TAIL = 0.5
"""The errors move the lower tail by about this share of what they move the upper."""
PRICE_ERROR = 0.25
"""The share of the elasticity's error that widens the margin. Past errors show the rest."""
PATHS_SHOWN = 10
GIVEN_ERROR = 0.2  # By judgement.
"""The most by which a buyer's own figure is usually off, as a share of it."""


class Demand:
    """The models' demand for candidates, which are rows of a ``sku`` and a ``price``.

    The models speak at the planned price alone. Only the evidence carries that to other prices, so
    whatever else they have learned from past prices cannot recommend one.
    """

    stride = 1
    """One path in so many is played."""

    def __init__(
        self,
        training: TrainingSet,
        evidence: pd.DataFrame,
        model: DemandModel,
        demand_paths: Tables,
    ) -> None:
        self._training = training
        self._evidence = evidence
        self._model = model
        self._tables = demand_paths
        self._next_price = training.planned("price", np.array([training.date], "M8[D]"))[0]
        self._lift = np.ones(len(training.skus))

    def lifted(self, lift: Floats) -> Self:
        """Return the demand where neighbours' new prices multiply each SKU's by its ``lift``."""
        other = copy.copy(self)
        other._lift = lift
        return other

    @property
    def is_lifted(self) -> bool:
        """Whether it differs from the demand at the neighbours' planned prices."""
        return bool((self._lift != 1).any())

    def neighbours_gain(
        self, candidates: pd.DataFrame, lasting: Ints, pessimistic: bool = False
    ) -> Floats:
        """Return what each candidate's price earns its neighbours, if it lasts so many periods."""
        sku = self._places(candidates)
        per_unit = neighbours_gain(self._evidence.iloc[sku], self._move(candidates), pessimistic)
        if not per_unit.any():
            return per_unit
        units = self._ahead("guess", sku) * self._has_own_price(sku, lasting)
        return per_unit * units.sum(axis=1)

    @cached
    def horizons(self) -> Ints:
        """Each SKU's number of periods."""
        return np.bincount(self._places(self._tables["moments"]), minlength=len(self._next_price))

    @property
    def path_count(self) -> int:
        """How many paths are played."""
        return PATHS // self.stride

    def scenarios(self, candidates: pd.DataFrame, config: Config) -> Scenarios:
        """Return the first period's demands, with a margin for errors of level and elasticity."""
        sku = self._places(candidates)
        planned = self._tables["next_period"].iloc[sku]
        age = planned["age"].to_numpy()
        unit = planned["unit"].to_numpy()
        whole = self._training.whole[sku]
        model = self._model.next_period
        variation = model.moments.variation

        mean = self._uncertain_mean(candidates)
        deviation = noise(mean, unit, whole, variation)
        planned_deviation = noise(planned["mean"].to_numpy(), unit, whole, variation)
        scale = planned["scale"].to_numpy() * deviation / planned_deviation
        scale = np.maximum(scale, JITTER * whole)

        # The jitter is in no doubt. Otherwise a SKU that never sells would get a unit.
        share_without_jitter = noise(mean, unit, np.zeros_like(whole), variation) / deviation
        level_error = scale * share_without_jitter * self._tail_error(age, config)
        elasticity_error = self._evidence["elasticity_error"].to_numpy()[sku]
        price_error = PRICE_ERROR * mean * elasticity_error * self._move(candidates)
        return model.errors.scenarios(
            planned["cluster"].to_numpy(),
            mean + self._booked(sku, 1)[:, 0],
            scale,
            np.hypot(level_error, price_error),
            known=age > 0,
            search=sku,
            whole=whole,
        )

    def next_mean(self, candidates: pd.DataFrame) -> Floats:
        """Return each candidate's mean demand in the first period."""
        return self._uncertain_mean(candidates) + self._booked(self._places(candidates), 1)[:, 0]

    def unadjusted(self, candidates: pd.DataFrame) -> Floats:
        """Return the guess without the plan's overrides, by candidate and period; else NaN."""
        sku = self._places(candidates)
        response = self._response(candidates, pessimistic=False) * self._lift[sku]
        return self._ahead("unadjusted", sku) * response[:, None]

    def guesses(self, periods: int) -> Floats:
        """Return the guess by SKU and period. Beyond the later year, that year comes again."""
        period = np.arange(periods)
        after_horizon = period - self.horizons[:, None]
        in_horizon = after_horizon < 0
        guess = self._tables["moments"]["guess"].to_numpy()
        near = guess[self._first_moments()[:, None] + np.where(in_horizon, period, 0)]
        later_year = np.array([*self._tables["outlook"]["later"]], float)
        far = np.take_along_axis(later_year, after_horizon % self._training.step.per_year, axis=1)
        guesses = np.where(in_horizon, near, far)
        end_date = self._training.skus["end_date"].to_numpy("M8[D]")
        guesses[self._dates(periods) > end_date[:, None]] = 0
        return guesses

    def means(self, forecast: pd.DataFrame, periods: int) -> Floats:
        """Return the mean demand by SKU and period: the ``forecast``, and later the guess.

        A SKU whose forecast lies below its guess, as it may have stopped, stays as far below.
        """
        sku = self._places(forecast)
        period = forecast["horizon"].to_numpy() - 1
        length = max(periods, period.max(initial=0) + 1)
        guess = self.guesses(length)
        certain = booked(self._training, self._dates(length))
        uncertain = forecast["mean"].to_numpy() - certain[sku, period]
        forecast_total = np.bincount(sku, uncertain, len(guess)).astype(float)
        guessed_total = np.bincount(sku, guess[sku, period], len(guess)).astype(float)
        pace = np.minimum(quotient(forecast_total, guessed_total, 1), 1)
        means = guess * pace[:, None] + certain
        means[sku, period] = forecast["mean"]
        return means[:, :periods]

    def prices(self, candidates: pd.DataFrame) -> Floats:
        """Return the price by candidate and period: its own, except where the plan has another."""
        planned = self._ahead("price", self._places(candidates))
        return np.where(planned == planned[:, :1], candidates[["price"]].to_numpy(float), planned)

    def horizon_of(self, candidates: pd.DataFrame) -> int:
        """Return the horizon that some candidates share."""
        return int(self.horizons[self._places(candidates)].max(initial=1))

    def paths(
        self, candidates: pd.DataFrame, lasting: Ints | None = None, pessimistic: bool = False
    ) -> Floats:
        """Return equally likely demands by candidate, path and period, for SKUs of one horizon.

        A price lasts so many periods, or throughout, except where the plan has another. It acts by
        the usual elasticity or a ``pessimistic`` one.
        """
        sku = self._places(candidates)
        if not len(sku):
            return np.zeros((0, self.path_count, 1))
        distinct, place = np.unique(sku, return_inverse=True)
        ratios = self._around_given(self._ratios(distinct), distinct)
        guess = self._guess(candidates, lasting, pessimistic)
        dither = np.ascontiguousarray(EVEN_DRAWS[:: self.stride])
        paths = np.empty((len(sku), *ratios.shape[1:]))
        _fill_in_units(paths, ratios, place, guess, self._training.whole[sku], dither)
        if self._training.has_overrides:
            paths += self._booked(sku, paths.shape[2])[:, None]
        return paths

    def with_prices_lasting(self, paths: Floats, candidates: pd.DataFrame, lasting: Ints) -> Floats:
        """Return the candidates' ``paths`` as they are if each price lasts only so many periods."""
        throughout = self._guess(candidates, None, pessimistic=False)
        differs = (self._guess(candidates, lasting, pessimistic=False) != throughout).any(axis=1)
        if not differs.any():
            return paths
        paths = paths.copy()
        paths[differs] = self.paths(candidates[differs], lasting[differs])
        return paths

    def later(self, candidates: pd.DataFrame) -> Floats:
        """Return the guess by candidate and period, for the year after its horizon."""
        guesses = self._tables["outlook"]["later"].iloc[self._places(candidates)]
        return np.array([*guesses], float).reshape(-1, self._training.step.per_year)

    def paths_and_later_year(
        self, candidates: pd.DataFrame, lasting: Ints, cut: Floats, pessimistic: bool
    ) -> tuple[Floats, Ints]:
        """Return the ``paths`` with a year of long stretches after them, and where each one ends.

        The ends are periods, by candidate and stretch, and each candidate's ``cut`` is among them.
        """
        paths = self.paths(candidates, lasting, pessimistic)
        if candidates.empty:
            return paths, np.zeros((0, 1), int)
        guess = self._guess(candidates, lasting, pessimistic)
        outlook = self._tables["outlook"].iloc[self._places(candidates)]
        later = self.later(candidates)
        stopped = self._model.paths.has_stopped(outlook, self.stride)
        uncertain = paths
        if self._training.has_overrides:
            uncertain = paths - self._booked(self._places(candidates), paths.shape[2])[:, None]
        pace = paces(uncertain, guess, later, outlook, stopped)
        return with_later_year(paths, pace, later, cut)

    def is_dormant(self, candidates: pd.DataFrame) -> Flags:
        """Return which candidates' SKUs have long gone unsold, with no season ahead."""
        return self._tables["outlook"]["dormant"].to_numpy()[self._places(candidates)]

    def lenders(self, skus: pd.Index, periods: Ints) -> pd.DataFrame:
        """Return some SKUs' nearest past paths, with how their first ``periods`` turned out."""
        library = self._model.paths.library
        lender = np.array([*self._tables["outlook"].loc[skus, "lenders"]], int).reshape(-1, PATHS)
        is_real = lender != SIMULATED
        sku, path = np.nonzero(is_real & (is_real.cumsum(axis=1) <= PATHS_SHOWN))
        shown = lender[sku, path]
        ratios = library.ratios[shown]
        seen = np.isfinite(ratios) & (np.arange(ratios.shape[1]) < periods[sku, None])
        return library.sources.iloc[shown].assign(
            sku=skus[sku],
            periods=seen.sum(axis=1),
            ratio=quotient(np.where(seen, ratios, 0).sum(axis=1), seen.sum(axis=1)),
            past_paths=is_real.sum(axis=1)[sku],
        )

    def _tail_error(self, age: Floats, config: Config) -> Floats:
        """Return how far a tail of demand may be off, in scales, for SKUs of these ages."""
        rows = self._model.next_period.rows
        error = np.hypot(LEVEL_ERROR / np.sqrt(age + 1), MODEL_ERROR / np.sqrt(rows))
        limit = np.interp(age, AGES, MOST_ERROR[self._training.step]) / np.sqrt(age + 1)
        error = np.minimum(error, limit)
        return error if config.constraints.fear_high_demand else error * LOWER_TAIL

    def _uncertain_mean(self, candidates: pd.DataFrame) -> Floats:
        """Return the first period's mean without what is booked."""
        sku = self._places(candidates)
        modelled = self._tables["next_period"][["mean"]].to_numpy()
        planned = overridden(self._training, self._dates(1), modelled)[sku, 0]
        return planned * self._response(candidates, pessimistic=False) * self._lift[sku]

    def _ratios(self, sku: Ints) -> Floats:
        """Return demand over its guess by SKU, path and period, for SKUs of one horizon."""
        return self._model.paths.paths(self._tables["outlook"].iloc[sku], self._ahead("guess", sku))

    def _around_given(self, ratios: Floats, sku: Ints) -> Floats:
        """Return the ratios, with simulated ones of mean 1 wherever the plan gives the demand.

        Past paths were lent for the SKU's own level, which says nothing of those periods.
        """
        if not self._training.has_overrides:
            return ratios
        is_given = is_planned(self._training.take(sku), self._dates(ratios.shape[2]), "demand")
        rows = np.flatnonzero(is_given.any(axis=1))
        if len(rows):
            guess = self._ahead("guess", sku[rows])
            outlook = self._tables["outlook"].iloc[sku[rows]]
            outlook = outlook.assign(
                lenders=[np.full(PATHS, SIMULATED)] * len(rows),
                doubt=outlook["doubt"].clip(upper=GIVEN_ERROR**2),
                silence=0.0,
            )
            simulated = self._model.paths.paths(outlook, guess, self.stride)
            simulated = quotient(simulated, simulated.mean(axis=1, keepdims=True), 1)
            ratios[rows] = np.where(is_given[rows, None], simulated, ratios[rows])
        return ratios

    def _booked(self, sku: Ints, periods: int) -> Floats:
        """Return the demand that the plan has as certain, by entry of ``sku`` and period."""
        if not self._training.has_overrides:
            return np.zeros((len(sku), periods))
        distinct, place = np.unique(sku, return_inverse=True)
        return booked(self._training.take(distinct), self._dates(periods))[place]

    def _dates(self, periods: int) -> np.ndarray:
        """Return the dates of so many periods, from the one that is decided for."""
        return self._training.step.shifted(self._training.date, np.arange(periods))

    def _ahead(self, column: str, sku: Ints) -> Floats:
        """Return a column of the moments by SKU and period, for SKUs of one horizon."""
        (periods,) = np.unique(self.horizons[sku])
        rows = self._first_moments()[sku, None] + np.arange(periods)
        return self._tables["moments"][column].to_numpy()[rows]

    def _first_moments(self) -> Ints:
        """Return each SKU's first row in the table of moments."""
        return self.horizons.cumsum() - self.horizons

    def _guess(self, candidates: pd.DataFrame, lasting: Ints | None, pessimistic: bool) -> Floats:
        """Return the guess by candidate and period, at the new prices for as long as they last."""
        sku = self._places(candidates)
        guess = self._ahead("guess", sku)
        response = self._response(candidates, pessimistic)[:, None]
        own = np.where(self._has_own_price(sku, lasting), response, 1)
        lift = np.where(_within(guess.shape[1], lasting), self._lift[sku, None], 1)
        return guess * own * lift

    def _has_own_price(self, sku: Ints, lasting: Ints | None) -> Flags:
        """Return the periods in which each candidate's price lasts, and the plan has no other."""
        planned = self._ahead("price", sku)
        return (planned == planned[:, :1]) & _within(planned.shape[1], lasting)

    def _response(self, candidates: pd.DataFrame, pessimistic: bool) -> Floats:
        """Return the factor by which each candidate's price moves demand from the planned one's."""
        evidence = self._evidence.iloc[self._places(candidates)]
        return own_factor(evidence, self._move(candidates), pessimistic)

    def _places(self, candidates: pd.DataFrame) -> Ints:
        """Return the place of each candidate's SKU in the training set."""
        return self._training.skus.index.get_indexer(candidates["sku"])

    def _move(self, candidates: pd.DataFrame) -> Floats:
        """Return the log of each candidate's price over the planned one; 0 without either."""
        planned = self._next_price[self._places(candidates)]
        return np.nan_to_num(np.log(candidates["price"].to_numpy(float) / planned))


def _within(periods: int, lasting: Ints | None) -> Flags:
    """Return which of so many periods each price lasts. Without a limit, it lasts through all."""
    return np.arange(periods) < (periods if lasting is None else lasting[:, None])


@compiled
def _fill_in_units(
    demand: Floats, ratios: Floats, place: Ints, guess: Floats, whole: Flags, dither: Floats
) -> None:
    """Fill ``demand``, by candidate, path and period, with the ``guess`` times the ``ratios``.

    Each candidate's SKU has its ``place`` among the ratios. Whole units are rounded along each
    path, from its ``dither``, so that no fraction is lost.
    """
    _, paths, periods = ratios.shape
    for candidate, sku in enumerate(place):
        is_whole = whole[candidate]
        for path in range(paths):
            total = dither[path]
            counted = 0.0
            for period in range(periods):
                units = ratios[sku, path, period] * guess[candidate, period]
                if is_whole:
                    total += units
                    units = np.floor(total) - counted
                    counted = np.floor(total)
                demand[candidate, path, period] = units
