"""The model of Kamgang, Kamla and Tchoumi (2014): closed groups, and no uninfected resting."""

from collections.abc import Mapping

from jaxmal._core.parameters import Parameters, Scalar, parameter
from jaxmal.models.kamgang.reinfection import Reinfection
from jaxmal.models.parts.groups import GroupedModel, Traits


class NetGroup(Parameters):
    """A group of people in the bed-net model, who have one kind of net or none.

    Attributes:
        size: The number of people (H).
        recovery_rate: The rate of recovery from infection, per day (γ).
        feed_probability: Of the bite attempts that the mosquito survives, the share that end in a
            blood meal (f).
        kill_probability: The share of bite attempts that kill the mosquito (k).
        host_infection_probability: The chance that an attempt by an infectious mosquito infects
            the person (m).
        vector_infection_probability: The chance that a meal on an infected person infects the
            mosquito (c).
    """

    size: Scalar = parameter()
    recovery_rate: Scalar = parameter("positive")
    feed_probability: Scalar = parameter("probability")
    kill_probability: Scalar = parameter("probability")
    host_infection_probability: Scalar = parameter("probability")
    vector_infection_probability: Scalar = parameter("probability")

    def traits(self) -> Traits:
        """Return the group's `Traits`, in which meals are a share of all attempts, f(1 − k)."""
        return Traits(
            self.size,
            self.feed_probability * (1 - self.kill_probability),
            self.kill_probability,
            self.host_infection_probability,
            self.vector_infection_probability,
        )


class BedNet(GroupedModel):
    """The bed-net model of Kamgang, Kamla and Tchoumi (2014).

    People live in closed groups, and are susceptible again once they recover. Only infected
    mosquitoes rest between meals. It also takes the keywords of every `Model`.

    Attributes:
        vectors: The mosquitoes.
        groups: The groups of people by name.
        importation: The infections that are caught elsewhere, if there are any.
    """

    name = "bed-net"
    groups: Mapping[str, NetGroup]

    def build(self) -> Reinfection:
        clearances = [group.recovery_rate for group in self.groups.values()]
        return Reinfection.build(self, clearances, susceptibles_rest=False)
