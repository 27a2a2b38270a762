"""What ``Prescriber.auto`` earns where demand is large, skewed and steps at a context's threshold.

Each seed draws one simulated world, a history of it and the contexts to decide.
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri

from benchmarks.promise import binding
from ccw_pipeline import Prescriber
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.studies.worlds import World, simulate, summarise
from ccw_pipeline.studies.worlds.world import correlated_normals

ROWS = 5_000
COLUMNS = 6
CONTEXTS = 20
FAINT = 48
"""How many of the worlds are decided again with a faint term."""
PRICES = np.arange(28, 81) / 4
USUAL_PRICE = 12.0
KINDS = list(
    product(
        ("exponential", "constant elasticity", "linear"),
        ("lognormal", "gamma"),
        ("level", "level and price response"),
        ("at random", "from context"),
    )
)
"""The price response, the noise, what the threshold changes, and how past prices were set."""
TRAITS = ["response", "noise", "threshold changes", "prices set"]


@dataclass(frozen=True)
class Law:
    """Demand as a product of a level, a price response and noise."""

    response: str
    noise: str
    level: float
    slopes: Floats
    elasticity: float
    variation: float
    column: int
    threshold: float
    jump: float
    steepening: float

    def __call__(self, price: Floats, context: Floats, probability: Floats) -> Floats:
        """Return demand's quantile at each ``probability``."""
        above = context[..., self.column] > self.threshold
        level = self.level * np.exp(context @ self.slopes + self.jump * above)
        elasticity = self.elasticity * (1 + self.steepening * above)
        return level * self._response(price / USUAL_PRICE, elasticity) * self._noise(probability)

    def _response(self, relative_price: Floats, elasticity: Floats) -> Floats:
        if self.response == "exponential":
            return np.exp(-elasticity * (relative_price - 1))
        if self.response == "linear":
            # Half the slope, so that something sells at nearly every price.
            return np.maximum(1 - elasticity * (relative_price - 1) / 2, 0.05)
        return relative_price**-elasticity

    def _noise(self, probability: Floats) -> Floats:
        if self.noise == "lognormal":
            return np.exp(self.variation * ndtri(probability))
        shape = self.variation**-2
        return gammaincinv(shape, probability) / shape


def draw_world(seed: int) -> World:
    """Return a world with random parameters. Consecutive seeds go through all ``KINDS``."""
    response, noise, changes, pricing = KINDS[seed % len(KINDS)]
    rng = np.random.default_rng([seed, 1])  # Apart from the history's stream.
    law = Law(
        response,
        noise,
        level=rng.uniform(300, 3_000),
        slopes=rng.normal(0, 0.2, COLUMNS) * rng.permutation([1, 1, 1, 0, 0, 0]),
        elasticity=rng.uniform(1.8, 2.8),
        variation=rng.uniform(0.25, 0.55),
        column=int(rng.integers(COLUMNS)),
        threshold=rng.uniform(-1, 1),
        jump=rng.choice([-1, 1]) * rng.uniform(0.3, 0.8),
        steepening=rng.choice([-0.3, 0.3]) * (changes != "level"),
    )
    contexts = partial(correlated_normals, columns=COLUMNS, correlation=rng.uniform(0.3, 0.8))
    past_prices = partial(_prices, slopes=law.slopes) if pricing == "from context" else None
    return World(f"threshold {seed}", PRICES, law, contexts, past_prices)


def with_faint_term(world: World, seed: int) -> World:
    """Return the world with one more effect, which ``ROWS`` rows can barely show."""
    effect = np.random.default_rng([seed, 2]).choice(["noise", "products", "curve"])

    def law(price: Floats, context: Floats, probability: Floats) -> Floats:
        demand = world.law(price, context, probability)
        if effect == "noise":
            return demand * np.exp(0.02 * context[..., 1] * ndtri(probability))
        if effect == "products":
            by_price = (price / USUAL_PRICE) ** (0.08 * context[..., 2])
            return demand * by_price * np.exp(0.015 * context[..., 0] * context[..., 3])
        return demand * np.exp(0.04 * np.sin(1.5 * context[..., 1]))

    return replace(world, law=law)


def _prices(context: Floats, rng: np.random.Generator, *, slopes: Floats) -> Floats:
    """Return prices on the grid that are higher where the context raises demand."""
    busy = context @ slopes
    price = 13 + 1.8 * busy / busy.std() + rng.normal(0, 2.2, len(context))
    return np.clip(np.round(4 * price) / 4, PRICES[0], PRICES[-1])


def decisions(world: World, seed: int) -> pd.DataFrame:
    """Return one world's ``simulate`` rows, with profits in units of its mean optimum."""
    model = Prescriber.auto()
    cases = simulate(model, world, binding(world), rows=ROWS, contexts=CONTEXTS, seed=seed)
    cases[["profit", "best_profit"]] /= cases["best_profit"].mean()
    return cases.assign(**dict(zip(TRAITS, KINDS[seed % len(KINDS)], strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=12_000, help="the first of the seeds")
    parser.add_argument("--worlds", type=int, default=3 * len(KINDS))
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.worlds)
    cases = pd.concat([decisions(draw_world(seed), seed) for seed in seeds], ignore_index=True)
    groups = {f"{trait}: {kind}": own for trait in TRAITS for kind, own in cases.groupby(trait)}
    groups["all"] = cases
    faint = [decisions(with_faint_term(draw_world(seed), seed), seed) for seed in seeds[:FAINT]]
    groups["with a faint term"] = pd.concat(faint, ignore_index=True)
    table = pd.DataFrame({name: summarise(own) for name, own in groups.items()})
    print(table.T[["answered", "answers_held", "profit"]].round(3).to_string())


if __name__ == "__main__":
    main()
