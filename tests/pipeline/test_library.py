"""The library's answers are the night's, and a replay shares its fits."""

import pandas as pd
import pytest

from ccw_pipeline import InputError, forecast, recommend
from tests.support import ccw, published, shop_sales, write_shop

SETTINGS = "[constraints]\nservice_level = { risk = 0.1 }\n[run]\nworkers = 1\n"
DATE = "2024-03-11"


def test_the_library_equals_the_night_whose_stock_is_then_judged(tmp_path):
    sales, home = shop_sales(skus=4, days=71), tmp_path / "home"
    flags = write_shop(tmp_path, sales[sales["day"] < DATE], SETTINGS)
    ccw("run", *flags)
    demand, policies = pd.read_parquet(home / "marts/daily_demand.parquet"), published(home, DATE)
    for door, table in ((recommend, policies), (forecast, published(home, DATE, "forecast"))):
        answer = door(demand, tmp_path / "shop.toml")
        pd.testing.assert_frame_equal(
            *(rows.select_dtypes("number") for rows in (answer, table)), check_exact=True
        )

    followed = policies["price"] + [0, 0, 0, 1]
    sales.loc[sales["day"] == DATE, "price"] = followed.to_numpy()
    ccw("run", *write_shop(tmp_path, sales, SETTINGS))
    judged = pd.read_parquet(home / "evaluations.parquet").query("method == 'published'")
    assert judged["quantity"].tolist() == policies["quantity"][:3].tolist()
    assert len(list(home.glob("work/*/demand_model/*"))) == 1


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda rows: rows.drop(columns="quantity"), "needs the column 'quantity'"),
        (lambda rows: rows.assign(quantity=-1), "below 0"),
        (lambda rows: rows.assign(date="soon"), "must hold dates"),
        (lambda rows: pd.concat([rows, rows]), "two rows"),
    ],
)
@pytest.mark.filterwarnings("ignore:Could not infer format")
def test_a_bad_table_is_refused_with_the_reason(change, said):
    rows = shop_sales(skus=1).rename(columns={"day": "date", "item": "sku", "units": "quantity"})
    with pytest.raises(InputError, match=said):
        recommend(change(rows))
