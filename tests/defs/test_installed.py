"""The wheel, installed as a user would, inside a Dagster project of their own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import COLUMNS, published, shop_sales, write_shop

ROOT = Path(__file__).parents[2]
COMPONENT = """\
type: ccw_pipeline.defs.Shop
attributes:
  config: ../../../north/shop.toml
  home: ../../../north/home
  key_prefix: shops/north
  sales: exports
"""
PROJECT = """
import json
from pathlib import Path

import dagster as dg
import pandas as pd

import ccw_pipeline
import theirs.defs
from ccw_pipeline.defs import Shop

@dg.asset
def exports(): ...

@dg.asset
def till():
    return pd.read_csv("north/sales.csv").query("item != 'item 0'")

defs = dg.Definitions.merge(
    dg.Definitions(assets=[exports, till], resources={"project": "one of their own"}),
    dg.ComponentTree.from_module(theirs.defs, Path.cwd()).build_defs(),
    Shop(config="south.toml", home="south", key_prefix="south", sales="till").definitions(),
)
dg.Definitions.validate_loadable(defs)
with dg.instance_for_test() as instance:
    dg.materialize([till], instance=instance)
    for job in ("shops_north_nightly", "south_nightly"):
        defs.resolve_job_def(job).execute_in_process(instance=instance, partition_key="2024-01-21")
graph = defs.resolve_asset_graph()
parents = {
    node.key.to_user_string(): [key.to_user_string() for key in node.parent_keys]
    for node in graph.asset_nodes
}
print(json.dumps([ccw_pipeline.__file__, parents]))
"""


def lend_compiled_code(site):
    """Copy what Numba has compiled so far. It serves sources of the same size and time."""
    for compiled in ROOT.glob("ccw_pipeline/**/__pycache__/*.nb[ic]"):
        source = compiled.parent.parent / f"{compiled.name.partition('.')[0]}.py"
        copy = site / compiled.relative_to(ROOT)
        if source.exists():
            shutil.copystat(source, site / source.relative_to(ROOT))
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(compiled, copy)


def test_two_shops_run_side_by_side_from_an_installed_wheel(tmp_path):
    uv = [sys.executable, "-m", "uv", "--quiet"]
    site = tmp_path / "site"
    subprocess.run([*uv, "build", "--wheel", "--out-dir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    install = ["pip", "install", "--python", sys.executable, "--no-deps", "--target", site, wheel]
    subprocess.run([*uv, *install], check=True)
    assert (site / "ccw_pipeline" / "deploy" / "ccw-daemon.service").exists()
    lend_compiled_code(site)

    write_shop(tmp_path / "north", shop_sales(3, 20), "[run]\nworkers = 1")
    (tmp_path / "south.toml").write_text(f"{COLUMNS}[run]\nworkers = 1")
    folder = tmp_path / "theirs" / "defs" / "north"
    folder.mkdir(parents=True)
    (folder / "defs.yaml").write_text(COMPONENT)
    (folder.parent / "__init__.py").touch()
    theirs = {"DBT_EMPTY": "true", "DBT_TARGET": "prod", "DBT_SELECTOR": "x", "DBT_DEFER": "true"}
    done = subprocess.run(
        [sys.executable, "-c", PROJECT],
        cwd=tmp_path,
        env=os.environ | theirs | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    location, parents = json.loads(done.stdout.splitlines()[-1])
    assert Path(location).is_relative_to(site)
    assert (parents["shops/north/orders"], parents["south/orders"]) == (["exports"], ["till"])
    assert all(key.startswith(("shops/north/", "south/", "exports", "till")) for key in parents)
    homes = tmp_path / "north" / "home", tmp_path / "south"
    assert [len(published(home, "2024-01-21")) for home in homes] == [3, 2]
