"""Calibrating several patches to their known prevalences, by solving for mosquito numbers.

Patches are places joined by travel, so all are solved for at once. The unknowns are the logs of
their local R0s, each of which is R0 with only that patch's mosquitoes.
"""

from collections.abc import Mapping

import numpy as np
import scipy
from jax import Array

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Scalar
from jaxmal._core.programs import program
from jaxmal.analysis.baseline import BaselineSurvey, KnownPrevalence, prevalence_excess
from jaxmal.analysis.sources import local_r0
from jaxmal.models.base import Model

# Each patch's local R0 starts at the middle one of these, and stays between the others.
_LEAST_R0, _FIRST_R0, _MOST_R0 = 1e-6, 10.0, 1e4
_NEAR_ENOUGH = 1e-4


def abundance_in(model: Model, patch: str) -> list[str]:
    """List the paths of one patch's mosquito numbers."""
    return [path for path in model.abundance_paths() if path.startswith(f"patches.{patch}.")]


def with_prevalences(model: Model, known: Mapping[str, KnownPrevalence]) -> Model:
    """Scale each named patch's mosquito numbers, so that its residents have the known prevalence.

    The `known` prevalences must share their ages, day and test, since one `BaselineSurvey` reads
    them all off the model. R0 is in proportion to mosquito numbers, which gives each scale factor.
    """
    survey = BaselineSurvey.of(model, next(iter(known.values())))
    names = model.patch_names()
    wanted = np.array([each.prevalence for each in known.values()])
    members = np.array([model.groups_in(name) for name in known], float)
    local_r0s = np.asarray(local_r0(survey.model.steady()))[[names.index(name) for name in known]]
    for name, patch_r0 in zip(known, local_r0s, strict=True):
        if not patch_r0 > 0:
            raise InputError(f"nothing transmits in {name}, however many mosquitoes it has.")
    values = model.parameters()
    paths_by_patch = [abundance_in(model, name) for name in known]

    def scaled(unscaled: Model, log_r0: np.ndarray) -> Model:
        abundances: dict[str, Scalar] = {}
        for paths, factor in zip(paths_by_patch, np.exp(log_r0) / local_r0s, strict=True):
            abundances |= {path: values[path] * factor for path in paths}
        return unscaled.substitute(abundances)

    def prevalences(log_r0: np.ndarray) -> np.ndarray:
        tried = scaled(survey.model, log_r0)
        # `solved` passes the survey on with a time step that is stable for the model `tried`.
        positive, people = survey.solved(
            lambda stepped: _positives_and_people(stepped, tried), tried, "The baseline"
        )
        return members @ np.asarray(positive) / (members @ np.asarray(people))

    def excess(log_r0: np.ndarray) -> np.ndarray:
        return prevalence_excess(prevalences(log_r0), wanted, np)

    start = np.full(len(known), np.log(_FIRST_R0))
    bounds = np.log([_LEAST_R0, _MOST_R0])
    best = scipy.optimize.least_squares(excess, start, bounds=bounds, max_nfev=100, gtol=1e-12)
    if np.abs(best.fun).max() > _NEAR_ENOUGH:
        # A patch that is too high with a local R0 under 1 imports too much. Blame it first, since
        # it makes the others miss as well.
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
def _positives_and_people(survey: BaselineSurvey, model: Model) -> tuple[Array, Array]:
    return survey.positives_and_people(model)
