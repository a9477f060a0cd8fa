"""The parameters of illness and immunity in the immune model."""

from jaxmal._core.parameters import Parameters, Scalar, parameter


class Infection(Parameters):
    """The course of an infection in someone with no immunity. Rates are per day.

    Attributes:
        incubation_rate: The rate at which a latent infection becomes infectious (r).
        clinical_exit_rate: The rate at which a clinical episode ends (x). A treated episode ends
            in cure, and an untreated one in asymptomatic infection.
        clinical_share: The share of infections that cause a clinical episode (φ₀).
        treated_share: The share of episodes that are treated (τ).
        treated_infectivity: How infectious a treated episode is to mosquitoes, relative to an
            untreated one.
        asymptomatic_infectivity: How infectious an asymptomatic carrier is, on the same scale.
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
    """Acquired immunity J, which counts the infecting bites that a person has had, and wanes.

    Each effect is a power of 1 + J/scale. Where the two powers add up to 1, clinical incidence
    levels off as exposure grows.

    Attributes:
        waning_rate: The rate at which immunity is lost, per day (w).
        scale: The number of infecting bites at which immunity begins to matter (J₀).
        infection_power: The power by which the force of infection falls (p).
        illness_power: The power by which the share of infections that cause an episode falls (q).
        undetected_share: The share of asymptomatic infections that surveys miss in people who are
            fully immune (d).
    """

    waning_rate: Scalar = parameter()
    scale: Scalar = parameter("positive")
    infection_power: Scalar = parameter()
    illness_power: Scalar = parameter()
    undetected_share: Scalar = parameter("probability")
