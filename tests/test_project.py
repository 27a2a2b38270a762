"""The manual's examples run, its links lead somewhere, and imports run one way."""

import ast
import re
from pathlib import Path
from typing import get_args

import pytest

from ccw_pipeline import schemas
from ccw_pipeline.config import Config, load_config
from ccw_pipeline.pipeline.steps import STEPS
from ccw_pipeline.reasons import Reason, SetBy

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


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


def test_every_setting_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    sections = (field.annotation for field in Config.model_fields.values())
    keys = [key for kind in sections for key in (get_args(kind) or [kind])[0].model_fields]
    assert [key for key in keys if not re.search(rf"`{key}\b|\.{key}]", manual)] == []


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
    section = (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2].partition("\n#")[0]
    assert f"|---|---|\n{rows}\n" in section + "\n"


def test_every_reason_and_step_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    remarks = "assumed_cost promotion_ends order no_order order_up_to stock_run_down stock_unknown"
    remarks += " dormant will_expire short_shelf_life with_returns count_in_doubt orders_in_doubt"
    remarks += " no_order_day ends_first may_be_late"
    names = [*STEPS, *({reason.code for reason in (*Reason, *SetBy)} - set(remarks.split()))]
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_links_lead_to_pages_and_headings():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_data_goes_forward_and_stages_meet_at_their_doors():
    depth = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    wrong = []
    for path in (ROOT / "ccw_pipeline").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        # A type of Dagster's may be named anywhere, as long as that loads nothing.
        source = re.sub(r"(if TYPE_CHECKING:\n    )from dagster .*", r"\1pass", path.read_text())
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                top, *rest = (getattr(node, "module", None) or node.names[0].name).split(".")
                upward = top == "ccw_pipeline" and rest and depth[rest[0]] < depth[own]
                inside = rest[1:] and own in STAGES and rest[0] in set(STAGES) - {own}
                if upward or inside or (top.startswith("dagster") and own != "defs"):
                    wrong.append(f"{path.name}: {ast.unparse(node)}")
    assert wrong == []


def test_few_files_know_which_kind_of_decision_is_made():
    asks = re.compile(r"kinds import.*\b(STOCK|ORDER)\b|\.carries_stock|if .*\.replenishment\b")
    sources = (ROOT / "ccw_pipeline").rglob("*.py")
    assert len([path for path in sources if asks.search(path.read_text())]) <= 4


def test_work_is_shared_by_executors_alone_and_no_dependency_is_reached_into():
    forbidden = r"\b(ctypes|multiprocessing|subprocess|loky|os\.fork|Thread\(|dbt\.adapters)"
    private = r"^\s*(from|import) (?!ccw_pipeline)\w+[\w.]*(\._| import _)"
    sources = {path: path.read_text() for path in (ROOT / "ccw_pipeline").rglob("*.py")}
    wrong = re.compile(f"{forbidden}|{private}", re.MULTILINE)
    assert [path for path, text in sources.items() if wrong.search(text)] == []
    pools = {path.name for path, text in sources.items() if "PoolExecutor(" in text}
    assert pools == {"workers.py", "prescriber.py"}
