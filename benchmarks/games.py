"""Ordering games on real weekly sales, against two rivals that are tuned in hindsight.

Each week: order; receive what was ordered a lead time before; sell, losing unmet demand. A unit
left costs 1 a week, and a unit lost costs the penalty. The stock and each open order start at the
rounded mean of the last eight weeks, and the weeks before the first delivery are not scored.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor

from benchmarks.steadiness import read_online_retail
from ccw_pipeline import recommend

LEAST_WEEKS = 30
WINDOWS = (4, 8, 13, 26, 52)
SAFETY_FACTORS = np.arange(0, 3.1, 0.25)
Player = Callable[[int, np.ndarray], np.ndarray]
"""From the week's number and the pipeline, to each SKU's order.

The pipeline is by SKU and week of arrival, and its first column includes the stock.
"""


@dataclass(frozen=True)
class Game:
    """``sales`` are by SKU and week, NaN before a SKU's first. The last ``weeks`` are played."""

    sales: pd.DataFrame
    lead_time: int
    penalty: float
    weeks: int

    @property
    def played(self) -> range:
        """The numbers of the weeks that are played."""
        return range(self.sales.shape[1] - self.weeks, self.sales.shape[1])

    def drawn(self, skus: int, seed: int) -> "Game":
        """Return the game for a random draw of the SKUs with enough history."""
        history = self.sales.iloc[:, : self.played[0]].count(axis=1)
        old_enough = history.index[history >= LEAST_WEEKS]
        drawn = np.random.default_rng(seed).choice(
            old_enough, min(skus, len(old_enough)), replace=False
        )
        return Game(self.sales.loc[np.sort(drawn)], self.lead_time, self.penalty, self.weeks)

    def cost(self, player: Player) -> float:
        """Return what a player's orders cost over the scored weeks."""
        first = self.played[0]
        usual = self.sales.iloc[:, first - 8 : first].mean(axis=1).fillna(0).round().to_numpy()
        pipeline = np.repeat(usual[:, None], self.lead_time, axis=1)
        pipeline[:, 0] += usual
        cost = 0.0
        for week in self.played:
            order = np.zeros(len(usual))
            if week + self.lead_time in self.played:
                order = player(week, pipeline)
            left = pipeline[:, 0] - self.sales.iloc[:, week].fillna(0).to_numpy()
            if week >= first + self.lead_time:
                cost += np.maximum(left, -self.penalty * left).sum()
            pipeline = np.column_stack([pipeline[:, 1:], order])
            pipeline[:, 0] += np.maximum(left, 0)
        return cost


def up_to(levels: np.ndarray, week: int, pipeline: np.ndarray) -> np.ndarray:
    """Return the orders that bring each SKU up to its level, which is by SKU and week."""
    return np.maximum(np.nan_to_num(levels[:, week]) - pipeline.sum(axis=1), 0).round()


def rule(game: Game) -> float:
    """Return the cost of a reorder point, with the best window and safety factor."""
    cover = game.lead_time + 1
    costs = []
    for window in WINDOWS:
        recent = game.sales.T.shift().rolling(window, min_periods=2)
        mean = recent.mean().to_numpy().T
        deviation = recent.std().to_numpy().T
        for factor in SAFETY_FACTORS:
            levels = cover * mean + factor * deviation * np.sqrt(cover)
            costs.append(game.cost(partial(up_to, levels)))
    return min(costs)


def analyst(game: Game) -> float:
    """Return the cost of one LightGBM's quantile of the demand to cover, at its best level."""
    cover = game.lead_time + 1
    by_week = game.sales.T
    past = by_week.shift()
    scale = past.rolling(13, min_periods=1).mean() + 1
    columns = [past.shift(lag) / scale for lag in range(4)]
    for window in WINDOWS:
        recent = past.rolling(window, min_periods=2)
        columns += [recent.mean() / scale, recent.std() / scale]
    features = np.stack([scale, *columns], axis=-1)  # By week, SKU and feature.
    target = (by_week.rolling(cover).sum().shift(1 - cover) / scale).to_numpy()
    weight = scale.to_numpy()

    costs = []
    for overage in (1, 2, 4):
        level = game.penalty / (game.penalty + overage)
        model = LGBMRegressor(objective="quantile", alpha=level, learning_rate=0.05, verbose=-1)
        levels = np.full(game.sales.shape, np.nan)
        for week in game.played:
            if (week - game.played[0]) % 4 == 0:
                has_ended = np.arange(len(target)) <= week - cover
                known = np.isfinite(target) & has_ended[:, None]
                model.fit(features[known], target[known], sample_weight=weight[known])
            levels[:, week] = model.booster_.predict(features[week]) * weight[week]
        costs.append(game.cost(partial(up_to, levels)))
    return min(costs)


def ours(game: Game, week: int, pipeline: np.ndarray) -> np.ndarray:
    """Return what a night orders."""
    skus = game.sales.index
    dates = game.sales.columns
    demand = game.sales.iloc[:, :week].stack().dropna().rename_axis(["sku", "date"])
    coming = pd.DataFrame(pipeline[:, 1:], skus, dates[week + 1 : week + game.lead_time])
    terms = {"lead_time": game.lead_time, "holding_cost": 1.0, "shortage_cost": game.penalty}
    policies = recommend(
        demand.reset_index(name="quantity"),
        {"data": {"period": "week"}, "replenishment": terms},
        inventory=pd.DataFrame({"sku": skus, "on_hand": pipeline[:, 0]}),
        open_orders=coming.stack().rename_axis(["sku", "date"]).reset_index(name="quantity"),
    )
    return policies.set_index("sku")["order_quantity"].reindex(skus).fillna(0).to_numpy()


def weekly(daily: pd.DataFrame) -> pd.DataFrame:
    """Return the units by SKU and week from Monday, without the first and last, partial weeks."""
    monday = daily["date"] - pd.to_timedelta(daily["date"].dt.day_of_week, unit="D")
    table = daily.groupby(["sku", monday])["quantity"].sum().unstack()
    table = table.reindex(columns=pd.date_range(monday.min(), monday.max(), freq="7D"))
    has_begun = table.notna().cummax(axis=1)
    return table.fillna(0).where(has_begun).iloc[:, 1:-1]


def read_m5(path: Path) -> pd.DataFrame:
    """Return the store's daily demand."""
    sales = pd.read_parquet(path).rename(columns={"item_id": "sku", "sales": "quantity"})
    return sales.astype({"sku": str, "date": "datetime64[ns]", "quantity": float})


GAMES = {
    "online_retail.csv.gz": (read_online_retail, 500, {"lead_time": 4, "weeks": 20}),
    "m5.parquet": (read_m5, 400, {"lead_time": 2, "weeks": 18}),
}
PENALTY = 19.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the files")
    parser.add_argument("--seed", type=int, default=0, help="of the draw of SKUs")
    arguments = parser.parse_args()
    for file, (read, skus, terms) in GAMES.items():
        if not (arguments.data / file).exists():
            print(f"Skipping a game: {arguments.data} has no {file}.")
            continue
        sales = weekly(read(arguments.data / file))
        game = Game(sales, penalty=PENALTY, **terms).drawn(skus, arguments.seed)
        rivals = {"rule": rule(game), "analyst": analyst(game)}
        cost = game.cost(partial(ours, game))
        costs = ", ".join(f"{name} {each:,.0f}" for name, each in rivals.items())
        share = cost / min(rivals.values())
        print(f"{file}: ccw {cost:,.0f}, {costs}; {share:.3f} of the better rival", flush=True)


if __name__ == "__main__":
    main()
