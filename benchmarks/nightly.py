"""What whole commands cost on simulated data: a night at three sizes, and thirty nights."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.commands import Cost, ccw

SAMPLE = Path(__file__).parent.parent / "data" / "sample.toml"
JD = {"skus": 9_159, "lines": 550_000}


def night(folder: Path, scale: int) -> Cost:
    """Return the cost of a first night at a multiple of JD's size, from files to report."""
    sizes = [part for name, count in JD.items() for part in (f"--{name}", scale * count)]
    ccw("sample", "--out", folder, "--days", 31, *sizes)
    cost = ccw("run", "--orders", folder / "JD_order_data.csv", "--home", folder / "home")
    indices, report = (
        sum(path.stat().st_size for path in (folder / "home").glob(pattern)) / 1e6
        for pattern in ("work/*/cluster_indices/*", "published/*/report.html")
    )
    show(f"{scale} x JD's size", cost, f"indices {indices:.1f} MB, report {report:.1f} MB")
    return cost


def show(work: str, cost: Cost, note: str = "") -> None:
    print(f"{work:<22}{cost.seconds:7.1f} s{cost.gigabytes:6.2f} GB  {note}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=10, help="of the largest night; 1 for none")
    scale = parser.parse_args().scale
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ccw("backfill", "--home", folder / "warm", "--from", "2018-06-28", "--to", "2018-06-28")
        show("ccw --help", ccw("--help"))
        one = ccw("run", "--home", folder / "one")
        show("the default sample", one)
        with_orders = ccw("run", "--config", SAMPLE, "--home", folder / "orders")
        show("the same with orders", with_orders)
        thirty = ccw(
            "backfill", "--home", folder / "thirty", "--from", "2018-05-30", "--to", "2018-06-28"
        )
        show("thirty nights of it", thirty, f"{thirty.seconds / one.seconds:.1f} x one night")
        usual = night(folder / "jd", 1)
        if scale > 1:
            ratio = night(folder / "large", scale).seconds / usual.seconds
            print(f"{scale} x the size takes {ratio:.1f} x the time")


if __name__ == "__main__":
    main()
