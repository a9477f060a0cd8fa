"""The parameters of illness and immunity in the immune model."""

from jaxmal._core.parameters import Parameters, Scalar, parameter


class Infection(Parameters):
    """An infection in someone with no immunity. Rates are per day.

    Attributes:
        incubation_rate: From latent to infectious (r).
        clinical_exit_rate: The end of an episode: cure if treated, else silent infection (x).
        clinical_share: The share of infections that cause an episode (φ₀).
        treated_share: The share of episodes that are treated (τ).
        treated_infectivity: To mosquitoes, relative to an untreated episode.
        asymptomatic_infectivity: Likewise.
        superinfection: How readily a new infection takes in an asymptomatic carrier, relative
            to a susceptible person (σ). It matters only if it causes an episode.
    """

    incubation_rate: Scalar = parameter("positive")
    clinical_exit_rate: Scalar = parameter("positive")
    clinical_share: Scalar = parameter("probability")
    treated_share: Scalar = parameter("probability")
    treated_infectivity: Scalar = parameter()
    asymptomatic_infectivity: Scalar = parameter()
    superinfection: Scalar = parameter("probability", default=1.0)


class Immunity(Parameters):
    """Immunity J counts the infecting bites that a person has had, and slowly forgets them.

    Each effect is a power of 1 + J/scale. Where the two powers add up to 1, clinical incidence
    levels off as exposure grows.

    Attributes:
        waning_rate: Per day (w).
        scale: In infecting bites (J₀).
        infection_power: The force of infection falls as this power (p).
        illness_power: The share of infections that cause an episode falls as this one (q).
        undetected_share: Of asymptomatic infections in the fully immune, what surveys miss (d).
    """

    waning_rate: Scalar = parameter()
    scale: Scalar = parameter("positive")
    infection_power: Scalar = parameter()
    illness_power: Scalar = parameter()
    undetected_share: Scalar = parameter("probability")
