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

DEFAULT_HOME, DEFAULT_CONFIG = Path("ccw-home"), Path("ccw.toml")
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
        """What is read, in a sentence."""
        source = (
            "a simulated sample, as no orders are named"
            if self.simulated
            else self.config.data.orders
        )
        settings = dict(self.flags).get("config")
        return f"Reading {source}" + (f", with the settings in {settings}." if settings else ".")

    def provide_sample(self) -> None:
        """Simulate the input, if that is what the project reads and it is not there yet."""
        sample, data = self.home.root / "sample", self.config.data
        files = [path for path in (data.orders, data.inventory) if isinstance(path, Path)]
        if self.simulated and any(sample in path.parents and not path.exists() for path in files):
            from ccw_pipeline.ingest.sample import write_sample

            write_sample(sample)

    def remember(self) -> None:
        """Note in the home what it is fed from, so that later commands need no flags."""
        home = self.home
        if _memory(home).get("simulated") and not self.simulated:
            # A simulated record must never count for, or against, a real retailer.
            attic = home.superseded / f"simulated-{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S}"
            attic.mkdir(parents=True, exist_ok=True)
            for folder in (
                home.root / "published",
                home.root / "work",
                home.root / "backtests",
                home.evaluations,
                home.latest,
            ):
                if folder.exists():
                    folder.rename(attic / folder.name)
        memory = {"format_version": FORMAT_VERSION, "simulated": self.simulated}
        with home.replacing(home.source) as draft:
            write_json(draft, memory | {"flags": dict(self.flags)})


def open_project(
    config: Path | None = None,
    orders: Path | None = None,
    skus: Path | None = None,
    home: Path | None = None,
) -> Project:
    """Settle the settings, without writing anything.

    With neither ``config`` nor ``orders``, the home reads what it read last time. Otherwise
    ``ccw.toml`` in the working folder stands in for ``config``. With no orders at all, the input
    is a simulated sample.
    """
    place = open_home(home)
    memory = _memory(place)
    given = {"config": config, "orders": orders, "skus": skus}
    files = {name: path.expanduser().resolve() for name, path in given.items() if path}
    holds_real_sales = bool(memory) and not memory["simulated"]
    if not config and not orders and holds_real_sales and (home or not DEFAULT_CONFIG.exists()):
        files = {name: Path(path) for name, path in memory["flags"].items()} | files
    elif not config and DEFAULT_CONFIG.exists():
        files["config"] = DEFAULT_CONFIG.resolve()

    settings = load_config(files.get("config")).reading(files.get("orders"), files.get("skus"))
    simulated = settings.data.orders is None
    if simulated and holds_real_sales:
        raise InputError(
            f"{place.root} holds real sales, and no orders are named; give --orders, or another "
            "--home for the simulated sample."
        )
    if simulated:
        settings = settings.reading(place.root / "sample" / "JD_order_data.csv")
        if not settings.data.inventory:
            folder = place.root / "sample" / "stock"
            stock = {name: folder / f"{name}.csv" for name in settings.kind.sample_inputs}
            settings = settings.model_copy(update={"data": settings.data.model_copy(update=stock)})
    flags = tuple((name, str(path)) for name, path in files.items())
    return Project(settings, place, simulated, flags)


def open_despite_faults(**flags: Path | None) -> Project:
    """Return the project, or enough of it to tell someone why it cannot be opened."""
    try:
        return open_project(**flags)
    except InputError as error:
        config = flags.get("config") or DEFAULT_CONFIG
        if not flags.get("config") and not config.exists():
            raise
        given = {**flags, "config": config, "home": flags.get("home") or DEFAULT_HOME}
        files = {name: path.expanduser().resolve() for name, path in given.items() if path}
        home = open_home(files.pop("home"))
        named = tuple((name, str(path)) for name, path in files.items())
        return Project(salvage_config(files["config"]), home, flags=named, fault=str(error))


def with_environment(flags: dict[str, Path | None]) -> dict[str, Path | None]:
    """The flags, with the ``CCW_*`` variables in place of those that were not given."""
    known = {flag: os.environ.get(name) for flag, name in ENVIRONMENT.items()}
    return flags | {
        flag: Path(text) for flag, text in known.items() if text and not flags.get(flag)
    }


def open_home(path: Path | None) -> Home:
    """The home at ``path``, or the default one, if this release can read it."""
    home = Home((path or DEFAULT_HOME).expanduser().resolve())
    home.check_format()
    return home


def _memory(home: Home) -> dict:
    if not home.source.exists():
        return {}
    memory = read_json(home.source)
    if not memory.keys() >= {"simulated", "flags"}:
        raise damaged(home.source)
    return memory
