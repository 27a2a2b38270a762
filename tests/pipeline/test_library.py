"""The library's answers are the night's, and a night keeps what has not changed."""

import pandas as pd
import pytest

from ccw_pipeline import InputError, forecast, recommend
from tests.support import ccw, published, shop_sales, write_shop

SETTINGS = "[constraints]\nservice_level = { risk = 0.1 }\n[run]\nworkers = 1\n"
DATE = "2024-03-11"
MODELS = ("work/*/demand_model/*", "work/*/baselines/*")


def inodes(home, *patterns):
    """Return what tells whether the folders of these patterns have been written again."""
    return {path: path.stat().st_ino for pattern in patterns for path in home.glob(pattern)}


def test_the_library_equals_the_night_whose_stock_is_then_judged(tmp_path):
    sales = shop_sales(skus=4, days=71)
    home = tmp_path / "home"
    flags = write_shop(tmp_path, sales[sales["day"] < DATE], SETTINGS)
    ccw("run", *flags)
    demand = pd.read_parquet(home / "marts/daily_demand.parquet")
    policies = published(home, DATE)
    assert policies["quantity"].count() == 4
    for function, table in ((recommend, policies), (forecast, published(home, DATE, "forecast"))):
        answer = function(demand, tmp_path / "shop.toml")
        pd.testing.assert_frame_equal(
            *(rows.select_dtypes("number") for rows in (answer, table)), check_exact=True
        )

    models = inodes(home, *MODELS)
    marts = inodes(home, "marts")
    followed = policies["price"] + [0, 0, 0, 1]
    sales.loc[sales["day"] == DATE, "price"] = followed.to_numpy()
    ccw("run", *write_shop(tmp_path, sales, SETTINGS))
    judged = pd.read_parquet(home / "evaluations.parquet").query("method == 'published'")
    assert judged["quantity"].tolist() == policies["quantity"][:3].tolist()
    # The following night kept the models, and a repeated one keeps the marts too.
    assert len(models) == 2 and inodes(home, *MODELS) == models
    assert inodes(home, "marts") != marts
    built = inodes(home, "marts", *MODELS)
    ccw("run", *write_shop(tmp_path, sales, SETTINGS))
    assert inodes(home, "marts", *MODELS) == built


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
