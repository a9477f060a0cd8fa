"""A study's `[baseline]`, which sets a place's mosquito numbers from one known prevalence."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.parameters import RangeName
from jaxmal._core.sentences import say
from jaxmal.models.base import Model
from jaxmal.study.document import Document
from jaxmal.study.schema import BaselineSection, parse
from jaxmal.study.settings import Settings

if TYPE_CHECKING:
    from jaxmal.analysis.baseline import KnownPrevalence


def with_baseline(
    model: Model, settings: Settings, table: Any, changed: Collection[str] = ()
) -> tuple[Model, Settings]:
    """Solve for the mosquito numbers that give the prevalence in a `[baseline]` table.

    Returns the model with those numbers, and the settings with a note of them. `changed` are the
    paths that `--set` gave, which may not include the mosquito numbers.
    """
    from jaxmal.analysis.baseline import with_prevalence

    if (
        model.patch_names()
        and isinstance(table, dict)
        and isinstance(table.get("prevalence"), dict)
    ):
        return _with_baseline_by_patch(model, settings, table, changed)
    section = _parse_section(table, model.abundance_paths(), changed)
    with within("baseline: "):
        model = with_prevalence(model, known_prevalence(section))
    solved = " and ".join(
        say("{path} = {value:.4g}", path=x, value=model.parameters()[x])
        for x in model.abundance_paths()
    )
    notes = (
        *settings.notes,
        say(
            "The baseline prevalence of {prevalence:.1%} sets {values:t}.",
            prevalence=section.prevalence,
            values=solved,
        ),
    )
    return model, dataclasses.replace(settings, baseline=section, notes=notes)


def _with_baseline_by_patch(
    model: Model, settings: Settings, table: Document, changed: Collection[str]
) -> tuple[Model, Settings]:
    """Solve for the mosquito numbers of each patch whose prevalence the table gives.

    The settings keep no `baseline`, so later draws of the effects do not solve it again.
    """
    from jaxmal.analysis.patch_baseline import abundance_in, with_prevalences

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
    values = model.parameters()
    solved = (
        say("{path} = {value:.4g}", path=x, value=values[x])
        for name in known
        for x in abundance_in(model, name)
    )
    note = say(
        "With travel allowed for, the baseline prevalences set {values:t}.",
        values=", ".join(solved),
    )
    return model, dataclasses.replace(settings, notes=(*settings.notes, note))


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

    If the study has a baseline, each draw also gets the mosquito numbers that keep its prevalence.
    """
    from jaxmal.analysis.baseline import draws_keeping_prevalence
    from jaxmal.inference.effects import even_draws

    draws = even_draws(effects, count)
    section = settings.baseline
    if draws and section:
        return draws_keeping_prevalence(model, known_prevalence(section), draws)
    return draws


def known_prevalence(section: BaselineSection) -> "KnownPrevalence":
    """Convert a `[baseline]` section to the form that `analysis.baseline` takes."""
    from jaxmal.analysis.baseline import KnownPrevalence

    ages = None if section.ages is None else (section.ages[0], section.ages[1])
    return KnownPrevalence(section.prevalence, ages, section.date, section.test)
