"""``ccw init`` tells a folder's exports apart, and its configuration gives orders unedited."""

import pandas as pd
import pytest

from ccw_pipeline.config import load_config
from tests.ingest import test_open_orders, test_stock, test_terms
from tests.ingest.purchasing import night
from tests.support import ccw

DAYS = pd.date_range(end="2025-06-30", periods=60)
SALES = "Order,Date,SKU,Qty,Price\n" + "".join(
    f"{n},{day:%F},{sku},{8 + n % 5},9\n" for n, day in enumerate(DAYS) for sku in "AB"
)


def sources(shop):
    """The files of each key, after init."""
    (shop.folder / "ccw.toml").unlink(missing_ok=True)
    shop.said = ccw("init", ".", cwd=shop.folder).out
    data = load_config(shop.folder / "ccw.toml").data
    named = {key: getattr(data, key) for key in ("orders", "skus", "inventory", "open_orders")}
    return {
        key: [path.name for path in paths] if isinstance(paths, tuple) else paths.name
        for key, paths in named.items()
        if paths
    }


@pytest.mark.parametrize(
    ("stock", "orders", "products"),
    [("Shopify", "a stock app", 9), ("Odoo", "Odoo", 13), ("German", "German", 2)],
)
def test_files_are_told_apart_by_their_columns_alone(shop, stock, orders, products):
    shop.write(SALES, "1.csv")
    shop.write(test_stock.EXPORTS[stock], "2.csv")
    shop.write(test_open_orders.EXPORTS[orders], "3.csv")
    shop.write(test_terms.EXPORTS[products][0], "4.csv")
    shop.write("Name,Email\nx,y\n", "5.csv")
    named = {"orders": "1.csv", "inventory": "2.csv", "open_orders": "3.csv", "skus": "4.csv"}
    assert sources(shop) == named
    for fact in (
        "In stock: 75 units, worth 4",
        "On order: 60 units, worth 360.00",
        "Acme",
        "5.csv",
    ):
        assert fact in shop.said
    policies, _ = night(shop.folder / "ccw.toml", shop.home.root)
    assert policies[["on_hand", "on_order"]].to_numpy().tolist() == [[70, 60], [5, 0]]
    assert policies.loc["B", "order_quantity"] > 0


def test_a_product_list_is_the_stock_only_for_want_of_a_stock_file(shop):
    shop.write(SALES, "orders_export.csv")
    shop.write(test_stock.EXPORTS["Shopify products"], "products_export.csv")
    assert sources(shop)["inventory"] == sources(shop)["skus"] == "products_export.csv"
    shop.write(test_stock.EXPORTS["Shopify by location"], "inventory_export.csv")
    shop.write("SKU,Lead time (days)\nA,30\nZ,2\n", "terms.csv")
    found = sources(shop)
    assert found["inventory"] == "inventory_export.csv"
    assert found["skus"] == ["products_export.csv", "terms.csv"]
    assert "Lead times: 30 days, for 1 SKU" in shop.said and "No sales: Z" in shop.said


def test_a_table_that_cannot_be_read_leaves_the_rest_described(shop):
    shop.write(SALES)
    shop.write("Wibble,Wobble\nA,1\n", "stock.csv")
    said = ccw("init", "--orders", "sales.csv", "--inventory", "stock.csv", cwd=shop.folder).out
    assert all(text in said for text in ("Takings", "[data.columns.inventory]", "Settle what is"))
