"""The paper's idea for whole paths: the nearest past situations lend what followed them.

A situation is a SKU at an origin. Its *guess* for each later period is its level there, times that
period's base. What it lends is its demand over its guess. The level knew no later period, so these
ratios hold the level's error too, which grows with the horizon.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.guess import tightest_grouping
from ccw_pipeline.estimate.demand.history import History
from ccw_pipeline.estimate.demand.parts import Parts
from ccw_pipeline.estimate.paths.clusters import Space, traits_of
from ccw_pipeline.estimate.paths.groups import group_of
from ccw_pipeline.estimate.paths.level import Levels, levels_at
from ccw_pipeline.estimate.paths.library import Library, draw_origins
from ccw_pipeline.estimate.paths.outliers import still_selling
from ccw_pipeline.estimate.paths.patterns import Base, Patterns
from ccw_pipeline.estimate.paths.simulation import SIMULATED, completed_paths, variance_at
from ccw_pipeline.estimate.training import MIN_PERIODS
from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import PATHS

GOLDEN = 0.6180339887498949
EVEN_DRAWS = (0.5 + GOLDEN * np.arange(PATHS)) % 1
"""A number in (0, 1) for each path. Any stretch of them is evenly spread."""
MOST_UNLIKE = {"variation": 0.6, "doubt": 0.8}  # By judgement.
"""A neighbour lends nothing if the log of one of these traits differs by more."""
LAUNCH_DOUBT = 0.16  # By judgement.
LAUNCH_DAYS = 28  # By judgement.
"""A new SKU's level has this much more relative variance, which is gone after so many days."""
MOST_OVER_RECORD = 1.5  # By judgement.
"""A SKU's own peak is guessed at no more than this many times the most that it has sold."""
LEAF_SIZE = 64  # By timing.
FEW_SALES_DAYS = 28  # On the real panels' earlier dates.
"""Levels below one sale in so many days hardly differ, and lend their units as they are."""


@dataclass(frozen=True)
class Peers:
    """The ``usual`` level in each group of one grouping, which is ``worth`` so many periods."""

    name: str
    usual: Floats
    worth: float


@dataclass(frozen=True)
class PathModel:
    """All that SKUs share. A SKU's paths follow from this and from its own sales alone."""

    step: Period
    patterns: Patterns
    peers: Peers | None
    library: Library
    space: Space

    @classmethod
    def fit(
        cls,
        history: History,
        evidence: pd.DataFrame,
        recorded: pd.DataFrame,
        calendar: Calendar,
        map_tasks: Map,
    ) -> "PathModel":
        """Return the model of a history, whose rows' price and quantity are ``recorded``."""
        patterns = Patterns.fit(history, evidence, calendar, map_tasks)
        origins = draw_origins(history)
        base = patterns.base(history, evidence, map_tasks)
        levels = levels_at(
            base.plain, base.unit, history.step, origins.sku, origins.origin, map_tasks
        )
        library = Library.of(history, base, origins, levels, recorded)
        peers = _peers(history, base)
        del base
        space = Space.fit(library.traits, library.ratios, history.step)
        return cls(history.step, patterns, peers, library, space)

    def outlook(
        self, history: History, evidence: pd.DataFrame, map_tasks: Map = map
    ) -> tuple[Floats, pd.DataFrame]:
        """Return the guess by SKU and open period ahead, and the table ``schemas.OUTLOOK``."""
        base = self.patterns.base(history, evidence, map_tasks)
        tonight = history.ahead(slice(1))
        levels = levels_at(base.plain, base.unit, self.step, tonight.sku, tonight.origin, map_tasks)
        levels = replace(self._with_peers(levels, history), clear_trend=self.library.clear_trend)
        launch = LAUNCH_DOUBT * np.maximum(1 - levels.age * self.step.days / LAUNCH_DAYS, 0) ** 2
        situation = {
            "level": levels.level,
            "unit": base.unit,
            "noise": levels.noise,
            "doubt": levels.doubt + launch,
            "silence": levels.silence,
            "lenders": list(self._lenders(traits_of(levels, base.unit, self.step), map_tasks)),
        }
        return _guess(levels, base, history.now), pd.DataFrame(situation, history.skus.index)

    def paths(self, outlook: pd.DataFrame, guess: Floats, stride: int = 1) -> Floats:
        """Return demand over its ``guess``, by SKU, path and period, for rows of an outlook.

        Only every ``stride``-th path is drawn.
        """
        lender = _lenders_of(outlook, stride)
        unit = outlook[["unit"]].to_numpy(float)
        size = outlook[["level"]].to_numpy(float) / unit
        noise = outlook[["noise"]].to_numpy(float) / unit
        lenders_size = np.exp(self.library.traits["size"].to_numpy())[lender]
        few = self.step.days / FEW_SALES_DAYS
        # This is about 1, except between slow sellers: there it keeps the lender's units.
        factor = np.minimum((size + few) / (lenders_size + few) * lenders_size / size, 10)
        seed = self._seeds(lender, stride)
        mean = guess / unit
        variance = variance_at(mean, size, noise)
        doubt = np.minimum(outlook["doubt"].to_numpy(), 1)
        ratios = completed_paths(
            self.library.ratios, lender, factor, seed, mean, variance, doubt, self.library.drift
        )
        ratios[self.has_stopped(outlook, stride)] = 0
        return ratios

    def has_stopped(self, outlook: pd.DataFrame, stride: int = 1) -> Flags:
        """Return the paths on which a silent SKU never sells again, by SKU and path.

        A lender that was seen to sell again vouches for a silence as long as its own.
        """
        lender = _lenders_of(outlook, stride)
        vouched = np.where(lender != SIMULATED, self.library.chance_that_came_true[lender], 1)
        chance = still_selling(outlook[["silence"]].to_numpy(float)) / vouched
        # The seed's later digits are a second draw, unrelated to the first.
        draw, _ = np.modf(997 * self._seeds(lender, stride))
        return draw > chance

    def _seeds(self, lender: Ints, stride: int) -> Floats:
        """Return a number in (0, 1) for each path: its lender's, if it has one."""
        return np.where(lender != SIMULATED, self.library.seeds[lender], EVEN_DRAWS[::stride])

    def _lenders(self, traits: pd.DataFrame, map_tasks: Map) -> Ints:
        """Return each situation's nearest past ones, by path. The other paths are simulated."""
        lenders = np.full((len(traits), PATHS), SIMULATED, np.int16)
        past = self.library.traits
        count = min(PATHS, self.library.cluster_size)
        if not count:
            return lenders
        # Equal points are told apart by their own luck, and not by their places.
        points = self.space.points(past) + 1e-4 * self.library.seeds[:, None]
        tree = KDTree(points, leafsize=LEAF_SIZE)

        def nearest_to(own_points: Floats) -> Ints:
            _, places = tree.query(own_points, [*range(1, count + 1)])
            return places.astype(lenders.dtype)

        nearest = Parts.of(lenders.shape, map_tasks).stacked(nearest_to, self.space.points(traits))

        def own_and_lenders(name: str) -> tuple[Floats, Floats]:
            return traits[name].to_numpy()[:, None], past[name].to_numpy()[nearest]

        own, lent = own_and_lenders("stopped")
        is_similar = (own > 0) == (lent > 0)
        for name, most in MOST_UNLIKE.items():
            own, lent = own_and_lenders(name)
            is_similar &= np.abs(own - lent) <= most
        lenders[:, :count] = np.where(is_similar, nearest, SIMULATED)
        return lenders

    def _with_peers(self, levels: Levels, history: History) -> Levels:
        """Return the levels, with those of young SKUs shrunk to their group's."""
        if self.peers is None:
            return levels
        usual = pd.Series(self.peers.usual).reindex(group_of(history, self.peers.name)).to_numpy()
        borrows = (levels.age < MIN_PERIODS) & np.isfinite(usual)
        share = self.peers.worth / (self.peers.worth + levels.age)
        shrunk = levels.flat + share * (usual - levels.flat)
        return replace(levels, flat=np.where(borrows, shrunk, levels.flat))


def _lenders_of(outlook: pd.DataFrame, stride: int) -> Ints:
    """Return the lender of every ``stride``-th path, by SKU and path."""
    return np.stack(outlook["lenders"])[:, ::stride].copy()


def _guess(levels: Levels, base: Base, now: int) -> Floats:
    """Return the level times the base, by SKU and open period ahead.

    A SKU's own peak may be hundreds of times an off-season level. If its season starts early, that
    level leaps, so the peak is held to a multiple of the most that the SKU has sold.
    """
    factor = base.factor[:, now:]
    guess = levels.ahead(factor.shape[1]) * factor
    record = np.nan_to_num(base.demand).max(axis=1, keepdims=True)
    return np.minimum(guess, np.maximum(guess / base.own, MOST_OVER_RECORD * record))


def _peers(history: History, base: Base) -> Peers | None:
    """Return the groups' levels in the grouping where they tell the most, if there is one."""
    plain = base.plain
    age = np.isfinite(plain).sum(axis=1)
    level = (np.nansum(plain, axis=1) + base.unit / 4) / np.maximum(age, 1)
    grown = age >= MIN_PERIODS
    tightest = tightest_grouping(history.groups, level, grown)
    if tightest is None:
        return None
    name, worth = tightest
    group = group_of(history, name)
    members = np.bincount(group, grown)
    usual = np.exp(np.bincount(group, np.log(level) * grown) / np.maximum(members, 1))
    return Peers(name, np.where(members > 1, usual, np.nan), worth)
