"""The SKU table's terms, suppliers and successors, under the headers and units that shops use."""

# An export is easier to read with its lines whole.
# ruff: noqa: E501

import math

import pytest

from ccw_pipeline.config import parse_config
from ccw_pipeline.exceptions import InputError

TERMS = {"cost": 6, "supplier": "Acme", "lead_time": 14, "min_order": 48, "pack_size": 12}
PRODUCT = {"cost": 6, "supplier": "Acme", "name": "Apple"}
WITH_TERMS = PRODUCT | {"lead_time": 14, "min_order": 48}
EXPORTS = [
    ("SKU,Vendor,Cost price,Lead Time (weeks),MOQ,Case Pack\nA,Acme,6,2,48,12\n", TERMS),
    ("SKU,Vendor,Cost,Lead time,MOQ (cases),Pack size\nA,Acme,$6,10 working days,4,case of 12\n", TERMS),
    ("Artikelnummer;Lieferant;EK-Preis;Lieferzeit in Tagen;Mindestbestellmenge;VPE\nA;Acme;6,00;14;48;12\n", TERMS),
    ("Référence;Fournisseur;Prix d'achat;Délai (semaines);Qté minimum;Colisage\nA;Acme;6;2;48;12\n", TERMS),
    ("Código;Proveedor;Coste;Plazo de entrega;Pedido mínimo;Unidades por caja\nA;Acme;6;2 semanas;48;12\n", TERMS),
    ("Codice;Fornitore;Costo;Tempo di consegna (gg);Ordine minimo;Pezzi per cartone\nA;Acme;6;14;48;12\n", TERMS),
    ("Artikelcode;Leverancier;Inkoopprijs;Levertijd;Minimale afname;Besteleenheid\nA;Acme;6;1-2 weken;48;12\n", TERMS),
    ("Código;Fornecedor;Custo;Prazo de entrega (dias);Pedido mínimo;Múltiplo\nA;Acme;6;14;48;12\n", TERMS),
    ("商品编码,供应商,采购价,交货期(周),起订量,箱规\nA,Acme,6,2,48,12\n", TERMS),
    (
        "Handle,Title,Vendor,Variant SKU,Variant Price,Cost per item,Status\n"
        "a,Apple,Acme,B,9,5,active\na,,,A,9,6,\na,,,,,,\n",
        PRODUCT,
    ),
    (
        "Token,Item Name,Variation Name,SKU,Price,Archived,Default Unit Cost,Default Vendor Name,"
        "Default Vendor Code\nX,Apple,Regular,A,9,Y,6,Acme,V1\n",
        PRODUCT | {"discontinued": True},
    ),
    ("ID,SKU,Name,In stock?,Stock,Regular price,Cost of goods\n1,A,Apple,1,7,9,6\n", {"cost": 6, "name": "Apple"}),
    ("item-name\tseller-sku\tprice\tquantity\tstatus\nApple\tA\t9\t0\tInactive\n", {"name": "Apple"}),
    (
        "Internal Reference,Name,Cost,Vendors/Vendor,Vendors/Price,Vendors/Quantity,"
        "Vendors/Delivery Lead Time\nA,Apple,5,Acme,6,48,14\n,,,Far,4,500,60\n",
        WITH_TERMS,
    ),
    (
        "Item Code,Item Name,Item Group,Disabled,Opening Stock,Valuation Rate,Last Purchase Rate,"
        "Shelf Life In Days,Minimum Order Qty,Lead Time in days,Default Supplier (Item Defaults)\n"
        "A,Apple,Fruit,0,9,5,6,0,48,14,Acme\n",
        WITH_TERMS | {"shelf_life": math.inf},
    ),
]  # fmt: skip
"""Imitations, after each vendor's documentation. None came from a live account."""


@pytest.mark.parametrize(("text", "expected"), EXPORTS, ids=range(len(EXPORTS)))
def test_each_layout_gives_its_terms(shop, text, expected):
    assert shop.listed(text)["A"] == expected
    assert "cannot be" not in shop.said


@pytest.mark.parametrize(
    ("header", "cells", "setting", "weeks", "is_doubted"),
    [
        ("Lead time (days)", [7, 10], None, [1, 2], False),
        ("lead_time_days", [7, 21], None, [1, 3], False),
        ("lead_time", ["7 days", "1 month"], None, [1, 5], False),
        ("lead_time", [1, 3], None, [1, 3], False),
        ("lead_time", [7, 21], None, [1, 3], True),
        ("lead_time", [8, 12], None, [8, 12], True),
        ("Lieferzeit", [3, 10], None, [1, 2], True),
        ("lead_time", [7, 21], "lead_time (weeks)", [7, 21], False),
        ("Wait", [8, 12], "Wait (days)", [2, 2], False),
    ],
)
def test_days_are_never_read_as_weeks_in_silence(shop, header, cells, setting, weeks, is_doubted):
    text = f"sku,{header}\nA,{cells[0]}\nB,{cells[1]}\n"
    listed = shop.listed(text, period="week", terms={"lead_time": setting or 0})
    assert [listed[sku]["lead_time"] for sku in "AB"] == weeks
    assert (f'replenishment.lead_time to "{header} (days)"' in shop.said) == is_doubted


@pytest.mark.parametrize(
    ("term", "cell"),
    [
        ("lead_time", "#N/A"),
        ("lead_time", "-3"),
        ("lead_time", "9000"),
        ("review", "0"),
        ("pack_size", "box"),
        ("pack_size", "500g"),
        ("min_order", "$500"),
    ],
)
def test_a_cell_that_cannot_be_used_gets_a_warning_and_spares_the_others(shop, term, cell):
    listed = shop.listed(f"sku,{term}\nA,2\nB,{cell}\n")
    assert listed == {"A": {term: 2}, "B": {}}
    assert f"skus.csv, line 3: {term} '{cell}' cannot be used" in shop.said


def test_no_row_falls_back_to_the_settings_in_silence(shop):
    listed = shop.listed("sku,lead_time,moq\nA,14,\nBB,30,\nA,,48\n")
    assert listed["A"] == {"lead_time": 14, "min_order": 48}
    assert "no lead time for 1 SKU with sales (such as 'B')" in shop.said
    assert "line 3: 'BB' matches no SKU" in shop.said


@pytest.mark.parametrize(
    ("column", "first", "second", "is_doubted"),
    [
        ("priority", 1, 2, False),
        ("Preferred supplier", "yes", "no", False),
        ("status", "active", "inactive", False),
        ("remark", "", "", True),
    ],
)
def test_the_first_choice_supplier_gives_all_the_terms(shop, column, first, second, is_doubted):
    text = f"sku,supplier,lead_time,moq,{column}\nA,Near,3,,{first}\nA,Far,60,500,{second}\n"
    far = {"supplier": "Far", "lead_time": 60, "min_order": 500}
    near = {"supplier": "Near", "lead_time": 3}
    assert shop.listed(text, sold=["A"])["A"] == (far if is_doubted else near)
    assert ("several suppliers" in shop.said) == is_doubted


def test_products_and_their_terms_may_be_in_two_files(shop):
    files = [shop.write("sku,name,cost\nA,Apple,6\n", "products.csv")]
    files += [shop.write("Item,Vendor,Lead days,MOQ\na,Acme,14,48\n", "vendors.csv")]
    assert shop.listed(files)["A"] == WITH_TERMS


def test_successors_are_followed_to_the_end_and_in_every_store(shop):
    listed = shop.listed("sku,replaces\nB,A\nC,B\n")
    assert listed == {"A": {"replaced_by": "C"}, "B": {"replaced_by": "C"}, "C": {}}
    listed = shop.listed("item,replaces\nB,A\n", sold=["1/A", "2/A", "1/B"])
    assert [listed[old]["replaced_by"] for old in ("1/A", "2/A")] == ["1/B", "2/B"]
    with pytest.raises(
        InputError, match=r"skus.csv, line 3: 'A' is replaced by 'B' is replaced by 'A'"
    ):
        shop.listed("sku,replaces\nB,A\nA,B\n")


def test_one_error_lists_the_columns_that_the_terms_name_in_vain(shop):
    terms = {"shelf_life": "days", "pack_size": "case", "lead_time": "2 weeks"}
    with pytest.raises(InputError, match=r"'case' \(replenishment.pack_size\), none 'days' \("):
        shop.listed("sku,cost\nA,6\n", terms=terms)


@pytest.mark.parametrize(
    ("period", "periods"), [("day", (14, 31, 45)), ("week", (2, 4, 6)), ("month", (1, 1, 1))]
)
def test_the_settings_may_have_units(period, periods):
    terms = {"lead_time": "2 weeks", "review": "31 days", "shelf_life": "45d"}
    read = parse_config({"data": {"period": period}, "replenishment": terms}, "x").order_terms
    assert (read.lead_time, read.review, read.shelf_life) == periods
    with pytest.raises(InputError, match=r"replenishment.review: '0 days' is 0"):
        parse_config({"replenishment": {"review": "0 days"}}, "x")
