"""The ``[data]`` section: where the sales are and how to read them."""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ccw_pipeline.config.base import Location, Section
from ccw_pipeline.periods import Period

Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
"""One name, or a list of them."""
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Columns(Section):
    """Which column holds what. The defaults are JD's."""

    date: str = "order_date"
    sku: Names = Field(default=("sku_ID",), min_length=1)
    quantity: str = "quantity"
    price: str | None = None
    revenue: str | None = None
    regular_price: str | None = None
    cost: str | None = None
    gift: str | None = None
    stock: str | None = None
    sold_out: str | None = None
    context: Names = ()
    table_sku: Names = ()
    attributes: Names | None = None
    name: str | None = None
    supplier: str | None = None
    price_group: Names = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.price and self.revenue:
            raise ValueError("give either price or revenue")
        if {self.quantity, self.revenue} & set(self.context):
            raise ValueError("context must be known ahead; take quantity and revenue out of it")
        if len(set(self.context)) < len(self.context):
            raise ValueError("context names a column twice; name it once")
        return self

    @property
    def amount(self) -> str:
        """The column that says what was paid. A file may lack the default one."""
        return self.revenue or self.price or "final_unit_price"


class Data(Section):
    """The input files and what their rows mean."""

    orders: Location | None = None
    skus: Location | None = None
    plan: Location | None = None
    inventory: Location | None = None
    open_orders: Location | None = None
    period: Literal["day", "week"] = "day"
    week_start: Weekday | None = None
    gaps: Literal["zero", "unknown"] = "zero"
    layout: Literal["lines", "panel"] | None = None
    overlap: Literal["newest", "last_name", "add"] = "newest"
    exclude_skus: Names = ()
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    columns: Columns = Columns()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError('use an encoding name such as "cp1252" or "gb18030"') from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('use a time zone name such as "Europe/London"') from None

    @property
    def step(self) -> Period:
        """The period, with its arithmetic."""
        return Period(self.period)
