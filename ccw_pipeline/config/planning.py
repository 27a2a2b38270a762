"""The sections about time ahead: public holidays, replenishment and price tests."""

from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from ccw_pipeline.config.base import Section

MAX_PERIODS = 366
Amount = Annotated[float, Field(ge=0, strict=True)]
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

    A column that is named like the key is used too, and the number then fills its gaps.
    """

    lead_time: Annotated[StrictInt, Field(ge=0, le=MAX_PERIODS)] | str = 0
    review: Length | str = 1
    holding_cost: Amount | str | None = None
    shortage_cost: Amount | str | None = None
    pack_size: Annotated[Amount, Field(gt=0)] | str | None = None
    min_order: Amount | str = 0.0
    shelf_life: Annotated[StrictInt, Field(ge=1)] | str | None = None


class Experiments(Section):
    """Randomised price tests: equal parts of the ``share`` go up, go down and are held out."""

    share: float = Field(default=0.3, gt=0, le=1)
    size: float = Field(default=0.05, gt=0, lt=0.5)
    seed: int = Field(default=0, ge=0)
