"""The ``ccw`` command: its arguments and exit codes. Commands are imported only when they run."""

import argparse
import atexit
import datetime as dt
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from ccw_pipeline import __version__
from ccw_pipeline.cli.streams import say, write
from ccw_pipeline.exceptions import CCWError, InputError
from ccw_pipeline.studies import STUDIES, Thresholds

SUCCESS = 0
FAILURE = 1
BAD_INPUT = 2
INTERRUPTED = 130
AddCommand = Callable[[str, str, str], argparse.ArgumentParser]
"""Takes a command's name, module and summary, and returns its parser."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Under cron, the locale's encoding may lack the characters of a product's name.
        sys.stdout.reconfigure(errors="replace")
    try:
        arguments = vars(_parser().parse_args(argv))
    finally:
        write("", sys.stdout)  # Flushes --help, whose reader may have left.
    command = arguments.pop("command")
    module = arguments.pop("module")
    # Dagster and dbt make many small objects, and looking among them for cycles is slow.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # With the system's allocator, what Arrow frees can serve NumPy, and the reverse.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        run_command = getattr(import_module(f"ccw_pipeline.cli.{module}"), command)
        run_command(**arguments)
    except (CCWError, OSError) as error:
        say(f"ccw: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILURE
    except KeyboardInterrupt:
        say("ccw: Interrupted. Run the same command to go on from here.")
        return INTERRUPTED
    return SUCCESS


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ccw",
        description="Prices and stock that keep a promise.",
        epilog="CCW_CONFIG, CCW_ORDERS, CCW_SKUS and CCW_HOME stand for the flags. "
        "Exit codes: 0 for success, 2 for bad input, 1 for any other failure.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(module=module)
        return added

    _add_runs(command)
    _add_tools(command)
    _add_study(command("study", "studies", "Run one of the paper's experiments."))
    return parser


def _add_runs(command: AddCommand) -> None:
    """Add the commands that go through Dagster."""
    run = command("run", "pipeline", "Read the sales and publish one date's policies and report.")
    _add_project(run)
    run.add_argument(
        "--date",
        type=lambda text: text if text == "today" else _date(text),
        metavar="D",
        help="a date, or today; default: the period after the last sale",
    )

    backfill = command("backfill", "pipeline", "Replay past dates, each from earlier rows only.")
    _add_project(backfill)
    _add_range(backfill, required=True)

    backtest = command(
        "backtest",
        "pipeline",
        "Compare the orders with planners' rules, by default on recent sales.",
    )
    _add_project(backtest)
    _add_range(backtest, required=False)

    ui = command("ui", "pipeline", "Start Dagster's web server and scheduler on this machine.")
    _add_project(ui)
    ui.add_argument("--port", type=int, default=3000, metavar="N", help="default: 3000")


def _add_tools(command: AddCommand) -> None:
    """Add the commands that only read and write files."""
    init = command("init", "files", "Look at a shop's exports and write a configuration for them.")
    init.add_argument(
        "paths", nargs="*", default=[], type=Path, metavar="PATH", help="files or folders to sort"
    )
    for flag, words in (
        ("--orders", "the sales"),
        ("--skus", "the SKU table"),
        ("--inventory", "the stock on hand"),
        ("--open-orders", "the purchase orders"),
    ):
        init.add_argument(flag, type=Path, metavar="F", help=words)
    init.add_argument(
        "--config", "--out", type=Path, metavar="F", help="where to write; default: ccw.toml"
    )
    init.add_argument(
        "--margin", type=_share, metavar="X", help="the usual share of a price; default: 0.4"
    )
    for flag, least, words in (
        ("--lead-time", 0, "periods from an order until it can be sold"),
        ("--shelf-life", 1, "periods for which a unit can be sold"),
    ):
        init.add_argument(flag, type=partial(_periods, least), metavar="N", help=words)

    _add_project(command("status", "files", "Show the last night; exit 1 if something is amiss."))

    explain = command("explain", "files", "Say why a SKU got its policy.")
    explain.add_argument("sku", metavar="SKU")
    explain.add_argument("--date", type=_date, metavar="D", help="default: the latest publication")
    _add_home(explain)
    explain.add_argument("--config", type=Path, help=argparse.SUPPRESS)

    sample = command("sample", "files", "Simulate a retailer's files, in JD.com's format.")
    sample.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    sample.add_argument("--skus", type=int, default=60, metavar="N", help="default: 60")
    sample.add_argument("--days", type=int, default=120, metavar="N", help="default: 120")
    sample.add_argument("--lines", type=int, metavar="N", help="default: 12 per SKU and day")
    sample.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")


def _add_range(parser: argparse.ArgumentParser, required: bool) -> None:
    for flag, name, words in (
        ("--from", "first", "the first date"),
        ("--to", "last", "the last date, included"),
    ):
        parser.add_argument(flag, dest=name, type=_date, required=required, metavar="D", help=words)


def _add_study(parser: argparse.ArgumentParser) -> None:
    about = " ".join(f"{name}: {summary}" for name, summary in STUDIES.items())
    parser.add_argument("name", choices=STUDIES, metavar="NAME", help=about)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--quick", action="store_true", help="a small run, in under a minute")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    case = parser.add_argument_group("for the case study; juice takes --orders alone")
    _add_project(case, home="a temporary one")
    for flag, words in (
        ("min_units", "take SKUs that sold more than this"),
        ("min_r2", "and whose forest's R-squared reaches this"),
        ("price_span", "move a price by at most this amount"),
    ):
        words += f"; default: {getattr(Thresholds, flag):g}"
        case.add_argument(f"--{flag.replace('_', '-')}", type=float, metavar="X", help=words)


def _add_project(parser: argparse._ActionsContainer, home: str = "ccw-home") -> None:
    parser.add_argument(
        "--config", type=Path, metavar="F", help="default: ccw.toml, if there is one"
    )
    parser.add_argument(
        "--orders",
        type=Path,
        metavar="F",
        help="a file, folder or glob; default: as configured or last used, else simulated",
    )
    parser.add_argument("--skus", type=Path, metavar="F", help="the SKU table")
    _add_home(parser, home)


def _add_home(parser: argparse._ActionsContainer, default: str = "ccw-home") -> None:
    parser.add_argument(
        "--home", type=Path, metavar="DIR", help=f"where everything is kept; default: {default}"
    )


def _share(text: str) -> float:
    """Return 0.4 for any of ``0.4``, ``40%`` and ``40``."""
    try:
        share = float(text.removesuffix("%"))
    except ValueError:
        share = 0
    if text.endswith("%") or share > 1:
        share /= 100
    if not 0 < share < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share such as 0.4 or 40%")
    return share


def _periods(least: int, text: str) -> int:
    if not text.isdecimal() or not least <= int(text) <= 366:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to 366")
    return int(text)


def _date(text: str) -> dt.date:
    try:
        date = dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2024-03-31") from None
    if not 1900 <= date.year <= dt.date.today().year + 20:
        raise argparse.ArgumentTypeError(f"{text} is too far from today; check the year")
    return date
