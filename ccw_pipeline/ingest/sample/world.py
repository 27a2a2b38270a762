"""The truth behind the sample: each SKU's demand curve, and the prices and sales it led to."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ccw_pipeline.exceptions import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

START = dt.date(2018, 3, 1)
MAX_CELLS = 20_000_000
MAX_DAYS = 7_300
MAX_LINES = 30_000_000
ID_COUNT = 16**10
"""An ID has ten hex digits, as JD's do."""
LINES_PER_SKU_DAY = 12
PAID_SHARE = 0.815
"""The share of lines that are neither gifts nor priced below zero."""
NEW_LINE = 0.85
"""The chance that a unit is on a line of its own."""
COUPON_SHARE = 0.15
COUPON_DEPTH = 0.08
EVENT_SHARE = 0.05
"""The share of days with a site-wide event, which lifts demand and deepens most discounts."""
EVENT_LIFT = 1.35
EVENT_DEPTH = 0.12
SITE_NOISE = 0.07
WEEKDAYS = np.log([1.02, 1.0, 0.97, 1.0, 0.92, 1.0, 1.1])
SEASON_DAYS = 180


@dataclass(frozen=True, eq=False)
class Curves:
    """Each SKU's demand: negative binomial, around a mean of constant price elasticity."""

    volume: Floats
    usual_price: Floats
    elasticity: Floats
    dispersion: Floats
    weekday_effect: Floats
    season_phase: Floats

    def mean(self, sku: Integers | int, day: Integers | int, price: Floats | float) -> Floats:
        """Return the mean units before the site's shock, ``day`` days after the start."""
        weekday = self.weekday_effect[sku] * WEEKDAYS[(day + START.weekday()) % 7]
        season = 0.08 * np.sin(2 * np.pi * day / SEASON_DAYS + self.season_phase[sku])
        response = -self.elasticity[sku] * np.log(price / self.usual_price[sku])
        return self.volume[sku] * np.exp(weekday + season + response)


@dataclass(frozen=True, eq=False)
class World:
    """One simulated retailer. Vectors follow ``skus``; matrices have a column per day."""

    skus: list[str]
    cost: Floats
    curves: Curves
    list_price: Floats
    shelf_price: Floats
    takes_coupons: NDArray[np.bool_]
    units: Integers

    @property
    def days(self) -> int:
        """How many days were simulated."""
        return self.units.shape[1]

    def demand(
        self, sku: str, date: dt.date, price: float, draws: int, rng: np.random.Generator
    ) -> Integers:
        """Return draws of the units that ``sku`` would sell on ``date`` at a mean paid ``price``.

        Site-wide events and every other shock are drawn afresh: nobody knows them the night before.
        """
        row = self._rows[sku]
        day = date.toordinal() - START.toordinal()
        shocks = _site_shocks(rng.random(draws) < EVENT_SHARE, rng)
        return _sell(self.curves.mean(row, day, price) * shocks, self.curves.dispersion[row], rng)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {sku: row for row, sku in enumerate(self.skus)}


def make_world(skus: int = 60, days: int = 120, lines: int | None = None, seed: int = 0) -> World:
    """Return a retailer with ``days`` of simulated trade that fill about ``lines`` order lines."""
    lines = LINES_PER_SKU_DAY * skus * days if lines is None else lines
    _check_size(skus, days, lines, seed)
    rng = np.random.default_rng([seed, 0])
    ids = _hex_ids(rng.choice(ID_COUNT, skus, replace=False)).astype(str).tolist()

    round_price = np.round(rng.lognormal(np.log(75), 0.6, skus).clip(12, 300))
    list_price = round_price - 0.1
    is_promoted = rng.random(skus) > 0.12
    is_event = rng.random(days) < EVENT_SHARE
    discount = np.where(is_promoted[:, None], _discounts(skus, is_event, rng), 0)
    shelf_price = np.round(list_price[:, None] * (1 - discount), 1)
    mean_coupon = np.where(is_promoted, COUPON_SHARE * COUPON_DEPTH, 0)
    paid_price = shelf_price * (1 - mean_coupon[:, None])

    curves = _curves(0.92 * list_price, rng)
    mean = curves.mean(np.arange(skus)[:, None], np.arange(days), paid_price)
    mean *= _site_shocks(is_event, rng)
    scale = _scale_for(PAID_SHARE * lines, mean)
    curves.volume[:] *= scale
    units = _sell(mean * scale, curves.dispersion[:, None], rng)
    cost = np.round(curves.usual_price * rng.uniform(0.5, 0.72, skus), 2)
    return World(ids, cost, curves, list_price, shelf_price, is_promoted, units)


def random_ids(count: int, rng: np.random.Generator) -> NDArray[np.bytes_]:
    """Return IDs that are drawn independently."""
    return _hex_ids(rng.integers(0, ID_COUNT, count))


def _hex_ids(numbers: Integers) -> NDArray[np.bytes_]:
    """Return each number as ten hex digits."""
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)
    places = [digits[(numbers >> shift) & 15] for shift in range(36, -1, -4)]
    return np.column_stack(places).view("S10").ravel()


def _check_size(skus: int, days: int, lines: int, seed: int) -> None:
    if min(skus, days, lines) < 1 or seed < 0:
        raise InputError("A sample needs --skus, --days and --lines above 0, and a --seed from 0.")
    if skus * days > MAX_CELLS or days > MAX_DAYS or lines > MAX_LINES:
        raise InputError(
            f"A sample holds at most {MAX_DAYS:,} days, {MAX_CELLS:,} SKU-days and {MAX_LINES:,} "
            "lines; lower --skus, --days or --lines."
        )


def _curves(usual_price: Floats, rng: np.random.Generator) -> Curves:
    skus = len(usual_price)
    # A larger catalogue has a longer tail. Quantiles, unlike draws, keep its shape for every seed.
    spread = np.clip(0.23 * np.log(skus), 0.9, 2.1)
    volume = np.exp(spread * ndtri((rng.permutation(skus) + 0.5) / skus))
    return Curves(
        volume=volume + 0.04 * volume.mean(),
        usual_price=usual_price,
        elasticity=np.clip(rng.normal(2.4, 0.5, skus), 1.1, 4),
        dispersion=rng.uniform(10, 40, skus),
        weekday_effect=rng.uniform(0.5, 2, skus),
        season_phase=rng.uniform(0, 2 * np.pi, skus),
    )


def _discounts(skus: int, is_event: NDArray[np.bool_], rng: np.random.Generator) -> Floats:
    """Return the share taken off the list price, by SKU and day.

    Each SKU keeps a discount for a few days, and most join the site's events.
    """
    days = len(is_event)
    shape = (skus, days)
    offers = rng.choice(
        [0, 0.04, 0.08, 0.12, 0.16, 0.22], shape, p=[0.3, 0.2, 0.2, 0.14, 0.1, 0.06]
    )
    changes = rng.random(shape) < 0.3
    last_change = np.maximum.accumulate(np.where(changes, np.arange(days), 0), axis=1)
    own = np.take_along_axis(offers, last_change, axis=1)
    joins_event = is_event & (rng.random(shape) < 0.7)
    return own + np.where(joins_event, EVENT_DEPTH, 0)


def _site_shocks(events: NDArray[np.bool_], rng: np.random.Generator) -> Floats:
    """Return the factor on all SKUs' demand for each day."""
    return np.where(events, EVENT_LIFT, 1) * rng.lognormal(0, SITE_NOISE, len(events))


def _scale_for(paid_lines: float, mean: Floats) -> float:
    """Return the factor on ``mean`` units, by SKU and day, that gives about this many lines."""
    scale = paid_lines / mean.sum()
    for _ in range(3):
        # A SKU's first unit of a day always opens a line, and each other one may.
        days_with_sales = -np.expm1(-scale * mean).sum()
        expected = NEW_LINE * scale * mean.sum() + (1 - NEW_LINE) * days_with_sales
        scale *= paid_lines / expected
    return float(scale)


def _sell(mean: Floats, dispersion: Floats | float, rng: np.random.Generator) -> Integers:
    """Return negative binomial draws, as Poisson counts around gamma means."""
    return np.asarray(rng.poisson(rng.gamma(dispersion, mean / dispersion)))
