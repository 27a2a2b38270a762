"""Which SKUs take sales from each other, if history shows that clearly.

With m a SKU's log price and n the weighted mean of its neighbours', log demand is

    -elasticity * m + cross * n  =  -elasticity * (m - n) - together * n,

where ``together`` is the elasticity when all the shelf's prices move alike. The second form is
fitted, since SKUs are more alike in ``together`` than in ``cross``. Promotions have the same
equation, with effects of their own.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.prices.neighbours import Neighbours, groupings, seen_by_neighbours
from ccw_pipeline.estimate.prices.response import SPELL, Effects, Panel, fit_effects
from ccw_pipeline.estimate.prices.screening import Finding, Screen
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints

SMALL_SHOP = 30  # By judgement.
"""A shop of up to so many SKUs may be one shelf."""
POWERS = (0.5, 0.0, 1.0)
"""A neighbour's weight is its mean sales to the best of these powers. The first finds shelves."""
LEAST_CROSS = 0.1  # By judgement.
"""A smaller cross elasticity is not worth acting on, however clear."""
MOST_COMOVEMENT = 1.5  # By judgement.
"""A shelf's prices move together if their sum has so many times the variance of chance.

Whatever moves them, such as the shelf's season, may then move its demand too.
"""
LEAST_APART = 1 / 3  # By judgement.
"""If they moved apart in less than this share of the rows, even those may be chance."""
CLUSTERS = 40  # By judgement.
"""Errors are clustered by shelf and spell, with shorter spells if that gives fewer than this."""
CAUSES = ("neighbours_price", "neighbours_promotion")
"""In the order of the SKU's own covariates."""


@dataclass(frozen=True)
class Shelves:
    """Each SKU's ``shelf`` and ``shelf_weight`` as a ``table``, and the ``findings`` by cause.

    Only clear findings are kept. The ``panel`` has their causes among its covariates. The
    ``safe_effect`` is the largest that either cause shows in the spells in which it moved apart.
    """

    table: pd.DataFrame
    findings: dict[str, Finding]
    panel: Panel
    safe_effect: float = 0.0

    @property
    def gain(self) -> float:
        """How much better the neighbours make the fit."""
        return sum(finding.gain for finding in self.findings.values())

    def columns(self, fitted: Effects) -> pd.DataFrame:
        """Return the evidence's columns about neighbours, from a fit of the ``panel``."""
        has_neighbours = Neighbours.of(self.table).exist
        columns: dict[str, np.ndarray | float] = {f"effect_{cause}": 0.0 for cause in CAUSES}
        columns["cross_error"] = 0.0
        for cause in self.findings:
            own = np.maximum(-fitted.effects[:, CAUSES.index(cause)], 0)
            together = -fitted.effects[:, self.panel.place_of(cause)]
            columns[f"effect_{cause}"] = np.clip(own - together, 0, own) * has_neighbours
        if finding := self.findings.get("neighbours_price"):
            columns["cross_error"] = finding.error * has_neighbours
            columns["effect_neighbours_price"] *= min(self.safe_effect / finding.effect, 1)
        return self.table.assign(**columns)


def find_shelves(
    training: TrainingSet,
    used: Flags,
    panel: Panel,
    demand: Floats,
    fitted: Effects,
    is_posted: Flags,
) -> Shelves:
    """Return the grouping whose neighbours explain most of what a ``fitted`` panel leaves.

    The panel and its ``demand`` have the ``used`` rows. Only SKUs whose price ``is_posted``, rather
    than set by the size of an order, can be on a shelf. Without a clear finding, none is.
    """
    skus = training.skus
    alone = pd.DataFrame({"shelf": pd.Series(None, skus.index, "str"), "shelf_weight": 0.0})
    best = Shelves(alone, {}, panel)
    candidates = groupings(skus)
    prices_vary = panel.covariates[: 1 + panel.promotions].any()
    is_small = 1 < len(skus) <= SMALL_SHOP
    if not (candidates or is_small) or not prices_vary:
        return best

    search = _Search(training, used, is_posted)
    best = search.best_of(candidates, Screen(panel, fitted)) or best
    if is_small and not best.findings:
        # The level of a date would take up all that the one shelf's prices do together.
        weekday = training.rows["date"].dt.day_of_week.to_numpy(int)[used]
        undated = replace(panel, period=weekday)
        none_held_out = np.zeros(len(demand), bool)
        screen = Screen(undated, fit_effects(undated, demand, none_held_out))
        best = search.best_of([pd.Series("all", skus.index)], screen) or best
    return best


class _Search:
    """Tries groupings on the ``used`` rows of a training set."""

    def __init__(self, training: TrainingSet, used: Flags, is_posted: Flags) -> None:
        rows = training.rows
        period, dates = pd.factorize(rows["date"], sort=True)
        # The regular price and the price paid, each by SKU and period.
        prices = np.full((2, len(training.skus), len(dates)), np.nan, np.float32)
        prices[:, training.owner, period] = rows[["regular_price", "price"]].to_numpy().T
        self._causes = seen_by_neighbours(*prices)
        self._sku = training.owner[used]
        self._period = period[used]
        self._periods = len(dates)
        self._is_advised = dates.isin(training.past.moves["date"])
        self._is_posted = is_posted
        self._sales = np.bincount(training.owner, rows["quantity"]) / training.skus["periods"]

    def best_of(self, candidates: list[pd.Series], screen: Screen) -> Shelves | None:
        """Return the best of some groupings with its best weights, if any has a clear finding."""
        first_power, *other_powers = POWERS
        best = None
        for names in candidates:
            tried = self._try_grouping(names, first_power, screen)
            if tried.gain > (best.gain if best else 0):
                best = tried
        if best is None:
            return None
        reweighted = [
            self._try_grouping(best.table["shelf"], power, screen) for power in other_powers
        ]
        return max([best, *reweighted], key=lambda shelves: shelves.gain)

    def _try_grouping(self, names: pd.Series, power: float, screen: Screen) -> Shelves:
        """Return the shelves of some ``names``, with weights of one power, and their findings."""
        names = names.astype(object).where(names.notna() & self._is_posted, None)
        weight = (self._sales**power).where(names.notna() & (self._sales > 0), 0)
        table = pd.DataFrame({"shelf": names, "shelf_weight": weight})
        neighbours = Neighbours.of(table)
        shelf = neighbours.shelf[self._sku]
        cluster = self._error_clusters(shelf, names.nunique())

        causes = {
            cause: neighbours.mean(self._causes[cause])[self._sku, self._period].astype(float)
            for cause in CAUSES[: 1 + screen.panel.promotions]
        }
        findings = {}
        safe_effect = 0.0
        for place, (cause, values) in enumerate(causes.items()):
            new = screen.new_part(values)
            finding = screen.test(new, cluster)
            if not _shows_substitutes(finding):
                continue
            findings[cause] = finding
            moved_apart = self._moved_apart(screen.own[place], shelf)
            safe_finding = screen.test(new * moved_apart, cluster)
            if _shows_substitutes(safe_finding):
                safe_effect = max(safe_effect, safe_finding.effect)
        if not safe_effect:
            return Shelves(table, {}, screen.panel)

        panel = screen.panel
        for cause in findings:
            panel = panel.with_cause(cause, causes[cause], subtracted_from=CAUSES.index(cause))
        return Shelves(table, findings, panel, safe_effect)

    def _error_clusters(self, shelf: Ints, shelves: int) -> Ints:
        """Return a number for each row, which is the same within one shelf and spell."""
        spell_length = np.clip(self._periods * shelves // CLUSTERS, 1, SPELL)
        spells = self._periods // spell_length + 1
        return shelf * spells + self._period // spell_length

    def _moved_apart(self, price: Floats, shelf: Ints) -> Flags:
        """Return the rows of the spells in which a shelf's log prices did not move together.

        Dates on which we advised the prices count for neither, since no hidden cause moved those.
        """
        price = price * ~self._is_advised[self._period]
        spells = max(round(self._periods / SPELL), 1)
        shelf_spell = shelf * spells + self._period * spells // self._periods
        shelf_period = shelf * self._periods + self._period
        sum_of_prices = np.bincount(shelf_period, price)[shelf_period]
        variance_of_sum = np.bincount(shelf_spell, price * sum_of_prices)
        sum_of_variances = np.bincount(shelf_spell, price**2)
        is_apart = (variance_of_sum <= MOST_COMOVEMENT * sum_of_variances)[shelf_spell]
        has_neighbours = np.bincount(shelf_period)[shelf_period] > 1
        is_often_apart = is_apart[has_neighbours].mean() >= LEAST_APART
        return is_apart & is_often_apart


def _shows_substitutes(finding: Finding) -> bool:
    return finding.is_clear and finding.effect > LEAST_CROSS
