"""The report as an analyst uses it, in headless Chromium."""

import shlex
from urllib.parse import quote

import pytest

from ccw_pipeline.publish.report import page as report_page
from ccw_pipeline.publish.report.page import render_report
from tests.publish.publications import HOSTILE_IDS, SAMPLE_DATE, SHOP_DATE, publication
from tests.support import ccw, published

# Dagster cannot close its event loop while Playwright's is running, so the pipeline goes first.
pytestmark = pytest.mark.usefixtures("sample_home", "hostile_home", "unaffordable_home")

LISTED = "#policy-table tbody a"


@pytest.fixture
def sample(sample_home):
    return sample_home / "published" / SAMPLE_DATE / "report.html"


@pytest.fixture
def hostile(hostile_home):
    return hostile_home / "published" / SHOP_DATE / "report.html"


def listed(page):
    return page.locator(LISTED).all_text_contents()


def wait_for_sku(page, sku):
    page.wait_for_function("id => document.getElementById('sku-id').textContent === id", arg=sku)


def choose(page, sku):
    page.fill("#search", sku)
    page.locator(LISTED).first.click()
    wait_for_sku(page, sku)


def test_paging_reaches_every_sku(visit, sample, sample_home):
    page = visit(sample)
    seen = listed(page)
    while page.is_enabled("#next"):
        page.click("#next")
        seen += listed(page)
    assert sorted(seen) == sorted(published(sample_home, SAMPLE_DATE)["sku"])


def test_search_finds_ids_and_reasons(visit, hostile):
    page = visit(hostile)
    page.fill("#search", " TOO S")
    assert listed(page) == ["too small"]
    page.fill("#search", "periods of history")
    assert listed(page) == ["too new"]
    page.fill("#search", ".*")
    assert page.inner_text("#count") == "No SKU matches"


def test_the_overview_leads_to_the_skus_that_it_counts(visit, hostile, hostile_home):
    page, policies = visit(hostile), published(hostile_home, SHOP_DATE)
    page.click("[data-show=infeasible]")
    assert "too small" in listed(page)
    assert set(listed(page)) == set(policies[policies["status"] == "infeasible"]["sku"])
    page.select_option("#show", "changes")
    moved = (policies["price"] - policies["current_price"]).abs() > 0
    assert set(listed(page)) == set(policies[moved]["sku"])


def test_sorting_is_by_value(visit, sample, sample_home):
    page = visit(sample)
    profit = published(sample_home, SAMPLE_DATE).set_index("sku")["expected_profit"].round(2)
    for expected in (profit.nlargest(15), profit.nsmallest(15)):
        page.get_by_role("button", name="Expected profit").click()
        assert profit[listed(page)].tolist() == expected.tolist()


def test_rows_without_a_number_sort_last_either_way(visit, hostile, hostile_home):
    page = visit(hostile)
    quantity = published(hostile_home, SHOP_DATE).set_index("sku")["quantity"]
    for _ in range(2):
        page.get_by_role("button", name="Stock").click()
        assert quantity[listed(page)].isna().tolist() == sorted(quantity.isna())


def test_the_keyboard_alone_reaches_a_sku_and_its_charts(visit, sample):
    page = visit(sample)
    sku = listed(page)[3]
    page.focus("#search")
    page.keyboard.type(sku)
    page.keyboard.press("Enter")
    wait_for_sku(page, sku)
    assert page.evaluate("document.activeElement.id") == "sku"
    for name in ("Units sold", "Price charged", "Expected profit", "Profit target", "Kept so far"):
        page.get_by_role("img", name=name).wait_for()
    assert page.locator("#sku-curve .point circle").count() == 1
    assert page.locator("#sku-cluster tbody tr").count() > 0


def test_exactly_the_infeasible_prices_are_shaded(visit, hostile, hostile_home):
    page, curves = visit(hostile), published(hostile_home, SHOP_DATE, "curves")
    infeasible = (~curves["feasible"]).groupby(curves["sku"]).agg(["sum", "size"])
    assert infeasible["sum"].any()
    for sku, count in infeasible[infeasible["size"] > 1]["sum"].items():
        choose(page, sku)
        page.wait_for_selector("#sku-curve svg")
        assert page.locator("#sku-curve g.shade rect").count() == count


def test_skus_with_little_to_show_say_why(visit, hostile):
    page = visit(hostile)
    choose(page, "one price")
    assert "Only one price" in page.inner_text("#sku-curve")
    choose(page, "too new")
    assert "Fewer than" in page.inner_text("#sku-reason")
    assert page.is_visible("#sku-history")
    assert page.is_hidden("#sku-curve")


def test_hostile_ids_stay_text_and_their_commands_work(visit, hostile, hostile_home):
    page = visit(hostile)
    assert set(HOSTILE_IDS) < set(listed(page))
    for sku in HOSTILE_IDS:
        choose(page, sku)
        _, command, *arguments = shlex.split(page.text_content("#sku-command"))
        terminal = " ".join(ccw(command, "--home", hostile_home, *arguments).out.split())
        for fact in page.locator("#sku-facts div").all_inner_texts():
            assert " ".join(fact.split()) in terminal
    assert page.evaluate("window.hacked") is None
    assert page.locator("img, b").count() == 0


def test_a_link_opens_on_its_sku(visit, hostile):
    sku = HOSTILE_IDS[4]
    assert visit(hostile, fragment=f"#sku={quote(sku)}").text_content("#sku-id") == sku


def test_a_sku_without_room_points_to_the_terminal(visit, sample_home, tmp_path, monkeypatch):
    monkeypatch.setattr(report_page, "BUDGET", 0)
    monkeypatch.setattr(report_page, "LEAST_FOR_SHEETS", 0)
    report = render_report(*publication(sample_home, SAMPLE_DATE))
    (tmp_path / "report.html").write_text(report, encoding="utf-8")
    page = visit(tmp_path / "report.html")
    assert page.is_visible("#sku-absent")
    assert page.inner_text("#sku-command") == f"ccw explain --date {SAMPLE_DATE} {listed(page)[0]}"


@pytest.mark.parametrize("width", [390, 1400])
def test_nothing_overflows_or_shows_a_missing_value(
    visit, sample, hostile, unaffordable_home, width
):
    unaffordable = unaffordable_home / "published" / SHOP_DATE / "report.html"
    for path, fragment in [(sample, ""), (hostile, f"#sku={HOSTILE_IDS[-1]}"), (unaffordable, "")]:
        page = visit(path, width, fragment)
        page.get_by_text("Settings", exact=True).click()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#policies .scroll").evaluate("e => e.scrollWidth <= e.clientWidth")
        words = set(page.inner_text("main").split())
        assert not words & {"nan", "NaN", "None", "null", "undefined", "inf"}
