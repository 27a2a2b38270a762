"""Running the dbt project, which turns ``raw/`` into ``marts/``.

dbt runs in this process, which saves starting Python and importing it a second time. Its project
is only read: the parsed form goes to the user's cache, and all else to the home's scratch folder.
DuckDB keeps its own limit on memory, four fifths of the machine's, and works on disk beyond that.
"""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dbt.cli.main import dbtRunner
from platformdirs import user_cache_path

import ccw_pipeline
from ccw_pipeline.config.data import Data
from ccw_pipeline.digests import code_digest
from ccw_pipeline.exceptions import CCWError, InputError
from ccw_pipeline.schemas import DAILY_DEMAND
from ccw_pipeline.store import Home, read_json
from ccw_pipeline.tables import read_batches, write_batches

PACKAGE = Path(ccw_pipeline.__file__).parent
PROJECT = PACKAGE / "_dbt" if (PACKAGE / "_dbt").is_dir() else PACKAGE.parent / "dbt"
"""A wheel carries the project inside the package; a checkout has it alongside."""
MANIFEST = "manifest.json"
PARTIAL_PARSE = "partial_parse.msgpack"
MARTS = ("daily_demand", "sku_summary")


@dataclass(frozen=True)
class Outcome:
    """What became of one dbt model or test."""

    node: str
    passed: bool
    message: str
    seconds: float


class MartsError(CCWError):
    """A model or a data test failed, so the marts were left as they were."""

    def __init__(self, message: str, outcomes: list[Outcome] | None = None) -> None:
        super().__init__(message)
        self.outcomes = outcomes or []


def build_marts(data: Data, home: Home) -> list[Outcome]:
    """Build and test the models if their input has changed, and return each node's outcome.

    ``marts/`` is replaced only if all of them pass.
    """
    _check_raw(data, home)
    files = [home.raw / f"{name}.parquet" for name in ("orders", "skus")]
    files += [home.marts / f"{name}.parquet" for name in MARTS]
    key = [code_digest(), _project_digest(), data.gaps, data.columns.context]

    def build() -> list[dict[str, Any]]:
        return [vars(outcome) for outcome in _build(data, home)]

    outcomes = home.unless_unchanged("marts", key, files, build)
    return [Outcome(**outcome) for outcome in outcomes]


def _build(data: Data, home: Home) -> list[Outcome]:
    with home.replacing(home.marts) as draft:
        draft.mkdir()
        folders = {"raw": home.raw, "out": draft, "spill": draft.with_name("spill")}
        variables = {
            "fill_gaps": data.gaps == "zero",
            "folders": {name: str(path.resolve()) for name, path in folders.items()},
        }
        command = ["build", "--exclude-resource-type", "unit_test"]
        outcomes = run_dbt(command, variables, draft.with_name("dbt").resolve())
        if failed := [outcome for outcome in outcomes if not outcome.passed]:
            raise MartsError(
                f"dbt's {failed[0].node} failed, so the marts were left as they were: "
                f"{failed[0].message}",
                outcomes,
            )
        names = {f"context_{n}": f"context_{name}" for n, name in enumerate(data.columns.context)}
        for mart in MARTS:
            built = (draft / f"{mart}.parquet").rename(draft.with_name("built"))
            parts = (
                part.rename_columns([names.get(name, name) for name in part.column_names])
                for part in read_batches(built)
            )
            declared = map(DAILY_DEMAND.typed, parts) if mart == DAILY_DEMAND.name else parts
            write_batches(draft / f"{mart}.parquet", declared)
    return outcomes


def run_dbt(command: list[str], variables: dict[str, Any], target: Path) -> list[Outcome]:
    """Run a dbt command on a fresh database, and return the outcome of each node that ran."""
    arguments = [*command, "--vars", json.dumps(variables, ensure_ascii=False), "--no-write-json"]
    return [
        Outcome(
            result.node.unique_id,
            result.status in ("success", "pass"),
            " ".join((result.message or "").split()),
            result.execution_time,
        )
        for result in _invoke(dbtRunner(_parsed_project()), arguments, target)
        if result.status != "skipped"
    ]


def manifest() -> dict[str, Any]:
    """Return the content of the project's ``manifest.json``."""
    if text := _kept(MANIFEST):
        return json.loads(text)
    with tempfile.TemporaryDirectory() as target:
        _invoke(dbtRunner(), ["parse", "--write-json"], Path(target))
        for name in (MANIFEST, PARTIAL_PARSE):
            _keep(name, Path(target, name).read_bytes())
        return json.loads(Path(target, MANIFEST).read_bytes())


@cache
def _parsed_project() -> Any:
    """Return dbt's parsed project, for any number of commands. It goes on from a kept parse."""
    with tempfile.TemporaryDirectory() as target:
        if earlier := _kept(PARTIAL_PARSE):
            Path(target, PARTIAL_PARSE).write_bytes(earlier)
        return _invoke(dbtRunner(), ["parse", "--no-write-json"], Path(target))


def _kept(name: str) -> bytes:
    """Return a file of dbt's from the user's cache, or nothing if it is not there whole."""
    with suppress(OSError):
        checksum, _, content = _cache_path(name).read_bytes().partition(b"\n")
        if checksum == _checksum(content):
            return content
    return b""


def _keep(name: str, content: bytes) -> None:
    with suppress(OSError):  # Without a cache, each start is a few seconds slower.
        _cache_path(name).parent.mkdir(parents=True, exist_ok=True)
        _cache_path(name).write_bytes(_checksum(content) + b"\n" + content)


def _cache_path(name: str) -> Path:
    return user_cache_path("ccw-pipeline") / f"dbt-{_project_digest()}-{name}"


def _project_digest() -> str:
    digest = hashlib.sha256(f"{version('dbt-core')} {version('dbt-duckdb')}".encode())
    parts = [
        path for part in ("macros", "models", "tests") for path in (PROJECT / part).rglob("*.*")
    ]
    for path in sorted([*parts, *PROJECT.glob("[!.]*.yml")]):
        digest.update(bytes(path) + path.read_bytes())
    return digest.hexdigest()[:20]


def _checksum(content: bytes) -> bytes:
    """Return the hash that tells a whole cache file from one that is cut off."""
    return hashlib.sha256(content).hexdigest().encode()


def _invoke(runner: dbtRunner, arguments: list[str], target: Path) -> Any:
    """Run a dbt command on our project with our profile, and return its result."""
    options = {
        "--project-dir": PROJECT,
        "--profiles-dir": PROJECT,
        "--profile": "ccw",
        "--target": "pipeline",
        "--target-path": target,
        "--log-path": target,
        "--log-level": "none",
        "--log-level-file": "none",
    }
    flags = [f"{option}={value}" for option, value in options.items()]
    # The user's own dbt project may be steered by variables such as DBT_EMPTY.
    theirs = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith("DBT_")}
    try:
        result = runner.invoke([*arguments, *flags, "--no-send-anonymous-usage-stats"])
    finally:
        os.environ.update(theirs)
    if isinstance(result.exception, Exception):
        raise MartsError(f"dbt failed: {' '.join(str(result.exception).split())}")
    if result.exception:  # dbt catches interrupts too.
        raise result.exception
    return result.result


def _check_raw(data: Data, home: Home) -> None:
    """Raise if ``raw/`` is incomplete, or neither table has the cost column that was named."""
    summaries = [home.raw / "orders.json", home.raw / "skus.json"]
    if not all(path.exists() for path in summaries):
        raise InputError(f"{home.raw} is incomplete; materialize orders and skus first.")
    if data.columns.cost and not any(read_json(path)["has_cost"] for path in summaries):
        raise InputError(
            f"{data.orders}: no column {data.columns.cost!r} here or in a SKU table; "
            "correct or remove data.columns.cost."
        )
