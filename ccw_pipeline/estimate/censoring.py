"""Demand on sold-out periods, whose sales only show that it was at least that much."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ccw_pipeline.estimate.luck import luck
from ccw_pipeline.estimate.prices.response import Panel
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Floats

ROUNDS = 25  # By judgement: enough for a shelf that runs empty on most days.


def completed_demand(training: TrainingSet, evidence: pd.DataFrame | None = None) -> Floats:
    """Each row's demand, by any ``evidence``. A shelf that was empty throughout shows none."""
    sales, out = training.rows["quantity"].to_numpy(float), training.rows["sold_out"].to_numpy(bool)
    if not out.any():
        return sales
    panel = Panel.of(training)
    effects = np.zeros((len(training.skus), len(panel.covariates)))
    if evidence is not None:
        prices = 1 + panel.promotions
        effects[:, :prices] = evidence[["effect_regular_price", "effect_promotion"][:prices]]
        effects[:, prices:] = (
            evidence[[f"effect_{name}" for name in panel.context]].to_numpy() * panel.units
        )
    return np.where(out & (sales == 0), np.nan, full_demand(training, panel, effects))


def full_demand(training: TrainingSet, panel: Panel, effects: Floats) -> Floats:
    """Each row's sales or, if it sold out, a draw of the demand that those sales allow.

    Drawing and refitting alternate (stochastic EM). The draws come from a gamma distribution with
    the row's fitted mean and its SKU's variance.
    """
    sales = training.rows["quantity"].to_numpy(float)
    out = training.rows["sold_out"].to_numpy(bool)
    demand, shown = sales.copy(), ~out | (sales > 0)
    panel, sales, out = panel.take(shown), sales[shown], out[shown]
    whole, drawn = training.whole[panel.sku][out], sales.copy()
    least = np.maximum(sales[out] - 0.5 * whole, 0)
    number = training.step.number(training.rows["date"])[shown][out]
    # A date on which every shelf ran empty would have no bound on a level of its own.
    panel = replace(panel, period=training.rows["date"].dt.day_of_week.to_numpy(int)[shown])
    mean, noise = np.exp(panel.response(effects)), np.ones(panel.skus)
    for turn in range(ROUNDS if out.any() else 0):
        mean = panel.levelled(mean, drawn, noise)
        noise = panel.noise(mean, drawn)
        lifted = mean[out] + whole  # Counts plus one are about as skewed as a gamma.
        shape = panel.weights(mean, noise)[out] * (lifted / mean[out]) ** 2
        uniform = luck(training.skus.index, panel.sku[out], number, turn)
        draws = lifted * _gamma_above((least + whole) / lifted, shape, uniform) - whole
        drawn[out] = np.maximum(np.where(whole, np.rint(draws), draws), sales[out])
    demand[shown] = drawn
    return demand


def _gamma_above(least: Floats, shape: Floats, uniform: Floats) -> Floats:
    """Gamma draws of mean 1, above ``least``. Their cube root is near normal (Wilson–Hilferty)."""
    variance = 1 / (9 * np.maximum(shape, 0.2))
    centre, deviation = 1 - variance, np.sqrt(variance)
    beyond = np.maximum(ndtr((centre - np.cbrt(least)) / deviation), 1e-12)
    return (centre - deviation * ndtri(beyond * uniform)) ** 3
