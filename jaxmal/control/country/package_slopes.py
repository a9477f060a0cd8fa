"""How a district's deaths under a package, and its prevalence today, depend on every parameter."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.devices import each_chunk, stacked
from jaxmal._core.packing import Packed, pack
from jaxmal._core.programs import program
from jaxmal.analysis.burden import BurdenRatios, weights_of
from jaxmal.analysis.projection import Run, project
from jaxmal.control.country.package_solves import CHILDREN
from jaxmal.models.base import Model

# Names that stand beside the assumptions' paths: the number itself, its slope in all mosquito
# numbers together, and its slope in today's prevalence.
ANSWER, MOSQUITOES, PREVALENCE = "answer", "mosquitoes", "prevalence"
_LANES = 16
# These say where and when, or only shape the model. They are no assumptions that could be wrong.
_NO_ASSUMPTION = re.compile(
    r"seasonality\.|ages\.|hosts\.population|.*\.(date|max_coverage|renewed_every_years|cost)$"
)


class Question(NamedTuple):
    """One number to differentiate.

    Attributes:
        model: With the rounds of its past and of its package.
        effects: The log of each year's factor on mosquito numbers.
        of_deaths: Whether it is the deaths for each person in the plan's years. If not, it is the
            prevalence of children in the last year of the data.
    """

    model: Model
    effects: np.ndarray
    of_deaths: bool


def log_slopes(
    questions: Sequence[Question], ratios: BurdenRatios, run: Run
) -> list[dict[str, float]]:
    """Each question's ANSWER, and its slope in the log of each assumption, by one reverse pass.

    The run's last three intervals are the last year of the data, the wait until the plan, and the
    plan's years. The models must have one shape. An assumption is a parameter's path, less the
    number of any round: its slope is that of raising it in all the rounds together.
    """
    packed = [pack((each.model.counting_severe(), ratios)) for each in questions]
    rows = stacked(
        [
            (x, each.effects, float(each.of_deaths))
            for x, each in zip(packed, questions, strict=True)
        ]
    )
    values, slopes = each_chunk(_value_and_log_slopes, run, rows, _LANES)
    # Each parameter's place among the packed numbers.
    model, burden = packed[0].with_numbers(np.arange(slopes.shape[1]))
    places = model.parameters() | {f"burden.{k}": x for k, x in burden.parameters().items()}
    found, abundance = [], model.abundance_paths()
    for question, value, own in zip(questions, values, slopes, strict=True):
        totals, given = defaultdict[str, float](float), question.model.parameters()
        for path, place in places.items():
            if path in abundance:
                totals[MOSQUITOES] += own[place]
            elif _is_assumed(path, given, float(run.times[-2])):
                totals[re.sub(r"rounds\.\d+\.", "", path)] += own[place]
        found.append({ANSWER: float(value), **totals})
    return found


def at_todays_prevalence(
    deaths: Mapping[str, float], today: Mapping[str, float]
) -> dict[str, float]:
    """The slopes of some deaths, if mosquito numbers change too so that the prevalence holds.

    Both arguments are `log_slopes`. The slope in the prevalence takes the place of the mosquitoes'.
    """
    # The deaths for each unit of prevalence that more mosquitoes would bring.
    ratio = deaths[MOSQUITOES] / today[MOSQUITOES] if today[MOSQUITOES] > 0 else 0.0
    held = {
        path: x - ratio * today.get(path, 0.0) for path, x in deaths.items() if path != MOSQUITOES
    }
    return held | {ANSWER: deaths[ANSWER], PREVALENCE: ratio * today[ANSWER]}


def _is_assumed(path: str, values: dict[str, Any], plan_start: float) -> bool:
    """The coverages of the past are records. Those of the plan are assumptions."""
    if path.endswith(".coverage"):
        return values.get(path.removesuffix("coverage") + "date", -np.inf) >= plan_start
    return not _NO_ASSUMPTION.match(path)


@program(calls=10)
def _value_and_log_slopes(run: Run, rows: tuple[Packed[Any], Array, Array]) -> tuple[Array, Array]:
    """Most of this is the derivative of the model's set-up, which NumPy does with no compiling."""
    packed, *given = rows

    def answer(numbers: Array, effects: Array, of_deaths: Array) -> Array:
        model, ratios = packed.with_numbers(numbers)
        found, people = project(model, run, effects), jnp.array([*model.people_by_group().values()])
        deaths = (weights_of(model, ratios)["deaths"] * found.counts[-1]).sum() / people.sum()
        children, days = model.age_shares(*CHILDREN), run.times[-3] - run.times[-4]
        prevalence = (
            jnp.dot(children, found.days_positive[0][-3]) / jnp.dot(children, people) / days
        )
        return jnp.where(of_deaths > 0, deaths, prevalence)

    values, pull_back = jax.vjp(lambda numbers: jax.vmap(answer)(numbers, *given), packed.numbers)
    (slopes,) = pull_back(jnp.ones_like(values))
    return values, jnp.where(packed.numbers == 0, 0.0, packed.numbers * slopes)
