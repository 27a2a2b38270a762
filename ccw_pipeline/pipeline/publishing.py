"""Publishing a night whole or not at all, and clearing old working files."""

import shutil

from ccw_pipeline.decide.checks import within_guardrails
from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.pipeline.ledger import digest
from ccw_pipeline.pipeline.night import Night
from ccw_pipeline.pipeline.selection import NIGHT, REPLAY
from ccw_pipeline.publish.publication import publication
from ccw_pipeline.store import Home, read_json
from ccw_pipeline.tables import read_arrow

BULKY_STEPS = ("cluster_indices", "price_options", "price_grids")


def publish(night: Night, origin: str) -> None:
    """Write a night's publication, unless a replay would only repeat it."""
    home, target = night.home, night.home.published(night.date)
    key = digest(night.key("publication"), night.ledger.readings["orders"]["files"])
    before = read_json(target / "manifest.json") if (target / "manifest.json").exists() else {}
    if origin == REPLAY and before.get("key") == key:
        return
    # The asset check can be left out of a run, and this cannot.
    if problems := night.call(within_guardrails)():
        raise CCWError(f"{night.date} was not published. {' '.join(problems)}")
    with home.replacing(target) as draft:
        simulated = night.ledger.project.simulated
        night.call(publication)().write(draft, origin=origin, simulated=simulated, key=key)
        if before.get("origin") == NIGHT and before["key"] != key:
            name = f"{night.date}-{before['key'][:8]}"
            with home.replacing(home.superseded / name) as copy:
                shutil.copytree(target, copy)
        if database := night.config.publish.database:  # Last, so that both change or neither does.
            from ccw_pipeline.publish.database import write_policies

            write_policies(database, night.date, read_arrow(draft / "policies.parquet"))


def clear_old_clusters(home: Home, keep: int) -> None:
    """Remove the bulky working files of all but the latest dates. Publications do not need them."""
    for date in home.dates("work")[:-keep]:
        for step in BULKY_STEPS:
            folder = home.work(date) / step
            # Without its stamp, a folder that is left half removed counts as never built.
            (folder / "stamp.json").unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
