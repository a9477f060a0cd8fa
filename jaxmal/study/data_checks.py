"""Checking a series of cases against the study that is to be fitted to it.

What a fit cannot use at all is an error. What it leaves out, or may misjudge, is a note.
"""

from collections.abc import Iterator

import jax

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal.analysis.equilibria import equilibrium
from jaxmal.analysis.history import BURN_IN_DAYS
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.probability.observed import (
    IMPORTATION,
    ObservedData,
    imported_records,
    severe_records,
    uses_imported,
)
from jaxmal.models.base import CustomModel
from jaxmal.study import defaults
from jaxmal.study.study import Study

_FEWEST_COUNTS = 8


def require_counts(series: CaseSeries) -> None:
    """Refuse a series whose counts are missing, too few, or all 0."""
    known = series.cases[series.counted()]
    span = f"{series.location}, {series.labels[0]} to {series.labels[-1]}"
    if not len(known):
        raise InputError(
            f"{span}: every count is missing. Check the place, the span and the column."
        )
    if len(known) < _FEWEST_COUNTS:
        raise InputError(
            f"{span}: has {len(known)} counts, and a fit needs at least {_FEWEST_COUNTS}. Two "
            "years or more are needed to tell the season from the trend. If these are prevalence "
            "surveys, no fit is needed: give one under [baseline] in a study, and run `jaxmal "
            "scenarios` or `jaxmal optimize` on that."
        )
    if not known.any():
        raise InputError(f"{span}: every count is 0, which says nothing about transmission.")


def notes_on_data(study: Study, series: CaseSeries) -> Iterator[str]:
    """Yield notes on how the fit uses the data, and refuse settings that the data cannot serve."""
    model = study.model
    eirs = study.settings.eir
    covariate = model.covariate
    design = ObservedData.of(series, model, eirs).design
    for name in study.settings.nuisance.observation.group_reporting:
        if name not in design.groups:
            raise InputError(
                f"{defaults.GROUP_REPORTING}{name}: the data has no counts for it. "
                f"{suggestion(name, design.groups)}"
            )
    if eirs and jax.eval_shape(lambda: equilibrium(model, disease_free=True)).eir is None:
        raise InputError("eir: this model has no EIR. Give it infectious_bites.")
    if covariate is not None and len({*covariate.values}) == 1:
        yield say("{name} never varies, so it has no effect on the fit.", name=covariate.name)
    if unused := [name for name in series.covariates if not covariate or name != covariate.name]:
        yield say(
            "The fit does not use {names}. Name one under [covariate] to use it.",
            names=", ".join(unused),
        )
    if outside := len(series.surveys) + len(eirs) - len(design.survey_rows + design.eir_rows):
        yield say(
            "{outside:d} of the surveys and EIR measurements lie outside {first:t} to "
            "{last:t}, and are not used.",
            outside=outside,
            first=series.labels[0],
            last=series.labels[-1],
        )
    if not model.has_ages() and any(each.ages for each in series.surveys):
        yield say("This model has no ages, so each survey is taken to be of everyone.")
    if (recorded := severe_records(series)) and not design.severe:
        yield say(
            "This model has no severe illness, so the {outcomes:t} are not used.",
            outcomes=" and ".join(recorded),
        )
    yield from _notes_on_the_cases(study, series)
    if series.completeness is not None:
        yield say(
            "Each count is taken to hold its period's completeness of the cases. Where that is "
            "unknown its mean stands in, and where it is 0 the count is left out."
        )
    # The burn-in is two years long. A week's grace lets 104 weekly counts pass.
    if design.edges[-1] - design.edges[0] < BURN_IN_DAYS - 7:
        yield say("Under two years of counts cannot tell the season from the trend.")


def _notes_on_the_cases(study: Study, series: CaseSeries) -> Iterator[str]:
    """Yield notes on the cases' parasite, their season and their imports, against the model's."""
    model = study.model
    model_defaults = model.first_patch().study_defaults
    other_parasite = series.parasite not in (None, model_defaults.parasite)
    if other_parasite and not isinstance(model, CustomModel):
        blanks = {"parasite": series.parasite, "model": model.name}
        if model.has_hypnozoites:
            yield say(
                "The cases are named like P. {parasite}, but the {model} model has relapses, so it "
                "will misjudge what nets and drugs do. Use --model {parasite}.",
                **blanks,
            )
        else:
            yield say(
                "The cases are named like P. {parasite}, but the {model} model has no relapses, so "
                "it will misjudge what nets and drugs do. Use --model {parasite}.",
                **blanks,
            )
    yield from model_defaults.notes(model.parameters(), series)
    if not uses_imported(series, model):
        if series.imported is not None:
            yield say(
                "The imported cases are not used. That takes the vivax model, with [importation]."
            )
        return
    imported, local = imported_records(series).sum(axis=0)
    if (
        imported
        and IMPORTATION not in study.settings.priors
        and not model.parameters()[IMPORTATION]
    ):
        raise InputError(f"{IMPORTATION}: is 0, but {imported:,.0f} imported cases are on record.")
    yield say(
        "{share:.1%} of the cases are on record as imported.", share=imported / (imported + local)
    )
