import pandas as pd
import pyarrow as pa
import pytest

from ccw_pipeline.tables import Table

NUMBER = (pa.float64(), "A number.")
TABLE = Table("stock", "sku", {"sku": (pa.string(), "An ID."), "units": NUMBER, "at_*": NUMBER})


def test_a_table_is_stored_in_the_declared_order_and_types():
    stored = TABLE.check(pd.DataFrame({"at_b": [1], "units": [2], "sku": ["x"]}))
    assert stored.schema == pa.schema({"sku": "string", "units": "double", "at_b": "double"})


@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        ({"sku": ["x"]}, "lacks its column 'units'"),
        ({"sku": ["x"], "units": 1, "other": 1}, "no column 'other'"),
        ({"sku": ["x", "x"], "units": 1}, "two rows for one sku"),
    ],
)
def test_a_table_that_breaks_its_declaration_is_not_stored(tmp_path, columns, complaint):
    with pytest.raises(TypeError, match=complaint):
        TABLE.write(tmp_path / "stock.parquet", pd.DataFrame(columns))
    assert not any(tmp_path.iterdir())
