"""The manual's examples run, its links lead somewhere, and imports run one way."""

import ast
import re
from pathlib import Path

import pytest

from ccw_pipeline.config import Config, load_config

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [
    {"__main__", "definitions"},
    {"cli"},
    {"defs"},
    {"nights"},
    {"project", "report", "studies"},
    {"retail"},
    {"__init__"},
    {"method"},
    {"config", "store"},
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
    keys = [
        key for section in Config.model_fields.values() for key in section.annotation.model_fields
    ]
    assert [key for key in keys if not re.search(rf"`{key}\b|\.{key}]", manual)] == []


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


def test_imports_run_one_way():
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
                if upward or (top.startswith("dagster") and own != "defs"):
                    wrong.append(f"{path.name}: {ast.unparse(node)}")
    assert wrong == []
