"""Compiled code under threads, forks and a read-only install."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ccw_pipeline
from ccw_pipeline import CART, KNN, LSA, Newsvendor, Prescriber, ProfitTarget

PROBLEM = Newsvendor(np.linspace(6, 14, 900), 5, 2, [ProfitTarget(60, 0.2)])


def plan(weights, contexts):
    rng = np.random.default_rng(0)
    price, context = rng.uniform(6, 14, 300), rng.normal(size=300)
    demand = rng.poisson(90 - 5 * price + 2 * context)
    return Prescriber(weights).fit(price, context, demand).prescribe(PROBLEM, contexts)


@pytest.mark.parametrize("weights", [KNN(20), LSA(1), CART(20)])
def test_many_contexts_are_the_single_ones(weights):
    contexts = np.linspace(-4, 4, 45)
    singles = pd.concat([plan(weights, context) for context in contexts], ignore_index=True)
    pd.testing.assert_frame_equal(plan(weights, contexts), singles)


@pytest.mark.skipif(sys.platform != "linux", reason="forking is only safe on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_after_threads_can_use_threads():
    task = KNN(20), np.linspace(-2, 2, 45)
    expected = plan(*task)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pd.testing.assert_frame_equal(pool.apply_async(plan, task).get(60), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="sets the cache folder as Linux does")
def test_a_read_only_install_caches_elsewhere_or_not_at_all(tmp_path):
    package = tmp_path / "ccw_pipeline"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ccw_pipeline.__file__).parent, package, ignore=ignored)
    blocked = package / "method" / "weights" / "__pycache__"
    blocked.touch()  # A file in the folder's place stops even the superuser.
    code = (
        "from ccw_pipeline.method.weights.sweep import _bit_number as f;"
        "print(f(8), len(f.stats.cache_hits))"
    )

    def run(cache):
        variables = os.environ | {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).split()

    assert [run(tmp_path / "cache") for _ in range(2)] == [["3", "0"], ["3", "1"]]
    assert run(blocked) == ["3", "0"]
