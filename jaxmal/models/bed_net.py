"""The model of Kamgang, Kamla and Tchoumi (2014): closed groups, and no uninfected resting."""

from collections.abc import Mapping

from jaxmal._core.parameters import Parameters, Scalar, parameter
from jaxmal.models.groups import GroupedModel, Traits
from jaxmal.models.reinfection import Reinfection


class NetGroup(Parameters):
    """People with one kind of net, or none.

    Attributes:
        size: The number of people (H).
        recovery_rate: Per day (γ).
        feed_probability: The share of *survived* attempts that end in a meal (f).
        kill_probability: The share of attempts that kill the mosquito (k).
        host_infection_probability: Per attempt by an infectious mosquito (m).
        vector_infection_probability: Per meal on an infected person (c).
    """

    size: Scalar = parameter()
    recovery_rate: Scalar = parameter("positive")
    feed_probability: Scalar = parameter("probability")
    kill_probability: Scalar = parameter("probability")
    host_infection_probability: Scalar = parameter("probability")
    vector_infection_probability: Scalar = parameter("probability")

    def traits(self) -> Traits:
        return Traits(
            self.size,
            self.feed_probability * (1 - self.kill_probability),
            self.kill_probability,
            self.host_infection_probability,
            self.vector_infection_probability,
        )


class BedNet(GroupedModel):
    name = "bed-net"
    groups: Mapping[str, NetGroup]

    def build(self) -> Reinfection:
        clearances = [group.recovery_rate for group in self.groups.values()]
        return Reinfection.build(self, clearances, susceptibles_rest=False)
