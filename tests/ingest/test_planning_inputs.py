"""What the demand model, replenishment and the price rules read, beside units and prices."""

import pandas as pd
import pytest

from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import (
    ingest_orders,
    ingest_skus,
)
from tests.ingest.conftest import planned

STORES = """day,store,item,units,price,title,dept
2024-03-01,1,a,1,2,Old name,Tea
2024-03-02,1,a,1,2,Apple,Tea
2024-03-03,1,a,-1,0,damaged,
2024-03-01,2,a,1,2,Apple,TEA
2024-03-01,2,b,1,2,,Pots
"""
COMPOUND = {"sku": ["store", "item"]}


def rows(table):
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def test_sales_without_prices_keep_their_units_and_text_stays_text(shop):
    shop.write(
        "day,item,units,event,rain,list\n2024-03-01,a,2,none,1,5\n2024-03-01,b,0,,1,\n", "1.csv"
    )
    later = "2024-03-02,a,3,Easter,7,\n2024-03-03,b,1,Fair,0,\n2024-03-03,b,1,LENT,0,\n"
    shop.write(f"day,item,units,event,rain,list\n{later}2024-03-03,b,1,lent,0,\n", "2.csv")
    columns = {"price": None, "context": ["event", "rain"], "regular_price": "list"}
    demand = shop.demand(shop.data(shop.folder, columns))
    assert rows(demand[["price", "price_carried"]]) == [[None, False]] * 6
    assert rows(demand[["sku", "quantity", "context_event", "context_rain", "regular_price"]]) == [
        ["a", 2, "none", 1, 5],
        ["a", 3, "easter", 7, 5],
        ["a", 0, "lent", 0, 5],
        ["b", 0, "none", 1, None],
        ["b", 0, "easter", 7, None],
        ["b", 3, "lent", 0, None],
    ]


def test_the_orders_describe_skus_and_a_product_table_serves_every_store(shop):
    table = shop.write("code,unit_cost,supplier,Lead time,case\na,1.5,Acme,3,6\nb,1,,,\n", "p.csv")
    columns = {"name": "title", "attributes": "dept", "price_group": "item", "table_sku": "code"}
    data = shop.data(shop.write(STORES), COMPOUND | columns, skus=table)
    ingest_orders(data, shop.home)
    ingest_skus(data, shop.home, Replenishment(pack_size="case"))
    names = ["sku", "cost", "name", "supplier", "price_group", "lead_time", "pack_size", "review"]
    assert rows(shop.raw("skus")[[*names, "attribute_dept"]]) == [
        ["1/a", 1.5, "Apple", "Acme", "a", 3, 6, None, "tea"],
        ["2/a", 1.5, "Apple", "Acme", "a", 3, 6, None, "tea"],
        ["2/b", 1, None, None, "b", None, None, None, "pots"],
    ]
    with pytest.raises(InputError, match=r"no column 'colour'.*data\.columns\.attributes"):
        ingest_skus(shop.data(data.orders, COMPOUND | {"attributes": "colour"}), shop.home)


def test_a_plan_row_may_stand_for_all_skus_or_for_a_store(shop):
    text = (
        "date,store,item,event,price\n2024-03-09,,,none,\n2024-03-09,2,,0,\n2024-03-09,1,a,,1.5\n"
    )
    data = shop.data(None, COMPOUND | {"context": "event"}, plan=shop.write(text))
    demand = pd.DataFrame({"sku": ["1/a", "2/a", "2/b"], "context_event": "easter"})
    assert rows(planned(data, demand).drop(columns="date")) == [
        ["2/a", "0", None],
        ["2/b", "0", None],
        [None, "none", None],
        ["1/a", None, 1.5],
    ]
    data = shop.data(None, {"context": "rain"}, plan=shop.write("day,rain\n2024-03-09,2\n"))
    assert rows(planned(data).drop(columns="date")) == [[None, 2, None]]


def test_a_plan_is_read_by_the_vocabulary_and_finds_its_skus(shop):
    text = "Aktionen\n\nDatum;Artikelnummer;Aktionspreis\n19.03.2024;mug;1,50\n20.03.2024;;2\n"
    plan = planned(shop.data(None, plan=shop.write(text)), pd.DataFrame({"sku": ["MUG", "POT"]}))
    assert rows(plan) == [
        [pd.Timestamp("2024-03-19"), "MUG", 1.5],
        [pd.Timestamp("2024-03-20"), None, 2],
    ]
    with pytest.raises(InputError, match=r"no column 'day' or 'date'; and no price"):
        planned(shop.data(None, plan=shop.write("item,when\nMUG,1\n")))
