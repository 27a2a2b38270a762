"""Demand on sold-out periods, whose sales only show that it was at least that much."""

import numpy as np
from scipy.special import gammaincc, gammainccinv

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.retail.response import Panel
from ccw_pipeline.retail.training import TrainingSet

ROUNDS = 12


def full_demand(training: TrainingSet, panel: Panel, effects: Floats) -> Floats:
    """Each row's sales or, if it sold out, a draw of the demand that those sales allow.

    Drawing and refitting alternate (stochastic EM). The draws come from a gamma distribution with
    the row's fitted mean and its SKU's variance.
    """
    sales = training.rows["quantity"].to_numpy(float)
    out = training.rows["sold_out"].fillna(False).to_numpy(bool)
    if not out.any():
        return sales
    whole, demand = training.whole, sales.copy()
    least = np.maximum(sales[out] - 0.5 * whole, 0)
    luck = 1 - np.random.default_rng(0).random(len(sales))[out]
    mean, noise = np.exp(panel.response(effects)), np.ones(len(sales))
    for _ in range(ROUNDS):
        mean = panel.levelled(mean, demand, noise)
        noise = panel.noise(mean, demand)
        shape = panel.weights(mean, noise)[out]
        unit = mean[out] / shape
        beyond = np.maximum(gammaincc(shape, least / unit), 1e-12)
        draws = unit * gammainccinv(shape, luck * beyond)
        demand[out] = np.maximum(np.rint(draws) if whole else draws, sales[out])
    return demand
