"""The stock, the open orders and the returns that a decision date may know, put together."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.arrivals import orders_to_come, usual_returns
from ccw_pipeline.estimate.lead_times import learn_delays
from ccw_pipeline.estimate.renames import under_successors
from ccw_pipeline.estimate.schedule import own_term
from ccw_pipeline.estimate.stock import counts_known, stock_counted, stock_on_hand
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason
from ccw_pipeline.schemas import ARRIVALS, INVENTORY, OPEN_ORDERS, RETURNS
from ccw_pipeline.tables import Table
from ccw_pipeline.wording import about_skus


@dataclass(frozen=True)
class Supply:
    """The latest ``counts`` by location, their totals by SKU, and the ``orders`` and ``returns``.

    Only the ``current`` date knows which orders are open.
    """

    counts: pd.DataFrame
    counted: pd.DataFrame
    orders: pd.DataFrame
    returns: pd.DataFrame
    day: pd.Timestamp
    current: bool

    @classmethod
    def of(
        cls,
        inventory: pd.DataFrame | None,
        open_orders: pd.DataFrame | None,
        returns: pd.DataFrame | None,
        catalogue: pd.DataFrame,
        day: pd.Timestamp,
        current: bool,
        step: Period,
    ) -> Self:
        """Return the supply of some stored tables. A replaced SKU's counts for its successor."""

        def renamed(table: pd.DataFrame | None, declared: Table) -> pd.DataFrame:
            return under_successors(declared.frame() if table is None else table, catalogue)

        orders = renamed(open_orders, OPEN_ORDERS)
        counts = counts_known(renamed(inventory, INVENTORY), day, current, step)
        counted = stock_counted(counts, orders, day)
        return cls(counts, counted, orders, renamed(returns, RETURNS), day, current)

    def delays(self, skus: pd.DataFrame, config: Config) -> tuple[pd.Series, pd.DataFrame]:
        """Return how late each SKU's supplier may be, and the table ``schemas.LEAD_TIMES``."""
        quoted = skus[["supplier"]].assign(quoted=own_term(config.order_terms, skus, "lead_time"))
        orders = self.orders if config.kind.uses_paths else self.orders[:0]
        return learn_delays(orders, quoted, self.day, config.data.step)

    def position(
        self, skus: pd.DataFrame, dates: pd.DatetimeIndex, config: Config
    ) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
        """Return the SKUs' ``stock``, ``stock_note`` and ``returns``, the arrivals, and warnings.

        A SKU whose open orders are in doubt is as good as uncounted, and gets no order.
        """
        step = config.data.step
        stock, lots, warnings = stock_on_hand(skus, self.counts, self.day, self.current)
        lead_time = pd.Series(own_term(config.order_terms, skus, "lead_time"), skus.index)
        orders = self.orders if self.current else self.orders[:0]
        coming, in_doubt, order_warnings = orders_to_come(orders, lead_time, self.day, step)
        stock.loc[in_doubt, ["stock", "stock_note"]] = [None, Reason.ORDERS_IN_DOUBT.code]
        arrivals = pd.concat([coming, lots], ignore_index=True)

        returns = usual_returns(self.returns, skus["recent_sales"], dates, step)
        is_restocked = stock["stock"].notna() & (config.data.returns != "discard")
        stock["returns"] = returns.where(is_restocked & config.kind.uses_paths, 0)
        unconfirmed = skus.index[(stock["returns"] > 0) & (config.data.returns is None)]
        assumed = (
            "Returns of {} are taken to go back on the shelf, which lowers the orders; set "
            'data.returns to "restock" if they do, or to "discard"'
        )
        warnings += order_warnings + about_skus({assumed: unconfirmed})
        return stock, ARRIVALS.select(arrivals), warnings
