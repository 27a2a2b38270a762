"""Ranges of dates: no look at the future, no doubling, and the loop from outcomes to margins."""

import shutil

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from tests.listener import listening
from tests.support import ccw, contents, manifest, published, shop_sales, write_shop

SERVICE = "[economics]\nsalvage_share = 0.3\n[constraints]\nservice_level = { risk = 0.1 }\n"
HERE = "[run]\nworkers = 1\n"
RANGE = ["--from", "2024-02-05", "--to", "2024-02-07"]


def evaluations(home):
    return pd.read_parquet(home / "evaluations.parquet")


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    """A home in which ``RANGE`` has been replayed. Only read it."""
    folder = tmp_path_factory.mktemp("backfilled")
    ccw("backfill", *write_shop(folder, shop_sales(4, 45), SERVICE + HERE), *RANGE)
    return folder / "home"


@pytest.mark.xdist_group("backfilled")
def test_rewriting_later_rows_changes_no_earlier_policy(tmp_path, backfilled):
    sales = shop_sales(4, 45)
    later = sales["day"] >= "2024-02-07"
    other = sales.copy()
    other.loc[later, ["units", "price", "cost"]] *= [5, 2, 3]
    other = pd.concat([other, sales[later].assign(item="new " + sales["item"], units=0.5)])
    ccw("backfill", *write_shop(tmp_path, other, SERVICE + HERE), *RANGE)

    first = backfilled
    second = tmp_path / "home"
    for date in ("2024-02-05", "2024-02-06", "2024-02-07"):
        for table in ("policies", "feasibility"):
            assert len(published(first, date, table)) == 4
            assert published(first, date, table).equals(published(second, date, table))
    assert evaluations(first)["demand"].sum() < evaluations(second)["demand"].sum()


@pytest.mark.xdist_group("backfilled")
def test_repeating_a_range_replaces_it_and_leaves_real_nights_alone(tmp_path, backfilled):
    sales = shop_sales(4, 45)
    home = shutil.copytree(backfilled, tmp_path / "home")
    flags = write_shop(tmp_path, sales, SERVICE + HERE)
    ccw("run", *flags, "--date", "2024-02-06")
    night = contents(home / "published" / "2024-02-06")
    first = evaluations(home)
    stock = published(home, "2024-02-07")["quantity"]
    assert len(first) == 3 * 4 * 6

    write_shop(tmp_path, sales, SERVICE.replace("0.1", "0.4") + HERE + "keep_clusters = 1")
    said = ccw("backfill", *flags, *RANGE).err
    assert "not replaced: 2024-02-06" in said
    assert contents(home / "published" / "2024-02-06") == night
    assert (published(home, "2024-02-07")["quantity"] < stock).tolist() == [True] * 4
    second = evaluations(home)
    assert len(second) == len(first)
    assert second.groupby("date")["required"].first().tolist() == [0.6, 0.9, 0.6]
    assert [p.parent.name for p in home.glob("work/*/cluster_indices")] == ["2024-02-07"]
    assert "item 0" in ccw("explain", "item 0", "--home", home, "--date", "2024-02-05").out


def test_each_night_judges_earlier_ones_and_equals_a_rebuild(tmp_path):
    sales = shop_sales(4, 32)
    home = tmp_path / "nightly" / "home"
    flags = write_shop(tmp_path / "nightly", sales[sales["day"] < "2024-02-01"], SERVICE)
    ccw("run", *flags)
    assert evaluations(home).empty and "met" in evaluations(home)

    sales.loc[20, "units"] += 40  # A late correction to an old day.
    write_shop(tmp_path / "nightly", sales, SERVICE)
    ccw("run", *flags)
    ours = evaluations(home).query("method == 'ccw'")
    assert ours["demand"].tolist() == sales.loc[sales["day"] == "2024-02-01", "units"].tolist()
    ccw("run", *write_shop(tmp_path / "fresh", sales, SERVICE))
    assert published(home, "2024-02-02").equals(
        published(tmp_path / "fresh" / "home", "2024-02-02")
    )


def test_a_broken_promise_warns_and_widens_later_margins(tmp_path):
    sales = shop_sales(20, 45)
    home = tmp_path / "home"
    surge = np.maximum((sales["day"] - pd.Timestamp("2024-02-09")).dt.days, 0)
    sales["units"] = (sales["units"] * 1.6**surge).round()
    flags = write_shop(tmp_path, sales, SERVICE + HERE)
    ccw("backfill", *flags, "--from", "2024-02-10", "--to", "2024-02-13", history=True)

    risks = [manifest(home, f"2024-02-{day}")["risks"]["service_level"] for day in range(10, 14)]
    assert risks[0] == risks[1] == 0.1 > max(risks[2:])
    figures = published(home, "2024-02-13", "feasibility").dropna(subset="lower_bound")
    assert set(figures["required"]) == {0.9} and (figures["lower_bound"] >= 1 - risks[3]).all()
    with dg.DagsterInstance.from_config(str(home / "dagster")) as instance:
        (run,) = instance.get_runs()
        events = instance.all_logs(run.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    checks = [event.dagster_event.asset_check_evaluation_data for event in events]
    assert [(c.check_name, c.severity.value) for c in checks if not c.passed] == [
        ("promise_is_kept", "WARN")
    ]

    with listening() as (address, alerts):
        write_shop(tmp_path, sales, f'{SERVICE}{HERE}[alerts]\nurls = "{address}"')
        for date in ("2024-02-13", "2024-02-15"):
            ccw("run", *flags, "--date", date)
    assert [alert["title"] for alert in alerts] == [
        "ccw: The night of 2024-02-13 broke its record",
        "ccw: The night of 2024-02-14 was missed",
    ]


def test_a_range_goes_on_past_dates_without_history(tmp_path):
    flags = write_shop(tmp_path, shop_sales(3, 20), HERE)
    said = ccw("backfill", *flags, "--from", "2023-12-31", "--to", "2024-01-03").err
    assert "Skipped for lack of recent sales: 2023-12-31, 2024-01-01" in said
    assert set(published(tmp_path / "home", "2024-01-03")["status"]) == {"insufficient_data"}
    assert (
        "earlier date first"
        in ccw("backfill", *flags, "--from", "2024-01-03", "--to", "2024-01-02", expect=2).err
    )
