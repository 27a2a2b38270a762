"""One option per SKU, for the most expected profit within a budget and a number of price changes.

The limit on changes alone is met exactly by ranking, and a price on spending turns the budget into
part of the profit. That bounds the optimum, and shows which few options the MILP has to weigh.
"""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, at_least, cached
from ccw_pipeline.method.general.model import Model, relative_gap
from ccw_pipeline.method.general.solvers import Solver

GAP = 1e-3  # By judgement.
"""The choice is proven to earn within this share of the best."""
FEW = 24  # By judgement.
"""Among this few options, the MILP is solved exactly."""
CORE = 400  # By judgement.
"""The MILP starts with this many alternatives, and takes more until the gap is proven."""


@dataclass(frozen=True)
class Choice:
    """The chosen option of each SKU, as ``rows`` of the input; None if the limits cannot be met.

    ``budget_cost`` and ``changes_cost`` are the expected profit that lifting that one limit would
    add, and ``unlimited_profit`` is the profit without either. ``smallest_budget`` and
    ``fewest_changes`` are the tightest that limit could be while the other stands; None if no
    value would do. ``forced_changes`` counts the SKUs that cannot keep their price.
    """

    rows: Ints | None
    expected_profit: float
    gap: float
    unlimited_profit: float
    budget_cost: float
    changes_cost: float
    smallest_budget: float | None
    fewest_changes: int | None
    forced_changes: int
    solver: str


def choose(
    sku: Ints,
    profit: Floats,
    spend: Floats,
    changed: Flags,
    *,
    budget: float | None = None,
    max_changes: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
) -> Choice:
    """Return the best choice of one option per SKU. Of equals, the price stays.

    The arrays are by option, and a SKU's options are consecutive. After ``time_limit`` seconds, the
    best choice so far is given, with the gap proven so far.
    """
    run = Solver(solver, time_limit)
    if not len(sku):
        return Choice(np.zeros(0, int), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 0, "")
    sku_number = np.append(0, np.cumsum(np.diff(sku) != 0))
    everything = Menu(
        sku_number, np.asarray(profit, float), np.asarray(spend, float), np.asarray(changed, bool)
    )
    kept = everything.undominated()
    menu = everything.take(kept)
    money = np.inf if budget is None else budget
    changes = menu.skus if max_changes is None else max_changes

    no_choice = _limits_alone(menu, money, changes)
    if no_choice.smallest_budget is None or not at_least(money, no_choice.smallest_budget):
        return no_choice

    rows, bound = _solve(menu, money, changes, run)
    rows = menu.without_idle_changes(rows, money)
    earned = menu.earns(rows)
    with_any_budget = menu.best(menu.profit, changes)
    with_any_changes = rows
    if changes < menu.skus:
        with_any_changes, _ = _solve(menu, money, menu.skus, run)
    return replace(
        no_choice,
        rows=kept[rows],
        expected_profit=earned,
        gap=relative_gap(earned, bound),
        budget_cost=max(menu.earns(with_any_budget) - earned, 0.0),
        changes_cost=max(menu.earns(with_any_changes) - earned, 0.0),
        solver=run.used,
    )


@dataclass(frozen=True)
class Menu:
    """The options of SKUs 0, 1, 2 and so on, in that order. A choice is one row for each SKU."""

    sku: Ints
    profit: Floats
    spend: Floats
    changed: Flags

    @cached
    def starts(self) -> Ints:
        """Where each SKU's options begin."""
        return np.flatnonzero(np.diff(self.sku, prepend=-1))

    @property
    def skus(self) -> int:
        """The number of SKUs."""
        return len(self.starts)

    @cached
    def forced(self) -> int:
        """The number of SKUs that cannot keep their price."""
        return int(np.logical_and.reduceat(self.changed, self.starts).sum())

    def take(self, rows: Ints) -> "Menu":
        """Return some of the options."""
        return Menu(self.sku[rows], self.profit[rows], self.spend[rows], self.changed[rows])

    def earns(self, rows: Ints | None) -> float:
        """Return the profit of a choice; NaN without one."""
        return np.nan if rows is None else float(self.profit[rows].sum())

    def affords(self, rows: Ints | None, budget: float) -> bool:
        """Return whether there is a choice, and it stays within a budget."""
        return rows is not None and bool(at_least(budget, self.spend[rows].sum()))

    def undominated(self) -> Ints:
        """Return the options that no other equals or beats in profit, spend and change at once."""
        # In this order, only an earlier option of the same SKU can dominate a later one.
        order = np.lexsort((self.changed, -self.profit, self.spend, self.sku))
        _, profit_rank = np.unique(self.profit, return_inverse=True)
        # This rises with the SKU and then with the profit, so one running maximum serves all SKUs.
        rank = (self.sku * len(profit_rank) + profit_rank)[order]
        changed = self.changed[order]
        best_before = _highest_before(rank)
        best_unchanged_before = _highest_before(np.where(changed, -1, rank))
        return order[rank > np.where(changed, best_before, best_unchanged_before)]

    def gains(self, score: Floats) -> tuple[Floats, Floats]:
        """Return each SKU's highest score at its present price, and what a change would add."""
        if_kept = np.maximum.reduceat(np.where(self.changed, -np.inf, score), self.starts)
        if_changed = np.maximum.reduceat(np.where(self.changed, score, -np.inf), self.starts)
        return if_kept, if_changed - if_kept

    def best(self, score: Floats, changes: int) -> Ints | None:
        """Return the choice of highest total score within a number of changes, if there is any."""
        if self.forced > changes:
            return None
        if_kept, gain = self.gains(score)
        leaders = np.argsort(-gain, kind="stable")[:changes]
        relative_gain = gain[leaders] / np.clip(abs(if_kept[leaders]), 1, 1e12)
        sku_changes = np.zeros(self.skus, bool)
        sku_changes[leaders] = ~at_least(0, relative_gain)
        score = np.where(self.changed == sku_changes[self.sku], score, -np.inf)
        winners = np.flatnonzero(score == np.maximum.reduceat(score, self.starts)[self.sku])
        return winners[np.searchsorted(winners, self.starts)]

    def least_spends(self) -> Floats:
        """Return the least spend with only the forced changes, with one more, two more, and on."""
        _, saving = self.gains(-self.spend)
        savings = np.sort(saving[np.isfinite(saving) & (saving > 0)])[::-1]
        with_forced_changes = self.spend[self.best(-self.spend, self.forced)].sum()
        return with_forced_changes - _running_total(savings)

    def without_idle_changes(self, rows: Ints, budget: float) -> Ints:
        """Return the choice without the changes that earn nothing and that no budget needs."""
        chosen = rows[self.sku]
        undoes_change = ~self.changed & self.changed[chosen]
        earns_as_much = at_least(self.profit, self.profit[chosen])
        for option in np.flatnonzero(undoes_change & earns_as_much):
            sku = self.sku[option]
            trial = rows.copy()
            trial[sku] = option
            if self.changed[rows[sku]] and self.affords(trial, budget):
                rows = trial
        return rows


def _limits_alone(menu: Menu, budget: float, changes: int) -> Choice:
    """Return what can be said of the limits without choosing, as a ``Choice`` without rows."""
    cheapest = menu.best(-menu.spend, changes)
    affordable = np.flatnonzero(at_least(budget, menu.least_spends()))
    return Choice(
        rows=None,
        expected_profit=np.nan,
        gap=np.nan,
        unlimited_profit=menu.earns(menu.best(menu.profit, menu.skus)),
        budget_cost=np.nan,
        changes_cost=np.nan,
        smallest_budget=None if cheapest is None else float(menu.spend[cheapest].sum()),
        fewest_changes=menu.forced + int(affordable[0]) if len(affordable) else None,
        forced_changes=menu.forced,
        solver="",
    )


def _solve(menu: Menu, budget: float, changes: int, solver: Solver) -> tuple[Ints, float]:
    """Return the best choice within limits that can be met, and a bound on its profit."""
    rows = menu.best(menu.profit, changes)
    if rows is not None and menu.affords(rows, budget):
        return rows, menu.earns(rows)
    rows, budget_price = _budget_price(menu, budget, changes)
    ceiling, regret = _lagrangian_bound(menu, budget, changes, budget_price)
    regret[rows] = -np.inf
    order = np.argsort(regret, kind="stable")
    alternatives = CORE
    while True:
        could_improve = np.count_nonzero(regret < ceiling - menu.earns(rows))
        taken = int(np.clip(could_improve, menu.skus, menu.skus + alternatives))
        core = np.union1d(order[:taken], rows)
        found, core_bound = _milp(menu.take(core), budget, changes, solver)
        if found is not None and menu.affords(core[found], budget):
            rows = max(rows, core[found], key=menu.earns)
        earned = menu.earns(rows)
        outside_bound = ceiling - regret[order[taken:]].min(initial=np.inf)
        bound = min(max(core_bound, outside_bound, earned), ceiling)
        core_is_complete = menu.skus + alternatives >= could_improve
        if relative_gap(earned, bound) <= GAP or core_is_complete or not solver.remaining:
            return rows, bound
        alternatives *= 4


def _lagrangian_bound(
    menu: Menu, budget: float, changes: int, budget_price: float
) -> tuple[float, Floats]:
    """Return a ceiling on the profit, and by how much each option lowers it if it is chosen.

    For any prices λ ≥ 0 of spending and μ ≥ 0 of a change, no choice within the limits exceeds

        Σ over SKUs of max(profit − λ · spend − μ · changed) + λ · budget + μ · changes
    """
    score = menu.profit - budget_price * menu.spend
    _, gain = menu.gains(score)
    descending_gains = np.sort(np.append(gain.clip(0), 0))[::-1]
    change_price = descending_gains[min(changes, menu.skus)]  # The best that the limit shuts out.
    score -= change_price * menu.changed
    top = np.maximum.reduceat(score, menu.starts)
    ceiling = top.sum() + budget_price * budget + change_price * changes
    return ceiling, top[menu.sku] - score


def _budget_price(menu: Menu, budget: float, changes: int) -> tuple[Ints, float]:
    """Return a choice within the budget, and the price of spending that makes it the best one.

    Each round tries the price at which the last choices over and within the budget are equal.
    """
    over = menu.best(menu.profit, changes)
    within = menu.best(-menu.spend, changes)
    assert over is not None and within is not None
    while True:
        extra_spend = menu.spend[over].sum() - menu.spend[within].sum()
        price = max((menu.earns(over) - menu.earns(within)) / extra_spend, 0.0)
        score = menu.profit - price * menu.spend
        rows = menu.best(score, changes)
        if rows is None or at_least(score[within].sum(), score[rows].sum()):
            return _blend(menu, within, over, budget, changes), price
        if menu.affords(rows, budget):
            within = rows
        else:
            over = rows


def _blend(menu: Menu, within: Ints, over: Ints, budget: float, changes: int) -> Ints:
    """Return the choice ``within`` the budget, with as much of ``over`` as pays and is allowed.

    Many SKUs may tie at one price of spending, so the two choices can be far apart.
    """
    added_changes = menu.changed[over].astype(int) - menu.changed[within]
    position = np.zeros(menu.skus)
    for added in (-1, 0, 1):  # Spread evenly, the moves that add and undo a change cancel out.
        alike = added_changes == added
        position[alike] = np.linspace(0, 1, np.count_nonzero(alike))
    order = np.lexsort((added_changes, position))

    def totals(values: np.ndarray) -> Floats:
        """Return the total after no SKU has switched, after one, and so on."""
        differences = values[over].astype(float) - values[within]
        return values[within].sum() + _running_total(differences[order])

    allowed = (totals(menu.spend) <= budget) & (totals(menu.changed) <= changes)
    switched = order[: np.where(allowed, totals(menu.profit), -np.inf).argmax()]
    rows = within.copy()
    rows[switched] = over[switched]
    return rows


def _milp(menu: Menu, budget: float, changes: int, solver: Solver) -> tuple[Ints | None, float]:
    """Return the solver's choice, if it found one, and its bound on the profit."""
    free = np.bincount(menu.sku)[menu.sku] > 1  # A SKU with one option needs no variable.
    model = Model()
    model.variables(1, 1, 1, -menu.profit[~free].sum())
    chosen = model.binaries(int(free.sum()), -menu.profit[free])
    skus, place = np.unique(menu.sku[free], return_inverse=True)
    one_each = model.rows(np.ones(len(skus)), equal=True)
    model.add(1, one_each[place], chosen)
    for limit, use in ((budget, menu.spend), (changes, menu.changed)):
        model.rows([limit - use[~free].sum()], (use[free], chosen[None]))
    solution = solver.solve(model, gap=GAP / 10 if len(chosen) > FEW else 0.0)
    if solution.values is None:
        return None, np.inf
    taken = ~free
    taken[free] = solution.values[chosen] > 0.5
    return np.flatnonzero(taken), -solution.bound


def _highest_before(ranks: Ints) -> Ints:
    """Return the highest of the ranks before each one; -1 for the first."""
    return np.maximum.accumulate(np.append(-1, ranks))[:-1]


def _running_total(values: Floats) -> Floats:
    """Return the sums of no value, of the first, of the first two, and so on."""
    return np.append(0, values.cumsum())
