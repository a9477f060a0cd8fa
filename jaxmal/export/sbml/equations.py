"""A model as scalar formulas: its start, rates of change, outputs and rounds.

A round is one dated delivery of an intervention, such as a campaign of nets.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, SolverError
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM, State
from jaxmal.analysis.steady import steady_state
from jaxmal.export.sbml.expressions import TIME, Expression, Symbol, apply, where
from jaxmal.export.sbml.tracing import symbolic
from jaxmal.interventions import schedule
from jaxmal.models.base import Model


class Variable(NamedTuple):
    """A state variable's value at the start, and its rate of change."""

    initial: Expression
    rate: Expression


class Event(NamedTuple):
    """A round, as a jump in the state. Of events at one moment, the highest `priority` is first."""

    name: str
    trigger: Expression
    priority: Expression
    assignments: dict[Symbol, Expression]


class Equations(NamedTuple):
    """A model's formulas, with time in days since the start.

    Attributes:
        parameters: The model's, then the first day and any share infected at the start.
        variables: The state, then the count of cases.
        flags: Whether each round has passed, with its value at the start.
        outputs: The columns of a simulation that are not variables.
    """

    parameters: dict[Symbol, float]
    variables: dict[Symbol, Variable]
    flags: dict[Symbol, Expression]
    outputs: dict[Symbol, Expression]
    events: list[Event]


def equations_of(model: Model, start: Array | np.ndarray | None, first_day: float) -> Equations:
    """Trace a model to formulas. `start` is a prevalence, a state, or None for the equilibrium."""
    if model.over_time:
        path = next(iter(model.over_time))
        raise InputError(f"{path}: varies over time, which SBML export does not support.")
    values = model.parameters()
    for path, value in values.items():
        if np.ndim(value):
            raise InputError(f"{path}: is an array, and an SBML parameter is one number.")
    named = {path: Symbol(path) for path in values}
    origin, share = Symbol("first_day"), Symbol("start")
    parameters = {named[path]: float(value) for path, value in values.items()} | {origin: first_day}

    def traced(function: Callable[..., Any], *sizes: int) -> Callable[..., Any]:
        """Trace a function of the model and of vectors, keeping the parameters as symbols."""

        def given(numbers: Array, *rest: Array) -> Any:
            return function(model.substitute(dict(zip(values, numbers, strict=True))), *rest)

        run = symbolic(given, len(values), *sizes)
        return lambda *rest: run(list(named.values()), *rest)

    state = [Symbol(name) for name in jax.eval_shape(model.system).compartments]
    rounds = [
        f"interventions.{name}.rounds.{number}"
        for name, intervention in model.interventions.items()
        for number in range(1, len(intervention.rounds) + 1)
    ]
    dates = [named[f"{path}.date"] for path in rounds]
    flags = [Symbol(f"{path}.passed") for path in rounds]
    rates, cases, columns = traced(_moment, 1, len(flags), len(state))(
        [apply("plus", origin, TIME)], flags, state
    )

    if start is None:
        initial = _equilibrium(model, first_day)
    elif np.ndim(start):
        initial = np.asarray(start, dtype=float).tolist()
    else:
        parameters[share] = float(start)
        initial = traced(_seeded, 2)([origin, share])

    events = []
    if rounds:
        jump = traced(_jump, 1, len(flags), len(flags), len(state))
        steps = traced(lambda model: schedule.steps_in_coverage(model.interventions))()
        priorities = _priorities(model, steps)
        for index, (before, after) in enumerate(_flags_around_rounds(model, flags)):
            moved = zip(state, jump([dates[index]], before, after, state), strict=True)
            assignments = {symbol: value for symbol, value in moved if value is not symbol}
            day = apply("minus", dates[index], origin)
            trigger = apply("and", apply("leq", 0.0, day), apply("leq", day, TIME))
            assignments[flags[index]] = 1.0
            events.append(Event(rounds[index], trigger, priorities[index], assignments))

    outputs = {
        Symbol(name): value
        for name, value in columns.items()
        if not (value in state and value.name == name)
    }
    return Equations(
        parameters=parameters,
        variables={
            **dict(zip(state, map(Variable, initial, rates), strict=True)),
            Symbol("cumulative_cases"): Variable(0.0, cases),
        },
        flags={flag: apply("lt", date, origin) for flag, date in zip(flags, dates, strict=True)},
        outputs=outputs,
        events=events,
    )


def _moment(model: Model, time: Array, passed: Array, state: Array) -> tuple[Array, Array, Any]:
    """Return the rates of change, the rate of cases, and the columns of a simulation at a time."""
    system = model.timeline().system_at(time[0], passed > 0)
    seen = State.of(system, state)
    columns = OrderedDict({**seen.compartments, **seen.rates()})
    return system.vector_field(state), system.cases_by_group(state).sum(), columns


def _seeded(model: Model, settings: Array) -> Array:
    """Return the state with a share of people infected. `settings` is the day and that share."""
    first_day, share = settings
    return model.frozen(first_day).system().seeded(share)


def _equilibrium(model: Model, first_day: float) -> list[float]:
    state = jax.jit(lambda model: steady_state(model.frozen(first_day).system()))(model)
    if not np.isfinite(state).all():
        raise SolverError(NO_EQUILIBRIUM)
    return state.tolist()


def _jump(model: Model, time: Array, before: Array, after: Array, state: Array) -> Array:
    """Return the state just after a round, at which the flags change from `before` to `after`."""
    old, new = (model.timeline().system_at(time[0], flags > 0) for flags in (before, after))
    return new.after_round(state, old)


def _flags_around_rounds(model: Model, flags: list[Symbol]) -> Iterator[list[list[Expression]]]:
    """Yield the flags of all rounds just before and just after each one.

    An intervention's own rounds come in a known order, so their flags are constants.
    """
    first = 0
    for intervention in model.interventions.values():
        count = len(intervention.rounds)
        for index in range(count):
            yield [
                [*flags[:first], *[1.0] * done, *[0.0] * (count - done), *flags[first + count :]]
                for done in (index, index + 1)
            ]
        first += count


def _priorities(model: Model, steps: list[Expression]) -> list[Expression]:
    """Order the rounds of one day as the solvers do.

    `steps` are their changes in coverage. Cuts stay first even if one is changed after export.
    """
    ranks = np.asarray(schedule.round_ranks(model.interventions), dtype=float).tolist()
    return [
        where(apply("lt", step, 0.0), 2 * len(ranks) - rank, len(ranks) - rank)
        for step, rank in zip(steps, ranks, strict=True)
    ]
