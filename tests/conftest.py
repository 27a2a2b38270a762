import gc
import inspect

import pytest

from tests.support import ccw

gc.set_threshold(50_000)  # Collecting among Dagster's and dbt's objects is a tenth of the time.
# dbt inspects its stack seven times a run, and would search all modules for a worker's own frames.
inspect.modulesbyfile["<string>"] = "__main__"
SHARED_HOMES = {"sample_home", "hostile_home", "unaffordable_home", "orders_home"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a home go to one worker, so that it is built only once.

    The slow ones start first, so that no worker is left alone with one at the end.
    """
    items.sort(key=lambda item: item.path.parent.name not in ("pipeline", "defs"))
    for item in items:
        if SHARED_HOMES & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("homes"))


@pytest.fixture(scope="session", autouse=True)
def _no_outside_settings():
    """A developer's own Dagster instance and homes stay out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("DAGSTER_HOME", "CCW_HOME", "CCW_CONFIG", "CCW_ORDERS", "CCW_SKUS"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session")
def sample_home(tmp_path_factory):
    """The default sample, replayed for three days and then run for 2018-06-29. Only read it."""
    home = tmp_path_factory.mktemp("sample") / "home"
    ccw("backfill", "--home", home, "--from", "2018-06-26", "--to", "2018-06-28", history=True)
    ccw("run", "--home", home)
    return home
