"""The parameters of the vivax model's people, latency and mosquitoes."""

import equinox as eqx

from jaxmal._core.parameters import Limit, Parameters, Scalar, parameter
from jaxmal.models.parts.species import Mosquitoes

_MOST_STAGES = 100


class VivaxHosts(Parameters):
    """The population, the course of a vivax infection, and today's care. Durations are means.

    docs/vivax.md gives the source of each default.

    Attributes:
        population: The number of people.
        treated_share: The share of episodes that are cured in the blood (α).
        radical_cure: The share of those in whom the liver is cleared too (β). By default none is,
            as with chloroquine alone.
        treatment_delay_days: From parasites in the blood to that cure (1/σ).
        liver_days: From an infectious bite to parasites in the blood.
        blood_days: How long an untreated infection of the blood lasts (1/r).
        relapse_days: The wait for a relapse, in someone who carries hypnozoites (1/f).
        hypnozoite_days: How long the liver takes to lose its hypnozoites (1/γ).
        infection_probability: The probability that an infectious bite infects.
        infectivity: The probability that a meal on infected blood infects the mosquito.
        detected_share: The share of infections of the blood that microscopy or a rapid test finds.
    """

    population: Scalar = parameter("positive", default=100_000.0)
    treated_share: Scalar = parameter("probability", default=0.28)
    radical_cure: Scalar = parameter("probability", default=0.0)
    treatment_delay_days: Scalar = parameter("positive", default=5.0)
    liver_days: Scalar = parameter("positive", default=10.0)
    blood_days: Scalar = parameter("positive", default=60.0)
    relapse_days: Scalar = parameter("positive", default=72.0)
    hypnozoite_days: Scalar = parameter("positive", default=223.0)
    infection_probability: Scalar = parameter("probability", default=0.5)
    infectivity: Scalar = parameter("probability", default=0.11)
    detected_share: Scalar = parameter("probability", default=0.3)


class Latency(Parameters):
    """The long latency of temperate strains, whose hypnozoites lie dormant until the next summer.

    Some infections first show then. The others show promptly, and any relapse waits. The defaults
    are for Korea.

    Attributes:
        share: The share of infections that show late. The rest take `hosts.liver_days`.
        mean_days: How much later they show.
        stages: How many stages stand for that wait. Its standard deviation is the mean over the
            square root of this number.
    """

    share: Scalar = parameter("probability", default=0.36)
    mean_days: Scalar = parameter("positive", default=319.0)
    stages: int = eqx.field(static=True, default=48)

    def limits(self) -> list[Limit]:
        return [
            Limit(
                isinstance(self.stages, int) and 1 <= self.stages <= _MOST_STAGES,
                lambda: f"stages {self.stages!r} must be a whole number from 1 to {_MOST_STAGES}.",
            )
        ]


class VivaxMosquitoes(Mosquitoes):
    """`Mosquitoes` with the defaults for P. vivax, which matures sooner and in cooler weather.

    Attributes:
        recruitment_per_person: The default gives about 10% of people infected blood.
        incubation_days: The mean extrinsic incubation period, where no temperature sets it.
        degree_days: By default it is 105.
        threshold_temperature: By default it is 14.5 °C.
    """

    usual_degree_days, usual_threshold = 105.0, 14.5

    recruitment_per_person: Scalar = parameter(
        default=0.047, abundance=True, cut_by="recruitment_cut"
    )
    incubation_days: Scalar = parameter("positive", default=8.4)
