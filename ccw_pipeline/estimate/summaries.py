"""What each SKU's own rows say of it: its prices, its cost, its sales and its usual context."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.arrivals import RETURN_PERIODS
from ccw_pipeline.estimate.prices.current import RecentPrices
from ccw_pipeline.estimate.prices.regular import (
    inferred_prices,
    on_promotion,
    promoting,
    same_price,
    with_regular_prices,
)
from ccw_pipeline.estimate.prices.rules import break_even, changed_lately, net_of_tax
from ccw_pipeline.estimate.sales import as_text, decoded, gathered
from ccw_pipeline.estimate.stock import run_down
from ccw_pipeline.estimate.training import USUAL_PERIODS, Past
from ccw_pipeline.method.arrays import Flags, Ints, spans
from ccw_pipeline.periods import Period


@dataclass(frozen=True)
class _SkuRows:
    """A ``table`` in order of SKU and date, in which every regular price is filled in.

    The arrays are by SKU, and each SKU has at least one row.
    """

    table: pd.DataFrame
    sizes: Ints
    promotes: Flags
    regular_is_given: Flags
    """Whether the sales themselves give the last row's regular price."""

    @classmethod
    def read(cls, past: Past, skus: pd.Index, step: Period) -> "_SkuRows":
        """Return the rows of those ``skus`` that have any."""
        source, starts, ends = past.places(skus)
        table = gathered(source, spans(starts, ends))
        has_rows = ends > starts
        sizes = (ends - starts)[has_rows]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        regular, is_steady = inferred_prices(table, skus[has_rows], owner, past.moves, step)
        promotes = promoting(table, owner, regular, is_steady)
        is_given = table["regular_price"].notna().to_numpy()[sizes.cumsum() - 1]
        return cls(with_regular_prices(table, regular, promotes[owner]), sizes, promotes, is_given)

    @property
    def starts(self) -> Ints:
        """Each SKU's first row."""
        return self.ends - self.sizes

    @property
    def ends(self) -> Ints:
        """The row after each SKU's last."""
        return self.sizes.cumsum()

    def latest(self, periods: int) -> pd.DataFrame:
        """Return each SKU's last so many rows."""
        firsts = self.ends - np.minimum(self.sizes, periods)
        return decoded(gathered(self.table, spans(firsts, self.ends)))


def summarise_skus(
    past: Past, listed: pd.DataFrame, counted: pd.DataFrame, date: dt.date, config: Config
) -> pd.DataFrame:
    """Return a row for each of the ``listed`` SKUs that has a past, with what that says of it.

    ``listed`` is their part of the SKU table, and ``counted`` has the counts of stock.
    """
    step = config.data.step
    rows = _SkuRows.read(past, listed.index, step)
    last = rows.latest(1).set_index("sku").join(listed["tax_rate"])
    is_whole = _sells_whole_units(rows)
    columns = {
        **_prices_and_costs(rows, last, is_whole, past.moves, date, config),
        **_sales(rows, since=past.dates[-RETURN_PERIODS[step] :].min()),
        "periods": rows.sizes,
        "absence": step.between(last["date"], past.dates.max()),
        "whole": is_whole,
    }
    is_promoted = on_promotion(rows.table).to_numpy()
    for name in rows.table.filter(regex="^context_"):
        columns[name] = _usual_context(rows, name, is_promoted).set_axis(last.index)
    return pd.DataFrame(columns, last.index).join(run_down(rows.table, counted, step)).join(listed)


def _sells_whole_units(rows: _SkuRows) -> Flags:
    """Return which SKUs have never sold a fraction."""
    units = rows.table["quantity"].to_numpy()
    return np.logical_and.reduceat(units == np.floor(units), rows.starts)


def _prices_and_costs(
    rows: _SkuRows,
    last: pd.DataFrame,
    is_whole: Flags,
    moves: pd.DataFrame,
    date: dt.date,
    config: Config,
) -> dict[str, np.ndarray | pd.Series]:
    """Return the columns of price and cost, by SKU. ``last`` has each SKU's last row."""
    prices = RecentPrices(rows.table, rows.sizes, config.data.step)
    is_ours = _follows_advice(last, moves)
    current, is_odd = prices.current(rows.regular_is_given | is_ours, is_whole)
    lowest, highest = prices.supported(pd.Timestamp(date))
    recent_units, recent_price = prices.usual()
    last = last.assign(regular_price=current)
    costs = _costs(rows, last, config.economics.assumed_cost_share)
    fresh_change = prices.fresh_change(current, break_even(last.assign(**costs)))
    if config.experiments:  # The tests have borne our own changes out.
        fresh_change[is_ours] = 0
    return {
        "current_price": current,
        "last_price": last["price"],
        "odd_price": is_odd,
        "promotes": rows.promotes,
        "on_promotion": on_promotion(last) & ~is_odd,
        "lowest_price": lowest,
        "highest_price": highest,
        "fresh_change": fresh_change,
        "recent_units": recent_units,
        "recent_price": recent_price,
        "locked": changed_lately(rows.latest(config.prices.min_interval + 1), date, config),
        **costs,
    }


def _follows_advice(last: pd.DataFrame, moves: pd.DataFrame) -> Flags:
    """Return which SKUs' ``last`` rows have the price that we recommended for them."""
    advised = last[["date"]].reset_index().merge(moves[["sku", "date", "price"]], how="left")
    return same_price(last["price"].to_numpy(), advised["price"].to_numpy())


def _costs(rows: _SkuRows, last: pd.DataFrame, cost_share: float) -> dict[str, pd.Series]:
    """Return each SKU's cost, whether that is assumed from its prices, and its usual profit."""
    mean_price = net_of_tax(_mean_price_charged(rows).set_axis(last.index), last)
    current_price = net_of_tax(last["regular_price"], last)
    # A guess must not be what makes today's price a loss, or the SKU would go unstocked.
    leaves_a_margin = cost_share * mean_price < current_price
    assumed = cost_share * mean_price.where(leaves_a_margin, current_price)
    cost = last["cost"].fillna(assumed)

    recent = rows.latest(USUAL_PERIODS)
    terms = last.assign(cost=cost)[["cost", "tax_rate"]].reindex(recent["sku"])
    margin = net_of_tax(recent["price"], terms) - terms["cost"].to_numpy()
    profit = margin * recent["quantity"]
    return {
        "cost": cost,
        "assumed_cost": last["cost"].isna() & cost.notna(),
        "usual_profit": profit.groupby(recent["sku"]).mean().clip(lower=0),
    }


def _mean_price_charged(rows: _SkuRows) -> pd.Series:
    """Return each SKU's mean price, without the prices that were only carried forward."""
    price = rows.table["price"].to_numpy()
    is_charged = ~rows.table["price_carried"].to_numpy() & ~np.isnan(price)
    total = pd.Series(np.add.reduceat(np.where(is_charged, price, 0), rows.starts))
    return total / np.add.reduceat(is_charged, rows.starts, dtype=int)


def _sales(rows: _SkuRows, since: pd.Timestamp) -> dict[str, np.ndarray]:
    """Return the columns of sales, by SKU. The recent ones are the units ``since`` a date."""
    starts = rows.starts
    units = rows.table["quantity"].to_numpy()
    price = rows.table["price"].to_numpy()
    sale_dates = np.where(units > 0, rows.table["date"].to_numpy(), np.datetime64("NaT"))
    is_recent = (rows.table["date"] >= since).to_numpy()
    return {
        "first_sale": np.fmin.reduceat(sale_dates, starts),
        "last_sale": np.fmax.reduceat(sale_dates, starts),
        "recent_sales": np.add.reduceat(units * is_recent, starts),
        "revenue": np.add.reduceat(np.where(np.isnan(price), units, price * units), starts),
        "most_sold": np.maximum.reduceat(units, starts),
    }


def _usual_context(rows: _SkuRows, name: str, is_promoted: Flags) -> pd.Series:
    """Return the value of a column of context that each SKU is assumed to have from now on.

    That is its last one, but for passing events and what came with a promotion: those end.
    """
    codes, values = pd.factorize(rows.table[name])  # A missing value has the code -1.
    last_known = np.maximum.reduceat(np.where(codes >= 0, np.arange(len(codes)), -1), rows.starts)
    assumed = np.where(last_known >= 0, codes[last_known], -1)

    counts = _count_codes(codes, len(values))
    commonest = counts.argmax()
    is_mostly_one_value = 2 * counts[commonest] > len(codes)
    if is_mostly_one_value and _other_values_pass(codes, commonest):
        assumed[:] = commonest

    unpromoted = (counts - _count_codes(codes[is_promoted], len(values))).argmax()
    if _promotions_displace(codes == unpromoted, is_promoted):
        assumed[is_promoted[rows.ends - 1]] = unpromoted
    return as_text(pd.Series(values)).reindex(assumed)


def _count_codes(codes: Ints, distinct: int) -> Ints:
    """Return how often each code from 0 on occurs. There is a count even if none does."""
    return np.bincount(codes + 1, minlength=max(distinct, 1) + 1)[1:]


def _other_values_pass(codes: Ints, commonest: np.integer) -> bool:
    """Return whether values other than the ``commonest`` are mostly gone in the next row."""
    is_event = (codes[:-1] != commonest) & (codes[:-1] >= 0)
    goes_on = (codes[1:] == codes[:-1])[is_event]
    return bool(2 * goes_on.sum() < len(goes_on))


def _promotions_displace(has_value: Flags, is_promoted: Flags) -> bool:
    """Return whether most ordinary rows have some value, and clearly fewer promoted rows do."""
    if not is_promoted.any():
        return False
    ordinary_share = has_value[~is_promoted].mean()
    promoted_share = has_value[is_promoted].mean()
    return bool(ordinary_share > 0.5 and ordinary_share > promoted_share + 0.2)
