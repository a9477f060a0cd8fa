"""A study's `[baseline]`: a place set up from one prevalence."""

import dataclasses
from collections.abc import Collection
from typing import Any

from jaxmal._core.errors import InputError, within
from jaxmal.models.base import Model
from jaxmal.study.schema import BaselineSection, parse
from jaxmal.study.settings import Settings


def with_baseline(
    model: Model, settings: Settings, table: Any, changed: Collection[str] = ()
) -> tuple[Model, Settings]:
    """With the mosquito numbers solved, and a note of them. `changed` are the paths of `--set`."""
    from jaxmal.analysis.baseline import KnownPrevalence, with_prevalence

    section = parse(BaselineSection, table, "baseline")
    ages = None if section.ages is None else (section.ages[0], section.ages[1])
    if ages is not None and not ages[0] < ages[1]:
        raise InputError("baseline.ages: give the youngest age first, then the oldest, in years.")
    for path in (path for path in model.abundance_paths() if path in changed):
        raise InputError(f"{path}: [baseline] determines it. Change baseline.prevalence instead.")
    with within("baseline: "):
        model = with_prevalence(model, KnownPrevalence(section.prevalence, ages, section.date))
    solved = " and ".join(f"{x} = {model.parameters()[x]:.4g}" for x in model.abundance_paths())
    notes = (*settings.notes, f"The baseline prevalence of {section.prevalence:.1%} sets {solved}.")
    return model, dataclasses.replace(settings, baseline=section, notes=notes)
