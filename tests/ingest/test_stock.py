"""Stock is what can be sold, however a system exports it."""

# An export is easier to read with its lines whole.
# ruff: noqa: E501

import io

import pandas as pd
import pytest

from ccw_pipeline.exceptions import InputError

SEVENTY = {"A": 70, "B": 5}
EXPORTS = {
    "Shopify": """Handle,Title,Option1 Name,Option1 Value,SKU,HS Code,COO,Location,Bin name,\
Incoming (not editable),Unavailable (not editable),Committed (not editable),\
Available (not editable),On hand (current),On hand (new)
a,Apple,Size,S,A,,,Shop,,0,3,7,40,50,
a,Apple,Size,S,A,,,Depot,R1,0,0,0,30,30,999
b,Bowl,Size,S,B,,,Shop,,0,0,0,5,5,
b,Bowl,Size,S,B,,,Depot,,not stocked,not stocked,not stocked,not stocked,not stocked,
""",
    "Shopify by location": """Handle,Title,Option1 Name,Option1 Value,SKU,HS Code,COO,Shop,Depot
a,Apple,Size,S,A,6912,,40,30
b,Bowl,Size,S,B,6912,,5,not stocked
""",
    "Shopify products": """Handle,Title,Vendor,Variant SKU,Variant Grams,Variant Inventory Tracker,\
Variant Inventory Qty,Variant Inventory Policy,Variant Price,Image Position,Variant Weight Unit,Status
a,Apple,Acme,A,200,shopify,70,deny,9,1,kg,active
a,,,,,,,,,2,,
b,Bowl,Acme,B,200,shopify,5,deny,9,1,kg,active
""",
    "Square": """Token,Item Name,Variation Name,SKU,Sellable,Price,Enabled Shop,Current Quantity Shop,\
New Quantity Shop,Stock Alert Count Shop,Current Quantity Depot,New Quantity Depot
X1,Apple,Regular,A,Y,9,Y,40,,10,30,
X2,Bowl,Regular,B,Y,9,Y,5,8,10,,
""",
    "Amazon FBA": """sku\tfnsku\tasin\tproduct-name\tcondition\tyour-price\tmfn-fulfillable-quantity\t\
afn-warehouse-quantity\tafn-fulfillable-quantity\tafn-unsellable-quantity\tafn-reserved-quantity\t\
afn-total-quantity\tafn-inbound-shipped-quantity
A\tX1\tB01\tApple\tNew\t9\t\t90\t70\t8\t12\t90\t0
B\tX2\tB02\tBowl\tNew\t9\t2\t3\t3\t0\t0\t3\t0
""",
    "Amazon by condition": """seller-sku,fulfillment-channel-sku,asin,condition-type,\
Warehouse-Condition-code,Quantity Available
A,X1,B01,NewItem,SELLABLE,70
A,X1,B01,NewItem,UNSELLABLE,9
B,X2,B02,NewItem,SELLABLE,5
""",
    "Amazon ledger": """Date,FNSKU,ASIN,MSKU,Title,Disposition,Starting Warehouse Balance,\
In Transit Between Warehouses,Damaged,Ending Warehouse Balance,Location
06/29/2025,X1,B01,A,Apple,SELLABLE,90,0,0,80,US
06/30/2025,X1,B01,A,Apple,SELLABLE,80,0,-1,70,US
06/30/2025,X1,B01,A,Apple,CUSTOMER_DAMAGED,4,0,0,4,US
06/30/2025,X2,B02,B,Bowl,SELLABLE,5,0,0,5,US
""",
    "WooCommerce": """ID,Type,SKU,Name,Published,Tax status,In stock?,Stock,Low stock amount,\
Backorders allowed?,Regular price
1,simple,A,Apple,1,taxable,1,70,10,0,9
2,variable,,Bowl,1,taxable,1,,,0,
3,variation,B,Bowl - S,1,taxable,1,5,2,0,9
""",
    "Odoo": """Product,Location,Lot/Serial Number,Inventoried Quantity,Reserved Quantity,\
Counted Quantity,Scheduled Date,Incoming Date,Unit of Measure
[A] Apple,WH/Stock,,100,30,0,2025-12-31,2025-01-05,Units
[A] Apple,Virtual Locations/Scrap,,9,0,0,,2025-01-05,Units
[A] Apple,Partners/Customers,,400,0,0,,2025-01-05,Units
[B] Bowl,WH/Stock/Shelf 1,,5,0,0,2025-12-31,2025-02-05,Units
""",
    "Odoo products": """Internal Reference,Name,Quantity On Hand,Free To Use Quantity,\
Forecast Quantity,Cost
A,Apple,100,70,300,6
B,Bowl,5,5,5,6
""",
    "ERPNext balance": """Item,Item Name,Item Group,Warehouse,Stock UOM,Balance Qty,Balance Value,\
Opening Qty,In Qty,Out Qty,Valuation Rate,Reserved Stock
A,Apple,Fruit,Stores - X,Box,60,360,9,60,9,6,20
A,Apple,Fruit,Finished Goods - X,Box,30,180,0,30,0,6,0
B,Bowl,Pots,Stores - X,Nos,5,30,0,5,0,6,0
Total,,,,,95,570,9,95,9,,20
""",
    "ERPNext projection": """Item Code,Warehouse,UOM,Actual Qty,Planned Qty,Requested Qty,\
Ordered Qty,Reserved Qty,Reserved for Production,Reserved Stock,Projected Qty
A: Apple,Stores - X,Nos,100,0,0,0,25,5,25,70
B: Bowl,Stores - X,Nos,5,0,0,0,0,0,0,5
""",
    "AdventureWorks": """ProductID,LocationID,Shelf,Bin,Quantity,rowguid,ModifiedDate
A,1,A,1,40,47A2,2014-08-08
A,6,B,5,30,D4544,2014-08-09
B,1,A,2,5,BFF7,2014-08-08
""",
    "German": "Artikelnummer;Lager;Bestand;Reserviert;Mindestbestand\nA;Haupt;100;30;9\n"
    "A;Sperrlager;8;0;0\nB;Haupt;5;;9\nSumme;;113;30;\n",
    "French": "Référence;Dépôt;Stock physique;Qté réservée;Stock mini\nA;Lyon;100;30;9\nB;Lyon;5;0;9\n",
    "Spanish": "Código;Almacén;Existencias;Reservado\nA;Uno;100;30\nB;Uno;5;0\n",
    "Italian": "Codice articolo;Magazzino;Giacenza;Impegnato;Scorta minima\nA;1;100;30;2\nB;1;5;0;2\n",
    "Dutch": "Artikelcode;Magazijn;Voorraad;Gereserveerd\nA;1;100;30\nB;1;5;0\n",
    "Portuguese": "Código do produto;Estoque atual;Disponível\nA;100;70\nB;5;5\n",
    "Chinese": "商品编码,仓库,库存数量,锁定库存,安全库存\nA,一号,100,30,9\nB,一号,5,0,9\n",
    "a title": "Stock report,Printed by the till,Page 1\n\nsku,on_hand\nA,70\nB,5\nTotal,75\n",
    "a column for each location": "SKU,Stock Shop,Stock Depot,Stock value\nA,40,30,420\nB,5,,30\n",
    "available counts orders": "sku,On hand,On order,Available\nA,70,50,120\nB,5,0,5\n",
    "available is a flag": "sku,Stock,Available\nA,70,1\nB,5,1\n",
    "units in the cell": "sku,qty\nA,70 pcs\nB,5 pcs\n",
    "cases": "sku,qty,uom\nA,5,case of 12\nA,10,each\nB,5,each\n",
    "a total of no name": "sku,location,qty\nA,Shop,40\nA,Depot,30\nA,,70\nB,Shop,5\n",
    "subtotals": "sku,location,qty\nA,Shop,40\nA,Depot,30\nA Total,,70\nB,All locations,5\n",
    "lots counted apart": "sku,lot,qty,date\nA,1,40,2025-06-29\nA,2,30,2025-07-01\nB,3,5,2025-07-01\n",
    "a lot that is gone": "sku,lot,qty,date\nA,1,40,2025-06-29\nA,2,70,2025-06-29\n"
    "A,2,70,2025-07-01\nB,3,5,2025-07-01\n",
    "an ID under any name": "Wibble,Stock\nA,70\nB,5\n",
}
"""Imitations, after each vendor's documentation. None came from a live account."""


@pytest.mark.parametrize("export", EXPORTS)
def test_each_layout_gives_what_can_be_sold(shop, export):
    assert shop.stock(EXPORTS[export]) == SEVENTY
    assert "cannot be read" not in shop.said


def test_one_error_lists_all_that_is_missing_and_the_settings_mend_it(shop):
    text = "Wibble,Wobble,Hidden\nA,100,30\nB,5,0\n"
    with pytest.raises(InputError, match=r"for sku, none for on_hand.*inventory\].*'Wobble'"):
        shop.stock(text)
    with pytest.raises(InputError, match=r"'X' \(data.columns.inventory.sku\), none 'Y' \("):
        shop.stock(text, columns={"inventory": {"sku": "X", "on_hand": "Y"}})
    named = {"sku": "wibble", "on_hand": "wobble", "reserved": "hidden"}
    assert shop.stock(text, columns={"inventory": named}) == SEVENTY
    both = {"inventory": {"on_hand": ["Wobble", "Hidden"]}}
    assert shop.stock(text, columns=both) == {"A": 130, "B": 5}


def test_what_is_reserved_is_not_taken_off_what_is_named_as_available(shop):
    text = "sku,Qty available,Reserved\nA,70,30\nB,5,0\n"
    assert shop.stock(text, columns={"inventory": {"on_hand": "Qty available"}}) == SEVENTY
    text = text.replace("Qty available", "Wobble")
    assert shop.stock(text, columns={"inventory": {"on_hand": "Wobble"}})["A"] == 40
    assert 'data.columns.inventory.reserved = ""' in shop.said
    assert shop.stock(text, columns={"inventory": {"on_hand": "Wobble", "reserved": ""}}) == SEVENTY


@pytest.mark.parametrize("row", ["A,many,", "A,1,234,", "A,70,someday", "A,,"])
def test_a_count_in_doubt_is_unknown_and_listed_and_spares_the_others(shop, row):
    assert shop.stock(f"sku,on_hand,date\nB,5,\n{row}\n") == {"A": None, "B": 5}
    assert "line 3" in shop.said
    aside = shop.raw("inventory_set_aside")
    assert aside[["file", "line", "text"]].to_numpy().tolist() == [["inventory.csv", 3, row]]


@pytest.mark.parametrize(
    "names",
    [
        ("stock-2025-06-09.csv", "stock-2025-06-30.csv"),
        ("30.05.2025 Bestand.csv", "13.06.2025 Bestand.csv"),
        ("inv_20250630_0800.csv", "inv_20250630_1930.csv"),
        ("stock 9 May 2025.csv", "stock 2 Jun 2025.csv"),
    ],
)
def test_files_that_differ_by_a_date_are_snapshots(shop, names):
    (shop.folder / "stock").mkdir()
    shop.write("sku,on_hand\nA,90\nB,5\nC,9\n", f"stock/{names[0]}")
    shop.write("sku,on_hand\nA,70\nB,5\n", f"stock/{names[1]}")
    assert shop.stock(shop.folder / "stock") == SEVENTY
    assert not shop.said


def test_other_files_are_summed_and_that_is_said(shop):
    (shop.folder / "stock").mkdir()
    for name, units in {"shop-2025-06-29": 9, "shop-2025-06-30": 40, "depot": 30}.items():
        shop.write(f"sku,on_hand\nA,{units}\n", f"stock/{name}.csv")
    assert shop.stock(shop.folder / "stock") == {"A": 70}
    assert "summed" in shop.said


def test_a_workbook_gives_each_table_its_own_tab_and_hides_none(shop):
    content = io.BytesIO()
    tabs = {
        "Stock": {"sku": ["A", "B"], "on hand": [70, 5]},
        "Old": {"sku": ["A"], "on hand": [900]},
        "Orders": {"PO": [1], "sku": ["A"], "qty": [12], "ETA": [pd.Timestamp("2025-07-04")]},
    }
    with pd.ExcelWriter(content, engine="openpyxl") as book:
        for name, columns in tabs.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
        book.sheets["Old"].sheet_state = "hidden"
    path = shop.write(content.getvalue(), "all.xlsx")
    assert shop.stock(path) == SEVENTY
    assert "Old: a hidden sheet" in shop.said
    assert shop.coming(path, inventory=path) == [("A", 12, "07-04")]


def test_ids_find_their_skus_unless_the_table_tells_them_apart(shop):
    sold = ["MUG", "007", "12", "ab", "AB"]
    text = "sku,on_hand\nmug,1\n7,2\n12,3\n012,4\nab,5\nAb,6\n"
    expected = {"MUG": 1, "007": 2, "12": 3, "012": 4, "ab": 5, "Ab": 6}
    assert shop.stock(text, sold=sold) == expected
    assert shop.stock("ID,Barcode,Qty\n1,400,70\n2,500,5\n", sold=["400", "500"]) == {
        "400": 70,
        "500": 5,
    }


@pytest.mark.parametrize(
    "text",
    [
        "Warehouse,SKU,Qty\nnorth,A,70\nSouth,A,5\n",
        "item,North,South\nA,70,5\n",
        "sku,on_hand\nNorth/A,70\nSouth/A,5\n",
    ],
)
def test_each_store_gets_its_own_stock(shop, text):
    assert shop.stock(text, sold=["North/A", "South/A"]) == {"North/A": 70, "South/A": 5}


def test_stock_without_a_store_serves_a_product_that_sells_in_one(shop):
    stock = shop.stock("item,qty\nA,70\nB,5\n", sold=["North/A", "South/A", "South/B"])
    assert stock == {"North/A": None, "South/A": None, "South/B": 5}
    assert "no store is named" in shop.said


def test_no_stock_file_gives_empty_tables(shop):
    shop.tables()
    assert shop.raw("inventory").empty and shop.raw("open_orders").empty
    assert shop.stock("sku,on_hand\n") == {} and shop.coming("sku,quantity,date\n") == []
