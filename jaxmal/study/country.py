"""How to plan for a country: the `[country]` section of a study. docs/country.md has the keys.

A package is the set of interventions that one district gets.
"""

# Pydantic copies a mutable default for each instance.
# ruff: noqa: RUF012

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from jaxmal.control.settings import Money, MoneyList
from jaxmal.data.national.demography import MOST_GROWTH, Demography
from jaxmal.study.estimate import NationalEstimate
from jaxmal.study.schema import Section
from jaxmal.study.services import ServiceSettings

# The spare nets that a campaign buys, as a share of those that it hands out.
NET_BUFFER = 0.1
_Share = Annotated[float, Field(ge=0, le=1)]
_Amount = Annotated[float, Field(ge=0)]


def _names(value: Any) -> Any:
    """Split a package that is written as in plan.csv, such as "pbo_nets + smc", into a list."""
    return [each.strip() for each in value.split("+")] if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    """Let one name stand for a list of one."""
    return [value] if isinstance(value, str) else value


_Names = Annotated[list[str], BeforeValidator(_names)]
_List = Annotated[list[str], BeforeValidator(_as_list)]
# The share of the draws in which a limit on prevalence must hold.
_SHARE_OF_DRAWS = 0.75


class Eligibility(Section):
    """The limits on where an intervention may be bought: `[country.eligible.NAME]`."""

    seasonal: bool | None = None
    needs_vector_control: bool = False
    min_prevalence: _Share = 0
    max_prevalence: _Share = 1
    min_incidence: _Amount = 0
    max_incidence: _Amount | None = None
    min_resistance: _Share = 0
    max_resistance: _Share = 1

    def suits(self, seasonal: bool, resistance: float) -> bool:
        """Return whether a district's season and resistance, which need no fit, meet the limits."""
        within = self.min_resistance <= resistance <= self.max_resistance
        return within and self.seasonal in (None, seasonal)

    def allows(self, prevalence: np.ndarray, incidence: float, in_use: bool) -> bool:
        """Return whether a district's burden meets the limits.

        `prevalence` holds posterior draws, and a limit must hold in three quarters of them. The
        lower limits do not apply to an intervention `in_use`, since it has itself lowered the
        burden.
        """
        most = np.inf if self.max_incidence is None else self.max_incidence
        too_low = (
            np.mean(prevalence >= self.min_prevalence) < _SHARE_OF_DRAWS
            or incidence < self.min_incidence
        )
        too_high = np.mean(prevalence <= self.max_prevalence) < _SHARE_OF_DRAWS or incidence > most
        return not (too_high or (too_low and not in_use))


class DistrictRules(Section):
    """The user's rules for one district or region: `[country.districts.NAME]`.

    `pin` is the package that it must have. It may have no package that holds all of an entry of
    `forbid`.
    """

    pin: _Names | None = None
    forbid: Annotated[list[_Names], BeforeValidator(_as_list)] = []
    resistance: _Share | None = None
    seasonal: bool | None = None


class Funder(Section):
    """A source of money. By default it pays for any intervention in any district."""

    budget: Money | None = None
    yearly_budgets: MoneyList | None = None
    interventions: Annotated[_List, Field(min_length=1)] | None = None
    districts: Annotated[_List, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _has_money(self) -> Self:
        if (self.budget is None) == (self.yearly_budgets is None):
            raise ValueError("give either its budget for all the years, or its yearly_budgets.")
        return self


def _country_named(name: str) -> Demography:
    # The matcher of names is slow to import, and most studies name no country.
    from jaxmal.data.national.countries import find_country

    return find_country(name)


class CountrySettings(Section):
    """The `[country]` section of a study.

    A study of one place uses only `name` and `growth`. The rest is for a national plan.
    """

    name: Annotated[str, AfterValidator(lambda name: _country_named(name).name)] | None = None
    growth: float | None = Field(default=None, ge=-MOST_GROWTH, le=MOST_GROWTH)
    resistance: _Share = 0.6  # the share of mosquitoes that survive a pyrethroid bioassay
    breaks: list[float] = [100, 250, 450]  # the incidences between the strata, per 1,000
    budgets: MoneyList | None = None  # other total budgets to show beside the plan's
    currency: Annotated[str, Field(min_length=1, max_length=30)] | None = None
    exchange_rate: Annotated[float, Field(gt=0)] | None = None  # units of `currency` to a US dollar
    funders: dict[str, Funder] = {}
    pays_for: _List = []  # the care and services that the budget covers besides the packages
    essentials: _List = []  # what is funded before anything else
    sustained: _List | None = None  # what may not be started and then stopped
    fixed_costs: dict[str, Money | MoneyList] = {}
    services: ServiceSettings = ServiceSettings()
    max_cost_per_death: Annotated[Money, Field(gt=0)] | None = None
    max_cost_per_daly: Annotated[Money, Field(gt=0)] | None = None
    # The incidence from which a district gets nets or spraying before the rest is shared out.
    cover_first: _Amount | None = None
    estimate: NationalEstimate = NationalEstimate()
    net_buffer: _Share = NET_BUFFER
    smc_rounds: int = Field(default=4, ge=1, le=12)
    draws: int = Field(default=24, ge=8, le=1000)  # of the posterior, to try each package on
    # The interventions on offer, in named lines whose items replace one another.
    menu: dict[str, list[str]] = {}
    eligible: dict[str, Eligibility] = {}
    districts: dict[str, DistrictRules] = {}

    def demography(self) -> Demography | None:
        """Return the packaged figures of the named country, or None if none is named."""
        return None if self.name is None else _country_named(self.name)
