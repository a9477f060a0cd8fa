"""A study's `[priors]`, read and checked against its parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.parameters import Role
from jaxmal.analysis.burden import RATIOS
from jaxmal.inference.probability.nuisance import Nuisance
from jaxmal.inference.probability.priors import GivenPrior, Prior, distribution_from, prior_for
from jaxmal.models.base import Model
from jaxmal.study import defaults
from jaxmal.study.document import Document
from jaxmal.study.schema import PriorEntry, parse

# A value to hold the place of one that has a prior.
_ANY_SHARE = 0.5


def flattened(priors: Any, prefix: str = "") -> Document:
    """TOML nests a dotted name that is not in quotes."""
    if not isinstance(priors, dict):
        place = f'priors."{prefix[:-1]}"' if prefix else "priors"
        raise InputError(f"{place}: write a prior as {{ between = [low, high] }}.")
    flat = {}
    for key, entry in priors.items():
        if isinstance(entry, dict) and not all(isinstance(each, dict) for each in entry.values()):
            flat[prefix + key] = entry
        else:
            flat |= flattened(entry or None, f"{prefix}{key}.")
    return flat


def read_prior(path: str, entry: Any) -> GivenPrior:
    """A table of a study. Anything else comes from Python, and stands as it is."""
    if not isinstance(entry, dict):
        return entry
    if "distribution" not in entry:
        return parse(PriorEntry, entry, f'priors."{path}"', others=("distribution",)).between
    with within(f'priors."{path}": '):
        return distribution_from(entry)


def checked_priors(
    entries: Mapping[str, GivenPrior], model: Model, nuisance: Nuisance
) -> dict[str, Prior]:
    roles, abundance = {**model.roles(), **nuisance.roles()}, model.abundance_paths()
    if abundance:
        roles["r0"] = Role("positive")
    for path in (path for path in abundance if "r0" in entries and path in entries):
        raise InputError(f"priors: r0 determines {path}, so give a prior for one of them only.")
    priors, arrays = {}, model.array_paths() if entries else ()
    for path, entry in entries.items():
        given = read_prior(path, entry)
        with within(f'priors."{path}": '):
            if path not in roles:
                raise InputError(f"no such parameter. {suggestion(path, roles)}")
            for replaced in {*(abundance if path == "r0" else [path])} & {
                *model.functions_of_day()
            }:
                raise InputError(
                    f"{replaced} follows a function of the day, so this has no effect."
                )
            if path in arrays:
                raise InputError("is an array, and a prior is for one number.")
            priors[path] = prior_for(given, roles[path].range)
    return priors


def with_room_for(nuisance: Nuisance, paths: Iterable[str]) -> Nuisance:
    """With the optional parameters that these paths name, so that they can be fitted."""
    observation, prefix = nuisance.observation, defaults.GROUP_REPORTING
    groups = {path.removeprefix(prefix): 1.0 for path in paths if path.startswith(prefix)}
    changes: Document = {"group_reporting": groups | dict(observation.group_reporting)}
    for path in (path for path in defaults.CLINIC if path in paths):
        key = path.rsplit(".")[-1]
        changes[key] = 0.0 if getattr(observation, key) is None else getattr(observation, key)
    if defaults.GROUP_NOISE in paths and observation.group_overdispersion is None:
        changes["group_overdispersion"] = observation.overdispersion
    for key in ("death_reporting", "severe_overdispersion"):
        if f"observation.{key}" in paths and getattr(observation, key) is None:
            changes[key] = _ANY_SHARE
    burden = nuisance.burden
    for key in (key for key in (*RATIOS, "deaths_per_case") if f"burden.{key}" in paths):
        burden = burden.with_fields(**{key: _ANY_SHARE}) if getattr(burden, key) is None else burden
    observation = observation.with_fields(**changes)
    return nuisance.with_fields(observation=observation, burden=burden).replace({})
