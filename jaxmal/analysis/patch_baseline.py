"""Patches that are known by their prevalences: the mosquito numbers that give them all at once."""

from collections.abc import Mapping

import numpy as np
import scipy
from jax import Array

from jaxmal._core.errors import InputError
from jaxmal._core.programs import program
from jaxmal.analysis.baseline import BaselineSurvey, KnownPrevalence
from jaxmal.analysis.projection import with_stable_step
from jaxmal.analysis.sources import local_r0
from jaxmal.models.base import Model

# Each patch's local R0 starts at the middle one of these, and stays between the others.
_LEAST_R0, _FIRST_R0, _MOST_R0 = 1e-6, 10.0, 1e4
_NEAR_ENOUGH = 1e-4


def abundance_in(model: Model, patch: str) -> list[str]:
    """The paths of one patch's mosquito numbers."""
    return [path for path in model.abundance_paths() if path.startswith(f"patches.{patch}.")]


def with_prevalences(model: Model, known: Mapping[str, KnownPrevalence]) -> Model:
    """Scale each named patch's mosquito numbers, so that its residents have the known prevalence.

    The surveys differ in nothing but their prevalence.
    """
    survey, names = BaselineSurvey.of(model, next(iter(known.values()))), model.patch_names()
    wanted = np.array([each.prevalence for each in known.values()])
    members = np.array([model.groups_in(name) for name in known], float)
    own_r0 = np.asarray(local_r0(survey.model.steady()))[[names.index(name) for name in known]]
    for name in (name for name, each in zip(known, own_r0, strict=True) if not each > 0):
        raise InputError(f"nothing transmits in {name}, however many mosquitoes it has.")
    values, paths = model.parameters(), [abundance_in(model, name) for name in known]

    def scaled(given: Model, log_r0: np.ndarray) -> Model:
        factors = zip(paths, np.exp(log_r0) / own_r0, strict=True)
        return given.substitute({x: values[x] * factor for own, factor in factors for x in own})

    def prevalences(log_r0: np.ndarray) -> np.ndarray:
        tried = scaled(survey.model, log_r0)

        def at(step: float) -> tuple[Array, Array]:
            return _found_in(survey.with_step(step), tried)

        positive, people = with_stable_step(at, [tried], "The baseline") if survey.run else at(1.0)
        return members @ np.asarray(positive) / (members @ np.asarray(people))

    def excess(log_r0: np.ndarray) -> np.ndarray:
        # Like a logit, this is nearly straight in the log of R0, and it is finite below 1.
        found = prevalences(log_r0)
        return np.log((found + wanted) / (2 * wanted) * (1 - wanted) / (1 - found))

    start, bounds = np.full(len(known), np.log(_FIRST_R0)), np.log([_LEAST_R0, _MOST_R0])
    best = scipy.optimize.least_squares(excess, start, bounds=bounds, max_nfev=100, gtol=1e-12)
    if np.abs(best.fun).max() > _NEAR_ENOUGH:
        # A patch that has too much even with no mosquitoes draws the others off their marks too.
        imported = (best.fun > _NEAR_ENOUGH) & (best.x < 0)
        worst = int(np.argmax(best.fun * imported if imported.any() else np.abs(best.fun)))
        cause = (
            "Infections that are caught elsewhere give more than that. Check the travel."
            if imported.any()
            else f"The nearest is {prevalences(best.x)[worst]:.2g}."
        )
        raise InputError(
            f"no number of mosquitoes gives {[*known][worst]} a prevalence of "
            f"{wanted[worst]:.3g}. {cause}"
        )
    return scaled(model, best.x)


@program(calls=100)
def _found_in(survey: BaselineSurvey, model: Model) -> tuple[Array, Array]:
    return survey.found_in(model)
