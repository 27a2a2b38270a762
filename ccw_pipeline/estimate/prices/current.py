"""What a SKU's recent prices say: its current one, a fresh change, and the range with support."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.prices.regular import LONGEST_PROMOTION, on_promotion
from ccw_pipeline.estimate.prices.rules import CHANGE
from ccw_pipeline.estimate.sales import last_of
from ccw_pipeline.estimate.training import USUAL_PERIODS
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.periods import Period

SUPPORT_PERIODS = 104  # By judgement.
SUPPORT_DAYS = 365  # By judgement.
"""A price supports a move if it is among so many latest ones, and no older than this."""
ODD_SHARE = 0.025  # By judgement.
"""So large a share of those prices, at each end, is too odd to support a move."""
FAR = 1.25  # By judgement.
"""A price is far off if it differs from the recent median by this factor."""
ENOUGH_SALES = 0.25  # By judgement.
"""A far-off price is believed once it has sold this share of a usual selling period's units,"""
LEAST_UNITS = 5  # By judgement.
"""and so many at least, if they are whole."""
LASTED = 7  # By judgement.
"""It is also believed once it has lasted so many selling periods, or sold well in as many."""
LEAST_MEANS = 2  # By judgement.
"""So many recent prices that are no whole cents show that a SKU's customers pay different ones."""
TO_BE_SEEN = {Period.DAY: 14, Period.WEEK: 2, Period.MONTH: 1}  # By judgement.
"""A change needs so many periods to be seen to work. It is watched for four times as long."""
LARGE_STEP = 0.15  # By judgement.
"""A step of this share is a change even if it stays within the range of the prices before it."""
WORSE = 2.0  # By judgement.
"""A change has failed if the margin has fallen by so many standard errors."""


class RecentPrices:
    """Questions about ``rows`` by SKU and date, where the SKUs have so many ``sizes`` of them.

    Each answer is an array by SKU.
    """

    def __init__(self, rows: pd.DataFrame, sizes: Ints, step: Period) -> None:
        self._rows = rows
        self._sizes = sizes
        self._step = step
        self._owner = np.repeat(np.arange(len(sizes)), sizes)
        self._last = sizes.cumsum() - 1
        self._age = self._last[self._owner] - np.arange(len(rows))
        """How many of its SKU's rows follow each row."""
        self._price = rows["price"].to_numpy()
        self._regular = rows["regular_price"].to_numpy()
        self._units = rows["quantity"].to_numpy()
        self._is_charged = ~rows["price_carried"].to_numpy() & ~np.isnan(self._price)

    def current(self, is_given: Flags, is_whole: Flags) -> tuple[Floats, Flags]:
        """Return each SKU's current price, and whether its last one was passed over as odd.

        It is the latest regular price, unless that is odd or has long been unseen. One that
        ``is_given``, by the sales or by our own advice, stands as it is.
        """
        latest = self._regular[self._last]
        lately = self._age <= LONGEST_PROMOTION[self._step]
        seen = np.fmin(latest, self._grouped(self._price, lately).max().to_numpy())
        selling = last_of(self._is_charged & (self._units > 0), self._sizes, USUAL_PERIODS)
        median = self._grouped(self._price, selling).quantile(0.5, "lower").to_numpy()
        is_far = np.abs(np.log(seen / median)) > np.log(FAR)
        is_mix = (seen > median) & self._is_passing_mix(seen, selling)
        is_odd = is_far & (is_mix | ~self._is_borne_out(seen, selling, is_whole))
        current = np.select([is_given, is_odd], [latest, median], seen)
        return current, is_odd & ~is_given & (self._price[self._last] == seen)

    def supported(self, date: pd.Timestamp) -> tuple[Floats, Floats]:
        """Return the lowest and the highest price that the past supports a move to."""
        is_young = (self._rows["date"] >= date - pd.Timedelta(days=SUPPORT_DAYS)).to_numpy()
        counted = last_of(self._is_charged, self._sizes, SUPPORT_PERIODS) & is_young
        prices = self._grouped(self._regular, counted)
        lowest = prices.quantile(ODD_SHARE, "higher")
        highest = prices.quantile(1 - ODD_SHARE, "lower")
        return lowest.to_numpy(), highest.to_numpy()

    def fresh_change(self, current: Floats, break_even: Floats) -> Floats:
        """Return 1 after a rise that is yet to be seen to work, -1 after such a cut, and else 0."""
        wait = TO_BE_SEEN[self._step]
        is_other = np.abs(self._regular / current[self._owner] - 1) > CHANGE
        lasted = self._grouped(self._age, is_other & (self._age <= 4 * wait)).min().to_numpy()
        periods_before = self._age - lasted[self._owner]
        is_before = (periods_before >= 0) & (periods_before < 2 * wait)
        before = self._grouped(self._regular, is_before)
        step = np.log(current / before.last().to_numpy())
        is_new = (current > before.max() * (1 + CHANGE)) | (current < before.min() * (1 - CHANGE))
        is_change = is_new.to_numpy() | (np.abs(step) > np.log1p(LARGE_STEP))

        is_unproven = (lasted < wait) | self._has_margin_fallen(periods_before, break_even)
        return np.where(is_change & (lasted > 0) & is_unproven, np.sign(step), 0)

    def _has_margin_fallen(self, periods_before: Floats, break_even: Floats) -> Flags:
        """Return which SKUs have earned clearly less since a change of price.

        ``periods_before`` is by row: 0 in the last at the old price, and negative after it.
        """
        wait = TO_BE_SEEN[self._step]
        margin = (self._price - break_even[self._owner]) * self._units
        is_plain = ~on_promotion(self._rows).to_numpy() & ~self._rows["sold_out"].to_numpy()
        earlier = self._grouped(margin, is_plain & (periods_before >= 0) & (self._age < 12 * wait))
        since = self._grouped(margin, is_plain & (periods_before < 0))
        error = earlier.std() * np.sqrt(1 / earlier.count() + 1 / since.count())
        return (since.mean() < earlier.mean() - WORSE * error).to_numpy()

    def usual(self) -> tuple[Floats, Floats]:
        """Return the mean units of recent periods without a promotion, and the price that sells so.

        Whatever the elasticity, its log is about halfway between the plain mean of the log prices
        and their mean weighted by sales.
        """
        counted = (self._age < USUAL_PERIODS) & ~on_promotion(self._rows).to_numpy()
        units = self._grouped(self._units, counted).mean()
        log_price = np.log(self._price)
        plain = self._grouped(log_price, counted).mean()
        weighted = self._grouped(log_price * self._units, counted).mean() / units
        return units.to_numpy(), np.exp((plain + weighted.fillna(plain)) / 2).to_numpy()

    def _is_borne_out(self, price: Floats, selling: Flags, is_whole: Flags) -> Flags:
        """Return where a price was posted, or enough of the recent ``selling`` periods paid it."""
        is_at_it = np.abs(self._price / price[self._owner] - 1) <= CHANGE
        is_listed = self._is_charged & (self._units == 0) & (self._age < USUAL_PERIODS)
        is_posted = self._grouped(self._price, is_listed).count() > 0
        sales = self._grouped(self._units, selling & is_at_it)
        usual = self._grouped(self._units, selling).mean()
        enough = np.maximum(ENOUGH_SALES * usual, LEAST_UNITS * is_whole)
        is_usual = (sales.count() >= LASTED) & (sales.mean() >= LEAST_UNITS * is_whole)
        latest = last_of(selling, self._sizes, LASTED)
        latest_sales = self._grouped(self._units, latest & is_at_it)
        has_sold = latest_sales.sum() >= enough
        has_lasted = latest_sales.count() == LASTED
        return (is_posted | has_sold | is_usual | has_lasted).to_numpy()

    def _is_passing_mix(self, price: Floats, selling: Flags) -> Flags:
        """Return where a high price is only the mean of a day on which more customers paid more.

        Such a SKU has means that are no whole cents. A round price far above any before is none.
        """
        if self._step is not Period.DAY:  # A longer period evens out the customers.
            return np.zeros(len(price), bool)
        means = self._grouped(self._price, selling & ~_is_whole_cents(self._price)).count()
        is_lower = self._price < price[self._owner] / np.sqrt(FAR)
        last_lower = self._grouped(self._age, selling & is_lower).min().to_numpy()
        is_since = self._age < last_lower[self._owner]
        lasted = self._grouped(self._price, selling & is_since).count()
        earlier = self._grouped(self._price, selling & ~is_since).max()
        is_new_label = _is_whole_cents(price) & (price > FAR * earlier)
        return ((means >= LEAST_MEANS) & (lasted < LASTED) & ~is_new_label).to_numpy()

    def _grouped(self, values: np.ndarray, among: Flags) -> "pd.api.typing.SeriesGroupBy":
        """Return some rows' values by SKU. A SKU without any is an empty group."""
        owner = pd.Categorical.from_codes(self._owner[among], np.arange(len(self._sizes)))
        return pd.Series(values[among], dtype=float).groupby(owner, observed=False)


def _is_whole_cents(price: Floats) -> Flags:
    return np.abs(100 * price - np.rint(100 * price)) < 0.01
