"""One option for each SKU: its best, or the best together that limits and suppliers allow."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline import schemas
from ccw_pipeline.config import Config, Limits
from ccw_pipeline.decide.groups import at_group_prices
from ccw_pipeline.decide.options import worth
from ccw_pipeline.decide.orders.ladders import Lines
from ccw_pipeline.decide.orders.suppliers import Offer, as_options, offers_of
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.decide.shelves import (
    options_at_chosen_prices,
    price_effects,
    price_moves,
    without_changes,
)
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.arrays import Floats, Map, ceil, differs
from ccw_pipeline.method.general.catalogue import choose
from ccw_pipeline.tables import Tables, among


def catalogue_choice(
    problems: Problems,
    options: pd.DataFrame,
    evidence: pd.DataFrame,
    config: Config,
    map_tasks: Map,
) -> Tables:
    """One option per SKU: the best for its shelf within the limits, and whole supplier orders."""
    training = problems.training
    skus = training.skus
    is_held = pd.Series(False, skus.index)
    while True:
        offered = at_group_prices(without_changes(options, skus.index[is_held]), training, config)
        chosen, usage = _within_limits(offered, training, config.limits, config)
        effects = price_effects(skus, evidence, price_moves(skus, chosen))
        lifted = problems.lifted(effects["lift"].to_numpy())
        if not lifted.demand.is_lifted:
            break
        first = chosen
        offered, chosen, usage = _with_lifted_demand(lifted, first, usage, config.limits, map_tasks)
        # New prices that break a promise or the budget are taken back, a whole shelf at a time.
        dropped = first["sku"][~among(first["sku"], chosen["sku"])]
        to_hold = _on_repriced_shelves(dropped, evidence["shelf"], effects["move"])
        if not (to_hold & ~is_held).any():
            break
        is_held |= to_hold

    tables = _with_whole_orders(
        [lifted], training, offered, chosen, usage, config.limits, map_tasks
    )
    if tables["chosen"].empty:
        effects = price_effects(skus, evidence, np.zeros(len(skus)))
    return tables | {"price_effects": effects.assign(held=is_held)}


def _on_repriced_shelves(skus: pd.Series, shelf: pd.Series, move: pd.Series) -> pd.Series:
    """Return which SKUs share a shelf with one of some ``skus``, if a price there has moved."""
    shares_a_shelf = shelf.isin(shelf[skus].dropna())
    is_repriced = (move != 0).groupby(shelf).transform("any").eq(True)
    return shares_a_shelf & is_repriced


def lifted_problems(problems: Problems, price_effects: pd.DataFrame) -> Problems:
    """Return a batch's problems, with each SKU's demand at its neighbours' chosen prices."""
    return problems.lifted(price_effects["lift"].to_numpy())


def _with_lifted_demand(
    lifted: Problems, first: pd.DataFrame, usage: pd.DataFrame, limits: Limits, map_tasks: Map
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the options at the prices of a ``first`` choice, those chosen now, and the limits."""
    options = options_at_chosen_prices(lifted, first, map_tasks)
    budget_alone = Limits(budget=limits.budget)
    chosen, budget_usage = _within_limits(options, lifted.training, budget_alone, lifted.config)
    # A price that gave way to a limit is still not the SKU's own best.
    was_best = first.set_index("sku")["best"]
    options = options.assign(best=options["best"] & was_best[options["sku"]].to_numpy())
    chosen = chosen.assign(best=chosen["best"] & was_best[chosen["sku"]].to_numpy())
    usage = pd.concat([budget_usage, usage[usage["limit"] != "budget"]], ignore_index=True)
    return options, chosen, usage


def choose_together(
    batches: Sequence[Problems],
    training: TrainingSet,
    options: pd.DataFrame,
    limits: Limits,
    map_tasks: Map,
) -> Tables:
    """Return the tables ``chosen`` and ``limits`` for some batches' ``options`` at held prices."""
    config = batches[0].config
    options = at_group_prices(options, training, config)
    chosen, usage = _within_limits(options, training, limits, config)
    return _with_whole_orders(batches, training, options, chosen, usage, limits, map_tasks)


def _with_whole_orders(
    batches: Sequence[Problems],
    training: TrainingSet,
    options: pd.DataFrame,
    chosen: pd.DataFrame,
    usage: pd.DataFrame,
    limits: Limits,
    map_tasks: Map,
) -> Tables:
    """Return the tables ``chosen`` and ``limits``, once the prices are chosen.

    At those, the orders are chosen again for each supplier with a minimum or an order cost, and
    with them all others that share a budget.
    """
    config = batches[0].config
    options = options.assign(added=0.0)
    chosen = chosen.assign(added=0.0)
    parts = [part for batch in batches for part in batch.supplier_lines(chosen, map_tasks)]
    if not parts:
        return {"chosen": chosen, "limits": usage}

    lines = Lines.joined(parts)
    offers = offers_of(lines)
    picks: list[int] | None = [offer.best for offer in offers]
    is_line = among(chosen["sku"], lines.terms.index)
    others = chosen[~is_line]
    if limits.budget is not None:
        other_options = _at_prices_of(others, options)
        picks, others, usage = _share_budget(offers, other_options, usage, training, config)
    if picks is None:
        return {"chosen": chosen[:0], "limits": usage}
    chosen_lines = chosen[is_line].set_index("sku").assign(**as_options(lines, offers, picks))
    together = pd.concat([chosen_lines.reset_index(), others]).sort_values("sku", kind="stable")
    return {"chosen": together, "limits": usage}


def _at_prices_of(chosen: pd.DataFrame, options: pd.DataFrame) -> pd.DataFrame:
    """Return the options of the ``chosen`` SKUs that have the chosen price."""
    price = chosen.set_index("sku")["price"]
    options = options[among(options["sku"], price.index)]
    return options[~differs(options["price"], price[options["sku"]].to_numpy())]


def _within_limits(
    options: pd.DataFrame, training: TrainingSet, limits: Limits, config: Config
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each SKU's best option within the limits, by MILP, and ``schemas.LIMITS``."""
    if options.empty or (limits.budget is None and limits.price_changes is None):
        return options[options["best"]], schemas.LIMITS.frame()
    owner, _ = pd.factorize(options["sku"])
    spend = _spend(options, training)
    changed = options["changed"].to_numpy()
    solve = partial(
        choose,
        owner,
        worth(options).to_numpy(),
        spend,
        changed,
        solver=config.model.solver,
        time_limit=config.model.time_limit,
    )
    choice = solve(budget=limits.budget, max_changes=limits.price_changes)
    is_feasible = choice.rows is not None
    rows = np.empty(0, int) if choice.rows is None else choice.rows
    chosen = options.iloc[rows]

    least_budget = choice.smallest_budget
    least_changes = choice.fewest_changes
    if least_budget is None and least_changes is None:  # Neither would do alone, so both give.
        least_changes = choice.forced_changes
        least_budget = solve(max_changes=least_changes).smallest_budget

    usage = []
    if limits.budget is not None:
        bought = chosen.loc[chosen["order"] > 0, "sku"]
        uncosted = training.skus["cost"][bought].isna().sum()
        is_met = is_feasible and not uncosted
        figures = (limits.budget, spend[rows].sum(), choice.budget_cost, least_budget)
        usage.append(("budget", *figures, is_met, choice.gap, uncosted))
    if limits.price_changes is not None:
        figures = (limits.price_changes, changed[rows].sum(), choice.changes_cost, least_changes)
        usage.append(("price_changes", *figures, is_feasible, choice.gap, 0))
    return chosen, schemas.LIMITS.frame(usage)


def _share_budget(
    offers: list[Offer],
    options: pd.DataFrame,
    usage: pd.DataFrame,
    training: TrainingSet,
    config: Config,
) -> tuple[list[int] | None, pd.DataFrame, pd.DataFrame]:
    """Return each supplier's pick, the other SKUs' chosen ``options``, and ``schemas.LIMITS``.

    The picks are None if no choice is within the budget.
    """
    # To the MILP, a supplier is one more SKU, whose options are its whole orders. Those come first.
    sizes = [len(offer.worth) for offer in offers]
    supplier = np.repeat(np.arange(len(offers)), sizes)
    sku, _ = pd.factorize(options["sku"])
    owner = np.append(supplier, sku + len(offers))
    values = np.concatenate([*(offer.worth for offer in offers), options["expected_profit"]])
    spend = np.concatenate([*(offer.spend for offer in offers), _spend(options, training)])
    is_budget = usage["limit"] == "budget"
    choice = choose(
        owner,
        values,
        spend,
        changed=np.zeros(len(owner), bool),
        budget=usage.loc[is_budget, "allowed"].item(),
        solver=config.model.solver,
        time_limit=config.model.time_limit,
    )
    spent = 0.0 if choice.rows is None else spend[choice.rows].sum()
    figures = [spent, choice.budget_cost, choice.smallest_budget, choice.gap]
    usage = usage.copy()
    usage.loc[is_budget, ["used", "cost", "smallest", "gap"]] = figures
    if choice.rows is None:
        return None, options[:0], usage.assign(met=False, uncosted=0)

    supplier_rows, sku_rows = np.split(choice.rows, [len(offers)])
    first_rows = np.cumsum([0, *sizes[:-1]])
    picks = supplier_rows - first_rows
    return picks.tolist(), options.iloc[sku_rows - sum(sizes)], usage


def _spend(options: pd.DataFrame, training: TrainingSet) -> Floats:
    """Return what each option's order costs. A SKU without a cost counts as free."""
    return training.skus["cost"].fillna(0)[options["sku"]].to_numpy() * options["order"].to_numpy()


def are_out_of_reach(limits: pd.DataFrame) -> bool:
    """Return whether no choice keeps to the limits, so that nothing was chosen."""
    return bool((~limits["met"] & (limits["uncosted"] == 0)).any())


def smallest_limits(limits: pd.DataFrame) -> str:
    """Return the end of a sentence about limits that cannot be met, naming those that would do."""
    wording = {"budget": "a budget of {:,.2f}", "price_changes": "{:,.0f} price changes"}
    short = limits[np.isfinite(limits["smallest"]) & (limits["smallest"] > limits["allowed"])]
    cures = [
        wording[row.limit].format(ceil(100 * row.smallest) / 100) for row in short.itertuples()
    ]
    return f"; {' and '.join(cures)} would do" if cures else ""
