"""The checked study, and how it is read from a document: the nested tables of a TOML file.

A path is a dotted key, such as "vectors.death_rate". A preset is a named product whose values ship
with jaxmal, and a round is one dated delivery. An `Expander` writes both out in full, in place.

Beside the checked sections, a study's `Settings` record how it was read. `written` is the document
before any change, `offered` its interventions before they were expanded, `given` the paths that the
user chose, and `fixed` those that `--set` chose. `has_model` is False if the document gives no
model, patches or baseline, so that the default model only stands in until there is a fit.
"""

import contextlib
import copy
import dataclasses
import functools
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import equinox as eqx

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal.inference.probability.priors import GivenPrior, central_interval
from jaxmal.interventions.intervention import Intervention
from jaxmal.models.base import Model, model_class
from jaxmal.study import defaults
from jaxmal.study.baseline import with_baseline
from jaxmal.study.default_model import (
    EARLIER_MODEL,
    earlier_model_note,
    earlier_parameters,
    with_default_model,
)
from jaxmal.study.document import (
    Document,
    assign,
    paths_in,
    read_document,
    require_shallow,
    to_document,
)
from jaxmal.study.interventions import Expander, offered_tables
from jaxmal.study.national import add_national_values, with_national_ages
from jaxmal.study.over_time import assign_course, flatten_courses
from jaxmal.study.patches import has_patches, is_of_one_patch, list_interventions, read_patches
from jaxmal.study.priors import flatten_priors, read_prior
from jaxmal.study.schema import has_key, parse, usable_name
from jaxmal.study.settings import SECTIONS, Settings, read_settings
from jaxmal.study.unused import unused_keys, warn_of_unused

_SEASON_TERM = re.compile(r"seasonality\.(?:cosine|sine)\.([1-9]\d?)")
# A path inside a round, which exists only once the rounds have been expanded.
ROUND_PATH = re.compile(r"(scenarios\.[^.]+\.)?interventions\.[^.]+\.rounds\..+")


class Study(eqx.Module):
    """A model with its data, priors and budget. `load` reads one, and `Study.of` builds one.

    Any function that takes a model takes a study too.

    Attributes:
        model: The transmission model, with its interventions.
    """

    model: Model
    settings: Settings = eqx.field(static=True)

    @classmethod
    def of(cls, model: Model, **sections: Any) -> Self:
        """Build a study in Python, with no file.

        Args:
            model: A built-in model, or one of your own.
            **sections: Any of `baseline`, `data`, `observation`, `variation`, `priors`, `eir`,
                `fit`, `optimize`, `scenarios`, `burden`, `prices`, `country`, `over_time` and
                `interventions`, as dicts with the keys of a study file. `interventions` are added
                to the model's own, and may name presets. A prior may also be a pair of ends, or a
                NumPyro distribution.

        Returns:
            The checked study.

        Raises:
            InputError: A section or a key is unknown, or a value is not allowed.

        Example:
            >>> model = jaxmal.load("configs/immune.toml").model
            >>> nets = {"preset": "pbo_net", "resistance": 0.4}
            >>> study = jaxmal.Study.of(model, interventions={"nets": nets})
            >>> study.model.interventions["nets"].slot
            'net'
        """
        if not isinstance(model, Model):
            raise InputError(f"Expected a model, not {model!r}.")
        known = (*SECTIONS, "interventions", "over_time")
        for name, table in sections.items():
            if name not in known:
                raise InputError(f"{name}: unknown section. {suggestion(name, known)}")
            if name in ("priors", "interventions") and not isinstance(table, Mapping):
                raise InputError(f"{name}: must be a dict, not {table!r}.")
        priors = sections.pop("priors", {})
        courses = flatten_courses(sections.pop("over_time", {}))
        document = to_document(sections)
        expander = Expander(Path(), priors=priors)
        stated = {*paths_in(document)}
        add_national_values(document)
        model = with_national_ages(model, document)
        offered = offered_tables(document)
        expander.expand(document, type(model.first_patch()))
        if added := document.pop("interventions", None):
            parsed = {
                usable_name(name): parse(Intervention, table, f"interventions.{name}")
                for name, table in added.items()
            }
            model = model.with_interventions({**model.interventions, **parsed})
        model = model.varying(courses) if courses else model
        expander.notes += unused_keys(model, stated)
        settings = read_settings(document, priors, model, expander)
        if "baseline" in document:
            model, settings = with_baseline(model, settings, document["baseline"])
        given = frozenset({*model.parameters(), *stated})
        warn_of_unused(settings.notes)
        return cls(model, dataclasses.replace(settings, given=given, offered=offered))

    def changed(self, model: Model | None = None, **settings: Any) -> Self:
        """Return a copy with another model, or with other values for fields of its `Settings`."""
        return type(self)(model or self.model, dataclasses.replace(self.settings, **settings))

    def for_priors(self, paths: Collection[str]) -> "Study":
        """Return the study with the former default model, if priors on `paths` call for that.

        They do if they name a parameter which that model has and today's default lacks. A study
        that names its model is returned as it is.
        """
        settings = self.settings
        if settings.has_model or "model" in settings.changes or not earlier_parameters(paths):
            return self
        changes = {**settings.changes, "model": EARLIER_MODEL}
        again = from_document(settings.written, settings.source, settings.folder, changes)
        return again.changed(notes=(*again.settings.notes, earlier_model_note(paths)))

    def in_country(self, name: str) -> "Study":
        """Return the study as it would be read with this `[country] name`."""
        settings = self.settings
        if settings.has_model and not settings.written:
            raise InputError(f'country: give it to Study.of, as country={{"name": {name!r}}}.')
        changes = {**settings.changes, "country.name": name}
        return from_document(settings.written, settings.source, settings.folder, changes)

    def first_day(self, day: float) -> float:
        """Return `day`, or the baseline's date if that is earlier, since a run must include it."""
        known = self.settings.baseline
        return day if known is None or known.date is None else min(day, known.date)

    def changed_paths(self) -> set[str]:
        """Return the paths that `--set` gave a value, alone or as part of a table."""
        changes = self.settings.changes.items()
        return {each for path, value in changes for each in paths_in(value, f"{path}.")}

    def what_if(self) -> dict[str, Any]:
        """Return the model's values that `--set` changed, by path, to apply to a fit too.

        Interventions and dated changes are left out.
        """
        paths = {
            path
            for path in self.changed_paths()
            if not path.startswith(("interventions.", "over_time."))
        }
        leaves = self.model.leaves() if paths else []
        return {path: value for path, value, _ in leaves if path in paths}

    def to_document(self) -> Document:
        """Return the document that `load` would read back as this study."""
        model = to_document(self.model)
        extras = {
            key: model.pop(key)
            for key in ("seasonality", "covariate", "interventions", "over_time")
            if key in model
        }
        return {
            "model": self.model.first_patch().name,
            **model,
            **extras,
            **self.settings.to_document(),
        }


def load(path: str | Path | None = None, changes: Mapping[str, Any] | None = None) -> Study:
    """Read a study file, or with no path the default study. `changes` are those of `--set`."""
    document = {} if path is None else read_document(Path(path))
    if path is not None and not document:
        raise InputError(f"{path}: is empty. `jaxmal init DIR` writes a study to start from.")
    source = "the default study" if path is None else str(path)
    return from_document(document, source, Path(path or "").parent, changes or {})


def from_document(
    document: Document, source: str, folder: Path, changes: Mapping[str, Any]
) -> Study:
    """Build a checked study from a document, which is left as it is.

    `source` is what errors call the study, `folder` is where its relative paths start, and
    `changes` are the values of `--set` by path.
    """
    with _prefix_errors(source, changes):
        for path, value in changes.items():
            require_shallow(value, path.split("."))
        written = document
        document = copy.deepcopy(document)
        has_baseline = any(path.split(".")[0] == "baseline" for path in (*document, *changes))
        has_model = "model" in document or "patches" in document or has_baseline
        given = {*paths_in(document), *changes, *paths_in(to_document(dict(changes)))}
        document["priors"] = flatten_priors(document.get("priors", {}))
        document, notes = with_default_model(document, changes)
        _add_seasonality(document, [*changes, *document["priors"]])

        # Changes come before the presets, which depend on them. Those to a round must wait until
        # the rounds have been listed.
        round_changes = {path: value for path, value in changes.items() if ROUND_PATH.match(path)}
        _apply_changes(document, {x: changes[x] for x in changes if x not in round_changes})
        kind = model_class(document["model"])

        # Fill in what the document leaves out: from its country, its presets and its priors.
        if not has_key(kind, "country"):
            add_national_values(document)
        unexpanded = copy.deepcopy(document)
        expander = Expander(folder, notes=notes, priors=flatten_priors(document["priors"]))
        expander.expand(document, kind)
        for path, value in round_changes.items():
            assign(document, path, to_document(value))
        _fill_covariate(document)
        priors = {
            path: read_prior(path, entry)
            for path, entry in flatten_priors(document["priors"]).items()
            if path not in changes
        }
        _fill_from_priors(document, priors)
        if has_baseline:
            # Any value will do, since the baseline replaces it.
            _fill(document, "vectors.recruitment", 1.0)

        # A user's own model may have a parameter that is named like a section.
        sections = {x: document.pop(x) for x in SECTIONS if x in document and not has_key(kind, x)}
        del document["model"]
        courses = flatten_courses(document.pop("over_time", {}))
        with_ages = functools.partial(with_national_ages, document=sections)
        if has_patches(document, kind):
            model = read_patches(document, kind, expander, with_ages)
        else:
            model = with_ages(parse(kind, document, others=("model", *SECTIONS)))
        model = model.varying(courses) if courses else model
        # A prior on R0 would move the mosquito numbers, which `--set` has fixed.
        if {*model.abundance_paths()} & {*changes}:
            priors.pop("r0", None)
        expander.notes += unused_keys(model, given)
        settings = read_settings(sections, priors, model, expander)
        if "baseline" in sections:
            model, settings = with_baseline(model, settings, sections["baseline"], changes)
        return Study(model, settings).changed(
            source=source,
            folder=folder,
            has_model=has_model,
            written=copy.deepcopy(written),
            offered=offered_tables(unexpanded),
            given=frozenset(given),
            fixed=frozenset(changes),
            changes={path: to_document(value) for path, value in changes.items()},
        )


def _apply_changes(document: Document, changes: Mapping[str, Any]) -> None:
    """Apply `--set` in place, and gather the interventions of any patches into one table."""
    patched = has_patches(document, model_class(document["model"]))
    # A change to one patch's intervention must wait until that has been gathered.
    patch_changes = {x: changes[x] for x in changes if patched and is_of_one_patch(document, x)}
    for path, value in changes.items():
        if path.startswith("over_time."):
            assign_course(document, path, to_document(value))
        elif path not in patch_changes:
            assign(document, path, to_document(value))
    if has_patches(document, model_class(document["model"])):
        list_interventions(document, patch_changes)


@contextlib.contextmanager
def _prefix_errors(source: str, changes: Mapping[str, Any]) -> Iterator[None]:
    """Put the file, or the flag, in front of an error's dotted path."""
    try:
        yield
    except InputError as error:
        path = str(error).split(":")[0]
        if path in changes and path != "country.name":
            raise InputError(f"--set {error}") from None
        touched = any(change.startswith(f"{path}.") for change in changes)
        raise InputError(f"{source}{' with --set' if touched else ''}: {error}") from None


def _add_seasonality(document: Document, paths: list[str]) -> None:
    """Add a flat `[seasonality]` if the document has none, and a path names one of its terms."""
    harmonics = [int(match[1]) for path in paths if (match := _SEASON_TERM.fullmatch(path))]
    if harmonics and "seasonality" not in document:
        count = max(*harmonics, defaults.HARMONICS)
        document["seasonality"] = {"cosine": [0.0] * count, "sine": [0.0] * count}


def _fill_covariate(document: Document) -> None:
    """Choose how a covariate acts, if its table does not say.

    It is log-linear if its `effect` has a prior. Otherwise it acts as rainfall, unless it is a
    temperature.
    """
    covariate = document.get("covariate")
    if not isinstance(covariate, dict) or {"effect", "dry_share"} & {*covariate}:
        return
    if "covariate.effect" in document["priors"]:
        covariate["effect"] = 0.0
    elif not covariate.get("is_temperature"):
        covariate["dry_share"] = defaults.DRY_SHARE


def _fill_from_priors(document: Document, priors: Mapping[str, GivenPrior]) -> None:
    """Give each parameter that has a positive prior and no value the prior's geometric middle."""
    for path, given in priors.items():
        with within(f'priors."{path}": '):
            lower, upper = central_interval(given)
        if 0 < lower < upper:
            _fill(document, path, (lower * upper) ** 0.5)


def _fill(document: Document, path: str, value: float) -> None:
    """Set a path that the model has and the document lacks. An unknown one is reported later."""
    if path not in {*paths_in(document)} and has_key(model_class(document["model"]), path):
        with contextlib.suppress(InputError):
            assign(document, path, value)
