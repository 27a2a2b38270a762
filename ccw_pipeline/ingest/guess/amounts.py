"""Which columns say what was paid and what it cost. Names suggest, and the numbers decide."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from ccw_pipeline.ingest.formats.sheet import Flags, Floats
from ccw_pipeline.ingest.guess.survey import Survey
from ccw_pipeline.ingest.limits import CENT
from ccw_pipeline.ingest.orders.amounts import discount_shares
from ccw_pipeline.ingest.vocabulary import name_suggests

SAMPLE_LINES = 50_000  # By judgement: enough to meet a rare discount.
AGREEMENT = 0.97  # By judgement: real exports hold a few lines that were edited by hand.
LINE_TOTAL_SLOPE = 0.4
"""An amount is a line's total if its log grows faster than this with the log of the quantity.

It is well below 1, because a panel sells more units by cutting the price.
"""


@dataclass(frozen=True)
class Candidate:
    """A column under one of the roles of ``[data.columns]``, and what it makes of each line.

    ``values`` are amounts for the whole line, or shares under the role ``discount_share``.
    """

    role: str
    name: str
    values: Floats

    def taken_off(self, gross: Floats) -> Floats:
        """Return what is left of each line after this discount."""
        return gross * (1 - self.values) if self.role == "discount_share" else gross - self.values

    def put_back_on(self, net: Floats) -> Floats:
        """Return what each line came to before this discount."""
        if self.role == "discount_share":
            return net / np.where(self.values < 1, 1 - self.values, np.nan)
        return net + self.values


def guess_amounts(survey: Survey, sold: pd.DataFrame) -> None:
    """Name the price or revenue, its discounts and the cost, judging by the lines that ``sold``."""
    lines = _Sample(survey, sold.tail(SAMPLE_LINES))
    survey.assign("regular_price", survey.best("regular_price", survey.is_numeric))
    if cost := survey.best("cost", survey.is_numeric):
        is_total = lines.is_for_whole_line(cost, by_name=name_suggests(cost, "whole_line"))
        survey.assign("line_cost" if is_total else "cost", cost)
    discounts = [
        name
        for name in survey.numeric("discount")
        if not (name_suggests(name, "net") or name_suggests(name, "gross"))
    ]
    order_discount = survey.by_layout("order_discount")
    shipping = survey.by_layout("shipping")
    for name in [*discounts, order_discount]:
        survey.take(name)

    amounts, order_totals = lines.amounts()
    if not amounts:
        if order_totals:
            survey.notes.append(f"{order_totals[0]} is a whole order's, so it gives no price.")
        if discounts:  # Without a price, a discount is the only sign of a promotion.
            survey.columns.setdefault("context", []).extend(discounts)
        return
    candidates = {name: list(lines.discount_candidates(name)) for name in discounts}
    paid, is_net = lines.choose(amounts, [each for own in candidates.values() for each in own])
    survey.assign(paid.role, paid.name)
    if is_net:
        return
    for name in discounts:
        role = lines.role_of_discount(name, candidates[name], paid, order_totals)
        if role == "discount":
            survey.columns.setdefault(role, []).append(name)
        else:
            survey.columns.setdefault(role, name)
    survey.assign("order_discount", order_discount)
    if discounts or order_discount:
        survey.assign("shipping", shipping)


class _Sample:
    """Some of a survey's sold lines, and the tests on them that a guess must pass."""

    def __init__(self, survey: Survey, sold: pd.DataFrame) -> None:
        self.survey = survey
        self.rows = sold.index.to_numpy()
        self.quantity = sold["quantity"].to_numpy()
        self.sku = sold["sku"].to_numpy()
        self.basket = sold["basket"].to_numpy()

    def values(self, name: str) -> Floats:
        return self.survey.numbers(name)[self.rows]

    def amounts(self) -> tuple[list[Candidate], list[str]]:
        """Return the columns that may say what a line was paid, best first; and orders' totals."""
        by_layout = {self.survey.by_layout(role): role for role in ("revenue", "price")}
        prices = self.survey.numeric("price", never="money")
        totals = self.survey.numeric("total", never="money")
        candidates = []
        order_totals = []
        for name in dict.fromkeys(filter(None, [*by_layout, *prices, *totals])):
            if name in by_layout:
                is_total = by_layout[name] == "revenue"
            elif not (self.values(name) > 0).any():
                continue
            elif name in totals and self.is_for_whole_order(name, least_orders=1):
                order_totals.append(name)
                continue
            else:
                by_name = name in totals and not name_suggests(name, "per_unit")
                is_total = self.is_for_whole_line(name, by_name)
            if is_total:
                candidates.append(Candidate("revenue", name, self.values(name)))
            else:
                candidates.append(Candidate("price", name, self.values(name) * self.quantity))

        def preference(candidate: Candidate) -> tuple[bool, bool, bool]:
            name = candidate.name
            return name in by_layout, name_suggests(name, "net"), not name_suggests(name, "gross")

        return sorted(candidates, key=preference, reverse=True), order_totals

    def is_for_whole_line(self, name: str, by_name: bool) -> bool:
        """Return whether a SKU's amounts grow with its quantities; ``by_name`` if that is unclear.

        The slope is that of log amount on log quantity, with a fixed effect for each SKU.
        """
        used = self.values(name) > 0
        logs = pd.DataFrame(np.log([self.quantity[used], self.values(name)[used]]).T)
        centred = logs - logs.groupby(self.sku[used]).transform("mean")
        quantity, amount = centred.to_numpy().T
        variation = quantity @ quantity
        degrees_of_freedom = used.sum() - len(np.unique(self.sku[used])) - 1
        if variation < 1e-9 or degrees_of_freedom < 1:
            return by_name
        slope = quantity @ amount / variation
        residuals = amount - slope * quantity
        standard_error = np.sqrt(np.sum(residuals**2) / degrees_of_freedom / variation)
        is_clear = abs(slope - LINE_TOTAL_SLOPE) > 2 * standard_error
        return bool(slope > LINE_TOTAL_SLOPE) if is_clear else by_name

    def is_for_whole_order(self, name: str, least_orders: int) -> bool:
        """Return whether an order's lines all repeat the amount, or only the first has it.

        With fewer than ``least_orders`` orders of several lines, the column's name decides.
        """
        values = pd.Series(np.nan_to_num(np.abs(self.values(name))))
        orders = values.groupby(self.basket).agg(["size", "first", "sum", "nunique"])
        orders = orders[(orders["size"] > 1) & (orders["sum"] > 0)]
        by_name = name_suggests(name, "whole_order")
        if len(orders) < least_orders:
            return by_name
        is_stated_once = (orders["nunique"] == 1) | (orders["first"] == orders["sum"])
        return bool(is_stated_once.mean() >= AGREEMENT and (len(orders) > 2 or by_name))

    def discount_candidates(self, name: str) -> Iterator[Candidate]:
        """Yield each way to read a column of discounts, the likeliest first."""
        values = np.nan_to_num(np.abs(self.values(name)))
        cells = self.survey.sheet.columns[name]
        shares = np.nan_to_num(discount_shares(cells, self.survey.numbers(name))[self.rows])
        as_share = Candidate("discount_share", name, shares)
        if name_suggests(name, "share") or cells.matching("%$").any():
            yield as_share
            return
        largest = values.max(initial=0)
        if 0 < largest < 1 and len(np.unique(values)) <= 20:
            yield as_share
        per_line = Candidate("discount", name, values)
        per_unit = Candidate("unit_discount", name, values * self.quantity)
        yield from (per_unit, per_line) if name_suggests(name, "per_unit") else (per_line, per_unit)
        if largest <= 100:
            yield as_share

    def choose(
        self, amounts: list[Candidate], discounts: list[Candidate]
    ) -> tuple[Candidate, bool]:
        """Return the column that says what was paid, and whether the discounts are already off."""
        discounts = [each for each in discounts if each.values.any()]
        per_line = [each.values for each in discounts if each.role == "discount"]
        if len(per_line) > 1:
            discounts.append(Candidate("discount", "all together", np.sum(per_line, axis=0)))
        for net, gross, discount in product(amounts, amounts, discounts):
            agrees = self.agree(discount.taken_off(gross.values), net.values)
            is_discounted = discount.values > 0
            if net is not gross and _nearly_all(agrees) and _nearly_all(agrees[is_discounted]):
                return net, True
        best = amounts[0]
        totals = [each for each in amounts if each.role == "revenue"]
        if best.role == "price" and totals and not self.adds_up(best, totals, discounts):
            self.note_contradiction(best, totals[0])
            return totals[0], True
        return best, self.looks_net(best, discounts)

    def looks_net(self, amount: Candidate, discounts: list[Candidate]) -> bool:
        """Return whether an amount has the discounts off already, where no other column shows."""
        # A net price scatters about its SKU's usual one, until its discounts are put back.
        scatter = self.scatter(amount.values)
        if any(self.scatter(each.put_back_on(amount.values)) < 0.5 * scatter for each in discounts):
            return True
        return name_suggests(amount.name, "net") and scatter > 0

    def adds_up(
        self, price: Candidate, totals: list[Candidate], discounts: list[Candidate]
    ) -> bool:
        """Return whether some total is the price's, but for tax or for other columns' charges."""
        others = [name for name in self.survey.free if self.survey.is_numeric(name)]
        charges = [np.nan_to_num(self.values(name)) for name in others[:30]]
        pairs = (first + second for first, second in combinations(charges, 2))
        extras = [0, *charges, *pairs]
        nets = [price.values, *(each.taken_off(price.values) for each in discounts)]
        for total, net in product(totals, nets):
            if any(_nearly_all(self.agree(net + extra, total.values)) for extra in extras):
                return True
            if self.is_sum_of_lines(total.values, net) or self.is_with_tax(total.values, net):
                return True
        return False

    def is_sum_of_lines(self, total: Floats, net: Floats) -> bool:
        """Return whether each run of equal totals is the sum of its lines, as an order's is."""
        stated = pd.Series(total).ffill()
        run = (stated != stated.shift()).cumsum()
        summed = pd.Series(net).groupby(run).transform("sum")
        return _nearly_all(self.agree(summed.to_numpy(), stated.to_numpy()))

    def is_with_tax(self, total: Floats, net: Floats) -> bool:
        """Return whether the total is the net amount with a likely rate of tax for each SKU."""
        ratios = pd.Series(total / np.where(net > 0, net, np.nan))
        factor = ratios.groupby(self.sku).transform("median").to_numpy()
        is_likely = (factor > 1.02) & (factor < 1.3)
        return _nearly_all(self.agree(net * factor, total) & is_likely)

    def note_contradiction(self, price: Candidate, total: Candidate) -> None:
        sheet = self.survey.sheet
        wrong = self.rows[~self.agree(price.values, total.values)]
        self.survey.notes.append(
            f"The file contradicts itself: quantity × {price.name} is not {total.name} on "
            f"{len(wrong):,} of {len(self.rows):,} lines, such as line {sheet.line[wrong[0]]}: "
            f"{sheet.excerpt(wrong[0])}. {total.name} was believed."
        )

    def role_of_discount(
        self, name: str, candidates: list[Candidate], gross: Candidate, order_totals: list[str]
    ) -> str:
        """Return the role that gives the orders' totals, or the likeliest that leaves a price."""
        for total, candidate in product(order_totals, candidates):
            net = pd.Series(candidate.taken_off(gross.values)).groupby(self.basket).transform("sum")
            stated = pd.Series(self.values(total)).groupby(self.basket).transform("first")
            if _nearly_all(self.agree(net.to_numpy(), stated.to_numpy())):
                return candidate.role
        possible = (each for each in candidates if _nearly_all(~(each.taken_off(gross.values) < 0)))
        role = next(possible, candidates[0]).role
        may_be_of_order = role == "discount" and name != self.survey.by_layout("discount")
        if may_be_of_order and self.is_for_whole_order(name, least_orders=5):
            return "order_discount"
        return role

    def agree(self, computed: Floats, stated: Floats) -> Flags:
        """Return which lines are equal to within a cent a unit. NaN contradicts nothing."""
        differs = np.abs(computed - stated) > CENT * np.maximum(self.quantity, 1)
        return ~differs

    def scatter(self, amounts: Floats) -> float:
        """Return the mean absolute deviation of log unit prices from their SKU's median."""
        logs = pd.Series(np.log(np.where(amounts > 0, amounts, np.nan) / self.quantity))
        deviations = logs - logs.groupby(self.sku).transform("median")
        return round(deviations.abs().mean(), 4)


def _nearly_all(flags: Flags) -> bool:
    return bool(len(flags) and flags.mean() >= AGREEMENT)
