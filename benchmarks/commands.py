"""Running ``ccw`` as a user would, and measuring it."""

import subprocess
import sys
import time
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    """The peak resident memory of the command and its workers together."""
    output: str


def ccw(*arguments: object) -> Cost:
    """Run one command to its end."""
    command = [sys.executable, "-m", "ccw_pipeline", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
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
