"""The sections that shape a decision: economics, promises, prices, the model and the limits."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from ccw_pipeline.config.base import Section
from ccw_pipeline.method.newsvendor.promises import PROMISES, Promise
from ccw_pipeline.periods import Period

Risk = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
SALVAGE_SHARE = 0.997


class Economics(Section):
    """What a unit costs where no file says, what it costs to hold, its tax, and how many fit."""

    assumed_cost_share: float = Field(default=1 / 1.021, gt=0, lt=1)
    salvage_share: float = Field(default=SALVAGE_SHARE, ge=0, le=1)
    holding_rate: float | None = Field(default=None, ge=0)
    tax_rate: float = Field(default=0.0, ge=0, lt=1)
    capacity: Positive | None = None

    @model_validator(mode="after")
    def _one_holding_cost(self) -> Self:
        if self.holding_rate is not None and self.salvage_share != SALVAGE_SHARE:
            raise ValueError("give either holding_rate or salvage_share")
        return self

    def kept_share(self, step: Period) -> float:
        """Return the share of its cost that a unit is worth after lying unsold for one period."""
        if self.holding_rate is None:
            return self.salvage_share
        return max(1 - self.holding_rate / step.in_a_year, 0.0)


class PromiseSettings(Section):
    """A promise's risk. Its kind adds the ways to state its target."""

    risk: Risk = 0.1

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        targets = {name: value for name, value in self if name != "risk"}
        if targets and sum(value is not None for value in targets.values()) != 1:
            raise ValueError(f"give either {' or '.join(targets)}")
        return self


class Promises(Section):
    """The promises that every recommendation must keep."""

    @property
    def risks(self) -> dict[str, float]:
        """The risk of each promise that is made, by name."""
        return {name: promise.risk for name, promise in self if promise}

    @property
    def fear_high_demand(self) -> bool:
        """Whether too little stock can break one of them."""
        return any(PROMISES[name].fears_high_demand for name in self.risks)


def _promise_field(kind: type[Promise]) -> Any:
    """Return the type and default of a promise's key in ``[constraints]``."""
    targets: Any = {
        name: (float | None, Field(None, ge=least)) for name, least in kind.targets.items()
    }
    model = create_model(kind.name, __base__=PromiseSettings, __module__=__name__, **targets)
    globals()[kind.name] = model  # Where pickle looks for it, when settings go to a worker.
    return model | None, None


_fields = {name: _promise_field(kind) for name, kind in PROMISES.items()}
Constraints: Any = create_model("Constraints", __base__=Promises, __module__=__name__, **_fields)
"""The section ``[constraints]``, with an optional key for each kind of promise."""


class Prices(Section):
    """The guardrails of each SKU's price grid."""

    max_change: float = Field(default=0.15, ge=0, lt=1)
    span: Positive | None = None
    step: Positive | None = None
    floor: Positive | None = None
    ceiling: Positive | None = None
    min_margin: float | None = Field(default=None, ge=0, lt=1)
    endings: tuple[Annotated[float, Field(ge=0, lt=1)], ...] = ()
    min_interval: int = Field(default=1, ge=1)
    min_gain: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.floor and self.ceiling and self.floor > self.ceiling:
            raise ValueError("floor is above ceiling; swap them")
        if self.step and self.endings:
            raise ValueError("give either step or endings")
        return self


class Model(Section):
    """The estimator, and how its problem is solved."""

    estimator: Literal["auto", "knn", "lsa", "cart"] = "auto"
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    strategy: Literal["closed_form", "direct", "reformulated", "benders", "benders_analytic"] = (
        "closed_form"
    )
    solver: Literal["auto", "gurobi", "highs"] = "auto"
    batch_size: int = Field(default=10_000, ge=1)
    wide_leaderboard: bool = False
    horizon: int | None = Field(default=None, ge=1, le=800)
    time_limit: Positive = 60.0

    @model_validator(mode="after")
    def _direct_needs_plain_weights(self) -> Self:
        if self.strategy == "direct" and self.estimator == "auto":
            raise ValueError('strategy "direct" needs estimator "knn", "lsa" or "cart"')
        return self


class Limits(Section):
    """What ties the SKUs of one night together."""

    budget: float | None = Field(default=None, ge=0)
    price_changes: int | None = Field(default=None, ge=0)
