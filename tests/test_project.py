"""The manual's examples run, its links lead somewhere, and imports run one way."""

import ast
import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

from ccw_pipeline import ServiceLevel, schemas
from ccw_pipeline.config import Config, load_config
from ccw_pipeline.decide.orders.problem import OrderProblem
from ccw_pipeline.method.margin import allowed_misses
from ccw_pipeline.method.newsvendor.lots import Lots
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.method.newsvendor.value import OrderValue, Schedule, UnitCosts
from ccw_pipeline.pipeline.steps import STEPS
from ccw_pipeline.reasons import Reason, SetBy

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCES = sorted((ROOT / "ccw_pipeline").rglob("*.py"))
STAGES = ["publish", "evaluate", "decide", "estimate", "ingest"]
LAYERS = [
    {"__main__", "definitions"},
    {"cli"},
    {"defs"},
    {"studies", "__init__"},
    {"pipeline"},
    *({stage} for stage in STAGES),
    {"database"},
    {"config", "store", "schemas", "reasons"},
    {"durations", "order_days"},
    {"method", "tables", "periods", "wording"},
    {"damage", "digests"},
    {"exceptions"},
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]
    assert pages  # Without any, pytest would skip the test.
    return pages


def section(page, heading):
    """Return the text under a heading of a page in docs/, as far as the next heading."""
    _, found, rest = (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")
    assert found, f"{page} has no heading {heading}"
    return rest.partition("\n#")[0]


def tables_in(text):
    """Return each table's rows as lists of cells, without its header."""
    tables = re.findall(r"^\|[-|]+\n((?:\|.*\n?)+)", text, re.MULTILINE)
    return [[row.strip("| ").split(" | ") for row in table.splitlines()] for table in tables]


def names_in_column(text, column):
    """Return the names that begin a pair of backticks in one column of a text's tables."""
    cells = [row[column] for table in tables_in(text) for row in table]
    return {name for cell in cells for name in re.findall(r"`(\w+)[^`]*`", cell)}


def section_of(field):
    """Return the model of a setting that is a TOML table, or None for a plain value."""
    kinds = [field.annotation, *get_args(field.annotation)]
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)


def settings_by_section(model=Config, name=""):
    """Return the fields under each heading. ``[data]`` has sub-tables, and others inline ones."""
    found = {name: {}} if name else {}
    for key, field in model.model_fields.items():
        is_section = not name or f"{name}.{key}".startswith("data.columns")
        if is_section and section_of(field):
            found |= settings_by_section(section_of(field), f"{name}.{key}".lstrip("."))
        else:
            found[name][key] = field
    return found


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert len(namespace) > 1


@pytest.mark.parametrize("page", pages_with("toml"))
def test_configuration_examples_load(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "ccw.toml").write_text(block)
        assert load_config(tmp_path / "ccw.toml").model_fields_set


def test_every_section_of_the_settings_has_a_heading():
    page = (ROOT / "docs" / "configuration.md").read_text()
    assert sorted(re.findall(r"^## `\[(.*)]`$", page, re.M)) == sorted(settings_by_section())


@pytest.mark.parametrize("name", settings_by_section())
def test_every_setting_has_a_row_in_its_section_and_no_other_does(name):
    text = section("configuration.md", f"`[{name}]`")
    assert names_in_column(text, 0) == set(settings_by_section()[name])


def test_every_promise_is_shown_with_its_keys():
    (rows,) = tables_in(section("configuration.md", "`[constraints]`"))
    shown = {}
    for example, _ in rows:
        promise, *keys = re.findall(r"(\w+) = ", example)
        shown.setdefault(promise, set()).update(keys)
    promises = settings_by_section()["constraints"]
    assert shown == {name: set(section_of(field).model_fields) for name, field in promises.items()}


def test_the_defaults_that_are_numbers_or_quoted_words_are_the_real_ones():
    shown = {}
    real = {}
    for name, fields in settings_by_section().items():
        (rows,) = tables_in(section("configuration.md", f"`[{name}]`"))
        for key, default, *_ in rows:
            if re.fullmatch(r"[\d,.]+", default):
                shown[name, key] = float(default.replace(",", ""))
            elif re.fullmatch(r'`"[\w]+"`', default):
                shown[name, key] = default.strip('`"')
            else:
                continue
            real[name, key] = fields[key.strip("`")].default
    # These stand for what happens without a value, or for a list of one.
    real["replenishment", "`shortage_cost`"] = 0
    real["replenishment", "`pack_size`"] = 1
    real["data", "`free_lines`"] = "set_aside"
    (real["data.columns", "`sku`"],) = real["data.columns", "`sku`"]
    assert len(shown) > 30
    assert shown == real


def test_the_worked_example_of_an_order_is_what_the_code_gives():
    text = section("orders.md", "An example")
    path_rows, order_rows = tables_in(text)
    paths = np.array([row[1:] for row in path_rows], float).repeat(125, axis=0)
    demand = paths[None, :, :3]
    life = np.array([np.inf])
    shelf = Shelf.receiving(np.array([[5.0, 0, 0]]), life)
    value = OrderValue(
        demand,
        np.array([[1, 2, 3]]),
        shelf,
        Schedule(np.array([[1]]), np.array([[2]])),
        life,
        UnitCosts(shortage=np.array([2.0]), holding=np.array([1.0]), waste=np.array([6.0])),
        Lots(np.array([3.0]), np.array([0.0])),
        np.array([False]),
    )
    assert shelf.play(demand).stock[0, :, 0].tolist() == paths[:, 3].tolist()
    assert value.requirement[0].tolist() == paths[:, 4].tolist()

    figures = []
    for quantity in np.array([[3.0], [6], [9], [12]]):
        added = value.added(quantity)
        served = (value.requirement <= quantity).sum()
        figures.append([*quantity, added.sold[0, 0], added.held.sum(), *value(quantity), served])
    assert np.array(order_rows, float) == pytest.approx(np.array(figures))

    def order(*promises):
        terms = Terms(np.ones(1), np.ones(1), np.ones(1), promises)
        problem = OrderProblem(terms, value, np.zeros(1), shelf.position, np.full(1, np.inf), 0.95)
        return problem.solve(problem.terms).quantity.item()

    paths_to_serve = 500 - allowed_misses(np.array([500]), 0.1, np.array([0.05])).item()
    in_bold = [float(number) for number in re.findall(r"\*\*(\d+)\*\*", text)]
    assert in_bold == [order(), paths_to_serve, order(ServiceLevel(0.1))]


@pytest.mark.parametrize(
    ("page", "heading", "table"),
    [
        ("outputs.md", "`policies.parquet` and `policies.csv`", schemas.POLICIES),
        ("outputs.md", "`purchase_orders.csv`", schemas.PURCHASE_ORDERS),
        ("outputs.md", "`purchase_plan.csv`", schemas.PURCHASE_PLAN),
        ("outputs.md", "`stock_actions.csv`", schemas.STOCK_ACTIONS),
        ("outputs.md", "`forecast.parquet`", schemas.FORECAST),
        ("outputs.md", "`feasibility.parquet`", schemas.FEASIBILITY),
        ("outputs.md", "Observed: `evaluations.parquet`", schemas.EVALUATIONS),
        ("backtest.md", "`frontier.csv`", schemas.BACKTEST),
        ("your-data.md", "Daily demand", schemas.DAILY_DEMAND),
    ],
)
def test_the_manuals_tables_are_the_declared_ones(page, heading, table):
    rows = "".join(f"| `{name}` | {meaning} |\n" for name, (_, meaning) in table.columns.items())
    assert f"|---|---|\n{rows}\n" in section(page, heading) + "\n"


def test_the_tables_of_reasons_have_every_code_and_no_other():
    # These are only ever sentences within a reason, and never its code.
    remarks = "assumed_cost promotion_ends order no_order order_up_to stock_run_down stock_unknown"
    remarks += " dormant will_expire short_shelf_life with_returns count_in_doubt orders_in_doubt"
    remarks += " no_order_day ends_first may_be_late like discontinued overridden"
    codes = {reason.code for reason in Reason} - set(remarks.split())
    assert names_in_column(section("outputs.md", "Reasons"), 1) == codes
    set_by = names_in_column(section("orders.md", "What set the order"), 0)
    assert set_by == {cause.code for cause in SetBy}


def test_every_step_is_listed_in_its_group():
    (rows,) = tables_in(section("architecture.md", "Assets"))
    listed = {group.strip("`"): set(re.findall(r"`(\w+)`", assets)) for group, assets in rows}
    listed["evaluate"].remove("backtest")  # An asset, but no step of a night.
    for stage in ("estimate", "decide", "evaluate", "publish"):
        assert listed[stage] == {name for name, step in STEPS.items() if step.stage == stage}


def test_links_lead_to_pages_and_headings():
    links = [
        (page, path, anchor)
        for page in PAGES
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    broken = []
    for page, path, anchor in links:
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {path}#{anchor}")
    assert len(links) > len(PAGES)
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def imports_of(source):
    """Return the dotted name of everything that some source imports."""
    # A type of Dagster's may be named anywhere, as long as that loads nothing.
    source = re.sub(r"(if TYPE_CHECKING:\n    )from dagster .*", r"\1pass", source)
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module == "ccw_pipeline":
            names += [f"ccw_pipeline.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names.append(node.module)
    return names


def forbidden_imports(package, source):
    """Return the imports that go up the layers, into another stage, or to Dagster outside defs."""
    depth = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    forbidden = []
    for name in imports_of(source):
        top, *rest = name.split(".")
        is_ours = top == "ccw_pipeline" and bool(rest) and rest[0] in depth
        goes_up = is_ours and depth[rest[0]] < depth[package]
        is_other_stage = is_ours and package in STAGES and rest[0] in set(STAGES) - {package}
        goes_inside = is_other_stage and len(rest) > 1
        if goes_up or goes_inside or (top.startswith("dagster") and package != "defs"):
            forbidden.append(name)
    return forbidden


def test_imports_run_down_the_layers_and_stages_use_only_each_others_exports():
    forbidden = {}
    for path in SOURCES:
        package = path.relative_to(ROOT).parts[1].removesuffix(".py")
        forbidden[path] = forbidden_imports(package, path.read_text())
    assert len(forbidden) > len(LAYERS)
    assert {path: names for path, names in forbidden.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "from ccw_pipeline.publish import explain",
        "from ccw_pipeline import schemas, publish",
        "from ccw_pipeline.estimate.curves import Demand",
        "import os, dagster",
    ],
)
def test_a_forbidden_import_is_found(source):
    assert len(forbidden_imports("decide", source)) == 1


def test_few_files_know_which_kind_of_decision_is_made():
    asks = re.compile(r"kinds import.*\b(STOCK|ORDER)\b|\.carries_stock|if .*\.replenishment\b")
    assert 1 <= len([path for path in SOURCES if asks.search(path.read_text())]) <= 4


def test_work_is_shared_by_executors_alone_and_no_dependency_is_reached_into():
    forbidden = r"\b(ctypes|multiprocessing|subprocess|loky|os\.fork|Thread\(|dbt\.adapters)"
    private = r"^\s*(from|import) (?!ccw_pipeline)\w+[\w.]*(\._| import _)"
    sources = {path: path.read_text() for path in SOURCES}
    wrong = re.compile(f"{forbidden}|{private}", re.MULTILINE)
    assert [path for path, text in sources.items() if wrong.search(text)] == []
    pools = {path.name for path, text in sources.items() if "PoolExecutor(" in text}
    assert pools == {"workers.py", "prescriber.py"}
