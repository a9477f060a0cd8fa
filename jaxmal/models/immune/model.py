"""Our extension of the questing-resting model: clinical illness, age bands and immunity.

That model, of Kamgang and Thron, has groups of people who protect themselves differently, and
mosquitoes that quest for a meal and rest by turns. This file holds the parameters and the age
structure, and `system.py` the equations. The public methods override those of `GroupedModel` and
`Model`, where they are described.
"""

from collections.abc import Mapping

import equinox as eqx
import numpy as np

from jaxmal._core.parameters import Limit, Numbers, Scalar, array_module, is_traced
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.models.immune.immunity import Immunity, Infection
from jaxmal.models.immune.system import ImmuneSystem
from jaxmal.models.kamgang.questing_resting import Group
from jaxmal.models.parts.ages import AgeBand, bands_limit, shares_in_range
from jaxmal.models.parts.groups import GroupedModel, Traits
from jaxmal.models.parts.pyramid import ExponentialAges


class Immune(GroupedModel):
    """The questing-resting model, extended with clinical illness, age bands and acquired immunity.

    Every group has every age band, and a group's `exit_rate` is its death rate at all ages. It also
    takes the keywords of every `Model`.

    Attributes:
        vectors: The mosquitoes.
        groups: The groups of people by name.
        hosts: The course of an infection in a person.
        ages: Two or more age bands by name, youngest first.
        immunity: How immunity is gained and what it does. With None there is no immunity.
        importation: The infections that are caught elsewhere, if there are any.
    """

    name = "immune"
    groups: Mapping[str, Group]
    hosts: Infection
    ages: Mapping[str, AgeBand]
    immunity: Immunity | None = eqx.field(default=None)

    def cells(self) -> dict[tuple[str, ...], Traits]:
        """Split each group into age bands, at the sizes that its death rate keeps steady."""
        cells: dict[tuple[str, ...], Traits] = {}
        for name, group in self.groups.items():
            traits = group.traits()
            reaching: Scalar = 1.0
            for age, turnover in zip(self.ages, self._turnover(group), strict=True):
                share = reaching * group.exit_rate / turnover
                cells[name, age] = traits._replace(size=traits.size * share)
                reaching = reaching - share
        return cells

    def share_of_cases_treated(self) -> Scalar:
        return self.hosts.treated_share

    def age_shares(self, low: float, high: Scalar) -> Numbers:
        lifetimes = (1 / (group.exit_rate * DAYS_PER_YEAR) for group in self.groups.values())
        shares = [
            shares_in_range(self.ages, ExponentialAges(lifetime), low, high)
            for lifetime in lifetimes
        ]
        return array_module(shares).concatenate(shares)

    def build(self) -> ImmuneSystem:
        turnover = [self._turnover(group) for group in self.groups.values()]
        return ImmuneSystem.build(self, self.hosts, self.immunity, tuple(self.ages), turnover)

    def limits(self) -> list[Limit]:
        shared = sorted({*self.ages} & {*self.groups})

        def mortal(name: str) -> Limit:
            return Limit(
                self.groups[name].exit_rate > 0,
                lambda: (
                    f"groups.{name}.exit_rate: must be above 0, since it sets the age structure."
                ),
            )

        age_limits = [
            bands_limit(self.ages),
            Limit(not shared, lambda: f"ages.{shared[0]}: a group has the same name."),
            *map(mortal, self.groups),
        ]
        # The shared limits need the age structure, so they wait for one that makes sense.
        broken = any(not is_traced(limit.holds) and not np.all(limit.holds) for limit in age_limits)
        return age_limits if broken else [*age_limits, *super().limits()]

    def _turnover(self, group: Group) -> list[Scalar]:
        """Return the rate of leaving each band, by death or by growing older."""
        return [
            group.exit_rate + (0.0 if band.years is None else 1 / (band.years * DAYS_PER_YEAR))
            for band in self.ages.values()
        ]
