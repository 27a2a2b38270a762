"""The SKU table, the plan, and the configuration that ``ccw init`` suggests."""

from pathlib import Path

import pandas as pd
import pytest

from ccw_pipeline.config import load_config
from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import ingest_orders, ingest_skus, suggest_config
from ccw_pipeline.ingest.sample import write_sample
from tests.ingest.conftest import planned

EXAMPLES = Path(__file__).parents[2] / "data"


def suggested(shop, orders):
    path = shop.folder / "ccw.toml"
    path.write_text(suggest_config(orders, path).text, encoding="utf-8")
    return load_config(path).data


def test_the_sku_table_is_read_like_the_orders(shop):
    text = "Products\n\nCode;Cost;Size\n007;1,50 €;S\nb;2;L\nb;3;L\nc;0;-\nTotal;6,5;\n"
    columns = {"cost": "cost", "table_sku": "code", "attributes": "size"}
    data = shop.data(None, columns, skus=shop.write(text.encode("utf-16")))
    summary = ingest_skus(data, shop.home)
    table = pd.read_parquet(shop.home.raw / "skus.parquet").set_index("sku")
    table = table.fillna({"cost": -1, "attribute_size": "?"})
    assert table["cost"].to_dict() == {"007": 1.5, "b": 3, "c": -1}
    assert list(table["attribute_size"]) == ["s", "l", "?"]
    assert (summary["lines_read"], summary["lines_used"], summary["unreadable"]) == (5, 3, 0)
    assert "'b' different costs" in summary["warnings"][-1]


def test_jds_sku_table_is_found_beside_its_orders(shop):
    world = write_sample(shop.folder, skus=8, days=5)
    for orders in (shop.folder, shop.folder / "JD_order_data.csv", shop.folder / "*.csv"):
        assert list(ingest_orders(Data(orders=orders), shop.home)["files"]) == ["JD_order_data.csv"]
        ingest_skus(Data(orders=orders), shop.home)
        costs = pd.read_parquet(shop.home.raw / "skus.parquet").set_index("sku")["cost"]
        assert costs[world.skus[1]] == world.cost[1]


def test_the_plan_encodes_context_as_the_orders_do(shop):
    columns = {"context": ["promo", "off"]}
    shop.read(
        "day,item,units,price,promo,off\n2024-03-01,a,1,2,flyer,10%\n2024-03-02,a,1,2,none,0\n",
        columns=columns,
    )
    plan = shop.write("day,item,promo\n2024-03-09,a,Flyer\n", "plan.csv")
    plan_rows = planned(shop.data(None, columns, plan=plan))
    assert list(plan_rows) == ["date", "sku", "context_promo", "context_off", "price"]
    assert (
        list(shop.used["context_0"]) == [plan_rows["context_promo"][0], "none"] == ["flyer", "none"]
    )
    assert list(shop.used["context_1"]) == [0.1, 0]
    assert planned(shop.data(None)) is None


def test_a_plan_with_an_unreadable_row_is_refused(shop):
    plan = shop.write("day,item,promo\n2024-03-09,a,1\nsoon,a,1\n", "plan.csv")
    with pytest.raises(InputError, match=r"plan\.csv, line 3"):
        planned(shop.data(None, {"context": "promo"}, plan=plan))


def test_init_recognises_jds_format(shop):
    write_sample(shop.folder, skus=8, days=5)
    data = suggested(shop, shop.folder / "JD_order_data.csv")
    assert data.columns.model_dump(exclude_defaults=True) == {
        "price": "final_unit_price",
        "gift": "gift_item",
    }
    assert (data.period, data.gaps) == ("day", "zero")


@pytest.mark.parametrize(
    ("header", "amount"),
    [
        ("Beleg;Datum;Artikelnummer;Menge;Einzelpreis", "price"),
        ("订单;日期;商品编码;数量;金额", "revenue"),
        ("Order No;Created at;Product ID;Sales;Price", "price"),
        ("Ticket no;when;Item;Qty {{ x }} \\ 'n';Line Total", "revenue"),
    ],
)
def test_init_gives_a_configuration_that_reads_the_file(shop, header, amount):
    body = "".join(f"{n};{n // 4 + 1:02}.03.2024;p{n % 2};2;4,50\n" for n in range(40))
    data = suggested(shop, shop.write(f"Report\n{header}\n{body}", 'a "b".csv'))
    columns = data.columns
    guessed = [columns.date, *columns.sku, columns.quantity, getattr(columns, amount)]
    assert guessed == header.split(";")[1:]
    assert ingest_orders(data, shop.home)["lines_used"] == 40


@pytest.mark.parametrize(("least", "gaps"), [(50, "unknown"), (1, "zero")])
def test_init_recognises_a_weekly_panel(shop, least, gaps):
    weeks = pd.date_range("2024-01-04", periods=9, freq="7D")
    rows = [f"{w:%F},{s},x,{least + s},2.5,1.5,0\n" for w in weeks for s in range(3)]
    text = "week,store,brand,cases,price,unit_cost,promo\n" + "".join(rows[:-2])
    data = suggested(shop, shop.write(text))
    assert (data.period, data.gaps) == ("week", gaps)
    assert (data.columns.sku, data.columns.quantity) == (("store", "brand"), "cases")
    assert (data.columns.cost, data.columns.context) == ("unit_cost", ("promo",))


def test_init_leaves_open_what_it_cannot_know(shop):
    orders = shop.write("date,sku,a,b\n01/02/2024,x,1,2\n")
    text = suggest_config(orders, shop.folder / "ccw.toml").text
    assert "# date_order" in text and 'quantity = "?"  # TO DO' in text


@pytest.mark.parametrize("name", ["jd", "online_retail", "orange_juice"])
def test_example_configurations_load(name):
    assert load_config(EXAMPLES / f"{name}.toml").data.orders.parent == EXAMPLES
