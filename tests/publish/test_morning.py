"""A buyer's way from the first screen to a downloaded order, in Chromium and in Firefox.

Playwright drives only its own build of Firefox, so these go through WebDriver.
"""

import os
import shutil

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.publish.conftest import QUIET
from tests.publish.publications import HOSTILE_SUPPLIER, MILL

PROGRAMS = {"chromium": ("chromium", "chromedriver"), "firefox": ("firefox-esr", "geckodriver")}
MOST_TABS = 60
PRECEDES = (
    "return arguments[0].compareDocumentPosition(arguments[1]) === Node.DOCUMENT_POSITION_FOLLOWING"
)


class Buyer:
    """Works the report with a mouse, or with the keyboard alone."""

    def __init__(self, driver, downloads):
        self.driver, self.downloads, self.by_keyboard = driver, downloads, False
        self.wait = WebDriverWait(driver, 20, poll_frequency=0.05)

    def open(self, report, width):
        """A browser's window has a least width, so the report is shown in a frame."""
        frame = self.downloads.parent / "frame.html"
        frame.write_text(f'<iframe src="{report.as_uri()}" width={width} height=800></iframe>')
        self.driver.get(frame.as_uri())
        self.driver.switch_to.frame(0)
        self.find("body[data-ready]")
        assert self.driver.execute_script("return innerWidth") == width

    def find(self, selector, text=""):
        def shown(driver):
            found = driver.find_elements(By.CSS_SELECTOR, selector)
            return next((e for e in found if e.is_displayed() and text in e.text), None)

        return self.wait.until(shown)

    def reach(self, element):
        for _ in range(MOST_TABS):
            active = self.driver.switch_to.active_element
            if active == element:
                return
            keys = ActionChains(self.driver)
            if self.driver.execute_script(PRECEDES, element, active):
                keys.key_down(Keys.SHIFT)
            keys.send_keys(Keys.TAB).key_up(Keys.SHIFT).perform()
        pytest.fail("The keyboard does not reach it.")

    def press(self, element):
        if self.by_keyboard:
            self.reach(element)
            ActionChains(self.driver).send_keys(Keys.ENTER).perform()
        else:
            element.click()

    def download(self):
        self.press(self.find("#order-download"))
        (path,) = self.wait.until(
            lambda _: [p for p in self.downloads.glob("*.csv") if p.read_bytes()]
        )
        order = pd.read_csv(path, dtype=str)
        assert path.stem == order["order_id"][0]
        path.unlink()
        return order.sort_values("sku", ignore_index=True)


@pytest.fixture(scope="module", params=PROGRAMS)
def buyer(request, tmp_path_factory, orders_home):
    program, driver = map(shutil.which, PROGRAMS[request.param])
    if not (program and driver):
        pytest.skip(f"{' and '.join(PROGRAMS[request.param])} are not both on the PATH")
    downloads = tmp_path_factory.mktemp(request.param) / "downloads"
    downloads.mkdir()
    if request.param == "firefox":
        options = webdriver.FirefoxOptions()
        options.add_argument("-headless")
        options.set_preference("browser.download.folderList", 2)
        options.set_preference("browser.download.dir", str(downloads))
        options.set_preference("browser.download.alwaysOpenPanel", False)
        service, start = webdriver.FirefoxService(driver), webdriver.Firefox
    else:
        options = webdriver.ChromeOptions()
        for argument in ["--headless", *QUIET, *["--no-sandbox"] * (os.geteuid() == 0)]:
            options.add_argument(argument)
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
        service, start = webdriver.ChromeService(driver), webdriver.Chrome
    options.binary_location = program
    with start(options=options, service=service) as browser:
        browser.set_window_size(1400, 1000)
        yield Buyer(browser, downloads)


@pytest.mark.parametrize(
    ("width", "by_keyboard", "supplier"),
    [(1280, False, HOSTILE_SUPPLIER), (390, False, MILL), (1280, True, MILL)],
    ids=["desktop", "phone", "keyboard"],
)
def test_a_downloaded_order_agrees_with_the_published_one_and_follows_a_change(
    buyer, orders_home, width, by_keyboard, supplier
):
    lines = pd.read_csv(orders_home / "latest" / "purchase_orders.csv", dtype=str)
    own = lines[lines["supplier"].str.removeprefix("'") == supplier].drop(columns="second_look")
    own = own.sort_values("sku", ignore_index=True)
    total = own["amount"].astype(float).sum()

    buyer.by_keyboard = by_keyboard
    buyer.open(orders_home / "latest" / "report.html", width)
    assert f"{total:,.2f}" in buyer.find("#orders tr", supplier).text
    buyer.press(buyer.find("#orders a", supplier))
    buyer.find("#order-facts", f"{total:,.2f}")
    pd.testing.assert_frame_equal(buyer.download(), own)

    dearest = own["amount"].astype(float).idxmax()
    field = buyer.find("#list-table input")
    (buyer.reach if by_keyboard else buyer.press)(field)
    select_all = ActionChains(buyer.driver).key_down(Keys.CONTROL).send_keys("a")
    select_all.key_up(Keys.CONTROL).send_keys("1200").perform()
    amount = 1200 * float(own["unit_cost"][dearest])
    buyer.find("#order-facts", f"{total - float(own['amount'][dearest]) + amount:,.2f}")
    own.loc[dearest, ["order_quantity", "amount"]] = ["1200", f"{amount:.2f}"]
    pd.testing.assert_frame_equal(buyer.download(), own)
    buyer.press(buyer.find("#order-reset"))
