"""The questing-resting model in plain arithmetic, for floats, CasADi symbols and JAX alike.

It shares no code with jaxmal, so agreement checks both. The state is each group's infected people,
S_q, S_r, E_r1, E_q1, ..., I_q, I_r, and last a running count of cases.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

DAYS_PER_YEAR = 365.25
_FREQUENCY = 2 * math.pi / DAYS_PER_YEAR
_BESSEL_TERMS = 20


class Rates(NamedTuple):
    """All that does not depend on time, so that no peer works it out inside its loop."""

    recruitment: Any  # divided by the season's yearly mean
    cosine: Any
    sine: Any
    feeding: Any
    resting_exit: Any
    leave_questing: Any
    leave_resting: Any
    imports: Any
    groups: tuple[tuple[Any, ...], ...]  # size, host exposure, vector exposure, clearance


def rates_of(values: Mapping[str, Any]) -> Rates:
    """From a study's values by dotted path."""
    names = dict.fromkeys(path.split(".")[1] for path in values if path.startswith("groups."))

    def column(key: str) -> list[Any]:
        return [values.get(f"groups.{name}.{key}", 0.0) for name in names]

    def per_mosquito(key: str) -> Any:
        return attempts * sum(size * each for size, each in zip(sizes, column(key), strict=True))

    sizes, death = column("size"), values["vectors.death_rate"]
    attempts = values["vectors.attempt_rate"] / sum(sizes)
    feeding, resting_exit = per_mosquito("feed_probability"), values["vectors.resting_exit_rate"]
    cosine, sine = values["seasonality.cosine.1"], values["seasonality.sine.1"]
    traits = zip(
        sizes,
        *(column(f"{key}_probability") for key in ("host_infection", "vector_infection", "feed")),
        column("recovery_rate"),
        column("exit_rate"),
        strict=True,
    )
    return Rates(
        recruitment=values["vectors.recruitment"] / mean_season(cosine, sine),
        cosine=cosine,
        sine=sine,
        feeding=feeding,
        resting_exit=resting_exit,
        leave_questing=death + per_mosquito("kill_probability") + feeding,
        leave_resting=death + resting_exit,
        imports=values.get("importation.rate", 0.0),
        groups=tuple(
            (size, attempts * to_host, attempts * to_vector * fed, recovery + leaving)
            for size, to_host, to_vector, fed, recovery, leaving in traits
        ),
    )


def mean_season(cosine: Any, sine: Any) -> Any:
    """The Bessel function I0 of the amplitude, as a series since CasADi has none."""
    quarter_square, total = (cosine * cosine + sine * sine) / 4, 1.0
    for term in range(_BESSEL_TERMS, 0, -1):
        total = 1 + total * quarter_square / term**2
    return total


def recruits(rates: Rates, time: Any, library: ModuleType) -> Any:
    angle = _FREQUENCY * time
    season = rates.cosine * library.cos(angle) + rates.sine * library.sin(angle)
    return rates.recruitment * library.exp(season)


def field(rates: Rates, recruited: Any, state: Sequence[Any]) -> list[Any]:
    _, _, _, feeding, resting_exit, leave_questing, leave_resting, imports, groups = rates
    first, infectious = len(groups), state[-3]
    change, cases, infection = [], 0.0, 0.0
    for index, (size, host_exposure, vector_exposure, clearance) in enumerate(groups):
        infected = state[index]
        new = (host_exposure * infectious + imports) * (size - infected)
        change.append(new - clearance * infected)
        cases += new
        infection += vector_exposure * infected
    questing, resting = state[first], state[first + 1]
    meals = infection * questing
    change.append(recruited + resting_exit * resting - leave_questing * questing)
    change.append(feeding * questing - meals - leave_resting * resting)
    for index in range(first + 2, len(state) - 2, 2):
        resting, questing = state[index], state[index + 1]
        change.append(meals - leave_resting * resting)
        change.append(resting_exit * resting - leave_questing * questing)
        meals = feeding * questing
    change[-1] += resting_exit * state[-2]
    change.append(meals - leave_resting * state[-2])
    change.append(cases)
    return change


def runge_kutta(
    slope: Callable[[Any, Any], Any], recruited: Sequence[Any], state: Any, step: Any
) -> Any:
    """One classical step. `recruited` is at its start, middle and end."""
    first = slope(recruited[0], state)
    second = slope(recruited[1], state + step / 2 * first)
    third = slope(recruited[1], state + step / 2 * second)
    fourth = slope(recruited[2], state + step * third)
    return state + step / 6 * (first + 2 * (second + third) + fourth)


def at_r0(rates: Rates, r0: Any, cycles: int) -> tuple[Rates, list[Any]]:
    """For one group: the rates with the recruitment that gives `r0`, and their equilibrium."""
    ((size, host_exposure, vector_exposure, clearance),) = rates.groups
    rested = rates.resting_exit / rates.leave_resting
    survival = rested * rates.feeding / rates.leave_questing
    final_exit = rates.leave_questing * (1 - survival)
    infectious_per_meal = rested * survival**cycles / final_exit
    uninfected = r0 * clearance / (infectious_per_meal * vector_exposure * host_exposure * size)

    # Prevalence is the positive root of a quadratic.
    saturation = rested * vector_exposure * size / final_exit
    gain = r0 * clearance + rates.imports * saturation
    square, linear = gain + clearance * saturation, gain - rates.imports - clearance
    prevalence = (linear + (linear**2 + 4 * square * rates.imports) ** 0.5) / (2 * square)

    questing = uninfected / (1 + saturation * prevalence)
    meals = vector_exposure * size * prevalence * questing
    infectious = meals * infectious_per_meal
    state = [size * prevalence, questing, (rates.feeding * questing - meals) / rates.leave_resting]
    for _ in range(cycles):
        state += [meals / rates.leave_resting, meals * rested / rates.leave_questing]
        meals = meals * survival
    state += [meals / rates.leave_resting, infectious]
    state += [rates.feeding * infectious / rates.leave_resting, 0.0]
    recruitment = uninfected * final_exit / mean_season(rates.cosine, rates.sine)
    return rates._replace(recruitment=recruitment), state
