"""Which columns say what was paid and what it cost. Names suggest, and the numbers decide."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from ccw_pipeline.ingest.formats.sheet import Flags, Floats
from ccw_pipeline.ingest.guess.survey import Survey
from ccw_pipeline.ingest.orders.amounts import discount_shares
from ccw_pipeline.ingest.vocabulary import hints

SAMPLE_LINES = 50_000  # By judgement: enough to meet a rare discount.
AGREEMENT = 0.97  # By judgement: real exports hold a few lines that were edited by hand.
CENT = 0.0101


@dataclass(frozen=True)
class Reading:
    """A column under one of the roles of ``[data.columns]``, and what it makes of each line.

    ``values`` are for the whole line, but for ``discount_share``, whose are shares.
    """

    role: str
    name: str
    values: Floats

    def off(self, gross: Floats) -> Floats:
        """What is left after this discount."""
        return gross * (1 - self.values) if self.role == "discount_share" else gross - self.values

    def back_on(self, net: Floats) -> Floats:
        """What there was before this discount."""
        if self.role == "discount_share":
            return net / np.where(self.values < 1, 1 - self.values, np.nan)
        return net + self.values


def guess_amounts(survey: Survey, sold: pd.DataFrame) -> None:
    """Name the price or revenue, its discounts and the cost, judging by the lines that ``sold``."""
    lines = _Lines(survey, sold.tail(SAMPLE_LINES))
    survey.assign("regular_price", next(iter(lines.numeric("regular_price")), None))
    if cost := next(iter(lines.numeric("cost")), None):
        whole = lines.is_for_whole_line(cost, by_name=hints(cost, "whole_line"))
        survey.assign("line_cost" if whole else "cost", cost)
    discounts = [name for name in lines.numeric("discount") if not hints(name, "net")]
    discounts = [name for name in discounts if not hints(name, "gross")]
    of_order = survey.known("order_discount")
    shipping = survey.known("shipping")
    for name in [*discounts, of_order]:
        survey.take(name)

    amounts, order_totals = lines.amounts()
    if not amounts:
        if order_totals:
            survey.notes.append(f"{order_totals[0]} is a whole order's, so it gives no price.")
        if discounts:  # Without a price, a discount is the only sign of a promotion.
            survey.columns.setdefault("context", []).extend(discounts)
        return
    readings = {name: list(lines.readings_of_discount(name)) for name in discounts}
    paid, is_net = lines.choose(amounts, [each for name in readings for each in readings[name]])
    survey.assign(paid.role, paid.name)
    if is_net:
        return
    for name in discounts:
        role = lines.role_of_discount(name, readings[name], paid, order_totals)
        if role == "discount":
            survey.columns.setdefault(role, []).append(name)
        else:
            survey.columns.setdefault(role, name)
    survey.assign("order_discount", of_order)
    survey.assign("shipping", shipping if discounts or of_order else None)


class _Lines:
    """The tests that a guess must pass."""

    def __init__(self, survey: Survey, sold: pd.DataFrame) -> None:
        self.survey, self.rows = survey, sold.index.to_numpy()
        self.quantity, self.sku, self.basket = (
            sold[name].to_numpy() for name in ("quantity", "sku", "basket")
        )

    def numeric(self, role: str, never: str | None = None) -> list[str]:
        return list(filter(self.survey.is_numeric, self.survey.named(role, never)))

    def values(self, name: str) -> Floats:
        return self.survey.numbers(name)[self.rows]

    def amounts(self) -> tuple[list[Reading], list[str]]:
        """The columns that may say what a line was paid, best first; and the orders' totals."""
        known = {self.survey.known(role): role for role in ("revenue", "price")}
        prices, totals = self.numeric("price", "money"), self.numeric("total", "money")
        found, of_orders = [], []
        for name in dict.fromkeys(filter(None, [*known, *prices, *totals])):
            if name in known:
                whole = known[name] == "revenue"
            elif not (self.values(name) > 0).any():
                continue
            elif name in totals and self.is_for_whole_order(name, least=1):
                of_orders.append(name)
                continue
            else:
                by_name = name in totals and not hints(name, "per_unit")
                whole = self.is_for_whole_line(name, by_name)
            values = self.values(name) * (1 if whole else self.quantity)
            found.append(Reading("revenue" if whole else "price", name, values))
        found.sort(
            key=lambda r: (r.name not in known, not hints(r.name, "net"), hints(r.name, "gross"))
        )
        return found, of_orders

    def is_for_whole_line(self, name: str, by_name: bool) -> bool:
        """Whether a SKU's amounts grow with its quantities. If unclear, the name says."""
        used = self.values(name) > 0
        logs = pd.DataFrame(np.log([self.quantity[used], self.values(name)[used]]).T)
        x, y = (logs - logs.groupby(self.sku[used]).transform("mean")).to_numpy().T
        spare = used.sum() - len(np.unique(self.sku[used])) - 1
        if x @ x < 1e-9 or spare < 1:
            return by_name
        slope = x @ y / (x @ x)
        error = np.sqrt(np.sum((y - slope * x) ** 2) / spare / (x @ x))
        # A panel's takings grow more slowly than its units, since those are sold by price cuts.
        return bool(slope > 0.4) if abs(slope - 0.4) > 2 * error else by_name

    def is_for_whole_order(self, name: str, least: int) -> bool:
        """Whether an order's lines all repeat the amount, or only the first has it."""
        values = pd.Series(np.nan_to_num(np.abs(self.values(name))))
        orders = values.groupby(self.basket).agg(["size", "first", "sum", "nunique"])
        orders = orders[(orders["size"] > 1) & (orders["sum"] > 0)]
        if len(orders) < least:
            return hints(name, "whole_order")
        once = (orders["nunique"] == 1) | (orders["first"] == orders["sum"])
        return bool(once.mean() >= AGREEMENT and (len(orders) > 2 or hints(name, "whole_order")))

    def readings_of_discount(self, name: str) -> Iterator[Reading]:
        """Each way to read a discount, the likeliest first."""
        values = np.nan_to_num(np.abs(self.values(name)))
        cells = self.survey.sheet.columns[name]
        shares = np.nan_to_num(discount_shares(cells, self.survey.numbers(name))[self.rows])
        share = Reading("discount_share", name, shares)
        if hints(name, "share") or cells.matching("%$").any():
            yield share
            return
        if 0 < values.max(initial=0) < 1 and len(np.unique(values)) <= 20:
            yield share
        amounts = [
            Reading("discount", name, values),
            Reading("unit_discount", name, values * self.quantity),
        ]
        yield from amounts[:: -1 if hints(name, "per_unit") else 1]
        if values.max(initial=0) <= 100:
            yield share

    def choose(self, amounts: list[Reading], discounts: list[Reading]) -> tuple[Reading, bool]:
        """The column that says what was paid, and whether the discounts are already off it."""
        discounts = [each for each in discounts if each.values.any()]
        if len(parts := [each.values for each in discounts if each.role == "discount"]) > 1:
            discounts.append(Reading("discount", "all together", np.sum(parts, axis=0)))
        for net, gross, discount in product(amounts, amounts, discounts):
            meets = self.meets(discount.off(gross.values), net.values)
            if net is not gross and _nearly_all(meets) and _nearly_all(meets[discount.values > 0]):
                return net, True
        best = amounts[0]
        totals = [each for each in amounts if each.role == "revenue"]
        if best.role == "price" and totals and not self.adds_up(best, totals, discounts):
            self.note_contradiction(best, totals[0])
            return totals[0], True
        # A net price scatters about its SKU's usual one, until its discounts are put back.
        steadier = (self.scatter(each.back_on(best.values)) for each in discounts)
        is_net = any(each < 0.5 * self.scatter(best.values) for each in steadier)
        return best, is_net or (hints(best.name, "net") and self.scatter(best.values) > 0)

    def adds_up(self, price: Reading, totals: list[Reading], discounts: list[Reading]) -> bool:
        """Whether some total is the price's, but for a rate of tax or other columns' charges."""
        survey = self.survey
        others = [name for name in survey.free if survey.is_numeric(name)]
        charges = [np.nan_to_num(self.values(name)) for name in others[:30]]
        extras = [0, *charges, *(a + b for a, b in combinations(charges, 2))]
        for total, net in product(
            totals, [price.values, *(d.off(price.values) for d in discounts)]
        ):
            if any(_nearly_all(self.meets(net + extra, total.values)) for extra in extras):
                return True
            stated = pd.Series(total.values).ffill()  # An order's total, where orders have no ID.
            summed = pd.Series(net).groupby((stated != stated.shift()).cumsum()).transform("sum")
            if _nearly_all(self.meets(summed.to_numpy(), stated.to_numpy())):
                return True
            ratios = pd.Series(total.values / np.where(net > 0, net, np.nan))
            rate = ratios.groupby(self.sku).transform("median").to_numpy()
            if _nearly_all(self.meets(net * rate, total.values) & (rate > 1.02) & (rate < 1.3)):
                return True
        return False

    def note_contradiction(self, price: Reading, total: Reading) -> None:
        sheet = self.survey.sheet
        wrong = self.rows[~self.meets(price.values, total.values)]
        self.survey.notes.append(
            f"The file contradicts itself: quantity × {price.name} is not {total.name} on "
            f"{len(wrong):,} of {len(self.rows):,} lines, such as line {sheet.line[wrong[0]]}: "
            f"{sheet.excerpt(wrong[0])}. {total.name} was believed."
        )

    def role_of_discount(
        self, name: str, readings: list[Reading], gross: Reading, order_totals: list[str]
    ) -> str:
        """The reading that meets the orders' totals; else the likeliest that leaves a price."""
        for total, reading in product(order_totals, readings):
            net = pd.Series(reading.off(gross.values)).groupby(self.basket).transform("sum")
            stated = pd.Series(self.values(total)).groupby(self.basket).transform("first")
            if _nearly_all(self.meets(net.to_numpy(), stated.to_numpy())):
                return reading.role
        possible = (each for each in readings if _nearly_all(~(each.off(gross.values) < 0)))
        role = next(possible, readings[0]).role
        if role == "discount" and name != self.survey.known("discount"):
            return "order_discount" if self.is_for_whole_order(name, least=5) else role
        return role

    def meets(self, computed: Floats, stated: Floats) -> Flags:
        """Equal but for rounding each unit to the cent. An empty cell contradicts nothing."""
        return ~(np.abs(computed - stated) > CENT * np.maximum(self.quantity, 1))

    def scatter(self, amounts: Floats) -> float:
        """How far unit prices lie from their SKU's usual one."""
        logs = pd.Series(np.log(np.where(amounts > 0, amounts, np.nan) / self.quantity))
        return round((logs - logs.groupby(self.sku).transform("median")).abs().mean(), 4)


def _nearly_all(flags: Flags) -> bool:
    return bool(len(flags) and flags.mean() >= AGREEMENT)
