"""Publishing a night whole or not at all, and clearing old working files."""

import datetime as dt
import filecmp
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ccw_pipeline.config import Run
from ccw_pipeline.decide.checks import within_guardrails
from ccw_pipeline.evaluate import promise_is_kept
from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.pipeline import work
from ccw_pipeline.pipeline.incidents import Kind, close, report
from ccw_pipeline.pipeline.night import Night
from ccw_pipeline.pipeline.selection import late_sales, unused_supply
from ccw_pipeline.pipeline.status import (
    NIGHT,
    REPLAY,
    STOPPED,
    last_night,
    manifest_of,
    report_missed,
)
from ccw_pipeline.pipeline.steps import STEPS
from ccw_pipeline.publish.publication import Publication
from ccw_pipeline.store import Home
from ccw_pipeline.tables import read_arrow

BULKY_STEPS = ("cluster_indices", "price_options", "price_grids")
LONGEST_REFIT = dt.timedelta(days=35)
"""How much older than a night its model may be. An older one is fitted again when needed."""
KEPT_FITS = 3  # Tonight's, last night's under its own settings, and a backfill's.


def publish(nights: Sequence[Night], origin: str) -> None:
    """Write each night's publication, unless a replay would only repeat it."""
    due = [
        night
        for night in nights
        if origin != REPLAY or manifest_of(night.home, night.date).get("key") != _key(night)
    ]
    if not due:
        return

    def reports() -> Iterator[tuple[tuple[Night, Publication], Callable[[], str]]]:
        for night in due:
            content = _content(night, origin)
            yield (night, content), content.report

    for (night, content), page in due[0].workers.results(reports(), reads_home=True):
        _store(night, content, page)


def _key(night: Night) -> str:
    return night.stamp("publication")


def _content(night: Night, origin: str) -> Publication:
    """Return all that a night publishes. Policies that break a guardrail raise."""
    # The asset check can be left out of a run, and this cannot.
    if problems := night.call(within_guardrails):
        raise CCWError(f"{night.date} was not published. {' '.join(problems)}")
    (task,) = night.tasks(STEPS["publication"])
    content = task()
    content.manifest.update(
        warnings=[*late_sales(night), *unused_supply(night), *content.manifest["warnings"]],
        origin=origin,
        simulated=night.ledger.project.simulated,
        key=_key(night),
        sales_key=night.ledger.digest_of_history(night.date),
        started_at=_started(night.home).isoformat(),
    )
    return content


def _store(night: Night, content: Publication, page: str) -> None:
    """Put a publication in place, and keep a copy of a real night's that it supersedes."""
    home = night.home
    target = night.home.published(night.date)
    before = manifest_of(home, night.date)
    origin = content.manifest["origin"]
    if origin == NIGHT:
        _report_skipped_nights(night)
    with home.replacing(target) as draft:
        content.write(draft, page)
        if before.get("origin") == NIGHT and before["key"] != _key(night):
            name = f"{night.date}-{before['key'][:8]}"
            with home.replacing(home.superseded / name) as copy:
                shutil.copytree(target, copy)
        if database := night.config.publish.database:  # Last, so that both change or neither does.
            from ccw_pipeline.publish.database import write_policies

            write_policies(database, night.date, read_arrow(draft / "policies.parquet"))
    if origin == NIGHT and update_latest(home) == night.date:
        _update_incidents(night)


def update_latest(home: Home) -> dt.date | None:
    """Make ``latest/`` a copy of the newest night, and return that night's date."""
    if date := last_night(home):
        source = home.published(date)
        names = [path.name for path in source.iterdir() if path.is_file()]
        same, _, _ = filecmp.cmpfiles(source, home.latest, names, shallow=False)
        if len(same) < len(names):
            with home.replacing(home.latest) as draft:
                shutil.copytree(source, draft)
    return date


def clear_old_work(home: Home, run: Run) -> None:
    """Remove the working files of all but the latest publications. The record's totals stay."""
    published = home.dates("published")
    if not published:
        return
    oldest = published[-run.keep_work :][0]
    oldest_bulky = max(oldest, published[-run.keep_clusters :][0])
    for date in home.dates("work"):
        for folder in list(home.work(date).iterdir()):
            name = folder.name
            is_fit = name in STEPS and STEPS[name].refitted
            if name in BULKY_STEPS:
                oldest_kept = oldest_bulky
            elif is_fit:
                oldest_kept = oldest - LONGEST_REFIT
            else:
                oldest_kept = oldest
            if date < oldest_kept and name != "evaluations" and folder.is_dir():
                work.discard(folder)
            elif is_fit:
                _clear_old_fits(folder)
        if not any(home.work(date).iterdir()):
            home.work(date).rmdir()


def _clear_old_fits(folder: Path) -> None:
    """Keep a refit date's newest fits. Each corrected sale or changed setting adds one."""
    fits = sorted(filter(Path.is_dir, folder.iterdir()), key=lambda fit: fit.stat().st_mtime_ns)
    for fit in fits[:-KEPT_FITS]:
        work.discard(fit)


def _started(home: Home) -> dt.datetime:
    """Return when this run began. Files that changed since may not have been read."""
    if not home.running.exists():
        return dt.datetime.now(dt.UTC)
    return dt.datetime.fromtimestamp(home.running.stat().st_mtime, dt.UTC)


def _report_skipped_nights(night: Night) -> None:
    """Report a gap since the last night, which without a daemon comes to light only now."""
    project = night.ledger.project
    last = last_night(night.home)
    if last is None:
        return
    step = project.config.data.step
    dates = night.home.sales_dates()
    following = step.next_open([last], step.closed_weekdays(dates))
    if following < night.date:
        report_missed(project, following)


def _update_incidents(night: Night) -> None:
    """Close the incidents that stopped a publication, and report or close this one's own."""
    project = night.ledger.project
    home = night.home
    close(home, *STOPPED)
    faults = {
        Kind.LATE: (late_sales(night), night.ledger.dates.max()),
        Kind.RECORD: (promise_is_kept(night["promise_record"], night.config), Kind.RECORD),
    }
    for kind, (problems, cause) in faults.items():
        if problems:
            report(project, kind, night.date, " ".join(problems), cause)
        else:
            close(home, kind)
