"""Observed evidence: at the price really charged, each method picks a stock and sales judge it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide import Risks, terms_of
from ccw_pipeline.estimate import WEIGHTS, SeriesModel, TrainingSet, fit
from ccw_pipeline.evaluate.baselines import WITH_RESIDUALS, Regression, own_history
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.schemas import EVALUATIONS

OURS = "ccw"


@dataclass(frozen=True)
class Backtest:
    """One date's sales, the baselines' decisions on them, and our scenarios, still undecided.

    Our risk depends on how earlier dates went, so that last step waits for them.
    """

    config: Config
    sales: pd.DataFrame
    terms: Terms | None = None
    scenarios: Scenarios | None = None
    rivals: tuple[pd.DataFrame, ...] = ()

    def evaluations(self, risks: Risks) -> pd.DataFrame:
        """A row per SKU, method and promise. A method without an answer for a SKU has no row."""
        if self.terms is None or self.scenarios is None:
            return EVALUATIONS.frame()
        promises = tuple(p.changed(risk=risks[p.name]) for p in self.terms.promises)
        terms = replace(self.terms, promises=promises)
        ours = _judge(OURS, terms, self.scenarios, self.sales, self.config)
        return pd.concat([ours, *self.rivals], ignore_index=True)


def evaluations(
    training: TrainingSet,
    evidence: pd.DataFrame,
    residuals: pd.DataFrame,
    sales: pd.DataFrame,
    config: Config,
) -> Backtest:
    """Observed evidence: each method's stock at the price really charged, against real demand."""
    known = training.skus.index[training.skus["undecidable"] == ""]
    decided = sales[sales["sku"].isin(known)].reset_index(drop=True)
    if decided.empty:
        return Backtest(config, sales)
    queries = decided[["sku", "price", *training.context]]
    terms = terms_of(queries, training, config, config.constraints.risks)
    rivals = {
        "knn": SeriesModel(training, WEIGHTS["knn"]).scenarios(queries),
        "own_history": own_history(training, queries),
    }
    if len(residuals):
        data = Regression(training, evidence)
        rivals |= {name: data.with_residuals(name, queries, residuals) for name in WITH_RESIDUALS}
        rivals["lightgbm_quantile"] = data.with_quantiles(queries, _quantile_levels(terms))
    judged = tuple(
        _judge(name, terms, replace(scenarios, whole=terms.integer), decided, config)
        for name, scenarios in rivals.items()
    )
    return Backtest(
        config, decided, terms, fit(training, evidence, config).scenarios(queries), judged
    )


def _quantile_levels(terms: Terms) -> list[float]:
    """The quantiles that the promises ask about, and those near the most profitable stock."""
    asked = [promise.level for promise in terms.promises]
    pays = terms.price > terms.cost
    fractile = (terms.price - terms.cost)[pays] / (terms.price - terms.salvage)[pays]
    usual = np.clip(np.median(fractile), 0.05, 0.99) if pays.any() else 0.5
    return sorted({*asked, 0.5, round(float(usual), 2)})


def _judge(
    method: str, terms: Terms, scenarios: Scenarios, sales: pd.DataFrame, config: Config
) -> pd.DataFrame:
    quantity, demand = closed_form.solve(terms, scenarios).quantity, sales["quantity"].to_numpy()
    sold_out = sales["sold_out"].to_numpy(bool)
    table = sales[["date", "sku", "price", "sold_out"]].assign(
        method=method, quantity=quantity, demand=demand, profit=terms.profit(quantity, demand)
    )
    # An empty shelf shows only that demand was higher, which judges no stock above the sales.
    judged = ~np.isnan(quantity) & ~(sold_out & (quantity > demand))
    rows = [
        table.assign(
            constraint=promise.name,
            required=1 - config.constraints.risks[promise.name],
            met=promise.met(terms, quantity, demand) & ~(sold_out & promise.fears_high_demand),
        )[judged]
        for promise in terms.promises
    ]
    return EVALUATIONS.select(pd.concat(rows))
