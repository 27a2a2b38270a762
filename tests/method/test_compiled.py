"""Compiled code under threads, forks and a read-only install."""

import multiprocessing
import sys

import numba
import numpy as np
import pandas as pd
import pytest

from ccw_pipeline import CART, KNN, LSA, Newsvendor, Prescriber, ProfitTarget
from ccw_pipeline.method.arrays import compiled

PROBLEM = Newsvendor(np.linspace(6, 14, 900), 5, 2, [ProfitTarget(60, 0.2)])


def fitted(weights):
    rng = np.random.default_rng(0)
    price = rng.uniform(6, 14, 300)
    context = rng.normal(size=300)
    return Prescriber(weights).fit(price, context, rng.poisson(90 - 5 * price + 2 * context))


def plan(weights, contexts):
    return fitted(weights).prescribe(PROBLEM, contexts)


@pytest.mark.parametrize("weights", [KNN(20), LSA(1), CART(20)])
def test_many_contexts_are_the_single_ones(weights):
    contexts = np.linspace(-4, 4, 45)
    model = fitted(weights)
    singles = pd.concat([model.prescribe(PROBLEM, one) for one in contexts], ignore_index=True)
    assert singles["expected_profit"].nunique() > 1
    pd.testing.assert_frame_equal(model.prescribe(PROBLEM, contexts), singles)


@pytest.mark.skipif(sys.platform != "linux", reason="forking is only safe on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_after_threads_can_use_threads():
    task = KNN(20), np.linspace(-2, 2, 45)
    expected = plan(*task)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pd.testing.assert_frame_equal(pool.apply_async(plan, task).get(60), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="sets the cache folder as Linux does")
def test_a_read_only_install_caches_elsewhere_or_not_at_all(tmp_path, monkeypatch):
    (tmp_path / "installed.py").write_text("def double(number):\n    return 2 * number\n")
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops even the superuser.
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    from installed import double

    def answer_and_cache_hits(cache):
        monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
        function = compiled(double)
        return function(4), len(function.stats.cache_hits)

    assert answer_and_cache_hits(tmp_path / "cache") == (8, 0)
    assert answer_and_cache_hits(tmp_path / "cache") == (8, 1)
    assert answer_and_cache_hits(blocked) == (8, 0)
