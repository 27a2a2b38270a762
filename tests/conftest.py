import pytest

from tests.support import ccw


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
    ccw("backfill", "--home", home, "--from", "2018-06-26", "--to", "2018-06-28")
    ccw("run", "--home", home)
    return home
