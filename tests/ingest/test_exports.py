"""Exports go through ``ccw init`` unedited, and come to the totals that the till shows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.config import load_config
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import ingest_orders
from tests.ingest.conftest import HEADER
from tests.support import ccw

CASES = Path(__file__).with_name("cases")
REAL = Path(__file__).parents[3] / "shared" / "data"
TOTALS = [[59, 372.75], [70, 8580], [72, 777], [74, 279]]
"""Each SKU's units and takings, in every layout of the one shop."""


def initialised(shop, orders, *flags):
    """What init said, and the configuration, whose lines are then in the shop's home."""
    said = ccw("init", "--orders", orders, *flags, cwd=shop.folder).out
    config = load_config(shop.folder / "ccw.toml")
    assert ingest_orders(config.data, shop.home)["unreadable"] == 0
    return said, config


def totals(shop):
    lines = shop.used.assign(takings=lambda rows: rows["quantity"] * rows["price"])
    return np.array(sorted(lines.groupby("sku")[["quantity", "takings"]].sum().to_numpy().tolist()))


@pytest.mark.parametrize(
    "name",
    [
        "storefront_orders.csv",
        "marketplace_report.tsv",
        "till_line_cost.csv",
        "till_variants.csv",
        "date_on_first_line.csv",
        "price_disagrees_with_total.csv",
    ],
)
def test_one_shop_in_six_layouts(shop, name):
    said, config = initialised(shop, CASES / name)
    assert totals(shop) == pytest.approx(np.array(TOTALS))
    assert "2025-03-03 to 2025-03-16" in said and "275" in said and "10,008.75" in said
    assert ("line 9: '1007,1,100.0,130.0" in said) == ("disagrees" in name)
    costs = shop.used.groupby("sku")["cost"].mean().dropna().to_dict()
    assert costs == (
        {"MUG-1": 5, "POT-1": 60, "TEA-L": 2.5, "TEA-S": 1.5} if "cost" in name else {}
    )
    assert (config.prices.max_change == 0) == ("Prices are held" in said) == (not costs)


def shops_lines():
    """The same sales, and for every fifth order a copy that was called off."""
    names = ["date", "order", "sku", "item", "qty", "gross", "off", "net", "cost", "profit"]
    sold = pd.read_csv(CASES / "till_line_cost.csv", names=names, header=0, parse_dates=["date"])
    void = sold[sold["order"] % 5 == 0].assign(order=lambda rows: rows["order"] + 5000, void=True)
    lines = pd.concat([sold.assign(void=False), void], ignore_index=True)
    lines["size"] = lines["sku"].map({"TEA-L": "Large", "TEA-S": "Small"})
    lines["price"], lines["top"] = lines["gross"] / lines["qty"], ~lines["order"].duplicated()
    lines["total"] = lines.groupby("order")["net"].transform("sum")
    return lines


def status(lines, good, bad):
    return lines["void"].map({False: good, True: bad})


def day(lines, spelling):
    return lines["date"].dt.strftime(spelling)


LAYOUTS = {
    "an order's total on every line": lambda x: {
        "Order ID": x.order, "Ship date": x.date + pd.Timedelta(days=2), "Order date": x.date,
        "State": status(x, "partially refunded", "Refunded"), "Product": x["item"],
        "Size": x["size"], "Qty": x.qty, "Price": x.price, "Discount": x.off / x.qty,
        "Total": x.total,
    },
    "a discount as a share, already taken off": lambda x: {
        "Date": x.date, "Product ID": x.sku, "Sales": x.net, "Quantity": x.qty,
        "Discount": x.off / x.gross, "Voided": x.void,
    },
    "a total with tax": lambda x: {
        "Date": x.date, "SKU": x.sku, "Quantity": x.qty, "Unit price": x.net / x.qty,
        "Tax 5%": x.net * 0.05, "Total": x.net * 1.05, "Status": status(x, "ok", "FAILED"),
    },
    "Shopify, with codes for some products": lambda x: {
        "Name": x.order, "Financial Status": status(x, "paid", "refunded").where(x.top),
        "Total": x.total.where(x.top), "Created at": x.date, "Lineitem quantity": x.qty,
        "Lineitem name": x["item"], "Lineitem price": x.price,
        "Lineitem sku": x.sku.where(x["size"].notna()), "Lineitem discount": x.off,
        "Discount Amount": x.groupby("order").off.transform("sum").where(x.top),
    },
    "WooCommerce": lambda x: {
        "Order Number": x.order, "Order Status": status(x, "wc-completed", "wc-cancelled"),
        "Order Date": x.date, "Order Total Amount": x.total, "SKU": x.sku, "Item #": 1,
        "Item Name": x["item"], "Quantity (- Refund)": x.qty, "Item Cost": x.net / x.qty,
    },
    "an order's total without its ID, and a status by another name": lambda x: {
        "Date": x.date, "Outcome": status(x, "Completed", "Cancelled"), "SKU": x.sku,
        "Qty": x.qty, "Price": x.net / x.qty, "Total": x.total, "Total cost": x.cost,
    },
    "two discounts, and sizes that share a code": lambda x: {
        "Date": x.date, "Item number": x["item"].str.len(), "Variation": x["size"], "Qty": x.qty,
        "Price": x.price, "Item discount": 0.6 * x.off, "Coupon discount": 0.4 * x.off,
        "Total": x.net, "Cancelled at": x.date.where(x.void),
    },
    "Lightspeed": lambda x: {
        "Date": x.date, "Receipt Number": x.order, "Line Type": status(x, "Sale Line", "Payment"),
        "Quantity": x.qty, "Subtotal": x.net, "Discount": x.off, "Total": x.net * 1.1,
        "Details": x["item"], "Sku": x.sku,
    },
    "German": lambda x: {
        "Belegnr.": x.order, "Belegdatum": day(x, "%d. März %Y"), "Art.-Nr.": x.sku,
        "Bezeichnung": x["item"], "Menge": x.qty, "Einzelpreis": x.price,
        "Rabatt %": 100 * x.off / x.gross, "Belegart": status(x, "Verkauf", "Storno"),
    },
    "French": lambda x: {
        "N° commande": x.order.where(x.top), "Date": day(x, "%d/%m/%Y").where(x.top),
        "État": status(x, "Livrée", "Annulée").where(x.top), "Référence": x.sku, "Qté": x.qty,
        "Prix unitaire": x.price, "Remise": x.off, "Montant": x.net,
    },
    "Spanish": lambda x: {
        "Fecha": day(x, "%d de marzo de %Y"), "Estado": status(x, "Pagado", "Anulado"),
        "Artículo": x["item"], "Talla": x["size"], "Unidades": x.qty, "Importe": x.gross,
        "Descuento": -x.off,
    },
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_and_languages(shop, layout):
    style = {"sep": ";", "decimal": ","} if layout in ("German", "French", "Spanish") else {}
    table = pd.DataFrame(LAYOUTS[layout](shops_lines()))
    said, _ = initialised(shop, shop.write(table.to_csv(index=False, **style)))
    assert totals(shop) == pytest.approx(np.array(TOTALS))
    assert "2025-03-03 to 2025-03-16" in said and "contradicts" not in said


def test_an_orders_discount_is_spread_over_its_lines(shop):
    text = """Sale Date,Item Name,Quantity,Price,Discount Amount,Item Total,Listing ID,Order ID,SKU
        03/04/25,Mug,3,10,8,30,11,1,
        03/04/25,Pot,1,50,0,50,12,1,
        03/05/25,Mug,1,10,0,10,11,2,"""
    said, _ = initialised(shop, shop.write(text))
    assert list(shop.used["price"]) == [9, 45, 10] and "2025-03-04 to 2025-03-05" in said


def test_lines_that_are_no_sales_are_filtered_and_an_orders_own_line_is_no_product(shop):
    text = "no,day,item,units,price,land,kind\n7,2024-03-01,,3,9,UK,\n7,,a,1,2,,\n7,,fee,2,2,,Fee\n"
    filters = {"include": {"land": "uk"}, "exclude": {"kind": ["fee"]}}
    read = shop.read(text + "8,2024-03-01,a,5,2,FR,\n", columns={"order": "no"}, **filters)
    assert read == [("2024-03-01", "a", 1, 2)]
    assert shop.summary["set_aside"] == {"left out by a filter": 2, "header, total or note": 1}


def test_a_line_without_a_quantity_is_one_unit(shop):
    lines = "".join(f"2024-03-0{n % 5 + 1},{n % 2 * 'L'}atte,{3 + n % 2}.5\n" for n in range(20))
    initialised(shop, shop.write("date,product,money\n" + lines))
    assert totals(shop).tolist() == [[10, 35], [10, 45]]


def test_dates_as_columns(new_shop):
    shop = new_shop()
    initialised(shop, CASES / "dates_as_columns.csv")
    assert totals(shop)[:, 0].tolist() == [units for units, _ in TOTALS]

    shop = new_shop()
    text = ",Jan 2024,Feb 2024,Mar 2024,Total\na,1,,3,4\nb,4,5,0,9\nTotal,5,5,3,13\n"
    _, config = initialised(shop, shop.write(text))
    assert config.data.period == "month" and totals(shop).tolist() == [[4, 0], [9, 0]]


def test_months_are_never_taken_for_days_and_an_unfinished_one_is_marked(shop):
    _, config = initialised(shop, CASES / "monthly.csv")
    assert config.data.period == "month" and shop.summary["unfinished_week"] is None
    for period in ("day", "week"):
        with pytest.raises(InputError, match='period = "month"'):
            ingest_orders(config.data.model_copy(update={"period": period}), shop.home)
    for last, unfinished in [("2024-03-29", None), ("2024-03-28", "2024-03-01")]:
        lines = "".join(f"{day:%F},a,1,2\n" for day in pd.bdate_range("2024-02-01", last))
        assert shop.read(HEADER + lines, period="month")[-1][0] == "2024-03-01"
        assert shop.summary["unfinished_week"] == unfinished


def test_a_wholesalers_days_without_an_order_are_zeros(new_shop):
    lines = pd.read_csv(CASES / "wholesale_orders.csv")
    for table in (lines, lines.drop(columns="order_id")):
        shop = new_shop()
        _, config = initialised(shop, shop.write(table.to_csv(index=False)))
        assert config.data.gaps == "zero"
    assert shop.demand(config.data)["quantity"].mean() == pytest.approx(12, abs=1)


def test_the_flags_become_economics_and_terms(shop):
    flags = ["--margin", "55%", "--lead-time", 0, "--shelf-life", 3]
    _, config = initialised(shop, CASES / "slow_sellers.csv", *flags)
    assert config.economics.assumed_cost_share == 0.45
    assert (config.replenishment.lead_time, config.replenishment.shelf_life) == (0, 3)
    assert config.constraints.risks == {"service_level": 0.1}


@pytest.mark.parametrize("text", ["a,b\nx,y\n", "date,sku,qty\n", ",date,sku\n1,,x\n", "sku\n1\n"])
def test_a_file_that_init_cannot_understand_gets_a_question(shop, text):
    said = ccw("init", "--orders", shop.write(text), cwd=shop.folder).out
    assert "cannot be read yet" in said and "TO DO" in (shop.folder / "ccw.toml").read_text()


@pytest.mark.parametrize(
    ("name", "sku", "quantity", "price", "period"),
    [
        ("bakery.parquet", ("store", "item"), "demand", None, "day"),
        ("fresh.parquet", ("store_id", "product_id"), "sale_amount", None, "day"),
        ("m5.parquet", ("item_id",), "sales", "sell_price", "day"),
        ("vn2_sales.csv.gz", ("store", "product"), "sales", None, "week"),
        ("orange_juice.csv.gz", ("store", "brand"), "cartons", "price", "week"),
        ("online_retail.csv.gz", ("StockCode",), "Quantity", "UnitPrice", "day"),
    ],
)
def test_init_finds_the_columns_of_real_sales(shop, name, sku, quantity, price, period):
    if not (REAL / name).exists():
        pytest.skip(f"{name} is not here; see data/README.md")
    ccw("init", "--orders", REAL / name, cwd=shop.folder)
    data = load_config(shop.folder / "ccw.toml").data
    found = data.columns.sku, data.columns.quantity, data.columns.price, data.period
    assert found == (sku, quantity, price, period) and data.columns.revenue is None
