"""Times the catalogue's MILP on simulated options: ``python -m benchmarks.catalogue``."""

import argparse
import time

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.method.general.catalogue import choose

PRICES = 61
LIMITS = ((0.9, None), (0.5, None), (0.8, 0.3), (0.75, 0.1), (None, 0.1))
"""A budget as a share of the unlimited spend, and a number of changes as a share of the SKUs."""


def simulate(skus: int, seed: int) -> tuple[Ints, Floats, Floats, Flags]:
    """Return the SKU, profit, spend and change of each option, at prices within ±15%.

    The SKUs have noisy demand of constant elasticity, and a long tail of sizes.
    """
    rng = np.random.default_rng(seed)
    ratio = np.linspace(0.85, 1.15, PRICES)
    price = rng.lognormal(3, 1, (skus, 1))
    sales = rng.lognormal(2.5, 1.2, (skus, 1))
    elasticity = rng.uniform(2, 6, (skus, 1))
    cost = price * (1 - 1 / elasticity) * rng.uniform(0.85, 1.05, (skus, 1))
    demand = sales * ratio**-elasticity * rng.lognormal(0, 0.01, (skus, PRICES))
    profit = (price * ratio - cost) * demand
    spend = cost * np.ceil(1.2 * demand)
    changed = np.tile(np.arange(PRICES) != PRICES // 2, skus)
    return np.repeat(np.arange(skus), PRICES), profit.ravel(), spend.ravel(), changed


def main() -> None:
    """Print a row for each pair of limits, after checking that the choice keeps them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skus", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solver", default="highs")
    args = parser.parse_args()
    options = simulate(args.skus, args.seed)
    sku, _, spend, changed = options
    wanted = spend[choose(*options).rows].sum()
    print(f"{args.skus:,} SKUs by {PRICES} prices on {args.solver}\n")
    print("| budget | price changes | profit kept | gap | CPU seconds |\n|---|---|---|---|---|")
    for budget_share, changes_share in LIMITS:
        budget = None if budget_share is None else budget_share * wanted
        changes = None if changes_share is None else int(changes_share * args.skus)
        started = time.process_time()
        choice = choose(*options, budget=budget, max_changes=changes, solver=args.solver)
        seconds = time.process_time() - started
        result = "cannot be met | "
        rows = choice.rows
        if rows is not None:
            assert np.array_equal(sku[rows], np.arange(args.skus))
            assert budget is None or spend[rows].sum() <= budget * (1 + 1e-9)
            assert changes is None or changed[rows].sum() <= changes
            result = f"{choice.expected_profit / choice.unlimited_profit:.1%} | {choice.gap:.4%}"
        shown_budget = "any" if budget_share is None else f"{budget_share:.0%}"
        print(f"| {shown_budget} | {changes or 'any'} | {result} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
