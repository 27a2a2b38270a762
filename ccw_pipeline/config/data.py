"""The ``[data]`` section: where the sales are and how to read them."""

from datetime import timedelta
from typing import Literal

from ccw_pipeline.config.base import Location, Section


class Columns(Section):
    """Which column holds what. The defaults are JD's."""

    date: str = "order_date"
    sku: str | tuple[str, ...] = "sku_ID"
    quantity: str = "quantity"
    price: str | None = None
    revenue: str | None = None
    cost: str | None = None
    context: tuple[str, ...] = ()


class Data(Section):
    """The input files and what their rows mean."""

    orders: Location | None = None
    skus: Location | None = None
    plan: Location | None = None
    period: Literal["day", "week"] = "day"
    gaps: Literal["zero", "unknown"] = "zero"
    columns: Columns = Columns()

    @property
    def step(self) -> timedelta:
        """The length of one period."""
        return timedelta(days=7 if self.period == "week" else 1)
