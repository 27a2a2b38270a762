"""What was known of a SKU before each period, in units that let different SKUs be compared."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.censoring import full_demand
from ccw_pipeline.estimate.evidence import effects_of
from ccw_pipeline.estimate.response import CROWD, Panel, covariates, mean_by
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints, compiled

USUAL = 26.0
"""The half-life, in periods, of the means that define a SKU's usual price, context and level."""
MEMORIES = {"last": 0.1, "short": 2.0, "medium": 7.0, "long": np.inf}
SETTLED = 3
FREAK_ORDER = 10
"""In the averages, a period counts as no more than this many of the SKU's usual sales."""
REACH, RECALL = 3.0, 104
"""A row counts as similar within about this squared distance in standard units, and this age."""


class Features:
    """Numeric columns, none missing, for past rows and for the decision date.

    - ``price``: the log of the price over the SKU's usual one; ``last_price``: the period before.
    - ``level``: its recent demand at its usual price and context, in units, and above 0.
    - ``response``: the log of what the evidence expects price and context to do to that level.
    - ``demand_*``: the log of other averages over the level; ``volatility`` and ``zeros``.
    - ``similar``: the log, over the level, of its demand in periods of like price and context,
      moved to this price and less what all SKUs shared then.
    - ``similar_spread``: the relative standard deviation of those periods.
    - ``age``: the number of earlier rows. Below ``SETTLED`` the other columns are mostly guesses.
    - ``weekday_*``, ``context_*`` (against the usual, in standard deviations) and ``attribute_*``.

    ``demand`` is each past row's sales, completed where it sold out. Apart from that completion,
    the evidence and the units of the context, a row's features use earlier rows only.
    """

    def __init__(self, training: TrainingSet, evidence: pd.DataFrame) -> None:
        self._training, self._effects = training, effects_of(evidence, training)
        panel, count = Panel.of(training), len(training.skus)
        self.demand = full_demand(training, panel, self._effects)
        # One more row for each SKU stands for the decision date.
        sku = np.append(panel.sku, np.arange(count))
        given = np.vstack([panel.covariates, np.full((count, panel.covariates.shape[1]), np.nan)])
        usual = np.column_stack([earlier_mean(x, sku, USUAL) for x in given.T])
        usual = np.where(np.isnan(usual), given, usual)
        rows = np.arange(len(panel.sku))
        response = self._response(panel.sku, panel.covariates - usual[rows])
        weekday = np.append(training.rows["date"].dt.day_of_week, [training.date.weekday()] * count)
        sold = earlier_mean(np.where(self.demand > 0, self.demand, np.nan), panel.sku, USUAL)
        self._tame = np.fmin(self.demand, FREAK_ORDER * sold * np.exp(np.maximum(response, 0)))
        history = self._history(sku, weekday, given, usual)
        self._usual, self._latest = usual[len(panel.sku) :], history.iloc[len(panel.sku) :]
        self._covariates, self._bounds = (
            panel.covariates,
            np.searchsorted(panel.sku, np.arange(count + 1)),
        )
        expected = history["level"].to_numpy()[rows] * np.exp(response)
        settled = history["age"].to_numpy()[rows] >= SETTLED
        self._own = self._tame / _common_luck(self._tame, expected, settled, training.rows["date"])
        self.past = self._complete(
            history.iloc[rows], panel.sku, panel.covariates, usual[rows], rows
        )
        self.past.index = training.rows.index

    def at(self, queries: pd.DataFrame) -> pd.DataFrame:
        """The features of each ``sku`` on the decision date, at a ``price`` and ``context_*``."""
        sku = self._training.skus.index.get_indexer(queries["sku"])
        given, end = covariates(queries, self._training), self._bounds[sku + 1]
        table = self._complete(self._latest.iloc[sku], sku, given, self._usual[sku], end)
        return table.set_axis(queries.index)

    def _complete(
        self, history: pd.DataFrame, sku: Ints, given: Floats, usual: Floats, end: Ints
    ) -> pd.DataFrame:
        """Add what depends on price and context, from each SKU's rows before ``end``."""
        response, level = self._response(sku, given - usual), history["level"].to_numpy()
        start, slope = np.maximum(self._bounds[sku], end - RECALL), self._effects[sku, 0]
        expected = level * np.exp(response)
        mean, spread = _similar(self._covariates, self._own, given, start, end, slope, expected)
        return history.assign(
            **dict(zip(["price", *self._training.context], (given - usual).T, strict=True)),
            response=response,
            similar=np.log(mean / level),
            similar_spread=spread / mean,
        )

    def _response(self, sku: Ints, unusual: Floats) -> Floats:
        return np.clip((self._effects[sku] * unusual).sum(axis=1), -4, 4)

    def _history(self, sku: Ints, weekday: Ints, given: Floats, usual: Floats) -> pd.DataFrame:
        training = self._training
        demand = np.append(self._tame, np.full(len(training.skus), np.nan))
        # Demand is averaged as if at the SKU's first price and context, then moved to the usual.
        first = given[np.searchsorted(sku[: len(self.demand)], sku)]
        plain = demand / np.exp(self._response(sku, given - first))
        to_usual = np.exp(self._response(sku, usual - first))
        age = pd.Series(sku).groupby(sku).cumcount().to_numpy(float)
        sold = self.demand[self.demand > 0]
        unit = 1.0 if training.whole or not len(sold) else float(np.quantile(sold, 0.01))
        level = np.nan_to_num(earlier_mean(plain, sku, USUAL) * to_usual) + unit / (4 * age + 1)

        def relative(mean: Floats) -> Floats:
            return np.nan_to_num(np.log((mean * to_usual / level + 0.2) / 1.2))

        surprise = np.where(age > 0, relative(plain), np.nan)
        surprise[len(self.demand) :] = np.nan
        columns = {
            "level": level,
            "age": age,
            **{f"demand_{n}": relative(earlier_mean(plain, sku, h)) for n, h in MEMORIES.items()},
            "demand_weekday": relative(earlier_mean(plain, 7 * sku + weekday, USUAL)),
            "surprise": earlier_mean(surprise, sku, MEMORIES["medium"]),
            "volatility": earlier_mean(np.abs(surprise), sku, USUAL),
            "zeros": earlier_mean(np.where(np.isnan(demand), np.nan, demand == 0), sku, USUAL),
            "last_price": earlier_mean(given[:, 0], sku, MEMORIES["last"]) - usual[:, 0],
        }
        for index, name in enumerate(training.context, 1):
            last = earlier_mean(given[:, index], sku, MEMORIES["last"])
            columns[f"last_{name}"] = last - usual[:, index]
        if training.step.days == 1:
            columns |= {f"weekday_{day}": (weekday == day).astype(float) for day in range(7)}
        else:
            del columns["demand_weekday"]
        for name in training.attributes:
            columns[name] = _numbered(training.skus[name])[sku]
        return pd.DataFrame(columns).fillna(0.0)


def earlier_mean(values: Floats, group: Ints, half_life: float) -> Floats:
    """The fading mean of each row's group over earlier rows, skipping NaN; NaN without any."""
    values, group = np.array(values, np.float64), np.array(group, np.int64)
    return _earlier_mean(values, group, group.max(initial=0) + 1, 0.5 ** (1 / half_life))


@compiled
def _earlier_mean(values: Floats, group: Ints, groups: int, keep: float) -> Floats:
    means, total, weight = np.full(len(values), np.nan), np.zeros(groups), np.zeros(groups)
    for row, number in enumerate(group):
        if weight[number]:
            means[row] = total[number] / weight[number]
        if not np.isnan(values[row]):
            total[number] = keep * total[number] + values[row]
            weight[number] = keep * weight[number] + 1
    return means


def _common_luck(demand: Floats, expected: Floats, settled: Flags, dates: pd.Series) -> Floats:
    """The factor by which all SKUs together beat expectations on each row's date."""
    date = pd.factorize(dates)[0]
    size = expected + mean_by(date, expected) / 4  # Neither the least nor the largest decide.
    weight = settled / size
    seen = np.bincount(date, weight * np.minimum(demand, 4 * size))
    return ((seen + CROWD) / (np.bincount(date, weight * expected) + CROWD))[date]


@compiled
def _similar(
    covariates: Floats,
    demand: Floats,
    given: Floats,
    start: Ints,
    end: Ints,
    slope: Floats,
    expected: Floats,
) -> tuple[Floats, Floats]:
    """The weighted mean and deviation of each query's rows; ``expected`` without like ones."""
    mean, deviation, distance = np.empty(len(given)), np.empty(len(given)), np.empty(RECALL)
    for query in range(len(given)):
        first, count = start[query], end[query] - start[query]
        distance[:count] = 0.0
        for cause in range(covariates.shape[1] if count else 0):
            if cause or slope[query]:
                values = covariates[first : first + count, cause]
                unit = REACH * (values.var() + 1e-3)
                for row in range(count):
                    distance[row] += (values[row] - given[query, cause]) ** 2 / unit
        weights = 0.2
        total, squares = weights * expected[query], weights * expected[query] ** 2
        for row in range(count):
            shift = slope[query] * (given[query, 0] - covariates[first + row, 0])
            moved, weight = demand[first + row] * np.exp(min(shift, 4.0)), (1 + distance[row]) ** -2
            weights, total = weights + weight, total + weight * moved
            squares += weight * moved**2
        mean[query] = total / weights
        deviation[query] = np.sqrt(max(squares / weights - mean[query] ** 2, 0.0))
    return mean, deviation


def _numbered(attribute: pd.Series) -> Floats:
    """Each value's place in sorted order, from 0 to 1; a missing one comes before all."""
    codes, values = pd.factorize(attribute, sort=True)
    return (codes + 1) / max(len(values), 1)
