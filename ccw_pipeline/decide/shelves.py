"""What the chosen prices do to each SKU's neighbours, and what each change earns."""

import numpy as np
import pandas as pd
from scipy.special import exprel

from ccw_pipeline.decide.options import options_of, worth
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.estimate import (
    Neighbours,
    demand_factors,
    net_of_tax,
    starting_price,
    usual_sales,
)
from ccw_pipeline.method.arrays import Floats, Map, differs
from ccw_pipeline.tables import among

ABOUT_THE_PRICE = ["candidate", "changed", "supported", "neighbours_gain"]
"""The columns of an option that stay when its quantity is chosen again."""


def price_moves(skus: pd.DataFrame, chosen: pd.DataFrame) -> Floats:
    """Return the change in the log of each SKU's price. One without a policy keeps its price."""
    price = chosen.set_index("sku")["price"].reindex(skus.index).to_numpy(float)
    start = starting_price(skus)
    return np.where(differs(price, start), np.nan_to_num(np.log(price / start)), 0.0)


def price_effects(skus: pd.DataFrame, evidence: pd.DataFrame, move: Floats) -> pd.DataFrame:
    """Return ``schemas.PRICE_EFFECTS`` by SKU, but for the column ``held``.

    What a SKU gains from its neighbours' moves is credited to them, in proportion to their part in
    the mean of its neighbours' prices. So the gains add up to the change in the shelf's margin.
    """
    neighbours = Neighbours.of(evidence)
    own_factor, lift = demand_factors(evidence, move)
    start = starting_price(skus)
    cost = skus["cost"].to_numpy()
    usual = usual_sales(skus, evidence)
    new_price = start * np.exp(move)
    margin_before = np.nan_to_num(usual * (net_of_tax(start, skus) - cost))
    # The margin after a SKU's own move, had its neighbours stayed.
    margin_alone = np.nan_to_num(usual * own_factor * (net_of_tax(new_price, skus) - cost))
    # This is margin_alone * (lift - 1), per unit of the neighbours' mean move.
    response = margin_alone * evidence["cross_elasticity"].to_numpy() * exprel(np.log(lift))
    effects = {
        "move": move,
        "lift": lift,
        "units": usual * (own_factor - 1),
        "own_gain": margin_alone - margin_before,
        "neighbours_gain": move * neighbours.passed_on(response),
        "margin": margin_alone * lift,
    }
    return pd.DataFrame(effects, skus.index)


def options_at_chosen_prices(
    lifted: Problems, chosen: pd.DataFrame, map_tasks: Map
) -> pd.DataFrame:
    """Return the options at the ``chosen`` prices, for demand that neighbours have ``lifted``.

    A SKU that can then no longer keep its promises has none.
    """
    candidates = chosen[["sku", "price"]].assign(supported=True).reset_index(drop=True)
    options = options_of(lifted, candidates, map_tasks)
    earlier = chosen.set_index("sku").loc[options["sku"]]
    kept = {name: earlier[name].to_numpy() for name in ABOUT_THE_PRICE}
    return options.assign(**kept).reset_index(drop=True)


def without_changes(options: pd.DataFrame, skus: pd.Index) -> pd.DataFrame:
    """Return the options without the new prices of some SKUs, where those have a choice."""
    if skus.empty:
        return options
    can_stay = ~options["changed"].groupby(options["sku"]).transform("all")
    is_held = among(options["sku"], skus) & can_stay
    remaining = options[~(is_held & options["changed"])]
    rank = worth(remaining).groupby(remaining["sku"]).rank(method="first", ascending=False)
    return remaining.assign(best=remaining["best"].mask(is_held[remaining.index], rank == 1))
