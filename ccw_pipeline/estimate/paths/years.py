"""A history laid out on every period of the calendar, open or not, so that its years line up."""

from dataclasses import replace

import numpy as np

from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.history import History
from ccw_pipeline.estimate.paths.peaks import Occasions, baseline, find_peaks
from ccw_pipeline.estimate.paths.seasons import season
from ccw_pipeline.estimate.paths.windows import centred_means
from ccw_pipeline.method.arrays import Floats

PROMOTION_DAYS = 14  # By judgement.
"""In a shop that ``promotes``, a peak this short has to be seen in two years."""
RECURRENCE_PRIOR = 1.0  # By judgement.
"""The belief that peaks come back is worth this many weeks of a large peak."""


class Years:
    """The periods from ``first`` on. ``columns`` says where a history's own stand among them."""

    def __init__(
        self, history: History, first: np.datetime64, calendar: Calendar, promotes: bool
    ) -> None:
        self.step = history.step
        self.first = min(first, history.dates[0])
        self.columns = self.step.between(self.first, history.dates)
        self._past = self.columns[: history.now]
        self._periods = self.columns[-1] + 1
        occasions = Occasions.of(self.first, self._past[-1] + 1, self._periods, self.step, calendar)
        length = int(PROMOTION_DAYS / self.step.days) if promotes else 0
        self._occasions = replace(occasions, promotion_length=length)

    def spread(self, past: Floats) -> Floats:
        """Return a history's past columns in their places, with NaN between."""
        values = np.full((len(past), self._past[-1] + 1), np.nan)
        values[:, self._past] = past
        return values

    def surroundings(self, past: Floats, years: float) -> Floats:
        """Return the mean of so many ``years`` around each of a history's past columns."""
        return centred_means(self.spread(past), int(years * self.step.per_year))[:, self._past]

    def recurring(
        self,
        demand: Floats,
        unit: Floats,
        recurrence: tuple[float, float],
        belief: tuple[float, float],
        alone: bool,
    ) -> tuple[Floats, Floats]:
        """Return the log peaks and log season of spread ``demand``, in a history's columns."""
        periods = max(self._periods, demand.shape[1])
        peaks = find_peaks(demand, unit, self._occasions, self.step, periods, alone)
        peak = peaks.expected(recurrence)
        rest = demand / np.exp(peak[:, : demand.shape[1]])
        swing = season(rest, unit, self.step, periods, belief)
        return peak[:, self.columns], swing[:, self.columns]

    def repeats(self, demand: Floats, unit: Floats, alone: bool) -> Floats:
        """Return how much of earlier peaks the last year repeated, and how much they foretold.

        The rows are the peaks that had been seen again, and once. Those of several parts add up.
        """
        periods = demand.shape[1]
        hidden = max(periods - self.step.per_year, self.step.per_year)
        if hidden >= periods:
            return np.zeros((2, 2))
        peaks = find_peaks(demand[:, :hidden], unit, self._occasions, self.step, periods, alone)
        has_peaks = (peaks.again != 0).any(axis=1) | (peaks.once != 0).any(axis=1)
        demand = demand[has_peaks]
        came = (demand / baseline(demand, unit[has_peaks], self.step))[:, hidden:] - 1

        def repeated_and_foretold(log_peaks: Floats) -> tuple[float, float]:
            rise = np.where(np.isnan(came), 0, np.expm1(log_peaks[has_peaks, hidden:]))
            weight = np.sign(rise) / (1 + np.abs(rise))
            repeated = np.nansum(weight * np.minimum(came, 2 * np.abs(rise)))
            return repeated, (weight * rise).sum()

        return np.array([repeated_and_foretold(peaks.again), repeated_and_foretold(peaks.once)])

    def recurrence(self, repeats: Floats) -> tuple[float, float]:
        """Return the shares of peaks, seen again or once, that come back, by their ``repeats``."""
        repeated, foretold = repeats.T
        prior = RECURRENCE_PRIOR * 7 / self.step.days
        again, once = np.clip((repeated + prior) / (foretold + prior), 0, 1).tolist()
        return again, min(once, again)
