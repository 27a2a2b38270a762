"""One period's stock, as if it arrived at once: the paper's newsvendor."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.holding import implausible_rate
from ccw_pipeline.decide.problems import Problem, Problems
from ccw_pipeline.decide.terms import terms_of
from ccw_pipeline.estimate import TrainingSet, cluster_days, scenarios_of
from ccw_pipeline.method.arrays import Flags, Floats
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.closed_form import Options
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.schemas import ORDER_FIGURES
from ccw_pipeline.tables import Tables


class StockProblem(Problem):
    """The decision is the stock to hold, of which some may be ``on_hand`` already."""

    def __init__(self, terms: Terms, scenarios: Scenarios, on_hand: Floats) -> None:
        self.terms = terms
        self.scenarios = scenarios
        self.position = np.zeros(len(on_hand))
        self.stock_to_use = on_hand

    def solve(self, terms: Terms) -> Options:
        return closed_form.solve(terms, self.scenarios)

    def profit(self, quantity: Floats) -> Floats:
        return closed_form.expected_profit(self.terms, self.scenarios, quantity)

    def up(self, quantity: Floats) -> Floats:
        return self.terms.up(quantity)


class StockProblems(Problems):
    """The scenarios come from the stored cluster indices, unless neighbours have lifted demand."""

    @property
    def strategy(self) -> str:
        return self.config.model.strategy

    @property
    def may_waive(self) -> bool:
        return not self.config.names_a_promise

    def parts(self, candidates: pd.DataFrame) -> Iterator[pd.DataFrame]:
        return iter([candidates])

    def of(self, candidates: pd.DataFrame, indices: Tables) -> StockProblem:
        on_hand = self.training.skus["stock"].fillna(0).clip(lower=0).to_numpy()
        if self.demand.is_lifted:
            scenarios = self.demand.scenarios(candidates, self.config)
        else:
            scenarios = scenarios_of(indices).take(candidates.index.to_numpy())
        return StockProblem(
            terms_of(candidates, self.training, self.config, self.risks),
            scenarios,
            on_hand[self.places(candidates)],
        )

    def supported(self, options: pd.DataFrame) -> pd.Series:
        return options["supported"]

    def neighbours_gain(self, candidates: pd.DataFrame) -> Floats:
        return self.demand.neighbours_gain(candidates, lasting=np.ones(len(candidates), int))

    def examples(
        self, candidates: pd.DataFrame, indices: Tables, chosen: pd.DataFrame
    ) -> pd.DataFrame:
        current = self.training.skus["current_price"][candidates["sku"]].to_numpy()
        distance = (candidates["price"] - current).abs().fillna(0)
        # A SKU without a chosen price shows the candidate nearest to its current one.
        shown = distance.groupby(candidates["sku"]).idxmin()
        shown.update(chosen["candidate"])
        days = cluster_days(indices, shown.astype(int))
        return days.assign(periods=np.nan, ratio=np.nan, past_paths=np.nan)

    def projection(
        self, chosen: pd.DataFrame, paths: Floats, mean: Floats
    ) -> tuple[pd.DataFrame, dict[str, Floats]]:
        return ORDER_FIGURES.frame(), {}

    @staticmethod
    def allowed(policies: pd.DataFrame, training: TrainingSet, config: Config) -> dict[str, Flags]:
        stock = policies["quantity"].to_numpy()
        whole = training.skus["whole"][policies["sku"]].to_numpy()
        capacity = config.economics.capacity or np.finfo(float).max
        return {
            "a quantity below zero or over the capacity": (stock >= 0) & (stock <= capacity),
            "a fraction of a unit": (stock % 1 == 0) | ~whole,
        }

    @staticmethod
    def doubts(training: TrainingSet, config: Config) -> list[str]:
        return implausible_rate(config.economics.holding_rate)
