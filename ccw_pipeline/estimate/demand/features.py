"""The columns from which the model corrects a first guess, in units that all SKUs can share.

A column named ``log_*`` is the log of a factor that might improve the guess, and is 0 where it is
unknown. Each uses the periods before a cell's origin, and what is planned for its target.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.demand.guess import LEVEL, Guess
from ccw_pipeline.estimate.demand.history import Cells, fading_mean, fading_sums, sum_by
from ccw_pipeline.estimate.training import MIN_PERIODS
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.periods import Period

# The features and their half-lives were chosen on the real panels, before their scored dates.
LAST = 0.1
"""A half-life that remembers the last period alone."""
MEMORIES, WEEKDAY_MEMORIES, GROUP_MEMORIES = (LAST, 1, 3, 8, 120), (LAST, 3, 20), (LAST, 3)
LIFT = 0.2
"""A period whose price and context raise log demand by this much is like a promotion."""
SEASON_REACH = {Period.DAY: 7, Period.WEEK: 1, Period.MONTH: 0}
"""The season is read from this many periods either side of the same date in earlier years."""
MAX_GROUPINGS, MAX_FLAGS, GROUP_PRIOR = 3, 8, 5

Columns = Iterator[tuple[str, np.ndarray]]


class Features:
    """The columns of some cells. Only ``posted`` prices count: a mean paid gives away a sale."""

    def __init__(self, guess: Guess, cells: Cells, posted: pd.Series) -> None:
        self._guess, self._history, self._cells = guess, guess.history, cells
        self._then, self._target = (cells.sku, cells.origin), (cells.sku, cells.target)
        self._unit, self._posted = guess.unit[cells.sku], posted.to_numpy()
        self._groups = dict(list(self._history.groups.items())[:MAX_GROUPINGS])
        self._lift = self._unusual(guess.response)
        self._daily = self._history.step == Period.DAY

    def table(self) -> pd.DataFrame:
        """A row per cell."""
        kinds = (
            self._levels,
            self._noise,
            self._price,
            self._context,
            self._calendar,
            self._others,
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = {name: np.array(x, np.float32) for kind in kinds for name, x in kind()}
        for name, values in columns.items():
            values[~np.isfinite(values)] = 0 if name.startswith("log_") else np.nan
        return pd.DataFrame(columns)

    def _levels(self) -> Columns:
        """The SKU's own averages, over its level."""
        guess, now, then = self._guess, self._history.now, self._then
        level, size = guess.level[then], guess.at(self._cells)

        def relative(ratio: Floats, periods: Floats | float) -> Floats:
            floor = 0.1 + self._unit / (periods * size)  # A few units say little.
            return np.log((ratio + floor) / (1 + floor))

        for half_life in MEMORIES:
            ratio = fading_mean(guess.plain, half_life)[then] / level
            distinct = guess.age[then] > half_life / 2
            yield f"log_mean_{half_life:g}", distinct * relative(ratio, 1 + 2 * half_life)
        ratios = guess.demand / guess.expected
        for weeks in WEEKDAY_MEMORIES if self._daily else ():
            total, weight = self._same_weekday(ratios, self._cells.sku, weeks)
            usual, weight = fading_mean(ratios, 7 * weeks)[then], weight + 1
            own = relative((total + usual) / weight, weight)
            yield f"log_weekday_{weeks:g}", own - relative(usual, weight)
        lifted = self._lift > LIFT
        alike = [np.where(lifted[:, :now] == on, guess.plain, np.nan) for on in (True, False)]
        means = (fading_mean(demand, 10)[then] for demand in alike)
        yield "log_alike", relative(np.where(lifted[self._target], *means) / level, 10)
        yield "guess", np.log(size)
        settled = (guess.age[:, :now] >= MIN_PERIODS) & np.isfinite(guess.demand)
        past = (np.where(settled, part, 0) for part in (guess.demand, guess.expected))
        yield from self._seasons("own", self._cells.sku, *past, prior=3 * self._unit)

    def _noise(self) -> Columns:
        """How far off its guesses were, and how long it has gone without a sale."""
        guess, then = self._guess, self._then
        demand, expected = guess.demand, guess.expected
        miss = np.abs(demand - expected) / np.sqrt(expected * (expected + 4 * guess.unit[:, None]))
        yield "volatility", fading_mean(np.minimum(miss, 3, out=miss), LEVEL)[then]
        yield "recent_volatility", fading_mean(miss, 4)[then]
        sold = np.sign(demand)
        yield "zeros", 1 - fading_mean(sold, LEVEL)[then]
        sale = np.where(demand > 0, np.arange(1, demand.shape[1] + 1, dtype=np.int16), 0)
        quiet = then[1] - np.pad(np.maximum.accumulate(sale, axis=1), ((0, 0), (1, 0)))[then]
        yield "quiet", quiet
        yield "missed_sales", quiet * fading_mean(sold, MEMORIES[-1])[then]

    def _price(self) -> Columns:
        """The lift that the evidence expects, and the SKU's and its groups' prices."""
        now, then = self._history.now, self._then
        yield "log_lift", self._lift[self._target]
        for half_life in (LAST, 2):
            yield f"log_lift_{half_life:g}", fading_mean(self._lift[:, :now], half_life)[then]
        price = np.where(self._posted[:, None], np.log(self._history.price), np.nan)
        if np.isnan(price).all():
            return
        for half_life in (LAST, 3, LEVEL):
            earlier = fading_mean(price[:, :now], half_life)[then]
            yield f"log_price_{half_life:g}", price[self._target] - earlier
        unusual = self._unusual(price)
        for name, group in self._groups.items():
            mean = sum_by(group, np.nan_to_num(unusual)) / sum_by(group, np.isfinite(unusual))
            yield f"log_price_of_{name}", mean[group[self._cells.sku], self._cells.target]

    def _context(self) -> Columns:
        history = self._history
        for name, values in history.context.items():
            yield name, values[self._target]
            # A few categories also get a line each, for histories that are too small for trees.
            kinds = len(history.labels.get(name, ()))
            flags = (values == code for code in range(kinds if kinds <= MAX_FLAGS else 0))
            for code, numbers in enumerate(flags if name in history.labels else [values]):
                for half_life in (1, LEVEL):
                    earlier = fading_mean(numbers[:, : history.now], half_life)[self._then]
                    yield f"log_{name}_{code}_{half_life:g}", numbers[self._target] - earlier
        for name, values in history.attributes.items():
            yield name, values[self._cells.sku]

    def _calendar(self) -> Columns:
        target = self._cells.target
        season = self._guess.season
        yield "log_season", season[target] - fading_mean(season[None], 4)[0, self._cells.origin]
        yield "log_event", self._guess.events[target]
        yield "holiday_days", self._guess.holidays["days"].to_numpy()[target]
        if self._daily:
            yield "weekday", self._history.weekday[target]

    def _others(self) -> Columns:
        """How the shop, and each of the SKU's groups, has done against its guesses."""
        guess, cells = self._guess, self._cells
        lifted, shop = self._lift > LIFT, np.zeros(len(guess.level), int)
        for name, group in {"shop": shop, **self._groups}.items():
            totals, row = guess.totals(group), group[cells.sku]

            def surprise(both: tuple[Floats, ...], half_life: float, row: Ints = row) -> Floats:
                seen, expected = (fading_sums(x, half_life)[0][row, cells.origin] for x in both)
                return np.log((seen + GROUP_PRIOR) / (expected + GROUP_PRIOR))

            for half_life in GROUP_MEMORIES:
                yield f"log_{name}_{half_life:g}", surprise(totals, half_life)
            on = guess.totals(group, lifted[:, : self._history.now])
            off = tuple(np.subtract(totals, on))
            alike = np.where(lifted[self._target], surprise(on, 30), surprise(off, 30))
            yield f"log_{name}_alike", alike
            if self._daily and name in self._groups:
                seen, expected = (self._same_weekday(x, row, 8)[0] for x in totals)
                usual = expected * np.exp(surprise(totals, 56))
                yield f"log_{name}_weekday", np.log((seen + GROUP_PRIOR) / (usual + GROUP_PRIOR))
            yield from self._seasons(name, row, *totals, prior=GROUP_PRIOR)

    def _seasons(self, name: str, row: Ints, *totals: Floats, prior: Floats | float) -> Columns:
        """Demand over its guess in earlier years: around the target, and before the origin."""
        cells, step = self._cells, self._history.step
        number, reach = step.number(self._history.dates), SEASON_REACH[step]
        if not (years := np.ptp(number) // step.per_year):
            return
        sums = [np.pad(x.cumsum(axis=1, dtype=float), ((0, 0), (1, 0))) for x in totals]
        windows = {
            "season": (cells.target, -reach, reach + 1),
            "season_before": (cells.origin, -2 * reach - 1, 0),
        }
        for title, (at, *edges) in windows.items():
            found = np.zeros((2, len(cells)))
            for back in step.per_year * np.arange(1, years + 1):
                columns = (np.searchsorted(number, number - back + edge)[at] for edge in edges)
                first, end = (np.minimum(column, cells.origin) for column in columns)
                found += [x[row, end] - x[row, first] for x in sums]
            yield f"log_{name}_{title}", np.log((found[0] + prior) / (found[1] + prior))

    def _same_weekday(self, values: Floats, row: Ints, weeks: float) -> tuple[Floats, Floats]:
        history, cells = self._history, self._cells
        column = history.latest_weekday[cells.origin, history.weekday[cells.target]]
        total, weight = fading_sums(values, weeks, history.weekday[: history.now])
        return total[row, column], weight[row, column]

    def _unusual(self, values: Floats) -> Floats:
        """Each period's value less the mean of those that were known before it."""
        now = self._history.now
        known = np.minimum(np.arange(values.shape[1]), now)
        return values - fading_mean(values[:, :now], LEVEL)[:, known]
