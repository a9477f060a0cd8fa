"""The checked study, and how it is read from a document."""

import contextlib
import copy
import dataclasses
import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import equinox as eqx

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.parameters import Role
from jaxmal._core.units import to_day, to_moment
from jaxmal.inference.nuisance import Nuisance, Observation, Variation
from jaxmal.inference.observed import EirMeasurement
from jaxmal.inference.priors import Prior
from jaxmal.inference.settings import FitSettings
from jaxmal.interventions.scenario import Scenario
from jaxmal.models.base import Model, model_class
from jaxmal.study import defaults
from jaxmal.study.document import Document, assign, merged, paths_in, read_document, to_document
from jaxmal.study.interventions import Expander, scenario_document
from jaxmal.study.schema import DataSection, EirEntry, PlanSettings, PriorEntry, has_key, parse

_SECTIONS = ("data", "observation", "variation", "priors", "eir", "fit", "optimize", "scenarios")
_SEASON_TERM = re.compile(r"seasonality\.(?:cosine|sine)\.([1-9]\d?)")


@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    """All of a study but its model.

    Attributes:
        source: What error messages call the study.
        folder: Where its relative paths start.
        has_model: False if the default model stands in.
        given: The paths whose values the user chose.
        fixed: Those chosen with `--set`, which a fit must keep.
        changes: What `--set` gave them, as TOML values.
        notes: What was assumed in reading it.
    """

    source: str = "study"
    folder: Path = Path()
    has_model: bool = True
    given: frozenset[str] = frozenset()
    fixed: frozenset[str] = frozenset()
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    nuisance: Nuisance = Nuisance(Observation(), Variation())  # noqa: RUF009
    priors: Mapping[str, Prior] = dataclasses.field(default_factory=dict)
    eir: tuple[EirMeasurement, ...] = ()
    data: DataSection = DataSection()  # noqa: RUF009
    fit: FitSettings = FitSettings()  # noqa: RUF009
    optimize: PlanSettings = PlanSettings()  # noqa: RUF009
    scenarios: Mapping[str, Scenario] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Study(eqx.Module):
    """A model with its data, priors and budget. Every verb takes a study in place of a model."""

    model: Model
    settings: Settings = eqx.field(static=True)

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(model, Settings(given=frozenset(model.parameters())))

    def changed(self, model: Model | None = None, **settings: Any) -> Self:
        return type(self)(model or self.model, dataclasses.replace(self.settings, **settings))

    def what_if(self) -> dict[str, Any]:
        """What `--set` changed in the model apart from its interventions."""
        fixed = (path for path in self.settings.fixed if not path.startswith("interventions."))
        values = {path: value for path, value, _ in self.model.leaves()}
        return {path: values[path] for path in fixed if path in values}

    def to_document(self) -> Document:
        """What `load` would read back as this study."""
        settings, model = self.settings, to_document(self.model)
        extras = {
            key: model.pop(key)
            for key in ("seasonality", "covariate", "interventions")
            if key in model
        }
        sections: Document = {
            "data": settings.data.model_dump(mode="json", by_alias=True, exclude_defaults=True),
            **to_document(settings.nuisance),
            "priors": {
                path: {
                    "between": [to_moment(x) if prior.range == "date" else x for x in prior.ends]
                }
                for path, prior in settings.priors.items()
            },
            "fit": settings.fit.model_dump(exclude_none=True),
            "optimize": settings.optimize.model_dump(by_alias=True, exclude_none=True),
        }
        if settings.eir:
            sections["eir"] = [
                {"from": to_moment(start), "to": to_moment(end - 1), "between": list(between.ends)}
                for start, end, between in settings.eir
            ]
        if settings.scenarios:
            sections["scenarios"] = {k: scenario_document(v) for k, v in settings.scenarios.items()}
        return {"model": self.model.name, **model, **extras, **sections}


def load(path: str | Path | None = None, changes: Mapping[str, Any] | None = None) -> Study:
    """With no path, the default study. `changes` are those of `--set`."""
    document = {} if path is None else read_document(Path(path))
    if path is not None and not document:
        raise InputError(f"{path}: is empty. `jaxmal init DIR` writes a study to start from.")
    source = "the default study" if path is None else str(path)
    return from_document(document, source, Path(path or "").parent, changes or {})


def from_document(
    document: Document, source: str, folder: Path, changes: Mapping[str, Any]
) -> Study:
    with _naming(source, changes):
        document = copy.deepcopy(document)
        has_model, given = "model" in document, {*paths_in(document), *changes}
        if not has_model:
            document = _with_default_model(document)
        document["priors"] = _flat(document.get("priors", {}))
        _make_room_for_seasons(document, [*changes, *document["priors"]])
        # Rounds have numbers only once they are spelt out; presets must see the other changes.
        of_rounds = {path: value for path, value in changes.items() if ".rounds." in path}
        for path, value in changes.items():
            if path not in of_rounds:
                assign(document, path, to_document(value))
        expander = Expander(folder)
        expander.expand(document, model_class(document["model"]))
        for path, value in of_rounds.items():
            assign(document, path, to_document(value))
        covariate = document.get("covariate")
        if isinstance(covariate, dict) and not {"effect", "dry_share"} & {*covariate}:
            log_linear = "covariate.effect" in document["priors"]
            covariate |= {"effect": 0.0} if log_linear else {"dry_share": defaults.DRY_SHARE}
        entries = {
            path: parse(PriorEntry, entry, f'priors."{path}"').between
            for path, entry in _flat(document["priors"]).items()
            if path not in changes
        }
        _fill_from_priors(document, entries)
        sections = {name: document.pop(name, {}) for name in _SECTIONS}
        model = parse(model_class(document.pop("model")), document, others=("model", *_SECTIONS))
        nuisance = parse(Nuisance, {name: sections[name] for name in ("observation", "variation")})
        nuisance = with_group_reporting(nuisance, entries)
        if model.abundance_path() in changes:
            entries.pop("r0", None)
        return Study(
            model,
            Settings(
                source=source,
                folder=folder,
                has_model=has_model,
                given=frozenset(given),
                fixed=frozenset(changes),
                changes={path: to_document(value) for path, value in changes.items()},
                nuisance=nuisance,
                priors=checked_priors(entries, model, nuisance),
                eir=_eir_measurements(sections["eir"] or []),
                data=parse(DataSection, sections["data"], "data"),
                fit=parse(FitSettings, sections["fit"], "fit"),
                optimize=parse(PlanSettings, sections["optimize"], "optimize"),
                scenarios=expander.scenarios(sections["scenarios"], model),
                notes=tuple(expander.notes),
            ),
        )


def checked_priors(
    entries: Mapping[str, Any], model: Model, nuisance: Nuisance
) -> dict[str, Prior]:
    roles = {**model.roles(), **nuisance.roles()}
    if (abundance := model.abundance_path()) is not None:
        roles["r0"] = Role("positive")
    if "r0" in entries and abundance in entries:
        raise InputError(
            f"priors: r0 determines {abundance}, so give a prior for one of them only."
        )
    priors = {}
    for path, ends in entries.items():
        with within(f'priors."{path}": '):
            if path not in roles:
                raise InputError(f"no such parameter. {suggestion(path, roles)}")
            lower, upper = (
                to_day(x) if isinstance(x, str | datetime.date) else float(x) for x in ends
            )
            priors[path] = Prior(lower, upper, roles[path].range)
    return priors


def with_group_reporting(nuisance: Nuisance, paths: Iterable[str]) -> Nuisance:
    """With the parameters of counted groups that these paths name, so that they can be fitted."""
    observation, prefix = nuisance.observation, defaults.GROUP_REPORTING
    groups = {path.removeprefix(prefix): 1.0 for path in paths if path.startswith(prefix)}
    changes: Document = {"group_reporting": groups | dict(observation.group_reporting)}
    if defaults.GROUP_NOISE in paths and observation.group_overdispersion is None:
        changes["group_overdispersion"] = observation.overdispersion
    return nuisance.with_fields(observation=observation.with_fields(**changes)).replace({})


def _eir_measurements(entries: Any) -> tuple[EirMeasurement, ...]:
    if not isinstance(entries, list):
        raise InputError("eir: write each measurement under [[eir]], with from, to and between.")
    found = []
    for number, table in enumerate(entries, start=1):
        entry = parse(EirEntry, table, f"eir.{number}")
        with within(f"eir.{number}: "):
            if entry.end < entry.start:
                raise InputError("to is before from.")
            between = Prior(entry.between[0], entry.between[1], "positive")
        found.append(EirMeasurement(entry.start, entry.end + 1, between))
    return tuple(found)


@contextlib.contextmanager
def _naming(source: str, changes: Mapping[str, Any]) -> Iterator[None]:
    """Put the file, or the flag, in front of an error's dotted path."""
    try:
        yield
    except InputError as error:
        path = str(error).split(":")[0]
        if path in changes:
            raise InputError(f"--set {error}") from None
        touched = any(change.startswith(f"{path}.") for change in changes)
        raise InputError(f"{source}{' with --set' if touched else ''}: {error}") from None


def _with_default_model(document: Document) -> Document:
    groups = document.get("groups", {})
    if "stages" in document or not isinstance(groups, dict) or {*groups} - {defaults.GROUP}:
        raise InputError('model: is missing. Begin with a line such as model = "questing-resting".')
    base = defaults.model_document()
    if isinstance(document.get("vectors"), dict) and "preset" in document["vectors"]:
        base["vectors"] = {"recruitment": base["vectors"]["recruitment"]}
    if isinstance(document.get("ages"), dict):
        del base["ages"]
    return merged(base, document)


def _flat(priors: Any, prefix: str = "") -> Document:
    """TOML nests a dotted name that is not in quotes."""
    if not isinstance(priors, dict):
        place = f'priors."{prefix[:-1]}"' if prefix else "priors"
        raise InputError(f"{place}: write a prior as {{ between = [low, high] }}.")
    flat = {}
    for key, entry in priors.items():
        if isinstance(entry, dict) and not all(isinstance(each, dict) for each in entry.values()):
            flat[prefix + key] = entry
        else:
            flat |= _flat(entry or None, f"{prefix}{key}.")
    return flat


def _make_room_for_seasons(document: Document, paths: list[str]) -> None:
    harmonics = [int(match[1]) for path in paths if (match := _SEASON_TERM.fullmatch(path))]
    if harmonics and "seasonality" not in document:
        count = max(*harmonics, defaults.HARMONICS)
        document["seasonality"] = {"cosine": [0.0] * count, "sine": [0.0] * count}


def _fill_from_priors(document: Document, entries: Mapping[str, list[float]]) -> None:
    """A parameter with a prior needs no value of its own. A misspelt one is left to be named."""
    present, kind = {*paths_in(document)}, model_class(document["model"])
    for path, (lower, upper) in entries.items():
        if path not in present and 0 < lower < upper and has_key(kind, path):
            with contextlib.suppress(InputError):
                assign(document, path, (lower * upper) ** 0.5)
