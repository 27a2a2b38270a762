"""The report as an analyst uses it, in headless Chromium."""

import shlex
from urllib.parse import quote

import pandas as pd
import pytest

from ccw_pipeline.publish.report import page as report_page
from ccw_pipeline.publish.report.page import render_report
from tests.publish.publications import (
    HOSTILE_IDS,
    MILL,
    ORDER_DATE,
    SAMPLE_DATE,
    SHOP_DATE,
    publication,
)
from tests.support import ccw, published

# Dagster cannot close its event loop while Playwright's is running, so the pipeline goes first.
pytestmark = pytest.mark.usefixtures(
    "sample_home", "hostile_home", "unaffordable_home", "orders_home"
)

LISTED = "#list-table tbody a"
ALL = "#view=skus"


@pytest.fixture
def sample(sample_home):
    return sample_home / "published" / SAMPLE_DATE / "report.html"


@pytest.fixture
def hostile(hostile_home):
    return hostile_home / "published" / SHOP_DATE / "report.html"


@pytest.fixture
def orders(orders_home):
    return orders_home / "published" / ORDER_DATE / "report.html"


def listed(page):
    return page.locator(LISTED).all_text_contents()


def wait_for_sku(page, sku):
    page.wait_for_function("id => document.getElementById('sku-id').textContent === id", arg=sku)


def choose(page, sku):
    page.get_by_role("link", name="All SKUs").click()
    page.fill("#search", sku)
    page.locator(LISTED).first.click()
    wait_for_sku(page, sku)


def test_paging_reaches_every_sku(visit, sample, sample_home):
    page = visit(sample, fragment=ALL)
    seen = listed(page)
    while page.is_enabled("#next"):
        page.click("#next")
        seen += listed(page)
    assert sorted(seen) == sorted(published(sample_home, SAMPLE_DATE)["sku"])


def test_search_goes_by_id_name_and_supplier_with_the_best_match_first(visit, orders):
    page = visit(orders, fragment=ALL)
    searches = {
        "rice": ["R2", "0012", "L3"],
        " BRULEE creme": ["C4"],
        "son muller pudding": ["0012"],
        "r2": ["R2"],
        "hold the price": [],
        ".*": [],
    }
    for search, found in searches.items():
        page.fill("#search", search)
        assert listed(page) == found
    assert page.inner_text("#count") == "No SKU matches"


def test_reload_and_back_keep_the_search_filter_sort_and_page(visit, sample):
    page = visit(sample, fragment=ALL)
    page.select_option("#show", "recommended")
    page.fill("#search", "a")
    page.get_by_role("button", name="Expected profit").click()
    page.click("#next")
    shown = listed(page)
    assert shown and page.inner_text("#count").startswith("26–")

    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert (listed(page), page.input_value("#search")) == (shown, "a")
    for back in (page.go_back, lambda: page.click("#back")):
        page.locator(LISTED).first.click()
        wait_for_sku(page, shown[0])
        back()
        page.wait_for_selector("#list-table")
        assert (listed(page), page.input_value("#show")) == (shown, "recommended")


def test_an_unknown_sku_or_view_shows_no_other_product(visit, orders):
    page = visit(orders, fragment="#sku=gone")
    assert "no such SKU" in page.inner_text("#sku") and page.is_hidden("#sku-facts")
    assert visit(orders, fragment="#view=constructor").is_visible("#overview")


def test_the_count_of_what_runs_out_leads_to_as_many_rows_and_their_file(
    visit, orders, orders_home
):
    policies = published(orders_home, ORDER_DATE)
    likely = set(policies["sku"][policies["stockout_risk"] >= 0.5])
    page = visit(orders)
    assert f"{len(likely)} SKUs" in page.inner_text(".tiles")
    page.get_by_role("link", name="Likely to run out").click()
    page.wait_for_selector("#list-table")
    with page.expect_download() as download:
        page.click("#download")
    saved = pd.read_csv(download.value.path(), dtype={"SKU": str}).set_index("SKU")
    assert set(listed(page)) == set(saved.index.str.removeprefix("'")) == likely
    assert "'=1+1" in saved.index
    assert saved.loc["L3", "Runs out"] == ORDER_DATE


def test_a_changed_quantity_is_checked_kept_printed_and_undone(visit, orders):
    page = visit(orders)
    page.get_by_role("link", name=MILL).click()
    published_facts = page.inner_text("#order-facts")
    page.get_by_label("Quantity of 0012").fill("-1")
    assert page.is_disabled("#order-download") and "Enter a number" in page.inner_text("#list")
    page.get_by_label("Quantity of 0012").fill("0")
    page.get_by_label("Quantity of R2").fill("7")
    assert "not whole packs, under the minimum of 600" in page.inner_text("#list-table")
    assert "970.60 short of the supplier's minimum" in page.inner_text("#order-remarks")

    page.reload()
    page.wait_for_selector("body[data-ready]")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    printed = " ".join(page.inner_text("body").split())
    assert "R2 Basmati rice 7 4.20 29.40" in printed and "without 1 unpriced line 29.40" in printed
    assert not any(private in printed for private in ("0012", "On hand", "minimum", "Dairy"))
    page.emulate_media(media="screen")
    page.click("#order-reset")
    assert page.inner_text("#order-facts") == published_facts


def test_the_quarter_the_backtest_and_a_skus_stock_are_drawn(visit, orders):
    page = visit(orders, fragment="#view=quarter")
    page.wait_for_selector("#cash-chart svg")
    assert page.locator("#cash-chart g.bars:has(rect)").count() == 3
    page.get_by_role("link", name="Track record").click()
    page.wait_for_selector("#backtest-chart svg")
    assert page.locator("#backtest-chart g.line").count() == 2
    choose(page, "R2")
    chart = page.get_by_role("img", name="Units sold, and the stock ahead")
    chart.wait_for()
    for marks in ("g.seen rect", "g.line.model", "g.line.stock", "g.chosen rect"):
        assert chart.locator(marks).count() > 0


def test_the_overview_leads_to_the_skus_that_it_counts(visit, hostile, hostile_home):
    page, policies = visit(hostile), published(hostile_home, SHOP_DATE)
    page.get_by_role("link", name="infeasible").click()
    page.wait_for_selector("#list-table")
    assert "too small" in listed(page)
    assert set(listed(page)) == set(policies[policies["status"] == "infeasible"]["sku"])
    page.select_option("#show", "changes")
    moved = (policies["price"] - policies["current_price"]).abs() > 0
    assert moved.any() and set(listed(page)) == set(policies[moved]["sku"])


def test_sorting_is_by_value(visit, sample, sample_home):
    page = visit(sample, fragment=ALL)
    profit = published(sample_home, SAMPLE_DATE).set_index("sku")["expected_profit"].round(2)
    for expected in (profit.nlargest(25), profit.nsmallest(25)):
        page.get_by_role("button", name="Expected profit").click()
        assert len(expected) == 25 and profit[listed(page)].tolist() == expected.tolist()


def test_rows_without_a_number_sort_last_either_way(visit, hostile, hostile_home):
    page = visit(hostile, fragment=ALL)
    quantity = published(hostile_home, SHOP_DATE).set_index("sku")["quantity"]
    assert 0 < quantity.count() < len(quantity)
    for _ in range(2):
        page.get_by_role("button", name="Stock to hold").click()
        assert quantity[listed(page)].isna().tolist() == sorted(quantity.isna())


def test_the_keyboard_alone_reaches_a_sku_and_its_charts(visit, sample):
    page = visit(sample, fragment=ALL)
    sku = listed(page)[3]
    page.focus("#search")
    page.keyboard.type(sku)
    page.keyboard.press("Enter")
    wait_for_sku(page, sku)
    page.wait_for_function("document.activeElement.id === 'sku'")
    for name in ("Units sold", "Price charged", "Expected profit", "Profit target"):
        page.get_by_role("img", name=name).wait_for()
    assert page.locator("#sku-curve .point circle").count() == 1
    assert page.locator("#sku-cluster tbody tr").count() > 0
    page.get_by_role("link", name="Track record").press("Enter")
    page.get_by_role("img", name="Kept so far").wait_for()


def test_exactly_the_infeasible_prices_are_shaded(visit, hostile, hostile_home):
    page, curves = visit(hostile), published(hostile_home, SHOP_DATE, "curves")
    infeasible = (~curves["feasible"]).groupby(curves["sku"]).agg(["sum", "size"])
    shaded = infeasible.loc[infeasible["size"] > 1, "sum"]
    assert shaded.any()
    for sku, count in shaded.items():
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
    page = visit(hostile, fragment=ALL)
    assert set(HOSTILE_IDS) < set(listed(page))
    for sku in HOSTILE_IDS:
        choose(page, sku)
        _, command, *arguments = shlex.split(page.text_content("#sku-command"))
        terminal = " ".join(ccw(command, "--home", hostile_home, *arguments).out.split())
        facts = page.locator("#sku-facts div").all_inner_texts()
        assert facts
        for fact in facts:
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
    page = visit(tmp_path / "report.html", fragment=ALL)
    sku = listed(page)[0]
    choose(page, sku)
    assert page.is_visible("#sku-absent")
    assert page.inner_text("#sku-command") == f"ccw explain --date {SAMPLE_DATE} {sku}"


def assert_fits(page, width):
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for table in page.locator(".scroll:has(.stacked):visible").all():
        assert table.evaluate("e => e.scrollWidth <= e.clientWidth")
    words = set(page.inner_text("main").split())
    assert words and not words & {"nan", "NaN", "None", "null", "undefined", "inf", "NaT"}


@pytest.mark.parametrize("width", [390, 1280])
def test_nothing_overflows_or_shows_a_missing_value(
    visit, orders, hostile, unaffordable_home, width
):
    unaffordable = unaffordable_home / "published" / SHOP_DATE / "report.html"
    for path, sku in [(orders, "0012"), (hostile, HOSTILE_IDS[-1]), (unaffordable, "item 0")]:
        page = visit(path, width, f"#sku={quote(sku)}")
        assert_fits(page, width)
        links = page.locator("nav a").all()
        assert len(links) >= 4
        for link in links:
            link.click()
            page.wait_for_selector(f'nav a[aria-current][href="{link.get_attribute("href")}"]')
            assert_fits(page, width)
        page.get_by_text("Settings", exact=True).click()
        assert_fits(page, width)
