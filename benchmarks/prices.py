"""Whether price changes can be defended: simulated shops that follow us, on fresh seeds."""

import argparse

import pandas as pd

from ccw_pipeline.studies.prices import SHOPS, Shop

SKUS = 300
SHELF_SKUS = 200
RUNS = {
    "advertising": (3, 6),
    "advertising, with tests": (10, 12),
    "advertising, no steady price": (3, 8),
    "no hidden cause": (4, 6),
    "best prices already": (40, 1),
    "shelves": (4, 6),
    "shelves that share nothing": (4, 6),
}
"""The shops of each kind, and the weeks that they follow us."""
SHOWN = ["margin", "true_gain", "estimated_estimate", "claims_a_gain", "warned", "covered"]


def weekly_means(name: str, seeds: range, weeks: int) -> pd.DataFrame:
    """Return the figures of one kind of shop by week, averaged over the seeds."""
    skus = SHELF_SKUS if "shared" in SHOPS[name] else SKUS
    shops = (Shop(skus, seed, **SHOPS[name]) for seed in seeds)
    table = pd.DataFrame(week for shop in shops for week in shop.follow(weeks))
    observed = table.dropna(subset="observed_low")
    gain = observed["true_gain_so_far"]
    is_covered = gain.between(observed["observed_low"], observed["observed_high"])
    table["covered"] = is_covered.astype(float)
    table["claims_a_gain"] = table["estimated_low"] > 0
    by_week = table.groupby("week")
    return by_week[SHOWN].mean().assign(least_margin=by_week["margin"].min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=9_000, help="the first of the seeds")
    parser.add_argument("--runs", type=int, help="the shops of each kind")
    parser.add_argument("--only", default="", help="the kinds whose name has this")
    arguments = parser.parse_args()
    for name, (runs, weeks) in RUNS.items():
        if arguments.only not in name:
            continue
        seeds = range(arguments.seed, arguments.seed + (arguments.runs or runs))
        means = weekly_means(name, seeds, weeks)
        print(f"\n{name}, {len(seeds)} shops", flush=True)
        print(means.to_string(float_format="%.3f", na_rep=""))


if __name__ == "__main__":
    main()
