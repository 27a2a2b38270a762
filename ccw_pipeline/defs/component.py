"""One shop as a component of someone else's Dagster project."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from ccw_pipeline.config import load_config
from ccw_pipeline.defs.build import shop_defs
from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.pipeline.project import open_project


class Shop(dg.Component, dg.Model, dg.Resolvable):
    """Prices and stock for one shop: its assets, jobs, schedule and sensors, under a prefix."""

    config: str = Field(description="The shop's TOML file.")
    home: str = Field(description="The folder that holds its data. No two shops share one.")
    key_prefix: str = Field(min_length=1, description="Such as north, or shops/north.")
    sales: str | None = Field(
        default=None,
        description="The key of an upstream asset. It writes what data.orders names or, if that "
        "is not set, returns the sales as a DataFrame.",
    )

    def definitions(self, root: Path = Path()) -> dg.Definitions:
        """Return the definitions, to merge with a project's. Paths are relative to ``root``."""
        config = root / Path(self.config).expanduser()
        home = root / Path(self.home).expanduser()
        loads_sales = load_config(config).data.orders is None
        if loads_sales and not self.sales:
            raise InputError(f"{config} names no orders; set data.orders, or give a sales asset.")
        orders = home / "upstream" / "sales.parquet" if loads_sales else None
        sales = dg.AssetKey.from_user_string(self.sales) if self.sales else None
        mount = Mount(tuple(self.key_prefix.split("/")), sales, loads_sales)
        return shop_defs(open_project(config, orders, home=home), mount)

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        """Return the definitions for a ``defs.yaml``, whose paths are relative to that file."""
        return self.definitions(context.path)
