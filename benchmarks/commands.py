"""Running ``ccw`` as a user would, and measuring it."""

import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

from ccw_pipeline.pipeline.project import open_project
from ccw_pipeline.tables import read_table


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    """The peak resident memory of the command and its workers together."""
    output: str


def ccw(*arguments: object) -> Cost:
    """Return what one ``ccw`` command costs. If it fails, exit with its output."""
    return measured(Path(sys.executable).with_name("ccw"), *arguments)


def measured(*words: object) -> Cost:
    """Return the same for any program."""
    command = list(map(str, words))
    start = time.perf_counter()
    peak = 0
    process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    while True:
        try:
            output = process.communicate(timeout=0.1)[0]
            break
        except subprocess.TimeoutExpired:
            peak = max(peak, _resident(process))
    if process.returncode:
        sys.exit(output)
    return Cost(time.perf_counter() - start, peak / 1e9, output)


def _resident(process: psutil.Process) -> int:
    try:
        return sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
    except psutil.Error:  # One of them has just ended.
        return 0


def daily_demand(folder: Path) -> pd.DataFrame:
    """Return the mart of the sample in a folder, by the pipeline's own ingestion."""
    from ccw_pipeline.defs.instance import open_instance
    from ccw_pipeline.defs.runs import Runner

    project = open_project(orders=folder / "JD_order_data.csv", home=folder / "home")
    with project.home.writing(), open_instance(project.home) as instance:
        Runner(project, instance, lambda event: None).refresh()
    return read_table(project.home.demand)
