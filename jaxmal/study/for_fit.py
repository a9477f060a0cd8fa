"""A study's presets as they apply to a fit, which may have another model or earlier values."""

import copy
import math
from collections import OrderedDict

from jaxmal._core.errors import InputError, within
from jaxmal.analysis.history import in_use_before
from jaxmal.interventions.intervention import Intervention
from jaxmal.models.base import Model
from jaxmal.study import presets
from jaxmal.study.document import assign
from jaxmal.study.interventions import Expander
from jaxmal.study.schema import parse
from jaxmal.study.study import OF_A_ROUND, Study


def for_fit(study: Study, fitted: Model, end: float, fitted_study: Study | None = None) -> Study:
    """`end` is the day after the fit's data, and `fitted_study` is the one that the fit keeps."""
    if fitted_study is not None:
        study = _in_the_country_of(fitted_study, study, fitted)
    forms = {(each.has_settings, each.has_hypnozoites) for each in (study.model, fitted)}
    if len(forms) > 1 and study.settings.offered:
        with within(f"{study.settings.source}: "):
            study = _spelt_out_for(study, fitted)
    used = in_use_before(fitted, end)
    if not used.interventions:
        return study
    study = _with_earlier_retention(study, used)
    own, then = study.model.parameters(), used.parameters()
    kept = {
        path: then[path]
        for path in own
        if path in then and path not in study.settings.given
        for key, ratio in presets.REVISED.items()
        if path.startswith("interventions.") and path.endswith(key)
        if math.isclose(own[path], ratio * then[path], rel_tol=1e-9)
    }
    return study.changed(study.model.substitute(kept)) if kept else study


def _in_the_country_of(fitted: Study, study: Study, model: Model) -> Study:
    """With the fit's country and its figures, where the study has none of its own."""
    theirs, own = fitted.settings.country, study.settings.country
    if own.name not in (None, theirs.name):
        raise InputError(
            f"country.name: is {own.name}, but the fit was made for {theirs.name or 'no country'}, "
            "and its ages are part of it. Fit again with --country, or leave the name out."
        )
    growth = theirs.growth if own.growth is None else own.growth
    study = study.changed(country=own.model_copy(update={"name": theirs.name, "growth": growth}))
    if theirs.name is None or own.name is not None:
        return study
    offered = study.settings.offered
    nets = fitted.settings.nets.model_copy(update=offered.get("nets", {}))
    study = study.changed(nets=nets, offered=offered | {"nets": nets.model_dump()})
    with within(f"{study.settings.source}: "):
        return _spelt_out_for(study, model)


def _with_earlier_retention(study: Study, used: Model) -> Study:
    """A fit before format 6 lost a preset's nets at a constant rate, and keeps that curve."""
    interventions = dict(study.model.interventions)
    for name, own in study.model.interventions.items():
        then = used.interventions[name].retention if name in used.interventions else None
        given = any(x.startswith(f"interventions.{name}.retention") for x in study.settings.given)
        if own.retention is not None and then is not None and then.shape is None and not given:
            interventions[name] = own.with_fields(retention=then)
    return study.changed(study.model.with_fields(interventions=OrderedDict(interventions)))


def _spelt_out_for(study: Study, fitted: Model) -> Study:
    """A preset takes one form where a model says where mosquitoes bite, and another if not."""
    document, expander = (
        copy.deepcopy(study.settings.offered),
        Expander(study.settings.folder, prices=study.settings.prices),
    )
    expander.expand(document, type(fitted.first_patch()))
    for path, value in study.settings.changes.items():
        if OF_A_ROUND.match(path):
            assign(document, path, value)
    interventions = {**study.model.interventions} | {
        name: parse(Intervention, table, f"interventions.{name}")
        for name, table in document.get("interventions", {}).items()
    }
    with within("on the fitted model: "):
        offering = fitted.with_interventions(interventions)
    return study.changed(
        study.model.with_fields(interventions=offering.interventions),
        scenarios=expander.scenarios(document.get("scenarios", {}), offering),
    )
