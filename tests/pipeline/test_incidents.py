"""Alerts, and the calendar of what is due, below Dagster."""

import datetime as dt

import pandas as pd
import pytest

from ccw_pipeline.config import Config
from ccw_pipeline.pipeline.incidents import Kind, close, report
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.status import due_date
from ccw_pipeline.store import Home
from tests.listener import SECRET, listening, mail_server

DAY = dt.date(2024, 3, 1)


def test_an_address_that_fails_stops_nothing_and_is_never_quoted(tmp_path, caplog):
    caplog.set_level("INFO")
    with listening(500) as (broken, refused), listening() as (good, taken):
        urls = [broken, f"nonsense://{SECRET}", "${NOT_SET}"]
        project = Project(Config(alerts={"urls": urls}), Home(tmp_path))
        report(project, Kind.FAILED, DAY, "Oh.")
        project = Project(Config(alerts={"urls": [*urls, good]}), Home(tmp_path))
        for _ in range(2):
            report(project, Kind.FAILED, DAY, "Oh.")
        assert (len(refused), len(taken)) == (2, 1)
        close(project.home, Kind.FAILED)
        report(project, Kind.FAILED, DAY, "Oh.")
        assert len(taken) == 2
    assert "address 3 of alerts.urls" in caplog.text
    assert SECRET not in caplog.text + repr(project) + project.config.model_dump_json()


def mailing(home, port):
    address = f"mailto://127.0.0.1:{port}?from=ccw@shop.test&to=gone@shop.test,buyer@shop.test"
    return Project(Config(alerts={"urls": address}), Home(home))


def test_one_recipient_who_fails_has_no_other_told_again(tmp_path):
    refused = ["gone", "buyer"]
    with mail_server(refused) as (port, mails):
        report(mailing(tmp_path, port), Kind.MISSED, DAY, "Oh.")
        refused.remove("buyer")
        for _ in range(3):
            report(mailing(tmp_path, port), Kind.MISSED, DAY, "Oh.")
    assert [mail["To"] for mail in mails] == ["buyer@shop.test"]


def test_a_users_text_stays_text_in_a_mail(tmp_path):
    text = "No column '<b>units</b>' in R&D.csv."
    with mail_server([]) as (port, mails):
        report(mailing(tmp_path, port), Kind.BLOCKED, DAY, text)
    assert text in mails[0].get_body(["plain"]).get_content()
    shown = mails[0].get_body(["html", "plain"])
    assert shown.get_content_subtype() == "plain" or "&lt;b&gt;" in shown.get_content()


def test_a_password_sent_in_clear_gets_a_warning(tmp_path, caplog):
    with listening() as (address, _):
        urls = [address, address.replace("://", f"://ccw:{SECRET}@")]
        report(Project(Config(alerts={"urls": urls}), Home(tmp_path)), Kind.FAILED, DAY, "Oh.")
    (warning,) = caplog.messages
    assert warning.startswith("Address 2 of alerts.urls sends its password in clear")


@pytest.mark.parametrize(
    ("period", "dates", "now", "due"),
    [
        ("day", "B", "2024-03-04 04:59", "2024-03-01"),
        ("day", "B", "2024-03-04 05:00", "2024-03-04"),
        ("day", "D", "2024-03-04 04:59", "2024-03-03"),
        ("week", "W-THU", "2024-03-06 12:00", "2024-02-29"),
        ("month", "MS", "2024-03-01 04:00", "2024-02-01"),
    ],
)
def test_a_night_is_due_three_hours_after_its_time(tmp_path, period, dates, now, due):
    home = Home(tmp_path)
    home.marts.mkdir()
    days = pd.date_range("2024-01-01", "2024-02-20", freq=dates).date
    pd.DataFrame({"date": days}).to_parquet(home.demand)
    project = Project(Config(data={"period": period}), home)
    assert str(due_date(project, dt.datetime.fromisoformat(now))) == due
