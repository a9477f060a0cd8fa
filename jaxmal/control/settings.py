"""What to plan for: the `[optimize]` section of a study."""

from typing import Annotated, Any, Literal

import numpy as np
import pydantic
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from jaxmal._core.amounts import read_if_text, read_if_text_list
from jaxmal._core.units import to_date, to_day

# The default length of a timed plan.
YEARS = 3
# These are counted over the years of a plan. The others describe a steady state.
TIMED_OBJECTIVES = ("cases", "deaths", "dalys")
_Amount = Annotated[float, Field(ge=0)]
Money = Annotated[_Amount, BeforeValidator(read_if_text)]
MoneyList = Annotated[list[Money], BeforeValidator(read_if_text_list)]
_Share = Annotated[float, Field(gt=0, lt=1)]


def _iso_date(value: Any) -> str | None:
    return None if value is None else to_date(to_day(value))


class PlanSettings(BaseModel):
    """A study's `[optimize]` section, which docs/planning.md describes in full.

    Attributes:
        budget: The money for each year. `budgets` gives each year its own, and `total_budget` is
            for all the years together, after the yearly `discount`.
        worst: The worst share of the draws, whose mean is minimised in place of that of all (CVaR).
        target: In place of a budget, an R0 or a prevalence to get under, or a share of illness to
            "cut". `probability` is the chance of reaching it that is asked for.
        start, years: The first day and the length of a timed plan.
        years_after: Years after the plan in which illness still counts, but nothing is bought.
        weights: How much illness counts in each group or age band.
        dalys_per_case: The DALYs of one case, by group or age band. One number is for "all".
        packages: Named sets of coverages, of which an allocation may give each place one.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, validate_by_name=True
    )

    budget: Money | None = None
    budgets: MoneyList | None = None
    total_budget: Money | None = None
    objective: Literal["r0", "prevalence", "cases", "deaths", "dalys"] = "prevalence"
    worst: _Share | None = None
    target: dict[Literal["r0", "prevalence", "cut"], Annotated[float, Field(gt=0)]] | None = None
    probability: _Share | None = None
    start: Annotated[Any, AfterValidator(_iso_date)] = Field(default=None, alias="from")
    years: int | None = Field(default=None, ge=1, le=20)
    years_after: int | None = Field(default=None, ge=0, le=20)
    discount: Annotated[float, Field(ge=0, lt=1)] | None = None
    weights: dict[str, _Amount] | None = None
    dalys_per_case: dict[str, _Amount] | None = None
    packages: dict[str, dict[str, Annotated[float, Field(ge=0, le=1)]]] | None = None

    @pydantic.field_validator("dalys_per_case", mode="before")
    @classmethod
    def _for_all(cls, value: Any) -> Any:
        return {"all": value} if isinstance(value, int | float) else value

    @property
    def timed(self) -> bool:
        """Whether the plan has rounds and dates, and is not a steady mix."""
        return self.objective in TIMED_OBJECTIVES

    @property
    def money(self) -> float | None:
        """The total budget if there is one, and otherwise the mean yearly budget."""
        if self.total_budget is not None:
            return self.total_budget
        return float(np.mean(self.budgets)) if self.budgets else self.budget
