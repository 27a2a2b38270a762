"""Six nights under cron, with a late export, a corrected one, a kill and a full disk."""

import datetime as dt
import json
import resource
import signal
import threading
import time

import dagster as dg
import pandas as pd

from tests.listener import SECRET, listening
from tests.support import COLUMNS, ccw, contents, manifest, published, shop_sales, start_ccw

DATES = [dt.date(2024, 1, 21) + dt.timedelta(n) for n in range(6)]
LATE, KILLED, CORRECTED, FULL = DATES[1:5]
SETTINGS = """
[run]
workers = 1
keep_work = 3
[alerts]
urls = ["${SHOP_ALERTS}"]
"""


class Reader(threading.Thread):
    """Reads ``latest/`` all the time, and notes what is missing or does not belong together."""

    def __init__(self, folder):
        super().__init__(daemon=True)
        self.folder = folder
        self.dates = set()
        self.faults = []
        self.done = False

    def run(self):
        while not self.done:
            time.sleep(0.02)
            try:
                before = (self.folder / "manifest.json").read_bytes()
                rows = (self.folder / "policies.csv").read_text().splitlines()[1:]
                after = (self.folder / "manifest.json").read_bytes()
                self.dates.add(date := json.loads(before)["date"])
                assert before != after or [date in row for row in rows] == [True] * 3
            except FileNotFoundError as fault:  # It is absent between two renames, and no longer.
                time.sleep(0.5)
                self.faults += [fault] if self.dates and not self.folder.exists() else []
            except (OSError, ValueError, AssertionError) as fault:
                self.faults += [fault] if self.dates else []


def test_nights_end_right_with_one_alert_for_each_incident(tmp_path, monkeypatch):
    sales = shop_sales(3, 26)
    home = tmp_path / "home"
    exports = tmp_path / "exports"
    exports.mkdir()
    (tmp_path / "shop.toml").write_text(f'[data]\norders = "exports"\n{COLUMNS}{SETTINGS}')
    monkeypatch.setenv("CCW_CONFIG", str(tmp_path / "shop.toml"))
    monkeypatch.setenv("CCW_HOME", str(home))

    def export(date):
        day = sales[sales["day"] == pd.Timestamp(date - dt.timedelta(1))]
        day.to_csv(exports / f"{date}.csv", index=False)

    sales[sales["day"] < "2024-01-20"].to_csv(exports / "0.csv", index=False)
    reader = Reader(home / "latest")
    reader.start()
    said = []
    right = {}
    with listening() as (address, alerts):
        monkeypatch.setenv("SHOP_ALERTS", address)
        for date in DATES:
            night = ["run", "--date", date]
            if date == LATE:
                assert "last date with sales is 2024-01-20" in ccw(*night).out
                assert "late sales" in ccw("status", expect=1).err
            if date == CORRECTED:
                sales.loc[sales["day"] == "2024-01-22", "units"] += 25  # Judged last night.
                export(dt.date(2024, 1, 23))
            export(date)
            if date == KILLED:
                process = start_ccw(*night)
                while process.poll() is None and not (home / "work" / str(date)).exists():
                    time.sleep(0.005)
                process.kill()
                said += process.communicate()
                assert process.returncode == -signal.SIGKILL
                assert "killed" in ccw("status", expect=1).err
            if date == FULL:
                limit = [resource.RLIMIT_FSIZE, (0, 0)]
                for _ in range(2):
                    process = start_ccw(*night, preexec_fn=lambda x=limit: resource.setrlimit(*x))
                    said += process.communicate()
                    assert process.returncode == 1
            said.append(str(ccw(*night, history=True)))
            right[date] = sales[sales["day"] < pd.Timestamp(date)].copy()
            assert contents(home / "latest") == contents(home / "published" / str(date))
    reader.done = True

    assert [alert["title"] for alert in alerts] == [
        f"ccw: The night of {LATE} was decided on late sales",
        f"ccw: The night of {KILLED} failed",
        f"ccw: The night of {FULL} failed",
    ]
    assert reader.faults == [] and len(reader.dates) >= len(DATES) - 1
    assert SECRET.encode() not in b"".join(contents(home).values()) + "".join(said).encode()
    for date, known in right.items():
        assert not any("unseen" in text for text in manifest(home, date)["warnings"])
        prices = known.groupby("item")["price"].last().tolist()
        assert published(home, date)["current_price"].tolist() == prices
    judged = pd.read_parquet(home / "evaluations.parquet").query("method == 'ccw'")
    sold = sales[sales["day"].dt.date.isin(DATES[:-1])].sort_values(["day", "item"])
    assert judged["demand"].tolist() == sold["units"].tolist()
    assert [path.name[:10] for path in (home / "superseded").iterdir()] == [str(LATE)]
    assert sorted(p.parent.name for p in home.glob("work/*/policies")) == list(map(str, DATES[-3:]))
    assert len(list(home.glob("work/*/evaluations"))) == len(DATES) - 1
    assert not any(home.glob("incidents/*"))
    with dg.DagsterInstance.from_config(str(home / "dagster")) as instance:
        assert [run.status.value for run in instance.get_runs() if not run.is_success] == [
            "FAILURE"
        ]
