"""Adapting a study to a fit, which may have another model, a country, or older preset values.

A preset is a name that stands for an intervention's published values, such as "pbo_net".
A study's settings keep its interventions and scenarios as written (`offered`), before presets were
expanded, and the paths whose values the user chose (`given`).
"""

import copy
import math
from collections import OrderedDict

from jaxmal._core.errors import InputError, within
from jaxmal.analysis.history import in_use_before
from jaxmal.models.base import Model
from jaxmal.study import presets
from jaxmal.study.document import assign
from jaxmal.study.interventions import Expander, parse_interventions
from jaxmal.study.scenarios import read_scenarios
from jaxmal.study.study import ROUND_PATH, Study


def adapt_to_fit(
    study: Study, fitted: Model, end: float, fitted_study: Study | None = None
) -> Study:
    """Return a study with its presets in the form, and at the values, that a fit was made with.

    `fitted` is the fit's model, `end` is the day after its data, and `fitted_study` is the study
    that the fit keeps.
    """
    if fitted_study is not None:
        study = _in_the_country_of(fitted_study, study, fitted)
    forms = {(x.has_settings, x.first_patch().study_defaults) for x in (study.model, fitted)}
    if len(forms) > 1 and study.settings.offered:
        with within(f"{study.settings.source}: "):
            study = _expand_for(study, fitted)
    # Only interventions that were in use during the data have fitted values to keep.
    used = in_use_before(fitted, end)
    if not used.interventions:
        return study
    return _with_earlier_values(_with_earlier_retention(study, used), used)


def _with_earlier_values(study: Study, used: Model) -> Study:
    """Keep a fit's value of a preset that has since been revised, unless the study gives one.

    Such a value is known by its ratio to today's, which `presets.REVISED` lists by key.
    """
    now = study.model.parameters()
    then = used.parameters()
    earlier = {}
    for path, value in now.items():
        if path in then and path not in study.settings.given and path.startswith("interventions."):
            for key, ratio in presets.REVISED.items():
                if path.endswith(key) and math.isclose(value, ratio * then[path], rel_tol=1e-9):
                    earlier[path] = then[path]
    return study.changed(study.model.substitute(earlier)) if earlier else study


def _in_the_country_of(fitted: Study, study: Study, model: Model) -> Study:
    """Give a study the fit's country, growth and figures for nets, where it has none itself."""
    of_fit = fitted.settings.country
    of_study = study.settings.country
    if of_study.name not in (None, of_fit.name):
        raise InputError(
            f"country.name: is {of_study.name}, but the fit was made for "
            f"{of_fit.name or 'no country'}, and its ages are part of it. Fit again with "
            "--country, or leave the name out."
        )
    growth = of_fit.growth if of_study.growth is None else of_study.growth
    study = study.changed(
        country=of_study.model_copy(update={"name": of_fit.name, "growth": growth})
    )
    if of_fit.name is None or of_study.name is not None:
        return study
    offered = study.settings.offered
    nets = fitted.settings.nets.model_copy(update=offered.get("nets", {}))
    study = study.changed(nets=nets, offered=offered | {"nets": nets.model_dump()})
    with within(f"{study.settings.source}: "):
        return _expand_for(study, model)


def _with_earlier_retention(study: Study, used: Model) -> Study:
    """Keep an older fit's constant rate of losing nets, unless the study gives a `retention`.

    Fits saved before format 6 of the result folder had that, as a retention with no `shape`.
    """
    interventions = dict(study.model.interventions)
    for name, intervention in study.model.interventions.items():
        retention = used.interventions[name].retention if name in used.interventions else None
        given = any(x.startswith(f"interventions.{name}.retention") for x in study.settings.given)
        if (
            intervention.retention is not None
            and retention is not None
            and retention.shape is None
            and not given
        ):
            interventions[name] = intervention.with_fields(retention=retention)
    return study.changed(study.model.with_fields(interventions=OrderedDict(interventions)))


def _expand_for(study: Study, fitted: Model) -> Study:
    """Expand a study's presets and scenarios again, in the form that the fitted model takes.

    The form depends on whether a model says where mosquitoes bite (`has_settings`), and on its own
    presets (`study_defaults`).
    """
    document = copy.deepcopy(study.settings.offered)
    expander = Expander(study.settings.folder, prices=study.settings.prices)
    expander.expand(document, type(fitted.first_patch()))
    # A value that --set gave to a round must wait until expansion has listed the rounds.
    for path, value in study.settings.changes.items():
        if ROUND_PATH.match(path):
            assign(document, path, value)
    expanded = parse_interventions(document.get("interventions", {}))
    with within("on the fitted model: "):
        offering = fitted.with_interventions({**study.model.interventions, **expanded})
    return study.changed(
        study.model.with_fields(interventions=offering.interventions),
        scenarios=read_scenarios(document.get("scenarios", {}), offering, expander),
    )
