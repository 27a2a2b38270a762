"""The warning for orders that reach into a time of year that the sales have not shown."""

import numpy as np
import pandas as pd

from ccw_pipeline.decide import purchase_orders
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.arrays import Flags
from ccw_pipeline.publish.report.wording import money
from ccw_pipeline.wording import counted

SAME_SEASON_DAYS = 21  # By judgement.
"""A period's sales speak for this many days on either side of it."""


def unseen_season(policies: pd.DataFrame, training: TrainingSet) -> list[str]:
    """Return a warning with the SKUs and money concerned, if there are any."""
    lines = purchase_orders(policies)
    if lines.empty:
        return []
    dates = policies.loc[lines.index]
    arrival = training.step.between(training.date, dates["arrival_date"])
    next_arrival = training.step.between(training.date, dates["next_arrival_date"])
    ahead = training.step.shifted(training.date, np.arange(next_arrival.max()))
    unseen = _is_unseen(pd.DatetimeIndex(ahead), training)
    unseen_before = np.append(0, unseen.cumsum())
    unseen_in_cover = unseen_before[next_arrival] - unseen_before[arrival]
    concerned = lines[unseen_in_cover > 0]
    if concerned.empty:
        return []
    dearest = concerned.sort_values("amount", ascending=False, kind="stable")["sku"].iloc[0]
    amount = concerned["amount"].sum()
    worth = f", worth {money(amount)} where the cost is known," if amount else ""
    return [
        f"The orders of {counted(len(concerned), 'SKU')} (such as {dearest!r}){worth} cover a time "
        f"of year that the sales have not shown, from {ahead[unseen][0]} on. They assume no season "
        "there: check them, or export a whole year."
    ]


def _is_unseen(dates: pd.DatetimeIndex, training: TrainingSet) -> Flags:
    """Return which dates are far from every date with sales, in whatever year."""
    seen = training.past.dates.day_of_year.unique().to_numpy()
    apart = np.abs(dates.day_of_year.to_numpy()[:, None] - seen)
    nearest = np.minimum(apart, 365 - apart).min(axis=1)
    return nearest > SAME_SEASON_DAYS + training.step.days
