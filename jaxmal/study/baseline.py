"""A study's `[baseline]`, which sets a place's mosquito numbers from one known prevalence."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.parameters import RangeName
from jaxmal._core.sentences import say
from jaxmal.analysis.baseline import KnownPrevalence, draws_keeping_prevalence, with_prevalence
from jaxmal.analysis.patch_baseline import abundance_in, with_prevalences
from jaxmal.models.base import Model
from jaxmal.study.document import Document
from jaxmal.study.schema import parse
from jaxmal.study.settings import BaselineSection, Settings


def with_baseline(
    model: Model, settings: Settings, table: Any, changed: Collection[str] = ()
) -> tuple[Model, Settings]:
    """Solve for the mosquito numbers that give the prevalence in a `[baseline]` table.

    Returns the model with those numbers, and the settings with a note of them. `changed` are the
    paths that `--set` gave, which may not include the mosquito numbers.
    """
    by_patch = isinstance(table, dict) and isinstance(table.get("prevalence"), dict)
    if by_patch and model.patch_names():
        return _with_baseline_by_patch(model, settings, table, changed)
    section = _parse_section(table, model.abundance_paths(), changed)
    with within("baseline: "):
        model = with_prevalence(model, known_prevalence(section))
    note = say(
        "The baseline prevalence of {prevalence:.1%} sets {values:t}.",
        prevalence=section.prevalence,
        values=" and ".join(_as_equations(model, model.abundance_paths())),
    )
    return model, dataclasses.replace(settings, baseline=section, notes=(*settings.notes, note))


def _with_baseline_by_patch(
    model: Model, settings: Settings, table: Document, changed: Collection[str]
) -> tuple[Model, Settings]:
    """Solve for the mosquito numbers of each patch whose prevalence the table gives.

    The settings keep no `baseline`, so later draws of the effects do not solve it again.
    """
    known = {}
    names = model.patch_names()
    for name, prevalence in table["prevalence"].items():
        if name not in names:
            raise InputError(
                f"baseline.prevalence.{name}: no such patch. {suggestion(name, names)}"
            )
        with within(f"for {name}, "):
            section = _parse_section(
                table | {"prevalence": prevalence}, abundance_in(model, name), changed
            )
        known[name] = known_prevalence(section)
    if not known:
        raise InputError("baseline.prevalence: give one for at least one patch.")
    with within("baseline: "):
        model = with_prevalences(model, known)
    solved = [path for name in known for path in abundance_in(model, name)]
    note = say(
        "With travel allowed for, the baseline prevalences set {values:t}.",
        values=", ".join(_as_equations(model, solved)),
    )
    return model, dataclasses.replace(settings, notes=(*settings.notes, note))


def _as_equations(model: Model, paths: Collection[str]) -> list[str]:
    values = model.parameters()
    return [say("{path} = {value:.4g}", path=path, value=values[path]) for path in paths]


def _parse_section(
    table: Any, solved: Collection[str], changed: Collection[str]
) -> BaselineSection:
    """Parse a `[baseline]` table, and refuse a `--set` of any path that it is `solved` for."""
    section = parse(BaselineSection, table, "baseline")
    if section.ages is not None and not section.ages[0] < section.ages[1]:
        raise InputError("baseline.ages: give the youngest age first, then the oldest, in years.")
    for path in solved:
        if path in changed:
            raise InputError(
                f"{path}: [baseline] determines it. Change baseline.prevalence instead."
            )
    return section


def draws_without_fit(
    model: Model,
    settings: Settings,
    effects: Mapping[str, tuple[float, float, RangeName]],
    count: int,
) -> dict[str, np.ndarray]:
    """Draw a model's uncertain `effects` where there is no fit, as arrays [count] by path.

    Each effect has the ends of its 90% interval, and the name of the range that it must keep to.
    If the study has a baseline, each draw also gets the mosquito numbers that keep its prevalence.
    """
    # This is slow to import, and reading a study does not need it.
    from jaxmal.inference.effects import even_draws

    draws = even_draws(effects, count)
    section = settings.baseline
    if draws and section:
        return draws_keeping_prevalence(model, known_prevalence(section), draws)
    return draws


def known_prevalence(section: BaselineSection) -> KnownPrevalence:
    """Convert a `[baseline]` section to the form that `analysis.baseline` takes."""
    ages = None if section.ages is None else (section.ages[0], section.ages[1])
    return KnownPrevalence(section.prevalence, ages, section.date, section.test)
