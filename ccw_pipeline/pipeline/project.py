"""Which settings apply to which home: from the flags, the working folder, or the home's memory."""

import datetime as dt
import os
from dataclasses import dataclass, replace
from pathlib import Path

from ccw_pipeline.config import Config, load_config
from ccw_pipeline.config.salvage import salvage_config
from ccw_pipeline.damage import damaged
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.store import Home, read_json, write_json
from ccw_pipeline.tables import FORMAT_VERSION

DEFAULT_HOME = Path("ccw-home")
DEFAULT_CONFIG = Path("ccw.toml")
ENVIRONMENT = {name: f"CCW_{name.upper()}" for name in ("config", "orders", "skus", "home")}
"""The variables that stand for the flags."""


@dataclass(frozen=True)
class Project:
    """One configuration applied to one home. ``flags`` are the files that it was opened with."""

    config: Config
    home: Home
    simulated: bool = False
    flags: tuple[tuple[str, str], ...] = ()
    fault: str = ""
    """Why it could not be opened as it stands. It then serves only to tell someone so."""

    def reopened(self) -> "Project":
        """Return the project as its files are now; if they are wrong, this one with the fault."""
        files = {name: Path(path) for name, path in self.flags}
        if "config" not in files:
            return self
        try:
            return open_project(**files, home=self.home.root)
        except InputError as error:
            return replace(self, fault=str(error))

    def describe(self) -> str:
        """Return a sentence that says what is read."""
        sample = "a simulated sample, as no orders are named"
        source = sample if self.simulated else self.config.data.orders
        settings = dict(self.flags).get("config")
        return f"Reading {source}" + (f", with the settings in {settings}." if settings else ".")

    def provide_sample(self) -> None:
        """Simulate the input, if that is what the project reads and it is not there yet."""
        sample = self.home.root / "sample"
        data = self.config.data
        files = [path for path in (data.orders, data.inventory) if isinstance(path, Path)]
        if self.simulated and any(sample in path.parents and not path.exists() for path in files):
            from ccw_pipeline.ingest.sample import write_sample

            write_sample(sample)

    def remember(self) -> None:
        """Note in the home what it is fed from, so that later commands need no flags."""
        home = self.home
        if _memory(home).get("simulated") and not self.simulated:
            _set_simulated_record_aside(home)
        memory = {"format_version": FORMAT_VERSION, "simulated": self.simulated}
        with home.replacing(home.source) as draft:
            write_json(draft, memory | {"flags": dict(self.flags)})


def open_project(
    config: Path | None = None,
    orders: Path | None = None,
    skus: Path | None = None,
    home: Path | None = None,
) -> Project:
    """Return the project that the flags name, without writing anything.

    With neither ``config`` nor ``orders``, the home reads what it read last time. Otherwise
    ``ccw.toml`` in the working folder stands in for ``config``. With no orders at all, the input
    is a simulated sample.
    """
    opened_home = open_home(home)
    memory = _memory(opened_home)
    files = _resolved({"config": config, "orders": orders, "skus": skus})
    holds_real_sales = bool(memory) and not memory["simulated"]
    names_no_input = not config and not orders
    home_decides = bool(home) or not DEFAULT_CONFIG.exists()
    if names_no_input and holds_real_sales and home_decides:
        files = {name: Path(path) for name, path in memory["flags"].items()} | files
    elif not config and DEFAULT_CONFIG.exists():
        files["config"] = DEFAULT_CONFIG.resolve()

    settings = load_config(files.get("config")).reading(files.get("orders"), files.get("skus"))
    simulated = settings.data.orders is None
    if simulated and holds_real_sales:
        raise InputError(
            f"{opened_home.root} holds real sales, and no orders are named; give --orders, or "
            "another --home for the simulated sample."
        )
    if simulated:
        settings = _reading_sample(settings, opened_home)
    return Project(settings, opened_home, simulated, _as_flags(files))


def open_despite_faults(**flags: Path | None) -> Project:
    """Return the project, or enough of it to tell someone why it cannot be opened."""
    try:
        return open_project(**flags)
    except InputError as error:
        config = flags.get("config") or DEFAULT_CONFIG
        if not flags.get("config") and not config.exists():
            raise
        given = {**flags, "config": config, "home": flags.get("home") or DEFAULT_HOME}
        files = _resolved(given)
        home = open_home(files.pop("home"))
        settings = salvage_config(files["config"])
        return Project(settings, home, flags=_as_flags(files), fault=str(error))


def with_environment(flags: dict[str, Path | None]) -> dict[str, Path | None]:
    """Return the flags, with the ``CCW_*`` variables in place of those that were not given."""
    known = {flag: os.environ.get(name) for flag, name in ENVIRONMENT.items()}
    return flags | {
        flag: Path(text) for flag, text in known.items() if text and not flags.get(flag)
    }


def open_home(path: Path | None) -> Home:
    """Return the home at ``path``, or the default one, if this release can read it."""
    home = Home((path or DEFAULT_HOME).expanduser().resolve())
    home.check_format()
    return home


def _memory(home: Home) -> dict:
    """Return the home's note of what it was last fed from; empty for a new home."""
    if not home.source.exists():
        return {}
    memory = read_json(home.source)
    if not memory.keys() >= {"simulated", "flags"}:
        raise damaged(home.source)
    return memory


def _set_simulated_record_aside(home: Home) -> None:
    """Move the results to ``superseded/``. They must not count for, or against, a real retailer."""
    archive = home.superseded / f"simulated-{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S}"
    archive.mkdir(parents=True, exist_ok=True)
    results = [home.root / name for name in ("published", "work", "backtests")]
    for folder in (*results, home.evaluations, home.latest):
        if folder.exists():
            folder.rename(archive / folder.name)


def _reading_sample(settings: Config, home: Home) -> Config:
    """Return the settings with the home's simulated sample as the sales, and as any stock."""
    sample = home.root / "sample"
    settings = settings.reading(sample / "JD_order_data.csv")
    if settings.data.inventory:
        return settings
    stock = {name: sample / "stock" / f"{name}.csv" for name in settings.kind.sample_inputs}
    return settings.model_copy(update={"data": settings.data.model_copy(update=stock)})


def _resolved(paths: dict[str, Path | None]) -> dict[str, Path]:
    """Return the paths that are given, made absolute."""
    return {name: path.expanduser().resolve() for name, path in paths.items() if path}


def _as_flags(files: dict[str, Path]) -> tuple[tuple[str, str], ...]:
    return tuple((name, str(path)) for name, path in files.items())
