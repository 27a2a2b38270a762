import subprocess
import sys

import pytest

from ccw_pipeline.publish.explain import printable
from tests.publish.publications import HOSTILE_IDS, SAMPLE_DATE, SHOP_DATE, publication
from tests.support import ccw, published, shop_sales, write_shop


def explained(home, sku, *flags):
    return ccw("explain", "--home", home, *flags, "--", sku).out


def test_it_gives_the_policy_and_its_evidence(sample_home):
    policies = published(sample_home, SAMPLE_DATE)
    policy = policies[policies["price"] > policies["current_price"]].iloc[0]
    promise, day = (
        published(sample_home, SAMPLE_DATE, name).set_index("sku").loc[[policy.sku]].iloc[0]
        for name in ("feasibility", "cluster_days")
    )
    history = publication(sample_home, SAMPLE_DATE)[2].rows
    last = history[history["sku"] == policy.sku].iloc[-1]
    text = explained(sample_home, policy.sku)
    words = " ".join(text.split())
    assert policy.reason in words
    assert f"{policy.price:,.2f} {policy.quantity:,.0f} {policy.expected_profit:,.2f}" in words
    assert f"{promise.lower_bound:.1%}" in words
    assert str(day.date) in words.partition("in its cluster")[2].partition("History")[0]
    assert f"2018-06-28 {last.price:,.2f} {last.quantity:,.0f}" in words
    assert "Simulated" in text
    assert max(map(len, text.splitlines())) <= 100


def test_an_order_is_explained_by_the_past_paths_behind_it(tmp_path):
    ccw("run", *write_shop(tmp_path, shop_sales(), "[replenishment]\nlead_time = 5\nreview = 3"))
    paths = published(tmp_path / "home", "2024-03-11", "cluster_days").query("sku == 'item 0'")
    text = explained(tmp_path / "home", "item 0")
    shown = " ".join(text.partition("Past paths behind its order")[2].split())
    assert len(paths) == 10 and paths["periods"].max() == 8 and "in its cluster" not in text
    for path in paths.replace("item 0", "this SKU").itertuples():
        assert f"{path.date} {path.source_sku} {path.periods:.0f} {path.ratio:.0%}" in shown
    assert f"The other {500 - path.past_paths:.0f} are simulated." in shown


def test_an_earlier_date_shows_no_later_sales(sample_home):
    sku = published(sample_home, "2018-06-27")["sku"].iloc[0]
    text = explained(sample_home, sku, "--date", "2018-06-27")
    assert "Replay" in text
    assert text.splitlines()[-1].split()[0] == "2018-06-26"


def test_an_infeasible_sku_says_what_could_be_promised(hostile_home):
    text = explained(hostile_home, "too small")
    assert text.startswith(f"SKU too small on {SHOP_DATE}: infeasible")
    assert "The largest target that it could keep" in text
    assert "current, infeasible" in text


def test_a_stock_that_the_budget_cut_is_told_from_the_curves(tmp_path):
    ccw("run", *write_shop(tmp_path, shop_sales(skus=1), "[limits]\nbudget = 1"))
    home = tmp_path / "home"
    price = published(home, SHOP_DATE)["price"].item()
    best = published(home, SHOP_DATE, "curves").set_index("price").loc[price, "quantity"]
    assert f"The budget cut its stock from {best:.0f}," in " ".join(
        explained(home, "item 0").split()
    )


def test_a_new_sku_has_only_its_history(hostile_home):
    text = explained(hostile_home, "too new")
    assert "lacks data" in text
    assert "Over its last 3 days" in text
    assert "model-based" not in text


@pytest.mark.parametrize("sku", HOSTILE_IDS)
def test_no_id_can_steer_the_terminal(hostile_home, sku):
    text = explained(hostile_home, sku)
    assert text.startswith(f"SKU {printable(sku)} on")
    assert text.replace("\n", "").isprintable()


def test_only_control_characters_are_escaped():
    assert printable("a\x1b[2J\n\u202e 橙\u3000汁 \\ é") == "a\\x1b[2J\\n\\u202e 橙\u3000汁 \\ é"


@pytest.mark.parametrize(
    ("asked", "hint"),
    [
        ("too smoll", "'too small'"),
        ("ONE", "'one price'"),
        ("red", "\\x1b"),
        ("?\n?", "policies.csv"),
    ],
)
def test_an_unknown_sku_gets_one_line_with_close_matches(hostile_home, asked, hint):
    (line,) = ccw("explain", asked, "--home", hostile_home, expect=2).err.splitlines()
    assert hint in line
    assert line.isprintable()


def test_it_loads_no_heavy_library():
    script = "import sys, ccw_pipeline.publish.explain; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    heavy = {"dagster", "jinja2", "lightgbm", "matplotlib", "numba", "scipy", "sklearn"}
    assert not heavy & set(loaded.stdout.decode().split())
