"""A study's `[priors]`, read and checked against its parameters.

Nuisance parameters are those of a fit that are not the model's, such as the reporting fraction.
"""

import datetime
from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.parameters import Role
from jaxmal._core.units import to_day
from jaxmal.analysis.burden import RATIOS
from jaxmal.inference.probability.nuisance import Nuisance
from jaxmal.inference.probability.priors import GivenPrior, Prior, distribution_from, prior_for
from jaxmal.models.base import Model
from jaxmal.study import defaults
from jaxmal.study.document import Document
from jaxmal.study.schema import Section, parse

# A placeholder for an optional parameter that has a prior, so that it exists to be fitted.
_ANY_SHARE = 0.5


def _day_of_date(value: Any) -> Any:
    return to_day(value) if isinstance(value, datetime.date) else value


class _Between(Section):
    """A prior that is given by the two ends of its central 90% interval."""

    between: list[Annotated[float, BeforeValidator(_day_of_date)]] = Field(
        min_length=2, max_length=2
    )


def flatten_priors(priors: Any, prefix: str = "") -> Document:
    """Return the entries of `[priors]` by whole path, since TOML nests an unquoted name."""
    if not isinstance(priors, dict):
        place = f'priors."{prefix[:-1]}"' if prefix else "priors"
        raise InputError(f"{place}: write a prior as {{ between = [low, high] }}.")
    flat = {}
    for key, entry in priors.items():
        if isinstance(entry, dict) and not all(isinstance(each, dict) for each in entry.values()):
            flat[prefix + key] = entry
        else:
            flat |= flatten_priors(entry or None, f"{prefix}{key}.")
    return flat


def read_prior(path: str, entry: Any) -> GivenPrior:
    """Parse a prior's table into its two ends or a distribution. A Python value passes as it is."""
    if not isinstance(entry, dict):
        return entry
    if "distribution" not in entry:
        return parse(_Between, entry, f'priors."{path}"', others=("distribution",)).between
    with within(f'priors."{path}": '):
        return distribution_from(entry)


def checked_priors(
    entries: Mapping[str, GivenPrior], model: Model, nuisance: Nuisance
) -> dict[str, Prior]:
    """Return a `Prior` for each entry, checking that its path is a number that can be fitted."""
    roles = {**model.roles(), **nuisance.roles()}
    # These paths are the mosquito numbers. "r0" may have a prior in their place, and sets them.
    abundance = model.abundance_paths()
    if abundance:
        roles["r0"] = Role("positive")
    for path in abundance:
        if "r0" in entries and path in entries:
            raise InputError(f"priors: r0 determines {path}, so give a prior for one of them only.")
    priors = {}
    arrays = model.array_paths() if entries else ()
    for path, entry in entries.items():
        given = read_prior(path, entry)
        with within(f'priors."{path}": '):
            if path not in roles:
                raise InputError(f"no such parameter. {suggestion(path, roles)}")
            affected = abundance if path == "r0" else [path]
            for replaced in {*affected} & {*model.functions_of_day()}:
                raise InputError(
                    f"{replaced} follows a function of the day, so this has no effect."
                )
            if path in arrays:
                raise InputError("is an array, and a prior is for one number.")
            priors[path] = prior_for(given, roles[path].range)
    return priors


def with_optional_parameters(nuisance: Nuisance, paths: Collection[str]) -> Nuisance:
    """Give a value to each optional nuisance parameter in `paths`, so that it can be fitted."""
    observation = nuisance.observation
    prefix = defaults.GROUP_REPORTING
    groups = {path.removeprefix(prefix): 1.0 for path in paths if path.startswith(prefix)}
    changes: Document = {"group_reporting": groups | dict(observation.group_reporting)}
    placeholders = {
        "other_fevers": 0.0,
        "outside_share": 0.0,
        "group_overdispersion": observation.overdispersion,
        "death_reporting": _ANY_SHARE,
        "severe_overdispersion": _ANY_SHARE,
    }
    for key, value in placeholders.items():
        if f"observation.{key}" in paths and getattr(observation, key) is None:
            changes[key] = value
    burden = nuisance.burden
    for key in (*RATIOS, "deaths_per_case"):
        if f"burden.{key}" in paths and getattr(burden, key) is None:
            burden = burden.with_fields(**{key: _ANY_SHARE})
    observation = observation.with_fields(**changes)
    # `with_fields` checks nothing, and an empty `replace` runs the checks.
    return nuisance.with_fields(observation=observation, burden=burden).replace({})
