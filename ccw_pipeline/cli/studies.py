"""The ``study`` command: run one of the paper's experiments, and write its tables and figures."""

import os
from dataclasses import fields
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from rich.progress import track

from ccw_pipeline.cli.pipeline import open_runner
from ccw_pipeline.cli.progress import ProgressConsole
from ccw_pipeline.cli.streams import show_as_is
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.pipeline.project import open_project
from ccw_pipeline.studies import JUICE_SALES, Thresholds, check_seed, run_study
from ccw_pipeline.tables import read_table


def study(name: str, out: Path, quick: bool, seed: int, **case_flags: Any) -> None:
    """Check all arguments, then run a study and write its results into ``out``."""
    given = {flag: value for flag, value in case_flags.items() if value is not None}
    inputs: dict[str, Any] = {}
    if name == "juice":
        inputs["orders"] = Path(given.pop("orders", JUICE_SALES)).expanduser()
    if given and name != "case":
        flag = next(iter(given)).replace("_", "-")
        raise InputError(f"--{flag} is for the case study, and {name} does not use it; drop it.")
    limits = {
        field.name: given.pop(field.name) for field in fields(Thresholds) if field.name in given
    }
    thresholds = Thresholds(**limits)
    out = out.expanduser()
    check_seed(seed)
    _check_folder(out)
    notes = []
    if name == "case":
        demand, simulated = _daily_demand(**given)
        inputs = {"demand": demand, "thresholds": thresholds}
        notes = ["The sales are simulated."] if simulated else []
    # Redrawing from a thread would count towards the speed study's CPU time.
    bar = partial(track, description=name, console=ProgressConsole(), auto_refresh=False)
    results = run_study(name, quick, seed, bar, **inputs)
    files = ", ".join(path.name for path in results.write(out))
    show_as_is("\n".join(["", *results.summary(), *notes, f"Wrote to {out}: {files}"]))


def _check_folder(out: Path) -> None:
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is not a folder that can be written to; choose another --out.")


def _daily_demand(home: Path | None = None, **files: Path) -> tuple[pd.DataFrame, bool]:
    """Return daily demand as ``ccw run`` would build it, and whether it is simulated.

    Without a ``home``, it is built in a temporary one.
    """
    with TemporaryDirectory(prefix="ccw-study-") as scratch:
        project = open_project(home=home or Path(scratch), **files)
        with open_runner(project) as runner:
            runner.refresh()
            return read_table(project.home.demand), project.simulated
