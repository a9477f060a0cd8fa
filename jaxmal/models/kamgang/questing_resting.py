"""The model of Kamgang and Thron: host groups with demography, and mosquitoes that rest."""

from collections.abc import Mapping

from jaxmal._core.parameters import ROUNDING, Limit, Parameters, Scalar, parameter, show
from jaxmal.models.kamgang.reinfection import Reinfection
from jaxmal.models.parts.groups import GroupedModel, Traits


class Group(Parameters):
    """A group of people who protect themselves from mosquitoes alike. Rates are per day.

    Attributes:
        recovery_rate: The rate of recovery from infection (γ).
        feed_probability: The share of bite attempts that end in a blood meal (f).
        kill_probability: The share of bite attempts that kill the mosquito (k).
        host_infection_probability: The chance that an attempt by an infectious mosquito infects
            the person (m).
        vector_infection_probability: The chance that a meal on an infected person infects the
            mosquito (c).
        size: The steady number of people (H*). Give either this or `immigration`.
        immigration: The number of arrivals each day (Λ), which makes the size Λ/(ν − ν̃).
        exit_rate: The rate of deaths and departures per person (ν).
        entry_rate: The rate of births per person (ν̃).
    """

    recovery_rate: Scalar = parameter()
    feed_probability: Scalar = parameter("probability")
    kill_probability: Scalar = parameter("probability")
    host_infection_probability: Scalar = parameter("probability")
    vector_infection_probability: Scalar = parameter("probability")
    size: Scalar | None = parameter(default=None)
    immigration: Scalar | None = parameter(default=None)
    exit_rate: Scalar = parameter(default=0.0)
    entry_rate: Scalar = parameter(default=0.0)

    def traits(self) -> Traits:
        """Return the group's `Traits`, with its steady size."""
        size = self.size
        if self.immigration is not None:
            size = self.immigration / (self.exit_rate - self.entry_rate)
        return Traits(
            size,
            self.feed_probability,
            self.kill_probability,
            self.host_infection_probability,
            self.vector_infection_probability,
        )

    def limits(self) -> list[Limit]:
        feed, kill = self.feed_probability, self.kill_probability
        closed = (self.exit_rate == 0) & (self.entry_rate == 0) & (self.immigration is None)
        return [
            Limit(
                (self.size is None) != (self.immigration is None),
                lambda: "give either size or immigration, since each determines the other.",
            ),
            Limit(
                feed + kill <= 1 + ROUNDING,
                lambda: (
                    f"feed_probability {show(feed)} + kill_probability {show(kill)} is over 1. "
                    "Both are shares of the same bite attempts."
                ),
            ),
            Limit(
                (self.exit_rate > self.entry_rate) | closed,
                lambda: (
                    f"exit_rate {show(self.exit_rate)} must be above entry_rate "
                    f"{show(self.entry_rate)}, or the group has no steady size. A closed group "
                    "has a size and both rates 0."
                ),
            ),
            Limit(
                self.recovery_rate + self.exit_rate > 0,
                lambda: "recovery_rate and exit_rate are both 0, so an infection would never end.",
            ),
        ]


class QuestingResting(GroupedModel):
    """The model of Kamgang and Thron, with groups of people and mosquitoes that quest and rest.

    The force of infection on group i is a·mᵢ·I_q/H, where I_q counts the infectious questing
    mosquitoes and H all the people. Those who recover are susceptible again. It also takes the
    keywords of every `Model`.

    Attributes:
        vectors: The mosquitoes.
        groups: The groups of people by name.
        importation: The infections that are caught elsewhere, if there are any.

    Example:
        >>> from jaxmal.models import Group, QuestingResting, Vectors
        >>> vectors = Vectors(
        ...     attempt_rate=1.6,
        ...     resting_exit_rate=0.43,
        ...     recruitment=6000,
        ...     death_rate=0.132,
        ...     incubation_cycles=3,
        ... )
        >>> everyone = Group(
        ...     size=10_000,
        ...     recovery_rate=0.005,
        ...     feed_probability=0.9,
        ...     kill_probability=0.02,
        ...     host_infection_probability=0.3,
        ...     vector_infection_probability=0.1,
        ... )
        >>> round(float(jaxmal.r0(QuestingResting(vectors, {"everyone": everyone}))), 2)
        8.15
    """

    name = "questing-resting"
    groups: Mapping[str, Group]

    def build(self) -> Reinfection:
        clearances = [group.recovery_rate + group.exit_rate for group in self.groups.values()]
        return Reinfection.build(self, clearances, susceptibles_rest=True)
