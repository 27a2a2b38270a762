"""One option per SKU, for the most expected profit within a budget and a number of price changes.

The limit on changes alone is met exactly by ranking, and a price on spending turns the budget into
part of the profit. That bounds the optimum, and shows which few options the MILP has to weigh.
"""

from dataclasses import dataclass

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
    """Pick one of each SKU's options, which are consecutive. Of equals, the price stays.

    After ``time_limit`` seconds, the best choice so far is given, with the gap proven so far.
    """
    run = Solver(solver, time_limit)
    if not len(sku):
        return Choice(np.zeros(0, int), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 0, "")
    group = np.append(0, np.cumsum(np.diff(sku) != 0))
    everything = Menu(
        group, np.asarray(profit, float), np.asarray(spend, float), np.asarray(changed, bool)
    )
    kept = everything.undominated()
    menu = everything.take(kept)
    money = np.inf if budget is None else budget
    changes = menu.skus if max_changes is None else max_changes

    thrifty = menu.best(-menu.spend, changes)
    affordable = np.flatnonzero(at_least(money, menu.least_spends()))
    reach = (
        None if thrifty is None else float(menu.spend[thrifty].sum()),
        menu.forced + int(affordable[0]) if len(affordable) else None,
        menu.forced,
    )
    unlimited = menu.earns(menu.best(menu.profit, menu.skus))
    if thrifty is None or not menu.affords(thrifty, money):
        return Choice(None, np.nan, np.nan, unlimited, np.nan, np.nan, *reach, "")
    rows, bound = _solve(menu, money, changes, run)
    rows = menu.without_idle_changes(rows, money)
    earned, lifted = menu.earns(rows), rows
    if changes < menu.skus:
        lifted = _solve(menu, money, menu.skus, run)[0]
    costs = (max(menu.earns(r) - earned, 0.0) for r in (menu.best(menu.profit, changes), lifted))
    gap = relative_gap(earned, bound)
    return Choice(kept[rows], earned, gap, unlimited, next(costs), next(costs), *reach, run.used)


@dataclass(frozen=True)
class Menu:
    """The options of SKUs 0, 1, 2 and so on, in that order."""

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
        """Some of the options."""
        return Menu(self.sku[rows], self.profit[rows], self.spend[rows], self.changed[rows])

    def earns(self, rows: Ints | None) -> float:
        """The profit of a choice."""
        return np.nan if rows is None else float(self.profit[rows].sum())

    def affords(self, rows: Ints | None, budget: float) -> bool:
        """Whether a choice stays within a budget."""
        return rows is not None and bool(at_least(budget, self.spend[rows].sum()))

    def undominated(self) -> Ints:
        """The options that no other equals or beats in profit, spend and change at once."""
        order = np.lexsort((self.changed, -self.profit, self.spend, self.sku))
        level = np.unique(self.profit, return_inverse=True)[1]
        level = (self.sku * len(level) + level)[order]  # Rises with the SKU, then with the profit.
        changed = self.changed[order]
        best_before, unchanged_before = (
            np.maximum.accumulate(np.append(-1, rivals))[:-1]
            for rivals in (level, np.where(changed, -1, level))
        )
        return order[level > np.where(changed, best_before, unchanged_before)]

    def gains(self, score: Floats) -> tuple[Floats, Floats]:
        """Each SKU's highest score at its present price, and what a change would add to it."""
        stay, move = (
            np.maximum.reduceat(np.where(self.changed == side, score, -np.inf), self.starts)
            for side in (False, True)
        )
        return stay, move - stay

    def best(self, score: Floats, changes: int) -> Ints | None:
        """The choice of highest total score within a number of changes, if there is any."""
        if self.forced > changes:
            return None
        stay, gain = self.gains(score)
        first = np.argsort(-gain, kind="stable")[:changes]
        moves = np.zeros(self.skus, bool)
        moves[first] = ~at_least(0, gain[first] / np.clip(abs(stay[first]), 1, 1e12))
        score = np.where(self.changed == moves[self.sku], score, -np.inf)
        winners = np.flatnonzero(score == np.maximum.reduceat(score, self.starts)[self.sku])
        return winners[np.searchsorted(winners, self.starts)]

    def least_spends(self) -> Floats:
        """The least spend with only the forced changes, with one more, with two more, and so on."""
        saving = self.gains(-self.spend)[1]
        savings = np.sort(saving[np.isfinite(saving) & (saving > 0)])[::-1]
        return self.spend[self.best(-self.spend, self.forced)].sum() - np.append(
            0, savings.cumsum()
        )

    def without_idle_changes(self, rows: Ints, budget: float) -> Ints:
        """The same choice, less the changes that earn nothing and that the budget does not need."""
        rows, current = rows.copy(), rows[self.sku]
        as_good = (
            ~self.changed & self.changed[current] & at_least(self.profit, self.profit[current])
        )
        for option in np.flatnonzero(as_good):
            trial = np.where(np.arange(self.skus) == self.sku[option], option, rows)
            if self.changed[rows[self.sku[option]]] and self.affords(trial, budget):
                rows = trial
        return rows


def _solve(menu: Menu, budget: float, changes: int, solver: Solver) -> tuple[Ints, float]:
    """The best choice within limits that can be met, and a bound on its profit."""
    rows = menu.best(menu.profit, changes)
    if rows is not None and menu.affords(rows, budget):
        return rows, menu.earns(rows)
    rows, rate = _price_of_money(menu, budget, changes)
    score = menu.profit - rate * menu.spend
    # The price of a change: the gain of the best one that the limit shuts out.
    fee = np.sort(np.append(menu.gains(score)[1].clip(0), 0))[::-1][min(changes, menu.skus)]
    score -= fee * menu.changed
    top = np.maximum.reduceat(score, menu.starts)
    ceiling = top.sum() + rate * budget + fee * changes
    regret = top[menu.sku] - score  # No choice with an option earns above the ceiling less this.
    regret[rows] = -np.inf
    order, size = np.argsort(regret, kind="stable"), CORE
    while True:
        hopeful = np.count_nonzero(regret < ceiling - menu.earns(rows))
        taken = int(np.clip(hopeful, menu.skus, menu.skus + size))
        core, rest = np.union1d(order[:taken], rows), order[taken:]
        found, bound = _milp(menu.take(core), budget, changes, solver)
        if found is not None and menu.affords(core[found], budget):
            rows = max(rows, core[found], key=menu.earns)
        bound = max(bound, ceiling - regret[rest].min(initial=np.inf), menu.earns(rows))
        bound = min(bound, ceiling)
        proven = relative_gap(menu.earns(rows), bound) <= GAP or menu.skus + size >= hopeful
        if proven or not solver.remaining:
            return rows, bound
        size *= 4


def _price_of_money(menu: Menu, budget: float, changes: int) -> tuple[Ints, float]:
    """A choice within the budget, and the charge on spending that makes it the best one.

    Each round tries the charge at which the last choices over and within the budget are equal.
    """
    over, within = menu.best(menu.profit, changes), menu.best(-menu.spend, changes)
    assert over is not None and within is not None
    while True:
        extra = menu.spend[over].sum() - menu.spend[within].sum()
        rate = max((menu.earns(over) - menu.earns(within)) / extra, 0.0)
        score = menu.profit - rate * menu.spend
        rows = menu.best(score, changes)
        if rows is None or at_least(score[within].sum(), score[rows].sum()):
            return _blend(menu, within, over, budget, changes), rate
        over, within = (over, rows) if menu.affords(rows, budget) else (rows, within)


def _blend(menu: Menu, within: Ints, over: Ints, budget: float, changes: int) -> Ints:
    """Move SKUs from one choice to the other while the limits hold; many may tie at one charge."""
    added = menu.changed[over].astype(int) - menu.changed[within]
    turn = np.zeros(menu.skus)
    for kind in (-1, 0, 1):  # Spread evenly, the moves that add and undo a change cancel out.
        turn[added == kind] = np.linspace(0, 1, np.count_nonzero(added == kind))
    order = np.lexsort((added, turn))
    earned, spent, moved = (
        use[within].sum() + np.append(0, (1.0 * use[over] - use[within])[order].cumsum())
        for use in (menu.profit, menu.spend, menu.changed)
    )
    taken = order[: np.where((spent <= budget) & (moved <= changes), earned, -np.inf).argmax()]
    rows = within.copy()
    rows[taken] = over[taken]
    return rows


def _milp(menu: Menu, budget: float, changes: int, solver: Solver) -> tuple[Ints | None, float]:
    """The solver's choice and its bound. A SKU with one option needs no variable."""
    free = np.bincount(menu.sku)[menu.sku] > 1
    model = Model()
    model.variables(1, 1, 1, -menu.profit[~free].sum())
    chosen = model.binaries(int(free.sum()), -menu.profit[free])
    skus, place = np.unique(menu.sku[free], return_inverse=True)
    model.add(1, model.rows(np.ones(len(skus)), equal=True)[place], chosen)
    for limit, use in ((budget, menu.spend), (changes, menu.changed)):
        model.rows([limit - use[~free].sum()], (use[free], chosen[None]))
    solution = solver.solve(model, gap=GAP / 10 if len(chosen) > FEW else 0.0)
    if solution.values is None:
        return None, np.inf
    taken = ~free
    taken[free] = solution.values[chosen] > 0.5
    return np.flatnonzero(taken), -solution.bound
