"""Solving one district through its past, and then under each package, for every draw.

A package is a set of interventions that a plan could give the district. In the shapes of counts,
"kinds" are cases and the counts behind severe illness, and "groups" are groups of people.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmal._core.devices import MOST_LANES, each_row, stack_rows
from jaxmal._core.errors import SolverError
from jaxmal._core.packing import Packed, pack
from jaxmal._core.programs import program
from jaxmal.analysis.history import Past
from jaxmal.analysis.projection import Draws, Run, project_each, project_row
from jaxmal.interventions.calendar import PlanYears
from jaxmal.models.base import Model
from jaxmal.models.system import CASES
from jaxmal.solve.splitting import LONG_STEP

# The ages, in years, that national surveys test.
CHILDREN = (0.5, 5.0)
# Surveys use microscopy, which is the default, and clinics use rapid tests.
_TESTS = (None, "rdt")


class DrawnModel(NamedTuple):
    """A model, with the draws by path that only it has: those of its own rounds."""

    model: Model
    draws: Mapping[str, np.ndarray]


class YearsAhead(NamedTuple):
    """What follows in each year of a plan, and in each that is counted after it.

    Attributes:
        counts: [..., draws, years, kinds, groups], for each person.
        prevalence: [..., draws, years]: of children under five, by microscopy.
        carriers: [..., draws, years]: the share of everyone who is positive by rapid test.
    """

    counts: np.ndarray
    prevalence: np.ndarray
    carriers: np.ndarray


class PackageEffects(NamedTuple):
    """A district's past, and its future under each package. Counts are for each person.

    Attributes:
        past: [draws, periods, kinds, groups]
        prevalence: [draws, periods]: of children under five, by microscopy.
        carriers: [draws, periods]: the share of everyone who is positive by rapid test.
        ordinary: [periods]: the episodes, had every year been an ordinary one.
        state: Each draw's state on the plan's first day, from which more packages can be solved.
        ahead, prevalence_ahead, carriers_ahead: The `YearsAhead`, with the packages first.
    """

    past: np.ndarray
    prevalence: np.ndarray
    carriers: np.ndarray
    ordinary: np.ndarray
    state: np.ndarray
    ahead: np.ndarray
    prevalence_ahead: np.ndarray
    carriers_ahead: np.ndarray

    def years_ahead(self) -> YearsAhead:
        return YearsAhead(self.ahead, self.prevalence_ahead, self.carriers_ahead)


def package_effects(
    before: DrawnModel,
    packages: Sequence[DrawnModel],
    draws: Mapping[str, np.ndarray],
    past: Past,
    edges: np.ndarray,
    years: PlanYears,
) -> PackageEffects:
    """Solve a district's past, and then its future under each package, for every draw.

    `edges` are those of the data's periods. The packages' models must all have one shape.
    """
    assert past.effects is not None
    people = np.array([*before.model.people_by_group().values()])
    # The run's first interval is the burn-in, and any after the data's leads up to the plan.
    periods = np.s_[1 : len(edges)]
    # A last row, of the middle draw with ordinary years, shows what the campaigns alone explain.
    rows = Draws.of(
        {
            path: np.append(each, np.median(each))
            for path, each in {**draws, **before.draws}.items()
        },
        np.vstack([past.effects, 0 * past.effects[0]]),
    )
    history = _run([past.start, *edges, years.start], past)
    so_far = project_each(before.model.counting_severe(), history, rows)
    if not np.isfinite(so_far.counts).all():
        raise SolverError("its packages could not be solved.")
    counts = so_far.counts[:, periods] / people.sum()
    state = np.asarray(so_far.last[:-1])
    days_positive = [each[:-1, periods] for each in so_far.days_positive]
    return PackageEffects(
        counts[:-1],
        *_shares_positive(before.model, days_positive, edges),
        counts[-1, :, CASES].sum(axis=-1),
        state,
        *years_ahead(packages, draws, past, state, years),
    )


def years_ahead(
    packages: Sequence[DrawnModel],
    draws: Mapping[str, np.ndarray],
    past: Past,
    state: np.ndarray,
    years: PlanYears,
) -> YearsAhead:
    """Solve each package's model from the `state` in which each draw begins the plan."""
    edges = years.counted_edges()
    models = stack_rows([(pack(x.model.counting_severe()), dict(x.draws)) for x in packages])
    shared = _run(edges.tolist(), past), Draws.of(draws, past.effects, state)
    counts, days_positive = each_row(_under_a_package, shared, models)
    if not np.isfinite(counts).all():
        raise SolverError("its packages could not be solved.")
    people = sum(packages[0].model.people_by_group().values())
    return YearsAhead(counts / people, *_shares_positive(packages[0].model, days_positive, edges))


def _run(times: Sequence[float], past: Past) -> Run:
    return Run.of(np.unique(times), LONG_STEP, past.first_year, dtype="float32", tests=_TESTS)


def _shares_positive(
    model: Model, days_positive: Sequence[Any], edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each period's prevalence: in children by microscopy, and in all by rapid test."""
    people = np.array([*model.people_by_group().values()])
    children = model.age_shares(*CHILDREN)
    return (
        np.asarray(days_positive[0] @ children / (np.diff(edges) * (children @ people))),
        np.asarray(days_positive[1].sum(axis=-1) / (np.diff(edges) * people.sum())),
    )


@program()
def _under_a_package(
    shared: tuple[Run, Draws], package: tuple[Packed[Model], dict[str, Any]]
) -> Any:
    """Solve one package in every draw, and return the counts and each test's days positive."""
    run, draws = shared
    model, package_draws = package
    draws = draws._replace(values=draws.values | package_draws)
    solve = functools.partial(project_row, (model.unpack(), run))
    projection = jax.lax.map(solve, draws, batch_size=MOST_LANES)
    return projection.counts, projection.days_positive
