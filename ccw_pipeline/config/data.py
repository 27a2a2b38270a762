"""The ``[data]`` section: where the sales are and how to read them."""

from typing import Annotated, Literal, Self

from pydantic import (
    AliasChoices,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ccw_pipeline.config.base import Section, known_zone
from ccw_pipeline.config.sources import Source, Sources
from ccw_pipeline.periods import Period


def _as_list(value: object) -> object:
    """Return a single value as a tuple of one, and anything else as it is."""
    return (value,) if isinstance(value, str | int) else value


Name = Annotated[str, Field(min_length=1)]
_listed = BeforeValidator(_as_list)
Names = Annotated[tuple[str, ...], _listed]
"""One name, or a list of them."""
Filter = dict[Name, Annotated[tuple[str | int, ...], _listed]]
"""Values, by the column that may hold them."""
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class TableColumns(Section):
    """The columns that the user names in a table. An empty name leaves a role unread."""

    sku: Names | None = None
    location: Names | None = None
    status: Names | None = None
    unit: Names | None = None

    @property
    def named(self) -> dict[str, tuple[str, ...]]:
        """The columns of each role that is given."""
        return {role: tuple(filter(None, names)) for role, names in self if names is not None}

    @property
    def names(self) -> list[str]:
        """All columns that are named."""
        return [name for names in self.named.values() for name in names]


class InventoryColumns(TableColumns):
    """The columns of the stock."""

    on_hand: Names | None = None
    reserved: Names | None = None
    date: Names | None = None
    lot: Names | None = None
    expiry_date: Names | None = None


class OpenOrderColumns(TableColumns):
    """The columns of the purchase orders. ``date`` is another name for ``due_date``."""

    quantity: Names | None = None
    received: Names | None = None
    outstanding: Names | None = None
    due_date: Names | None = Field(default=None, validation_alias=AliasChoices("due_date", "date"))
    order_date: Names | None = None
    received_date: Names | None = None
    order_id: Names | None = None
    supplier: Names | None = None


class Columns(Section):
    """Which column holds what. The defaults are JD's."""

    date: Name = "order_date"
    sku: Annotated[tuple[Name, ...], _listed] = Field(default=("sku_ID",), min_length=1)
    quantity: Name | Literal[1] = "quantity"
    price: str | None = None
    revenue: str | None = None
    regular_price: str | None = None
    discount: Names = ()
    unit_discount: str | None = None
    discount_share: str | None = None
    order_discount: str | None = None
    shipping: str | None = None
    tax_rate: str | None = None
    currency: str = "currency"
    unit: str | None = None
    cost: str | None = None
    line_cost: str | None = None
    order: str | None = None
    line: str = "line_id"
    status: Names = ()
    cancelled: str | None = None
    gift: str | None = None
    stock: str | None = None
    sold_out: str | None = None
    in_stock: str | None = None
    context: Names = ()
    table_sku: Names = ()
    attributes: Names | None = None
    name: str | None = None
    variant: Names = ()
    supplier: str | None = None
    price_group: Names = ()
    inventory: InventoryColumns = InventoryColumns()
    open_orders: OpenOrderColumns = OpenOrderColumns()

    @field_validator("*", mode="before")
    @classmethod
    def _empty_names_nothing(cls, value: object, info: ValidationInfo) -> object:
        """Return a list without its empty names, and "" as the default where that names nothing."""
        default = cls.model_fields[info.field_name or ""].default
        if isinstance(value, list):
            return [name for name in value if name != ""]
        return default if value == "" and not default else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.price and self.revenue:
            raise ValueError("give either price or revenue")
        if self.order_discount and not self.order:
            raise ValueError("order_discount needs order; name the column with the order's ID")
        if self.variant and not self.name:
            raise ValueError("variant goes with name; give that, or list the variant in sku")
        if {self.quantity, self.revenue} & set(self.context):
            raise ValueError("context must be known ahead; take quantity and revenue out of it")
        if len(set(self.context)) < len(self.context):
            raise ValueError("context names a column twice; name it once")
        return self

    @property
    def amount(self) -> str:
        """The column that says what was paid. A file may lack the default one."""
        return self.revenue or self.price or "final_unit_price"

    @property
    def discounts(self) -> list[str]:
        """The columns that say what was taken off."""
        others = [self.unit_discount, self.discount_share, self.order_discount]
        return [*self.discount, *filter(None, others)]

    @property
    def numeric(self) -> list[str]:
        """The columns of the orders that may hold numbers."""
        names = [self.quantity, self.amount, self.regular_price, self.cost, self.line_cost]
        names += [self.stock, self.shipping, *self.discounts, *self.context]
        return [name for name in names if isinstance(name, str)]


class Data(Section):
    """The input files and what their rows mean."""

    orders: Source | None = None
    skus: Sources | None = None
    suppliers: Sources | None = None
    plan: Sources | None = None
    inventory: Sources | None = None
    open_orders: Sources | None = None
    period: Literal["day", "week", "month"] = "day"
    week_start: Weekday | None = None
    gaps: Literal["zero", "unknown"] = "zero"
    layout: Literal["lines", "panel", "wide"] | None = None
    overlap: Literal["newest", "last_name", "add", "order"] = "newest"
    free_lines: Literal["set_aside", "demand"] | None = None
    returns: Literal["restock", "discard"] | None = None
    exclude_skus: Names = ()
    include: Filter = Field(default_factory=dict)
    exclude: Filter = Field(default_factory=dict)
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
        return known_zone(name, example="Europe/London") if name else name

    @model_validator(mode="after")
    def _orders_have_ids(self) -> Self:
        if self.overlap == "order" and not self.columns.order:
            raise ValueError('overlap = "order" needs columns.order; name the column with the ID')
        return self

    @property
    def order_cells(self) -> list[str]:
        """The columns that an export may fill on an order's first line only."""
        columns = self.columns
        names = [columns.date, *columns.status, columns.cancelled, *self.include, *self.exclude]
        return [*filter(None, names), *columns.sku[:-1]]

    @property
    def step(self) -> Period:
        """The period, with its arithmetic."""
        return Period(self.period)
