"""The sections about time ahead: public holidays, replenishment and price tests."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from ccw_pipeline.config.base import Section
from ccw_pipeline.durations import TIME_TERMS, periods_in
from ccw_pipeline.periods import Period

MAX_PERIODS = 366
Amount = Annotated[float, Field(ge=0, strict=True)]


def _join_list(value: object) -> object:
    return ", ".join(map(str, value)) if isinstance(value, list) else value


Listed = Annotated[str, BeforeValidator(_join_list)]
"""Text, or a list whose entries are joined with commas."""
Length = Annotated[StrictInt, Field(ge=1, le=MAX_PERIODS)]


class Calendar(Section):
    """Whose public holidays the shop follows."""

    country: str | None = None
    region: str | None = None

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.region and not self.country:
            raise ValueError("region needs a country; give one")
        if self.country:
            import holidays  # Slow to import, and only needed here.

            try:
                holidays.country_holidays(self.country, self.region)
            except NotImplementedError as error:
                raise ValueError(f'{error}; use ISO codes, such as "DE" and "BY"') from None
        return self


class Replenishment(Section):
    """The terms of ordering. A key may name a column of the SKU table in place of a number.

    A column that is named like the key is used too, and the number then fills its gaps. A span of
    time may have a unit, as in "2 weeks".
    """

    lead_time: Annotated[StrictInt, Field(ge=0, le=MAX_PERIODS)] | str = 0
    review: Length | str = 1
    holding_cost: Amount | str | None = None
    shortage_cost: Amount | str | None = None
    pack_size: Annotated[Amount, Field(gt=0)] | str | None = None
    min_order: Amount | str = 0.0
    shelf_life: Annotated[StrictInt, Field(ge=1)] | str | None = None
    order_days: Listed | None = None
    min_value: Amount | str = 0.0
    order_cost: Amount | str = 0.0
    closed: Listed | None = None

    def in_periods(self, step: Period) -> "Replenishment":
        """Return the terms with each span of time that has a unit as a number of periods."""
        converted = {}
        for term in TIME_TERMS:
            text = getattr(self, term)
            periods = periods_in(term, text, step) if isinstance(text, str) else None
            if periods is None:  # A number already, or a column's name.
                continue
            least = 0 if term == "lead_time" else 1
            if periods < least or (periods > MAX_PERIODS and term != "shelf_life"):
                raise ValueError(
                    f"replenishment.{term}: {text!r} is {periods} {step}s; "
                    f"give {least} to {MAX_PERIODS}"
                )
            converted[term] = periods
        return self.model_copy(update=converted)


class Experiments(Section):
    """Randomised price tests: equal parts of the ``share`` go up, go down and are held out."""

    share: float = Field(default=0.3, gt=0, le=1)
    size: float = Field(default=0.05, gt=0, lt=0.5)
    seed: int = Field(default=0, ge=0)
