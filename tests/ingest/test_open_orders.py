"""Open orders are what is still to come, in the unit in which the shop sells."""

# An export is easier to read with its lines whole.
# ruff: noqa: E501

import pandas as pd
import pytest

from ccw_pipeline.exceptions import InputError

SIXTY = [("A", 60, "07-14")]
EXPORTS = {
    "Odoo": """Order Reference,Vendor,Order Deadline,Expected Arrival,Status,Order Lines/Product,\
Order Lines/Quantity,Order Lines/Received Qty,Order Lines/Billed Qty,Order Lines/Unit of Measure
P1,Acme,2025-06-20 10:00:00,2025-07-14 10:00:00,Locked,[B] Bowl,9,9,0,Units
,,,,,[A] Apple,6,1,6,Dozens
P2,Acme,2025-06-21 10:00:00,2025-07-15 10:00:00,RFQ Sent,[A] Apple,50,0,0,Units
,,,,,[B] Bowl,50,0,0,Units
P3,Acme,2025-06-21 10:00:00,2025-07-15 10:00:00,Cancelled,[B] Bowl,50,0,0,Units
""",
    "ERPNext analysis": """Date,Required By,Purchase Order,Status,Supplier,Item Code,Qty,Received Qty,\
Pending Qty,Billed Qty,Qty to Bill,Amount,Pending Amount,Received Qty Amount
20-06-2025,14-07-2025,PUR-1,To Receive and Bill,Acme,A,100,40,60,0,100,600,600,240
20-06-2025,25-06-2025,PUR-2,To Bill,Acme,B,9,9,0,0,9,54,54,54
20-06-2025,25-06-2025,PUR-3,Closed,Acme,B,9,2,7,0,9,54,54,12
""",
    "ERPNext export": """ID,Supplier,Date,Required By,Status,Item Code (Items),Quantity (Items),\
UOM (Items),UOM Conversion Factor (Items),Received Qty (Items),Required By (Items)
PUR-1,Acme,2025-06-20,2025-07-01,To Receive,B,9,Nos,1,9,2025-07-01
,,,,,A,7,Box,10,1,2025-07-14
PUR-2,Acme,2025-06-20,2025-07-01,Draft,B,9,Nos,1,0,2025-07-01
""",
    "Square": """Item Name,Variation Name,SKU,GTIN,Vendor Code,Notes,Qty,Unit Price,Amount,Status
Apple,Regular,A,,V1,,60,$6.00,$360.00,Pending
Bowl,Regular,B,,V2,,9,$6.00,$54.00,Received

Vendor,Acme
Expected On,07/14/2025
""",
    "AdventureWorks": """PurchaseOrderID,PurchaseOrderDetailID,DueDate,OrderQty,ProductID,UnitPrice,\
ReceivedQty,RejectedQty,StockedQty,Status,ModifiedDate
1,1,2025-07-14,100,A,6,40,0,40,2,2025-06-20
2,2,2025-07-14,100,B,6,0,0,0,3,2025-06-20
3,3,2025-06-14,100,B,6,90,0,90,4,2025-06-20
""",
    "a stock app": """PO Number,Supplier,Status,Payment status,Created,Expected delivery,SKU,\
Supplier SKU,Qty Ordered,Qty Received,Qty Cancelled,Unit cost
1,Acme,Partially received,Paid,2025-06-20,2025-07-14,A,x,100,30,10,6
2,Acme,Received,Not paid,2025-06-20,2025-06-25,B,y,9,,,6
""",
    "German": "Bestellnummer;Lieferant;Bestelldatum;Liefertermin;Artikelnummer;Bestellmenge;"
    "Geliefert;Status\n1;Acme;20.06.2025;14.07.2025;A;100;40;Teilgeliefert\n"
    "2;Acme;20.06.2025;14.07.2025;B;9;0;Storniert\n",
    "French": "N° commande;Date de commande;Date de livraison prévue;Référence;Qté commandée;"
    "Qté reçue;Statut\n1;20/06/2025;14/07/2025;A;100;40;En cours\n2;20/06/2025;14/07/2025;B;9;0;Annulée\n",
    "Spanish": "Pedido;Fecha;Fecha de entrega;Código;Cantidad;Cantidad pendiente;Estado\n"
    "1;20/06/2025;14/07/2025;A;100;60;Pendiente\n2;20/06/2025;14/07/2025;B;9;9;Cerrado\n",
    "Italian": "Ordine;Data ordine;Data consegna;Codice;Quantità;Ricevuto;Stato\n"
    "1;20/06/2025;14/07/2025;A;100;40;Aperto\n2;20/06/2025;14/07/2025;B;9;0;Annullato\n",
    "Dutch": "Inkooporder;Besteldatum;Leverdatum;Artikelcode;Besteld;Ontvangen;Status\n"
    "1;20-06-2025;14-07-2025;A;100;40;Open\n2;20-06-2025;14-07-2025;B;9;0;Geannuleerd\n",
    "Portuguese": "Pedido;Data prevista;Código;Quantidade;Recebido;Situação\n"
    "1;14/07/2025;A;100;40;Aberto\n2;14/07/2025;B;9;0;Cancelado\n",
    "Chinese": "采购单号,下单日期,预计到货日期,商品编码,采购数量,已入库数量,状态\n"
    "1,2025-06-20,2025-07-14,A,100,40,部分入库\n2,2025-06-20,2025-07-14,B,9,0,已取消\n",
    "flags": "sku,qty,eta,Received?,Cancelled\nA,60,2025-07-14,no,0\nB,9,2025-07-14,yes,0\n"
    "B,9,2025-07-14,no,1\n",
    "a date of receipt": "sku,qty,due,received on\nA,60,2025-07-14,\nB,9,2025-07-14,2025-06-28\n",
    "cases and their size": "sku,Cases,Units per case,ETA\nA,5,12,2025-07-14\n",
    "a pack size beside pieces": "sku,Qty,Pack size,ETA\nA,60,12,2025-07-14\n",
    "a size in the unit": "sku,Qty,Unit,ETA\nA,10,6 x 330ml,2025-07-14\n",
    "a confirmed date": "sku,qty,Requested date,Confirmed delivery\nA,60,2025-07-02,2025-07-14\n",
    "our purchase orders": "supplier,sku,name,order_quantity,unit_cost,amount,arrival_date\n"
    "Acme,A,Apple,60,6,360,2025-07-14\n",
    "named as the sales": "item,units,day\nA,60,2025-07-14\n",
}
"""Imitations, after each vendor's documentation. None came from a live account."""


@pytest.mark.parametrize("export", EXPORTS)
def test_each_layout_gives_what_is_to_come(shop, export):
    assert shop.coming(EXPORTS[export]) == SIXTY
    assert "cannot be read" not in shop.said and "not one that we know" not in shop.said


@pytest.mark.parametrize(
    "text",
    [
        "SKU,Barcode,Supplier SKU,Quantity,Cost,Tax\nA,,x,60,6,0\n",
        "sku,afn-fulfillable-quantity,afn-inbound-working-quantity,afn-inbound-shipped-quantity\n"
        "A,70,10,50\nB,5,0,0\n",
        "sku,date,Quantity,On order\nA,2025-06-29,80,90\nA,2025-06-30,70,60\nB,2025-06-30,5,\n",
        "sku,qty,eta\nA,60,soon\n",
    ],
)
def test_an_order_without_a_due_date_is_kept_with_a_warning(shop, text):
    path = shop.write(text, "both.csv")
    stock = {"inventory": path} if "On order" in text else {}
    assert shop.coming(path, **stock) == [("A", 60, None)]
    assert "no readable due date" in shop.said


def test_received_lines_are_kept_for_their_lead_times(shop):
    text = (
        "order_id,supplier,sku,quantity,order_date,due_date,received,received_date,status\n"
        "1,Acme,A,10,2025-05-01,2025-05-08,10,2025-05-12,closed\n"
        "2,Acme,A,10,2025-06-01,2025-06-08,4,2025-06-09,cancelled\n"
    )
    assert shop.coming(text) == []
    kept = shop.raw("open_orders")
    assert kept[["order_id", "supplier", "received", "quantity"]].to_numpy().tolist() == [
        ["1", "Acme", 10, 0],
        ["2", "Acme", 4, 0],
    ]
    assert (kept["received_date"] - kept["order_date"]).tolist() == list(
        pd.to_timedelta([11, 8], "D")
    )


def test_a_case_takes_its_size_from_the_sku_table_or_leaves_its_sku_in_doubt(shop):
    text = "sku,qty,uom,eta\nA,5,Case,2025-07-14\nB,5,Case,2025-07-14\n"
    assert shop.coming(text, skus="sku,pack_size\nA,12\n") == [*SIXTY, ("B", None, "07-14")]
    assert "line 3: the unit is a pack of unknown size" in shop.said
    as_sold = shop.coming(text, columns={"open_orders": {"unit": ""}})
    assert [units for _, units, _ in as_sold] == [5, 5]


@pytest.mark.parametrize(
    ("row", "coming", "said"),
    [
        ("B,-5,2025-07-14,Open", [], "negative"),
        ("B,lots,2025-07-14,Open", [("B", None, "07-14")], "unreadable quantity"),
        ("B,,2025-07-14,Open", [("B", None, "07-14")], "unreadable quantity"),
        ("B,5,2025-07-14,Draft", [], "only a draft"),
        ("B,5,2025-07-14,Wibbling", [("B", 5, "07-14")], "not one that we know"),
        ("B,5,2025-07-14,Partially received", [("B", 5, "07-14")], "open_orders.received"),
    ],
)
def test_a_doubtful_line_is_named(shop, row, coming, said):
    assert (
        shop.coming(f"sku,qty,eta,status\nA,60,2025-07-14,Not received\n{row}\n") == SIXTY + coming
    )
    assert said in shop.said and "line 3" in shop.said


def test_one_error_lists_all_that_is_missing_and_the_settings_mend_it(shop):
    text = "Wibble,Wobble,Wann\nA,60,2025-07-14\n"
    with pytest.raises(InputError, match=r"for sku, none for quantity, none for due_date"):
        shop.coming(text)
    with pytest.raises(InputError, match=r"no column for due_date"):
        shop.coming(text, columns={"open_orders": {"quantity": "Wobble"}})
    assert (
        shop.coming(text, columns={"open_orders": {"quantity": "Wobble", "date": "Wann"}}) == SIXTY
    )


def test_dated_exports_are_snapshots_if_they_repeat_a_line(shop):
    (shop.folder / "po").mkdir()
    header = "po,sku,qty,eta\n"
    shop.write(header + "1,B,9,2025-06-29\n", "po/po-2025-06-28.csv")
    shop.write(header + "2,A,60,2025-07-14\n", "po/po-2025-06-30.csv")
    assert shop.coming(shop.folder / "po") == [("B", 9, "06-29"), *SIXTY]
    shop.write(header + "1,B,9,2025-06-29\n2,A,90,2025-07-14\n", "po/po-2025-06-28.csv")
    assert shop.coming(shop.folder / "po") == SIXTY


def test_a_tables_other_dates_show_which_part_is_the_day(shop):
    assert shop.coming("sku,qty,ordered on,eta\nA,6,06/25/2025,07/03/2025\n") == [("A", 6, "07-03")]
    with pytest.raises(InputError, match=r"line 2: eta '07/03/2025'.*data.date_order"):
        shop.coming("sku,qty,eta\nA,6,07/03/2025\n")
