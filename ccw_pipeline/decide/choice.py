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
        chosen, used = _within_limits(offered, training, config.limits, config)
        effects = price_effects(skus, evidence, price_moves(skus, chosen))
        lifted = problems.lifted(effects["lift"].to_numpy())
        if not lifted.demand.is_lifted:
            break
        first = chosen
        offered, chosen, used = _with_lifted_demand(lifted, first, used, config.limits, map_tasks)
        # New prices that break a promise or the budget are taken back, a whole shelf at a time.
        broken = first["sku"][~among(first["sku"], chosen["sku"])]
        is_concerned = evidence["shelf"].isin(evidence["shelf"][broken].dropna())
        has_moved = effects["move"] != 0
        to_hold = is_concerned & has_moved.groupby(evidence["shelf"]).transform("any").eq(True)
        if not (to_hold & ~is_held).any():
            break
        is_held |= to_hold

    tables = _with_whole_orders([lifted], training, offered, chosen, used, config.limits, map_tasks)
    if tables["chosen"].empty:
        effects = price_effects(skus, evidence, np.zeros(len(skus)))
    return tables | {"price_effects": effects.assign(held=is_held)}


def lifted_problems(problems: Problems, price_effects: pd.DataFrame) -> Problems:
    """Return a batch's problems, with each SKU's demand at its neighbours' chosen prices."""
    return problems.lifted(price_effects["lift"].to_numpy())


def _with_lifted_demand(
    lifted: Problems, first: pd.DataFrame, used: pd.DataFrame, limits: Limits, map_tasks: Map
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the options at the prices of a ``first`` choice, those chosen now, and the limits."""
    options = options_at_chosen_prices(lifted, first, map_tasks)
    budget_alone = Limits(budget=limits.budget)
    chosen, of_budget = _within_limits(options, lifted.training, budget_alone, lifted.config)
    # A price that gave way to a limit is still not the SKU's own best.
    was_best = first.set_index("sku")["best"]
    options, chosen = (
        table.assign(best=table["best"] & was_best[table["sku"]].to_numpy())
        for table in (options, chosen)
    )
    used = pd.concat([of_budget, used[used["limit"] != "budget"]], ignore_index=True)
    return options, chosen, used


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
    chosen, used = _within_limits(options, training, limits, config)
    return _with_whole_orders(batches, training, options, chosen, used, limits, map_tasks)


def _with_whole_orders(
    batches: Sequence[Problems],
    training: TrainingSet,
    options: pd.DataFrame,
    chosen: pd.DataFrame,
    used: pd.DataFrame,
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
    parts = [part for each in batches for part in each.supplier_lines(chosen, map_tasks)]
    if not parts:
        return {"chosen": chosen, "limits": used}

    lines = Lines.joined(parts)
    offers = offers_of(lines)
    picks: list[int] | None = [offer.best for offer in offers]
    is_line = among(chosen["sku"], lines.terms.index)
    others = chosen[~is_line]
    if limits.budget is not None:
        price = others.set_index("sku")["price"]
        rest = options[among(options["sku"], price.index)]
        rest = rest[~differs(rest["price"], price[rest["sku"]].to_numpy())]
        picks, others, used = _share_budget(offers, rest, used, training, config)
    if picks is None:
        return {"chosen": chosen[:0], "limits": used}
    whole = chosen[is_line].set_index("sku").assign(**as_options(lines, offers, picks))
    together = pd.concat([whole.reset_index(), others]).sort_values("sku", kind="stable")
    return {"chosen": together, "limits": used}


def _within_limits(
    options: pd.DataFrame, training: TrainingSet, limits: Limits, config: Config
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each SKU's best option or, by MILP, the best within the limits; and their table."""
    if options.empty or (limits.budget is None and limits.price_changes is None):
        return options[options["best"]], schemas.LIMITS.frame()
    spend = _spend(options, training)
    changed = options["changed"].to_numpy()
    arrays = pd.factorize(options["sku"])[0], worth(options).to_numpy(), spend, changed
    solve = partial(choose, *arrays, solver=config.model.solver, time_limit=config.model.time_limit)
    choice = solve(budget=limits.budget, max_changes=limits.price_changes)
    rows = np.empty(0, int) if choice.rows is None else choice.rows
    budget, changes = choice.smallest_budget, choice.fewest_changes
    if budget is None and changes is None:  # Neither would do alone, so both have to give.
        changes = choice.forced_changes
        budget = solve(max_changes=changes).smallest_budget
    figures = [
        ("budget", limits.budget, spend[rows].sum(), choice.budget_cost, budget),
        ("price_changes", limits.price_changes, changed[rows].sum(), choice.changes_cost, changes),
    ]
    bought = options.iloc[rows].query("order > 0")
    uncosted = {"budget": training.skus["cost"][bought["sku"]].isna().sum(), "price_changes": 0}
    given = [
        (*row, choice.rows is not None and not uncosted[row[0]], choice.gap, uncosted[row[0]])
        for row in figures
        if row[1] is not None
    ]
    return options.iloc[rows], schemas.LIMITS.frame(given)


def _share_budget(
    offers: list[Offer],
    rest: pd.DataFrame,
    used: pd.DataFrame,
    training: TrainingSet,
    config: Config,
) -> tuple[list[int] | None, pd.DataFrame, pd.DataFrame]:
    """Return each supplier's pick, the other SKUs' options, and the limits. No picks may do.

    To the MILP, a supplier is one more SKU, whose options are its whole orders.
    """
    sizes = [len(offer.worth) for offer in offers]
    owner = np.append(
        np.repeat(np.arange(len(offers)), sizes), pd.factorize(rest["sku"])[0] + len(offers)
    )
    values = np.concatenate([*(offer.worth for offer in offers), rest["expected_profit"]])
    spend = np.concatenate([*(offer.spend for offer in offers), _spend(rest, training)])
    is_budget = used["limit"] == "budget"
    choice = choose(
        owner,
        values,
        spend,
        np.zeros(len(owner), bool),
        budget=used.loc[is_budget, "allowed"].item(),
        solver=config.model.solver,
        time_limit=config.model.time_limit,
    )
    rows = np.empty(0, int) if choice.rows is None else choice.rows
    figures = [spend[rows].sum(), choice.budget_cost, choice.smallest_budget, choice.gap]
    used = used.copy()
    used.loc[is_budget, ["used", "cost", "smallest", "gap"]] = figures
    if choice.rows is None:
        return None, rest[:0], used.assign(met=False, uncosted=0)
    picks = rows[: len(offers)] - np.cumsum([0, *sizes[:-1]])
    return picks.tolist(), rest.iloc[rows[len(offers) :] - sum(sizes)], used


def _spend(options: pd.DataFrame, training: TrainingSet) -> Floats:
    return training.skus["cost"].fillna(0)[options["sku"]].to_numpy() * options["order"].to_numpy()


def are_out_of_reach(limits: pd.DataFrame) -> bool:
    """Return whether no choice keeps to the limits, so that nothing was chosen."""
    return bool((~limits["met"] & (limits["uncosted"] == 0)).any())


def smallest_limits(limits: pd.DataFrame) -> str:
    """The end of a sentence about limits that cannot be met: those that would do."""
    wording = {"budget": "a budget of {:,.2f}", "price_changes": "{:,.0f} price changes"}
    short = limits[np.isfinite(limits["smallest"]) & (limits["smallest"] > limits["allowed"])]
    cures = [
        wording[row.limit].format(ceil(100 * row.smallest) / 100) for row in short.itertuples()
    ]
    return f"; {' and '.join(cures)} would do" if cures else ""
