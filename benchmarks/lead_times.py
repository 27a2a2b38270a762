"""Whether learned lead times hold on later orders: USAID's supply chain shipments.

    python -m benchmarks.lead_times DATA

Each order is judged by what was known on the day it was placed, with the orders that were open
then. The file's promised dates are mostly the receipts themselves, so they are not used. Every
supplier is given one quote: the median lead time of all deliveries so far.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.lead_times import learn_delays
from ccw_pipeline.periods import Period

LEVELS = (0.5, 0.8, 0.9, 0.95)


def judged(orders: pd.DataFrame) -> pd.DataFrame:
    """Return the later half of the deliveries, with whether each came within each quantile."""
    deliveries = orders.drop_duplicates(["supplier", "order_date", "received_date"])
    deliveries = deliveries.assign(days=(orders["received_date"] - orders["order_date"]).dt.days)
    deliveries = deliveries[deliveries["days"] >= 0]
    rows = []
    later = deliveries[deliveries["order_date"] > deliveries["order_date"].median()]
    for day, placed in later.groupby("order_date"):
        known = deliveries[deliveries["received_date"] < day]
        quote = round(known["days"].median())
        skus = pd.DataFrame({"quoted": quote}, placed["supplier"].unique())
        delays, _ = learn_delays(orders, skus.assign(supplier=skus.index), day, Period.DAY)
        for order in placed.itertuples():
            learned = delays[order.supplier]
            bounds = quote + np.quantile([0] if learned is None else learned, LEVELS)
            seen = (known["supplier"] == order.supplier).sum()
            rows.append((seen, order.days <= quote, *(order.days <= bounds)))
    return pd.DataFrame(rows, columns=["seen", "the quote", *LEVELS])


def main(folder: Path) -> None:
    """Print the shares of deliveries that came in time, by their supplier's number of receipts."""
    lines = pd.read_parquet(folder / "scms_orders.parquet")
    orders = lines.rename(columns={"ordered": "order_date", "received": "received_date"})
    orders = orders.astype({"order_date": "M8[s]", "received_date": "M8[s]", "supplier": "str"})
    results = judged(orders.assign(sku=orders["supplier"], quantity=0))
    seen = pd.cut(results.pop("seen"), [-1, 4, 19, np.inf], labels=["0-4", "5-19", "20 or more"])
    table = results.groupby(seen).mean().assign(deliveries=seen.value_counts())
    table.loc["all"] = [*results.mean(), len(results)]
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
