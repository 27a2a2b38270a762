"""Observed evidence: at the price really charged, each method picks a stock and sales judge it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide import Risks, terms_of
from ccw_pipeline.estimate import (
    WEIGHTS,
    Demand,
    DemandModel,
    SeriesModel,
    TrainingSet,
    next_period,
    same_price,
)
from ccw_pipeline.evaluate.baselines import Baselines
from ccw_pipeline.method.arrays import Flags, Floats, Map, side_by_side
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.schemas import EVALUATIONS, OURS, PUBLISHED_POLICY
from ccw_pipeline.tables import Tables, among


@dataclass(frozen=True)
class Judge:
    """One date's ``sales``, and the ``terms`` on which they judge a stock.

    A stock that was sold to the last unit served all demand if no further buyer came. Nobody saw
    that, so it counts as served where ``sufficed`` says: as often as our model expects.
    """

    sales: pd.DataFrame
    terms: Terms
    sufficed: Flags

    def solved(self, method: str, scenarios: Scenarios, risks: Risks | None = None) -> pd.DataFrame:
        """Return the rows of a method that solves for the promised risks, or for ``risks``."""
        scenarios = replace(scenarios, whole=self.terms.integer)
        promises = self.terms.promises
        if risks:
            promises = tuple(promise.changed(risk=risks[promise.name]) for promise in promises)
        stock = closed_form.solve(replace(self.terms, promises=promises), scenarios).quantity
        return self.rows(method, stock, scenarios)

    def rows(self, method: str, stock: Floats, scenarios: Scenarios | None = None) -> pd.DataFrame:
        """Return a row per promise and SKU that has a stock."""
        sales = self.sales
        terms = self.terms
        demand = sales["quantity"].to_numpy(float)
        sold_out = sales["sold_out"].to_numpy(bool)
        profit = np.where(sales["price"].notna(), terms.profit(stock, demand), np.nan)
        table = sales.assign(method=method, quantity=stock, demand=demand, profit=profit)
        # An empty shelf judges no stock above the sales, and none at all if nothing sold.
        is_unseen = sold_out & ((stock > demand) | (demand == 0))
        is_judged = ~np.isnan(stock) & ~is_unseen
        fell_short = sold_out & ~self.sufficed
        rows = []
        for promise in terms.promises:
            met = promise.met(terms, stock, demand) & ~(fell_short & promise.fears_high_demand)
            quantile = scenarios.quantile(promise.level_at(promise.risk)) if scenarios else np.nan
            of_promise = table.assign(
                constraint=promise.name, required=1 - promise.risk, met=met, quantile=quantile
            )
            rows.append(of_promise[is_judged])
        return EVALUATIONS.select(pd.concat(rows))


@dataclass(frozen=True)
class Backtest:
    """The other methods' rows for one date, and our scenarios, still undecided.

    Our risk depends on how earlier dates went, so that last step waits for them.
    """

    others: list[pd.DataFrame]
    ours: tuple[Judge, Scenarios] | None = None

    def evaluations(self, risks: Risks) -> pd.DataFrame:
        """Return a row per SKU, method and promise, where the method has an answer."""
        if self.ours is None:
            return EVALUATIONS.frame()
        judge, scenarios = self.ours
        return pd.concat([judge.solved(OURS, scenarios, risks), *self.others], ignore_index=True)


def evaluations(
    training: TrainingSet,
    evidence: pd.DataFrame,
    model: DemandModel,
    demand_paths: Tables,
    rivals: Baselines,
    sales: pd.DataFrame,
    published: pd.DataFrame | None,
    config: Config,
    map_tasks: Map = map,
) -> Backtest:
    """Observed evidence: each method's stock at the price really charged, against real demand."""
    known = training.skus.index[training.skus["undecidable"] == ""]
    sales = sales[among(sales["sku"], known)].reset_index(drop=True)
    if sales.empty or not config.constraints.risks:
        return Backtest([])
    foreseen = training
    training = foreseen.charging(sales)
    queries = sales[["sku", "price"]]

    def our_scenarios() -> Scenarios:
        if config.model.estimator != "auto":
            return SeriesModel(training, WEIGHTS[config.model.estimator]).scenarios(queries)
        tables = demand_paths
        if not _same_plan(foreseen, training):
            tables = {"next_period": next_period(training, evidence, model, config, map_tasks)}
        return Demand(training, evidence, model, tables).scenarios(queries, config)

    ours, theirs = side_by_side(
        map_tasks, our_scenarios, partial(rivals.scenarios, training, queries)
    )
    terms = terms_of(queries, training, config, config.constraints.risks)
    judge = Judge(sales, terms, _sufficed(ours, sales) & terms.integer)
    others = [judge.solved(*rival) for rival in theirs.items()]
    if published is not None:
        others.append(judge.rows(PUBLISHED_POLICY, _published_stock(published, sales)))
    return Backtest(others, (judge, ours))


def _published_stock(published: pd.DataFrame, sales: pd.DataFrame) -> Floats:
    """Return the published stock for each row of the sales; NaN if another price was charged."""
    policy = published.set_index("sku").reindex(sales["sku"])
    was_followed = same_price(policy["price"].to_numpy(), sales["price"]) | sales["price"].isna()
    return np.where(was_followed, policy["quantity"], np.nan)


def _same_plan(first: TrainingSet, second: TrainingSet) -> bool:
    """Return whether both expect the same prices and context on their date."""
    date = np.array([first.date], "M8[D]")
    return all(
        pd.Series(first.planned(name, date)[0]).equals(pd.Series(second.planned(name, date)[0]))
        for name in ("price", *first.context)
    )


def _sufficed(scenarios: Scenarios, sales: pd.DataFrame) -> Flags:
    """Return a seeded draw of whether demand equalled the sales, given that it reached them."""
    sold = sales["quantity"].to_numpy(float)
    below = scenarios.count_up_to(sold - 0.5)
    exactly_sold = scenarios.count_up_to(sold + 0.5) - below
    at_least_sold = scenarios.size - below
    hashes = pd.util.hash_pandas_object(sales[["date", "sku"]], index=False).to_numpy()
    uniform = hashes / 2.0**64
    return uniform * at_least_sold < exactly_sold
