"""Demand on sold-out periods, whose sales only show that it was at least that much."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ccw_pipeline.estimate.luck import luck
from ccw_pipeline.estimate.prices.response import Panel
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats

ROUNDS = 25  # By judgement: enough for a shelf that runs empty on most days.


def completed_demand(training: TrainingSet, evidence: pd.DataFrame | None = None) -> Floats:
    """Return each row's demand: its sales or, if it sold out, a draw that follows any ``evidence``.

    It is NaN where the shelf was empty throughout.
    """
    sales = training.rows["quantity"].to_numpy(float)
    sold_out = training.rows["sold_out"].to_numpy(bool)
    if not sold_out.any():
        return sales
    panel = Panel.of(training)
    effects = np.zeros((len(training.skus), len(panel.covariates)))
    if evidence is not None:
        of_prices = ["effect_regular_price", "effect_promotion"][: panel.price_count]
        of_context = [f"effect_{name}" for name in panel.context]
        effects[:, : panel.price_count] = evidence[of_prices]
        effects[:, panel.price_count :] = evidence[of_context].to_numpy() * panel.units
    return np.where(sold_out & (sales == 0), np.nan, full_demand(training, panel, effects))


def full_demand(training: TrainingSet, panel: Panel, effects: Floats) -> Floats:
    """Return each row's sales or, if it sold out, a draw of the demand that those sales allow.

    ``effects`` is by SKU and covariate of the ``panel``. Drawing and refitting alternate
    (stochastic EM). The draws come from a gamma distribution with the row's fitted mean and its
    SKU's variance.
    """
    rows = training.rows
    demand = rows["quantity"].to_numpy(float, copy=True)
    sold_out = rows["sold_out"].to_numpy(bool)
    had_stock = ~sold_out | (demand > 0)
    # A date on which every shelf ran empty would have no bound on a level of its own.
    weekday = rows["date"].dt.day_of_week.to_numpy(int)[had_stock]
    panel = replace(panel.take(had_stock), period=weekday)
    completed = demand[had_stock]
    is_censored = sold_out[had_stock]

    # These four are by censored row.
    sales = completed[is_censored]
    sku = panel.sku[is_censored]
    is_whole = training.whole[sku]
    period_number = training.step.number(rows["date"])[had_stock][is_censored]

    mean = np.exp(panel.response(effects))
    noise = np.ones(panel.skus)
    for turn in range(ROUNDS if is_censored.any() else 0):
        mean = panel.levelled(mean, completed, noise)
        noise = panel.noise(mean, completed)
        precision = panel.weights(mean, noise)[is_censored]
        uniform = luck(training.skus.index, sku, period_number, turn)
        completed[is_censored] = _at_least(sales, mean[is_censored], precision, is_whole, uniform)
    demand[had_stock] = completed
    return demand


def _at_least(
    sales: Floats, mean: Floats, precision: Floats, is_whole: Flags, uniform: Floats
) -> Floats:
    """Return a draw of each row's demand, given that it was at least its ``sales``.

    ``precision`` is one over the relative variance of a demand of that ``mean``.
    """
    shift = np.where(is_whole, 1.0, 0.0)  # Counts plus one are about as skewed as a gamma.
    shifted_mean = mean + shift
    shape = precision * (shifted_mean / mean) ** 2
    # A count stands for all that rounds to it.
    least = np.maximum(np.where(is_whole, sales - 0.5, sales), 0)
    draws = shifted_mean * _gamma_above((least + shift) / shifted_mean, shape, uniform) - shift
    return np.maximum(np.where(is_whole, np.rint(draws), draws), sales)


def _gamma_above(least: Floats, shape: Floats, uniform: Floats) -> Floats:
    """Return draws above ``least`` from gamma distributions of mean 1."""
    # A gamma's cube root is near normal (Wilson and Hilferty).
    variance = 1 / (9 * np.maximum(shape, 0.2))
    centre = 1 - variance
    deviation = np.sqrt(variance)
    chance_above = np.maximum(ndtr((centre - np.cbrt(least)) / deviation), 1e-12)
    return (centre - deviation * ndtri(chance_above * uniform)) ** 3
