"""How a district's deaths under a package, and its prevalence today, depend on every parameter.

A package is the set of interventions that a plan gives the district. Slopes are derivatives in the
logs of the parameters.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.devices import each_chunk, stack_rows
from jaxmal._core.packing import Packed, pack
from jaxmal._core.programs import program
from jaxmal.analysis.burden import BurdenRatios, weights_of
from jaxmal.analysis.projection import Run, project
from jaxmal.control.country.package_solves import CHILDREN
from jaxmal.models.base import Model

# Names that stand beside the assumptions' paths: the deaths or prevalence, its slope in all
# mosquito numbers together, and its slope in today's prevalence.
ANSWER, MOSQUITOES, PREVALENCE = "answer", "mosquitoes", "prevalence"
_LANES = 16
# These paths give a place or a date, or only shape the model, so they count as no assumption.
_NO_ASSUMPTION = re.compile(
    r"seasonality\.|ages\.|hosts\.population|.*\.(date|max_coverage|renewed_every_years|cost)$"
)


class Question(NamedTuple):
    """One number to differentiate.

    Attributes:
        model: The district's model, with the rounds of its past and of its package.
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
    """Return each question's ANSWER, and its derivative in the log of each assumption.

    The run's last three intervals are the last year of the data, the wait until the plan, and the
    plan's years. The models must have one shape. An assumption is a parameter's path, less the
    number of any round: its slope is that of raising it in all the rounds together.
    """
    packed = [pack((each.model.counting_severe(), ratios)) for each in questions]
    rows = stack_rows(
        [
            (x, each.effects, float(each.of_deaths))
            for x, each in zip(packed, questions, strict=True)
        ]
    )
    values, slopes = each_chunk(_value_and_log_slopes, run, rows, _LANES)
    # Unpack 0, 1, 2, ... in place of the numbers, so that each parameter holds its own index.
    model, burden = packed[0].with_numbers(np.arange(slopes.shape[1]))
    places = model.parameters() | {f"burden.{k}": x for k, x in burden.parameters().items()}
    abundance = model.abundance_paths()
    answers = []
    for question, value, row_slopes in zip(questions, values, slopes, strict=True):
        totals: dict[str, float] = defaultdict(float)
        parameters = question.model.parameters()
        for path, place in places.items():
            if path in abundance:
                totals[MOSQUITOES] += row_slopes[place]
            elif _is_assumed(path, parameters, float(run.times[-2])):
                totals[re.sub(r"rounds\.\d+\.", "", path)] += row_slopes[place]
        answers.append({ANSWER: float(value), **totals})
    return answers


def at_todays_prevalence(
    deaths: Mapping[str, float], today: Mapping[str, float]
) -> dict[str, float]:
    """Convert the slopes of deaths to those when mosquito numbers move to hold prevalence fixed.

    Both arguments are from `log_slopes`. The slope in PREVALENCE replaces that in MOSQUITOES.
    """
    # The deaths for each unit of prevalence that more mosquitoes would bring.
    ratio = deaths[MOSQUITOES] / today[MOSQUITOES] if today[MOSQUITOES] > 0 else 0.0
    held = {
        path: x - ratio * today.get(path, 0.0) for path, x in deaths.items() if path != MOSQUITOES
    }
    return held | {ANSWER: deaths[ANSWER], PREVALENCE: ratio * today[ANSWER]}


def _is_assumed(path: str, values: dict[str, Any], plan_start: float) -> bool:
    """Return whether a parameter is an assumption. A past coverage is a record, so it is not."""
    if path.endswith(".coverage"):
        return values.get(path.removesuffix("coverage") + "date", -np.inf) >= plan_start
    return not _NO_ASSUMPTION.match(path)


@program(calls=10)
def _value_and_log_slopes(run: Run, rows: tuple[Packed[Any], Array, Array]) -> tuple[Array, Array]:
    """Return each row's answer, and its derivative in the log of every packed number.

    Most of the work is the derivative of the model's set-up, which `program` has NumPy evaluate,
    since that is quicker than compiling it.
    """
    packed, *per_row = rows

    def answer(numbers: Array, effects: Array, of_deaths: Array) -> Array:
        model, ratios = packed.with_numbers(numbers)
        projection = project(model, run, effects)
        people = jnp.array([*model.people_by_group().values()])
        deaths = (weights_of(model, ratios)["deaths"] * projection.counts[-1]).sum() / people.sum()
        children = model.age_shares(*CHILDREN)
        # Interval -3 is the last year of the data, and test 0 is microscopy.
        days = run.times[-3] - run.times[-4]
        prevalence = (
            jnp.dot(children, projection.days_positive[0][-3]) / jnp.dot(children, people) / days
        )
        return jnp.where(of_deaths > 0, deaths, prevalence)

    values, pull_back = jax.vjp(lambda numbers: jax.vmap(answer)(numbers, *per_row), packed.numbers)
    (slopes,) = pull_back(jnp.ones_like(values))
    return values, jnp.where(packed.numbers == 0, 0.0, packed.numbers * slopes)
