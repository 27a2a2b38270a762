"""Observed evidence on two real data sets, by ``ccw backfill``. See data/README.md."""

import argparse
import datetime as dt
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.commands import ccw
from ccw_pipeline.evaluate.record import summarise

CONFIGURATIONS = Path(__file__).parent.parent / "data"
SERVICE = "service_level = { risk = 0.1 }"
PROFIT = "profit_target = { value = 0, risk = 0.1 }"
WEEKS_16, DAYS_28 = dt.timedelta(weeks=15), dt.timedelta(days=27)
CASES = {
    "juice": (
        "orange_juice",
        SERVICE,
        WEEKS_16,
        ["1991-06-13", "1991-10-17", "1992-02-20", "1992-06-18"],
    ),
    "juice-profit": ("orange_juice", PROFIT, WEEKS_16, ["1992-06-18"]),
    "retail": ("online_retail", SERVICE, DAYS_28, ["2011-11-11"]),
    "retail-profit": ("online_retail", PROFIT, DAYS_28, ["2011-11-11"]),
}


def replay(data: Path, name: str, promise: str, first: dt.date, last: dt.date) -> pd.DataFrame:
    """Each method's record over a range, in a home that knows no earlier outcomes."""
    with tempfile.TemporaryDirectory() as folder:
        config, home = Path(folder) / "ccw.toml", Path(folder) / "home"
        config.write_text((CONFIGURATIONS / f"{name}.toml").read_text().replace(SERVICE, promise))
        files = ["--config", config, "--orders", data / f"{name}.csv.gz", "--home", home]
        ccw("backfill", *files, "--from", first, "--to", last)
        tallies = sorted(home.glob("work/*/evaluations/tally.parquet"))
        return summarise(pd.concat(map(pd.read_parquet, tallies), ignore_index=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the two .csv.gz files")
    parser.add_argument("--case", choices=CASES, action="append", help="default: all")
    arguments = parser.parse_args()
    for case in arguments.case or CASES:
        name, promise, length, starts = CASES[case]
        if not (arguments.data / f"{name}.csv.gz").exists():
            print(f"Skipping {case}: {arguments.data} has no {name}.csv.gz.")
            continue
        for first in map(dt.date.fromisoformat, starts):
            record = replay(arguments.data, name, promise, first, first + length)
            print(f"\n{name}, {first} to {first + length}, {promise}")
            print(
                record.drop(columns=["constraint", "promised"]).round(3).to_string(index=False),
                flush=True,
            )


if __name__ == "__main__":
    main()
