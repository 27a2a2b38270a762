"""Running the command line as a user would, and small inputs to run it on."""

import contextlib
import io
import json
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.cli import main

INTERRUPTED = (130, -signal.SIGINT)
"""A shell shows both as 130. Python ends by the signal if it came in the midst of some imports."""
COLUMNS = """
[data.columns]
date = "day"
sku = "item"
quantity = "units"
price = "price"
cost = "cost"
"""


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def ccw(*arguments, expect=0, cwd=None, history=False):
    """Run a command in this process, away from any ccw.toml in the checkout.

    Dagster's ``history`` is stored if that is asked for, or the home already has one. Otherwise
    Dagster keeps it in memory, which saves a third of a small night.
    """
    out = io.StringIO()
    err = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as empty,
        contextlib.chdir(cwd or empty),
        contextlib.nullcontext() if history else _history_in_memory(),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        code = main([str(argument) for argument in arguments])
    assert code == expect, err.getvalue()
    return Outcome(code, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def _history_in_memory():
    import dagster as dg  # The quick tests do without it.

    from ccw_pipeline.defs import instance

    on_disk = instance.open_instance

    def open_instance(home):
        is_stored = instance.instance_folder(home).exists()
        return on_disk(home) if is_stored else dg.DagsterInstance.ephemeral()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(instance, "open_instance", open_instance)
        yield


def start_ccw(*arguments, **options):
    """Start a command as a process of its own."""
    command = [sys.executable, "-m", "ccw_pipeline", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes | options)


def shop_sales(skus=8, days=70, seed=0, start="2024-01-01", step="D"):
    """A simulated panel in which prices move often and demand follows them."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [[f"item {n}" for n in range(skus)], pd.date_range(start, periods=days, freq=step)],
        names=["item", "day"],
    )
    sales = index.to_frame(index=False)
    price = rng.choice([8.0, 9.0, 10.0, 11.0, 12.0], len(sales))
    size = np.repeat(rng.uniform(30, 90, skus), days)
    return sales.assign(price=price, cost=6.0, units=rng.poisson(size * (price / 10) ** -2.2))


def write_shop(folder, sales, settings="", data=""):
    """Write sales and their configuration, and give the flags that run them."""
    folder.mkdir(parents=True, exist_ok=True)
    sales.to_csv(folder / "sales.csv", index=False)
    (folder / "shop.toml").write_text(
        f'[data]\norders = "sales.csv"\n{data}\n{COLUMNS}\n{settings}'
    )
    return ["--config", folder / "shop.toml", "--home", folder / "home"]


def published(home, date, table="policies"):
    return pd.read_parquet(home / "published" / str(date) / f"{table}.parquet")


def manifest(home, date):
    return json.loads((home / "published" / str(date) / "manifest.json").read_text())


def exists(home, pattern):
    try:
        return any(home.glob(pattern))
    except FileNotFoundError:  # A scratch folder went while it was searched.
        return False


def contents(folder):
    """Every file under a folder, with its bytes."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
