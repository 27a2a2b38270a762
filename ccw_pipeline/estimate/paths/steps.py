"""Steps in a SKU's level, each as it could be told at the time. Arrays are by SKU and origin."""

from functools import partial

import numpy as np

from ccw_pipeline.estimate.paths.windows import running_totals
from ccw_pipeline.method.arrays import Floats, Ints, compiled
from ccw_pipeline.periods import Period

# All by judgement.
WEEK = {Period.DAY: 7, Period.WEEK: 1, Period.MONTH: 1}
"""The periods within which luck tends to last."""
NOISE_MEMORY = {Period.DAY: 280, Period.WEEK: 40, Period.MONTH: 24}
STEP_THRESHOLD = 4.25
"""A step is clear beyond this many standard errors."""
LEAST_STEP = 1.25
"""A smaller factor is no step, however clear."""
PASSING_WEEKS = 3
"""A step that is undone within this time was a passing event, and the past counts again."""


def noise_of(plain: Floats, unit: Floats, step: Period, width: int = 1) -> Floats:
    """Return the variance over the mean of totals of ``width`` periods of ``plain`` demand.

    It comes from the differences between successive totals, which steps and trends hardly touch.
    """
    totals = running_totals(plain)
    counts = running_totals(np.isfinite(plain))
    return _noise(totals, counts, unit.astype(float), width, 0.5 ** (1 / NOISE_MEMORY[step]))


@compiled
def _noise(totals: Floats, counts: Floats, unit: Floats, width: int, keep: float) -> Floats:
    noise = np.empty(totals.shape)
    for sku in range(len(totals)):
        sold = totals[sku]
        seen = counts[sku]
        squares = 0.0
        sizes = 0.0
        differences = 0.0
        for end in range(len(sold)):
            middle = end - width
            begin = middle - width
            if begin >= 0 and seen[begin] < seen[middle] < seen[end]:
                earlier = width * (sold[middle] - sold[begin]) / (seen[middle] - seen[begin])
                later = width * (sold[end] - sold[middle]) / (seen[end] - seen[middle])
                squares = keep * squares + (later - earlier) ** 2
                sizes = keep * sizes + later + earlier
                differences = keep * differences + 1
            # Until a few differences are in, expect a count whose mean varies by half.
            mean = sold[end] / max(seen[end], 1)
            prior = 4 * width * (width * mean + unit[sku]) / (1 + differences / (4 * width)) ** 2
            noise[sku, end] = (squares + prior * (unit[sku] + 0.25 * mean)) / (sizes + prior)
    return noise


def lasting_noise(plain: Floats, unit: Floats, step: Period, noise: Floats) -> Floats:
    """Return the noise of a week's total, but no less than one period's ``noise``."""
    return noise if WEEK[step] == 1 else np.maximum(noise, noise_of(plain, unit, step, WEEK[step]))


def step_starts(plain: Floats, noise: Floats, step: Period) -> Ints:
    """Return the first column after the latest clear step, or 0, given the lasting ``noise``."""
    starts = np.empty((len(plain), plain.shape[1] + 1), np.int32)
    _fill_starts(starts, np.ascontiguousarray(plain, float), noise, WEEK[step])
    return starts


def means_since_steps(plain: Floats, starts: Ints, half_life: float) -> tuple[Floats, Floats]:
    """Return the fading mean of the periods since each start, and the sum of its weights.

    Without any period, both are 0.
    """
    plain = np.ascontiguousarray(plain, np.float32)
    return _means_since_steps(plain, starts, 0.5 ** (1 / half_life))


@compiled
def _means_since_steps(plain: Floats, starts: Ints, keep: float) -> tuple[Floats, Floats]:
    means: np.ndarray = np.zeros(starts.shape, np.float32)
    weights: np.ndarray = np.zeros(starts.shape, np.float32)
    for sku in range(len(plain)):
        total = 0.0
        weight = 0.0
        for origin in range(1, starts.shape[1]):
            first = origin - 1
            if starts[sku, origin] != starts[sku, origin - 1]:
                first = starts[sku, origin]
                total = 0.0
                weight = 0.0
            for period in range(first, origin):
                if not np.isnan(plain[sku, period]):
                    total = keep * total + plain[sku, period]
                    weight = keep * weight + 1
            means[sku, origin] = total / max(weight, 1)
            weights[sku, origin] = weight
    return means, weights


@partial(compiled, error_model="numpy")
def _fill_starts(starts: Ints, plain: Floats, noise: Floats, week: int) -> None:
    """Fill ``starts`` with the result of ``step_starts``, looking for a step after each sale."""
    periods = plain.shape[1]
    # These four are by period that was seen.
    columns = np.empty(periods, np.int64)
    own_noise = np.empty(periods)
    totals = np.zeros(periods + 1)
    jumps = np.zeros(periods + 1)
    for sku in range(len(plain)):
        first = 0  # Where the present level began.
        earlier = 0  # Where the one before it began.
        latest = 0  # The latest step, even if it only undid another.
        end = 0
        starts[sku, 0] = 0
        for column in range(periods):
            starts[sku, column + 1] = starts[sku, column]
            value = plain[sku, column]
            if not np.isfinite(value):
                continue
            columns[end] = column
            own_noise[end] = noise[sku, column]
            totals[end + 1] = totals[end] + value
            if end:
                jumps[end] = jumps[end - 1] + (value - plain[sku, columns[end - 1]]) ** 2
            end += 1
            if value <= 0:
                continue
            split = _clearest_split(totals, jumps, own_noise, latest, end, week)
            if split == latest:
                continue
            was_brief = split - first <= PASSING_WEEKS * week
            if was_brief and _is_back(totals, earlier, first, split, end):
                first = earlier
            else:
                earlier = first
                first = split
            latest = split
            starts[sku, column + 1] = columns[first]


@partial(compiled, error_model="numpy")
def _is_back(totals: Floats, earlier: int, first: int, split: int, end: int) -> bool:
    """Return whether the last of three levels, which begin at these places, is like the first."""
    once = (totals[first] - totals[earlier]) / max(first - earlier, 1)
    meanwhile = (totals[split] - totals[first]) / (split - first)
    now = (totals[end] - totals[split]) / (end - split)
    return first > earlier and abs(now - once) < 0.25 * abs(meanwhile - once)


@partial(compiled, inline="always")
def _clearest_split(
    totals: Floats, jumps: Floats, noise: Floats, first: int, end: int, week: int
) -> int:
    """Return where the values from ``first`` to ``end`` step most clearly, or else ``first``.

    ``totals`` are their running sums, and ``jumps`` those of their squared differences.
    """
    clearest = STEP_THRESHOLD**2
    split = first
    shortest = 4 if week > 1 else 2
    width = shortest
    while width <= min(end - first - shortest, 16 * week):
        middle = end - width
        begin = max(middle - max(2 * width, 8 * week), first)
        sold_before = totals[middle] - totals[begin]
        sold_after = totals[end] - totals[middle]
        if _may_score(clearest * noise[middle], sold_before, middle - begin, sold_after, width):
            before = sold_before / (middle - begin)
            after = sold_after / width
            # One large order is no step, and shows as noise within the window.
            within = (jumps[end - 1] - jumps[middle]) / (2 * (width - 1) * after)
            variance = max(noise[middle], within, 1e-12) * (1 / width + 1 / (middle - begin))
            score = 4 * (np.sqrt(after) - np.sqrt(max(before, 0))) ** 2 / variance
            is_large = max(after, before) > LEAST_STEP * min(after, before)
            if after > 0 and is_large and score > clearest:
                clearest = score
                split = middle
        width += 1 + width // 6
    return split


@partial(compiled, inline="always")
def _may_score(least: float, first_sum: float, first: int, second_sum: float, second: int) -> bool:
    """Return whether the sums of so many ``first`` and ``second`` values may differ clearly.

    With a and b their means, that needs 4 (√a - √b)² / (1 / first + 1 / second) to reach ``least``.
    Most fail by the bound (√a - √b)² ≤ (a - b)² / (a + b), which needs no root and no division.
    """
    # Both means are scaled by first · second, which the last line allows for.
    a = first_sum * second
    b = second_sum * first
    return 4 * (a - b) ** 2 >= least * (first + second) * (a + b)
