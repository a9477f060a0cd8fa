"""What a national plan's money is for, where it comes from, and the user's own plans.

The menu is the interventions that a plan may buy, and a package is those that one district gets. A
measure is anything that money is spent on: an item of the menu, care, a service or a fixed cost.
Care is the treatment of cases and of severe malaria, and a service is a routine one, such as IPTp.
`menu.tables` has the items by name, and `services.LABELS` has all care and services.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal.control.country.funding import Budget, Funding
from jaxmal.control.settings import PlanSettings
from jaxmal.data.country.inputs import CountryData
from jaxmal.study import services
from jaxmal.study.districts import districts_named
from jaxmal.study.menu import Menu
from jaxmal.study.own_plans import OwnPlan


@dataclasses.dataclass(frozen=True, eq=False)
class PlanScope:
    """A national plan's years, money and services, checked against its menu and its districts.

    Attributes:
        total: The money for all the years. If only ceilings or funders are given, it is their sum.
        yearly: Each year's ceiling, if there are any.
        funders: Each one's budgets, with the measures and the districts that it pays for.
        care: Which of `services.CARE` the budget pays for.
        essential_services: The services that every district has, before anything else is bought.
        optional_services: The services that compete with the packages for the money.
        essential_items: Groups of the menu's items. A district must have one of each, if it may.
        sustained: The items that a plan may not stop in a district once it has started them.
        fixed_costs: The amount of each fixed cost in each year, by name.
        rate: The exchange rate, in units of the budget's currency for one of the prices'.
    """

    menu: Menu
    years: int
    total: float
    yearly: list[float]
    funders: list[tuple[Budget, list[str] | None, set[str] | None]]
    care: list[str]
    essential_services: list[str]
    optional_services: list[str]
    essential_items: list[list[str]]
    sustained: set[str]
    fixed_costs: dict[str, list[float]]
    rate: float
    own_plans: Sequence[OwnPlan] = ()

    @classmethod
    def of(cls, menu: Menu, settings: PlanSettings, data: CountryData) -> Self:
        """Gather and check the funders, services, fixed costs and limits that a study sets.

        Raises `InputError` for an unknown name, or a list that is not one amount a year.
        """
        country = menu.settings
        years = settings.years or 0
        with within(f"{menu.study.settings.source}: "):
            funders = [x for name in country.funders for x in _funder(name, menu, data, years)]
            paid, essentials = (_named(menu, key) for key in ("pays_for", "essentials"))
            # What does not wear off, such as a vaccine or PMC, becomes routine once it is started.
            sustained = {name for name in menu.tables if not menu.item(name).product.wears_off}
            if country.sustained is not None:
                sustained = {name for group in _named(menu, "sustained") for name in group}
            fixed = {
                name: _by_year(each, years, f"country.fixed_costs.{name}")
                for name, each in country.fixed_costs.items()
            }
            for name in fixed:
                if name in (*menu.tables, *services.LABELS):
                    raise InputError(f"country.fixed_costs.{name}: is an intervention. Rename it.")
        only_one = (country.currency is None) != (country.exchange_rate is None)
        if only_one and country.currency != "USD":
            raise InputError(
                "Give --currency and --exchange-rate together. The rate is how much of the "
                "currency a US dollar buys, or 1 if your own prices are already in it."
            )
        ceilings = settings.budgets or settings.budget
        yearly = []
        if ceilings is not None:
            yearly = _by_year(ceilings, years, "--yearly-budgets (optimize.budgets)")
        totals = [] if settings.total_budget is None else [settings.total_budget]
        if yearly:
            totals.append(sum(yearly))
        if funders:
            totals.append(sum(budget.amount for budget, _, _ in funders))
        items = menu.study.model.interventions
        essential = {name for group in essentials for name in group}
        funded = essential | {name for group in paid for name in group}
        essential_items = [[name for name in group if name in items] for group in essentials]
        offered = [x for x in services.SERVICES if x in funded and x not in items]
        if services.HEALTH_WORKERS in offered:
            menu.add_health_workers()
        return cls(
            menu=menu,
            years=years,
            total=min(totals),
            yearly=yearly,
            funders=funders,
            care=[x for x in services.CARE if x in funded and x not in items],
            essential_services=[x for x in offered if x in essential],
            optional_services=[x for x in offered if x not in essential],
            essential_items=[group for group in essential_items if group],
            sustained=sustained,
            fixed_costs=fixed,
            rate=country.exchange_rate or 1.0,
        )

    @property
    def modelled_essentials(self) -> list[str]:
        """The essential services that change transmission, and so are solved with the model."""
        return [name for name in self.essential_services if name in services.MODELLED]

    def measures(self) -> list[str]:
        """Return everything that a line item may be for, in the order of the budget."""
        return [*dict.fromkeys([*self.menu.tables, *services.LABELS, *self.fixed_costs])]

    def items_off_the_menu(self) -> set[str]:
        """Return the optional services and the measures in the user's plans.

        The model must be able to take these, even if no package holds them.
        """
        names = {*self.optional_services}
        for plan in self.own_plans:
            for entries in plan.entries.values():
                names.update(entry.name for entry in entries)
        return names

    def funding(self, districts: Sequence[str]) -> Funding:
        """Return the limits on what these districts spend on the `measures`, by year and funder."""
        measures = self.measures()
        may_pay = np.zeros((len(districts), len(measures), len(self.funders)), bool)
        for number, (_, what, where) in enumerate(self.funders):
            may_pay[..., number] = np.outer(
                [where is None or each in where for each in districts],
                [what is None or each in what for each in measures],
            )
        budgets = [budget for budget, _, _ in self.funders]
        return Funding.of(self.total, self.yearly, budgets, may_pay, self.years)


def _named(menu: Menu, key: str) -> list[list[str]]:
    """Return the measures that each word stands for, in the list `key` of `[country]`.

    "all" stands for all care and every service.
    """
    groups = []
    for word in getattr(menu.settings, key):
        with within(f"country.{key}: "):
            names = [*services.LABELS] if word == "all" else menu.measures_named(word)
        # "Nets" means campaigns here, not routine nets: a service is paid for only if it is named.
        items = [name for name in names if name in menu.study.model.interventions]
        groups.append(items if items and word != "all" else names)
    return groups


def _funder(
    name: str, menu: Menu, data: CountryData, years: int
) -> Iterator[tuple[Budget, list[str] | None, set[str] | None]]:
    """Yield each of a funder's budgets, with the measures and districts that it may pay for.

    None stands for any measure, or any district.
    """
    funder = menu.settings.funders[name]
    place = f"country.funders.{name}"
    what = None
    where = None
    if funder.interventions is not None:
        with within(f"{place}.interventions: "):
            what = [x for word in funder.interventions for x in menu.measures_named(word)]
    if funder.districts is not None:
        with within(f"{place}.districts: "):
            where = {x for word in funder.districts for x in districts_named(word, data)}
    if funder.yearly_budgets is None:
        yield Budget(name, None, funder.budget or 0.0), what, where
    else:
        amounts = _by_year(funder.yearly_budgets, years, f"{place}.yearly_budgets")
        yield from ((Budget(name, year, x), what, where) for year, x in enumerate(amounts, 1))


def _by_year(amounts: float | Sequence[float], years: int, place: str) -> list[float]:
    """Return an amount for each year, from a list of them or from one that holds every year."""
    if isinstance(amounts, float | int):
        return [float(amounts)] * years
    if len(amounts) != years:
        raise InputError(
            f"{place}: gives {len(amounts)} amounts, and the plan has {years} years. Give one for "
            "each year, as in 30M,15M,15M, or change --years."
        )
    return [*amounts]
