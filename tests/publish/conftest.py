import shutil

import pandas as pd
import pytest

from tests.publish.publications import HOSTILE_IDS, ORDER_DATE, wholesaler
from tests.support import ccw, shop_sales, write_shop

TWO_PROMISES = """
[economics]
salvage_share = 0.3
[constraints]
profit_target = { value = 90, risk = 0.2 }
service_level = { risk = 0.4 }
[limits]
price_changes = 2
"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def hostile_home(tmp_path_factory):
    """Hostile IDs under two promises and a limit, beside one SKU for each way to get no price."""
    sales = shop_sales(skus=len(HOSTILE_IDS) + 3)
    names = [*HOSTILE_IDS, "one price", "too small", "too new"]
    sales["item"] = sales["item"].map({f"item {n}": name for n, name in enumerate(names)})
    sales.loc[sales["item"] == "one price", ["price", "units"]] = [10.0, 80]
    sales.loc[sales["item"] == "too small", "units"] //= 10
    sales = sales[(sales["item"] != "too new") | (sales["day"] > pd.Timestamp("2024-03-07"))]
    folder = tmp_path_factory.mktemp("hostile") / "<b>{{ 7 * 191 }}"
    ccw("run", *write_shop(folder, sales, TWO_PROMISES))
    return folder / "home"


@pytest.fixture(scope="session")
def unaffordable_home(tmp_path_factory):
    """One SKU, sold by the week, whose promise costs more than the budget. It is a replay."""
    folder = tmp_path_factory.mktemp("unaffordable")
    sales = shop_sales(skus=1, start="2022-11-07", step="7D")
    settings = "[constraints]\nservice_level = { risk = 0.3 }\n[limits]\nbudget = 1"
    flags = write_shop(folder, sales, settings, data='period = "week"')
    ccw("backfill", *flags, "--from", "2024-03-11", "--to", "2024-03-11")
    return folder / "home"


@pytest.fixture(scope="session")
def orders_home(tmp_path_factory):
    """A wholesaler's replayed date and two nights, the second after a backtest."""
    folder = tmp_path_factory.mktemp("wholesaler")
    flags = wholesaler(folder)
    ccw("backfill", *flags, "--from", "2024-02-28", "--to", "2024-02-28")
    sales = pd.read_csv(folder / "sales.csv", dtype=str)
    sales[sales["day"] < "2024-02-29"].to_csv(folder / "sales.csv", index=False)
    ccw("run", *flags, "--date", "2024-02-29")
    sales.to_csv(folder / "sales.csv", index=False)
    ccw("backtest", *flags, "--from", "2024-02-22")
    ccw("run", *flags, "--date", ORDER_DATE)
    return folder / "home"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a report offline. The test fails if it logs an error or asks for any other file."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(15_000)
    faults = []

    def open_report(path, width=1400, fragment=""):
        page, address = context.new_page(), path.as_uri()
        page.set_viewport_size({"width": width, "height": 850})
        page.on("pageerror", faults.append)
        page.on("console", faults.append)
        page.on("request", lambda sent: sent.url.startswith(address) or faults.append(sent.url))
        page.goto(address + fragment)
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    context.close()
    assert faults == []
