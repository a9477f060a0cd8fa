"""Which patches keep malaria going, and which only receive it.

Patches are places joined by travel, and the system here is a `PatchesSystem`. Its `biting` is 1 or
0 for each patch, to keep or remove its mosquitoes. Each row of its `exposure` is for one patch's
residents, and is in proportion to the infections that they catch in each patch.
"""

import dataclasses
from typing import Any, Literal, TypedDict

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.programs import program
from jaxmal._core.summaries import plain
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.reproduction import system_r0
from jaxmal.models.base import Model


class PatchFindings(TypedDict):
    """One patch's part in transmission, at the stable equilibrium.

    Attributes:
        role: A "source" would keep malaria if no other patch had mosquitoes. A "sink" would not.
        local_r0: R0 with travel as it is, but with this patch's mosquitoes alone.
        size: The number of its residents.
        prevalence: The share of them who are infected.
        incidence: Their cases per person per year.
        caught_elsewhere: The share of their infections that come from another patch's mosquitoes.
        share_of_infections: The share of all patches' cases that come from its mosquitoes.
    """

    role: Literal["source", "sink"]
    local_r0: float
    size: float
    prevalence: float
    incidence: float
    caught_elsewhere: float | None
    share_of_infections: float | None


def sources_and_sinks(model: Model, equilibrium: Array) -> dict[str, PatchFindings]:
    """Describe each patch's part in transmission at an equilibrium, by the patch's name.

    A share is None where there are no infections.
    """
    columns = {key: np.asarray(each) for key, each in _columns(model, equilibrium).items()}
    keys = [key for key in PatchFindings.__annotations__ if key != "role"]
    findings = {}
    for index, name in enumerate(model.patch_names()):
        role = "source" if columns["local_r0"][index] > 1 else "sink"
        findings[name] = plain({"role": role} | {key: columns[key][index] for key in keys})
    return findings


@program(calls=1)
def local_r0(model: Model) -> Array:
    """Return, for each patch, the R0 of the whole model with only that patch's mosquitoes."""
    system: Any = model.system()
    alone = jnp.eye(len(model.patch_names()))
    return jax.lax.map(lambda biting: system_r0(dataclasses.replace(system, biting=biting)), alone)


@program(calls=1)
def _columns(model: Model, equilibrium: Array) -> dict[str, Array]:
    """Return each number of `PatchFindings`, as an array over the patches."""
    system: Any = model.system()
    people, cases = system.populations(), system.cases_by_patch(equilibrium)
    exposure = system.exposure(equilibrium)
    origins = exposure / exposure.sum(axis=1, keepdims=True)
    caught = cases @ jnp.nan_to_num(origins)
    return {
        "local_r0": local_r0(model),
        "size": people,
        "prevalence": system.prevalences(equilibrium),
        "incidence": DAYS_PER_YEAR * cases / people,
        "caught_elsewhere": 1 - jnp.diagonal(origins),
        "share_of_infections": caught / caught.sum(),
    }
