"""The public surface as lines of text, so that a release's promise can be compared with today's.

After adding a public name, ``python -m tests.releases.surface HOME`` adds it to ``surface.txt``.
HOME is a home with a backfill and a night; several may be given. No line is ever taken out.
"""

import argparse
import inspect
import json
import sys
import typing
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

import ccw_pipeline
from ccw_pipeline.cli import _parser
from ccw_pipeline.config import Config
from ccw_pipeline.pipeline.project import ENVIRONMENT
from ccw_pipeline.reasons import Reason

PINNED = Path(__file__).with_name("surface.txt")
METHODS = {"Prescriber": ("auto", "fit", "prescribe")}
"""The documented methods. The others are how the solvers talk to these classes."""


def exports():
    for name in ccw_pipeline.__all__:
        value = getattr(ccw_pipeline, name)
        yield f"export {name}"
        if isinstance(value, type) and issubclass(value, Exception):
            yield from (f"export {name} is a {base.__name__}" for base in value.__mro__[1:-2])
            continue
        yield from _arguments(name, value)
        for method in METHODS.get(name, ()):
            yield from _arguments(f"{name}.{method}", getattr(value, method))


def _arguments(name, function):
    """A call keeps working if its arguments keep their places and no new one is required."""
    parameters = inspect.signature(function).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    yield f"export {name} requires ({', '.join(required)})"
    for place, each in enumerate(parameters):
        where = "by keyword" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"export {name} takes {each.name}{default} {where}"


def commands():
    (group,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in {"": _parser(), **group.choices}.items():
        command = f"command ccw {name}".strip()
        actions = [action for action in parser._actions if action.dest != "command"]
        required = [(a.option_strings or [a.dest])[0] for a in actions if a.required]
        yield f"{command} requires ({', '.join(required)})"
        for action in actions:
            yield from (f"{command} {flag}" for flag in action.option_strings)
            yield from (f"{command} {choice}" for choice in action.choices or ())


def words():
    """What users' scripts set, or look for in the outputs."""
    yield from (f"variable {name}" for name in ENVIRONMENT.values())
    yield from (f"reason {reason.code}" for reason in Reason)


def settings(section=Config, prefix=""):
    for name, field in section.model_fields.items():
        yield f"setting {prefix}{name}"
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from settings(kind, f"{prefix}{name}.")
            elif typing.get_origin(kind) is typing.Literal:
                yield from (f"setting {prefix}{name} = {word}" for word in typing.get_args(kind))


def outputs(home):
    night = max((home / "published").iterdir())
    yield from (f"file published/{path.name}" for path in night.iterdir())
    yield from (f"file latest/{path.name}" for path in (home / "latest").iterdir())
    yield from (f"file raw/{path.name}" for path in (home / "raw").glob("*set_aside.parquet"))
    tables = {f"published/{path.stem}": path for path in night.glob("*.parquet")}
    tables["evaluations"] = min((home / "evaluations.parquet").iterdir())
    for name in ("marts/daily_demand", "marts/sku_summary", "raw/set_aside"):
        tables[name] = home / f"{name}.parquet"
    for name, path in tables.items():
        for field in pq.read_schema(path):
            kind = pa.string() if pa.types.is_large_string(field.type) else field.type
            yield f"column {name}.{field.name}: {kind}"
    for path in night.glob("*.csv"):
        header = path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
        yield from (f"column {path.name} {place}: {name}" for place, name in enumerate(header))
    manifest = json.loads((night / "manifest.json").read_text(encoding="utf-8"))
    yield from (f"manifest {key}" for key in manifest)
    for part in ("summary", "lines", "input_hashes", "estimated_gain", "observed_gain"):
        yield from (f"manifest {part}.{key}" for key in manifest[part] or ())


def definitions(home):
    from ccw_pipeline.defs import Shop
    from ccw_pipeline.defs.build import build_defs
    from ccw_pipeline.pipeline.project import open_project

    defs = build_defs(open_project(home=home))
    graph = defs.resolve_asset_graph()
    yield from (f"asset {key.to_user_string()}" for key in graph.get_all_asset_keys())
    yield from (f"check {key.to_user_string()}" for key in graph.asset_check_keys)
    yield from (f"job {job.name}" for job in defs.jobs)
    yield from (f"schedule {schedule.name}" for schedule in defs.schedules)
    yield from (f"sensor {sensor.name}" for sensor in defs.sensors)
    yield from (f"group {group}" for group in graph.all_group_names)
    yield from (f"resource {key}" for key in defs.resources)
    yield from _arguments("defs.Shop", Shop)
    yield f"export defs.Shop.definitions takes {', '.join(_names(Shop.definitions))}"


def _names(method):
    return list(inspect.signature(method).parameters)[1:]


def surface(*homes):
    lines = {*exports(), *commands(), *words(), *settings(), *definitions(homes[0])}
    return lines.union(*map(outputs, homes))


def pinned():
    return set(PINNED.read_text().splitlines())


if __name__ == "__main__":
    lines = pinned() | surface(*map(Path, sys.argv[1:]))
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)))
