"""The columns from which the model corrects a first guess, in units that all SKUs can share.

A column named ``log_*`` is the log of a factor that might improve the guess, and is 0 where it is
unknown. Each uses the periods before a cell's origin, and what is planned for its target.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.guess import LEVEL_HALF_LIFE, Guess, Totals
from ccw_pipeline.estimate.demand.history import Cells, fading_mean, fading_sums, sum_by
from ccw_pipeline.estimate.training import MIN_PERIODS
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.periods import Period

# The features and their half-lives were chosen on the real panels, before their scored dates.
LAST = 0.1
"""A half-life that remembers the last period alone."""
SKU_HALF_LIVES = (LAST, 1, 3, 8, 120)
WEEKDAY_HALF_LIVES = (LAST, 3, 20)
"""These are in weeks, and the others in periods."""
GROUP_HALF_LIVES = (LAST, 3)
PROMOTION_LIFT = 0.2
"""A period whose price and context raise log demand by this much is like a promotion."""
SEASON_REACH = {Period.DAY: 7, Period.WEEK: 1, Period.MONTH: 0}
"""The season is read from this many periods either side of the same date in earlier years."""
MAX_GROUPINGS = 3
MAX_INDICATORS = 8
"""Context with at most so many categories gets a linear term for each."""
GROUP_PRIOR = 5
"""It is added to a group's demand and to its guess, which shrinks their ratio to 1."""

Columns = Iterator[tuple[str, np.ndarray]]
"""Each feature's name, and its values by cell."""


class Features:
    """The columns of some cells.

    Only the SKUs whose prices are ``posted`` get columns of price: a mean paid gives away a sale.
    """

    def __init__(self, guess: Guess, cells: Cells, posted: pd.Series) -> None:
        self._guess = guess
        self._history = guess.history
        self._cells = cells
        # These two pick the cells from a matrix by SKU and period.
        self._at_origin = (cells.sku, cells.origin)
        self._at_target = (cells.sku, cells.target)
        self._unit = guess.unit[cells.sku]
        self._size = guess.at(cells)
        self._posted = posted.to_numpy()
        self._groups = dict(list(self._history.groups.items())[:MAX_GROUPINGS])
        self._lift = self._less_earlier_mean(guess.response)
        self._is_daily = self._history.step == Period.DAY

    def table(self) -> pd.DataFrame:
        """Return a row for each cell, and a column for each feature."""
        features = chain(
            self._recent_means(),
            self._weekday_means(),
            self._promotion_mean(),
            [("guess", np.log(self._size))],
            self._own_season(),
            self._volatility(),
            self._intermittency(),
            self._expected_lift(),
            self._prices(),
            self._context(),
            self._calendar(),
            self._shop_and_groups(),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = {name: np.array(values, np.float32) for name, values in features}
        for name, values in columns.items():
            values[~np.isfinite(values)] = 0 if name.startswith("log_") else np.nan
        return pd.DataFrame(columns)

    def _recent_means(self) -> Columns:
        """Yield the SKU's quick and slow means, over its level."""
        level = self._guess.level[self._at_origin]
        age = self._guess.age[self._at_origin]
        for half_life in SKU_HALF_LIVES:
            ratio = self._mean_before(self._guess.plain, half_life) / level
            log_ratio = self._shrunk_log(ratio, periods=1 + 2 * half_life)
            # A young SKU's slow means are no different from its level.
            yield f"log_mean_{half_life:g}", np.where(age > half_life / 2, log_ratio, 0)

    def _weekday_means(self) -> Columns:
        """Yield the SKU's demand over its guess on the target's weekday, against all days'."""
        if not self._is_daily:
            return
        ratios = self._guess.demand / self._guess.expected
        for weeks in WEEKDAY_HALF_LIVES:
            total, weight = self._same_weekday_sums(ratios, self._cells.sku, weeks)
            all_days = self._mean_before(ratios, 7 * weeks)
            weight = weight + 1  # The mean of all days counts as one more week.
            same_day = (total + all_days) / weight
            contrast = self._shrunk_log(same_day, weight) - self._shrunk_log(all_days, weight)
            yield f"log_weekday_{weeks:g}", contrast

    def _promotion_mean(self) -> Columns:
        """Yield the SKU's mean over its level, in periods promoted or not as the target is."""
        is_promoted = self._lift > PROMOTION_LIFT
        was_promoted = is_promoted[:, : self._history.now]
        promoted = self._mean_before(np.where(was_promoted, self._guess.plain, np.nan), 10)
        ordinary = self._mean_before(np.where(was_promoted, np.nan, self._guess.plain), 10)
        mean = np.where(is_promoted[self._at_target], promoted, ordinary)
        ratio = mean / self._guess.level[self._at_origin]
        yield "log_same_promotion", self._shrunk_log(ratio, periods=10)

    def _own_season(self) -> Columns:
        """Yield the SKU's demand over its guess at this time of earlier years."""
        guess = self._guess
        is_counted = (guess.age[:, : self._history.now] >= MIN_PERIODS) & np.isfinite(guess.demand)
        totals = (np.where(is_counted, guess.demand, 0), np.where(is_counted, guess.expected, 0))
        yield from self._seasons("own", self._cells.sku, totals, prior=3 * self._unit)

    def _volatility(self) -> Columns:
        """Yield how far off the SKU's guesses have been, in rough standard deviations."""
        expected = self._guess.expected
        miss = np.abs(self._guess.demand - expected)
        miss /= np.sqrt(expected * (expected + 4 * self._guess.unit[:, None]))
        np.minimum(miss, 3, out=miss)
        yield "volatility", self._mean_before(miss, LEVEL_HALF_LIFE)
        yield "recent_volatility", self._mean_before(miss, 4)

    def _intermittency(self) -> Columns:
        """Yield how often the SKU sells nothing, and how long it has gone without a sale."""
        demand = self._guess.demand
        has_sold = np.sign(demand)  # It is NaN where demand was not seen.
        yield "zeros", 1 - self._mean_before(has_sold, LEVEL_HALF_LIFE)
        periods_unsold = self._cells.origin - _period_after_last_sale(demand)[self._at_origin]
        yield "quiet", periods_unsold
        yield "missed_sales", periods_unsold * self._mean_before(has_sold, SKU_HALF_LIVES[-1])

    def _expected_lift(self) -> Columns:
        """Yield the lift that price and context are expected to give, at the target and lately."""
        yield "log_lift", self._lift[self._at_target]
        for half_life in (LAST, 2):
            yield f"log_lift_{half_life:g}", self._mean_before(self._lift, half_life)

    def _prices(self) -> Columns:
        """Yield the target's price over earlier ones, for the SKU and for each of its groups."""
        log_price = np.where(self._posted[:, None], np.log(self._history.price), np.nan)
        if np.isnan(log_price).all():
            return
        for half_life in (LAST, 3, LEVEL_HALF_LIFE):
            yield f"log_price_{half_life:g}", self._change(log_price, half_life)
        change = self._less_earlier_mean(log_price)
        for name, group in self._groups.items():
            mean = sum_by(group, np.nan_to_num(change)) / sum_by(group, np.isfinite(change))
            yield f"log_price_of_{name}", mean[group[self._cells.sku], self._cells.target]

    def _context(self) -> Columns:
        """Yield the target's context, how that differs from before, and the SKU's attributes."""
        for name, values in self._history.context.items():
            yield name, values[self._at_target]
            for number, term in enumerate(self._linear_terms(name)):
                for half_life in (1, LEVEL_HALF_LIFE):
                    yield f"log_{name}_{number}_{half_life:g}", self._change(term, half_life)
        for name, values in self._history.attributes.items():
            yield name, values[self._cells.sku]

    def _linear_terms(self, name: str) -> Iterator[np.ndarray]:
        """Yield a column of context by SKU and period: its numbers, or a flag for each category.

        The flags serve histories that are too small for trees.
        """
        values = self._history.context[name]
        categories = self._history.labels.get(name)
        if categories is None:
            yield values
        elif len(categories) <= MAX_INDICATORS:
            for code in range(len(categories)):
                yield values == code

    def _calendar(self) -> Columns:
        """Yield the shop's season and yearly events, and the target's holiday and weekday."""
        target = self._cells.target
        season = self._guess.season
        recent_season = fading_mean(season[None], 4)[0, self._cells.origin]
        yield "log_season", season[target] - recent_season
        yield "log_event", self._guess.events[target]
        yield "holiday_days", self._guess.holidays["days"].to_numpy()[target]
        if self._is_daily:
            yield "weekday", self._history.weekday[target]

    def _shop_and_groups(self) -> Columns:
        """Yield how the shop, and each of the SKU's groups, has sold against its guesses."""
        is_promoted = self._lift > PROMOTION_LIFT
        one_group = np.zeros(len(is_promoted), int)
        for name, group in {"shop": one_group, **self._groups}.items():
            yield from self._grouping(name, group, is_promoted)

    def _grouping(self, name: str, group: Ints, is_promoted: Flags) -> Columns:
        """Yield the demand over the guess of each cell's group, in one grouping of the SKUs."""
        totals = self._guess.totals(group)
        row = group[self._cells.sku]
        for half_life in GROUP_HALF_LIVES:
            yield f"log_{name}_{half_life:g}", self._recent_log_ratio(totals, row, half_life)

        promoted = self._guess.totals(group, is_promoted[:, : self._history.now])
        ordinary = (totals[0] - promoted[0], totals[1] - promoted[1])
        as_the_target = np.where(
            is_promoted[self._at_target],
            self._recent_log_ratio(promoted, row, 30),
            self._recent_log_ratio(ordinary, row, 30),
        )
        yield f"log_{name}_same_promotion", as_the_target

        if self._is_daily and name in self._groups:
            seen, expected = (self._same_weekday_sums(total, row, 8)[0] for total in totals)
            as_all_days = expected * np.exp(self._recent_log_ratio(totals, row, 56))
            yield f"log_{name}_weekday", _log_ratio(seen, as_all_days, GROUP_PRIOR)
        yield from self._seasons(name, row, totals, prior=GROUP_PRIOR)

    def _seasons(self, name: str, row: Ints, totals: Totals, prior: Floats | float) -> Columns:
        """Yield demand over its guess in earlier years: around the target, and before the origin.

        Each cell reads its own ``row`` of the ``totals``.
        """
        cells = self._cells
        step = self._history.step
        number = step.number(self._history.dates)
        years = np.ptp(number) // step.per_year
        if not years:
            return
        running = [np.pad(total.cumsum(axis=1, dtype=float), ((0, 0), (1, 0))) for total in totals]

        def in_earlier_years(period: Ints, first_offset: int, end_offset: int) -> Floats:
            sums = np.zeros((2, len(cells)))
            for year in range(1, years + 1):
                anniversary = number - year * step.per_year
                first = np.searchsorted(number, anniversary + first_offset)[period]
                end = np.searchsorted(number, anniversary + end_offset)[period]
                first = np.minimum(first, cells.origin)
                end = np.minimum(end, cells.origin)
                sums += [total[row, end] - total[row, first] for total in running]
            seen, expected = sums
            return _log_ratio(seen, expected, prior)

        reach = SEASON_REACH[step]
        yield f"log_{name}_season", in_earlier_years(cells.target, -reach, reach + 1)
        yield f"log_{name}_season_before", in_earlier_years(cells.origin, -2 * reach - 1, 0)

    def _recent_log_ratio(self, totals: Totals, row: Ints, half_life: float) -> Floats:
        """Return the log of demand over its guess before each cell's origin, in the cell's row."""
        origin = self._cells.origin
        seen, expected = (fading_sums(total, half_life)[0][row, origin] for total in totals)
        return _log_ratio(seen, expected, GROUP_PRIOR)

    def _same_weekday_sums(self, values: Floats, row: Ints, weeks: float) -> tuple[Floats, Floats]:
        """Return each cell's fading sum over past days of its target's weekday, and the weight."""
        history = self._history
        column = history.latest_weekday[self._cells.origin, history.weekday[self._cells.target]]
        total, weight = fading_sums(values, weeks, history.weekday[: history.now])
        return total[row, column], weight[row, column]

    def _shrunk_log(self, ratio: Floats, periods: Floats | float) -> Floats:
        """Return the log of each cell's ratio, nearer to 0 if its ``periods`` hold few units."""
        prior = 0.1 + self._unit / (periods * self._size)
        return _log_ratio(ratio, 1, prior)

    def _mean_before(self, values: Floats, half_life: float) -> Floats:
        """Return the fading mean of a matrix by SKU and period, before each cell's origin."""
        return fading_mean(values[:, : self._history.now], half_life)[self._at_origin]

    def _change(self, values: Floats, half_life: float) -> Floats:
        """Return each cell's value at its target, less the fading mean before its origin."""
        return values[self._at_target] - self._mean_before(values, half_life)

    def _less_earlier_mean(self, values: Floats) -> Floats:
        """Return each value less the fading mean of the past ones before it, by SKU and period."""
        now = self._history.now
        origin = np.minimum(np.arange(values.shape[1]), now)
        return values - fading_mean(values[:, :now], LEVEL_HALF_LIFE)[:, origin]


def _log_ratio(seen: Floats, expected: Floats | float, prior: Floats | float) -> Floats:
    """Return the log of one over the other, shrunk to 0 by adding the ``prior`` to both."""
    return np.log((seen + prior) / (expected + prior))


def _period_after_last_sale(demand: Floats) -> Ints:
    """Return the period that followed the latest sale, by SKU and origin; 0 before any sale."""
    following = np.arange(1, demand.shape[1] + 1, dtype=np.int16)
    latest = np.maximum.accumulate(np.where(demand > 0, following, 0), axis=1)
    return np.pad(latest, ((0, 0), (1, 0)))
