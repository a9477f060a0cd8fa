"""All of a study but its model: the data, the priors, and how to fit and plan."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from jaxmal._core.errors import InputError, within
from jaxmal._core.units import to_moment
from jaxmal.control.settings import PlanSettings
from jaxmal.data.options import ReadOptions
from jaxmal.inference.fitting.settings import FitSettings
from jaxmal.inference.probability.nuisance import Nuisance, Observation, Variation
from jaxmal.inference.probability.observed import EirMeasurement
from jaxmal.inference.probability.priors import GivenPrior, Prior
from jaxmal.interventions.prices import Prices, usual_prices
from jaxmal.interventions.scenario import Scenario
from jaxmal.models.base import Model
from jaxmal.study.country import CountrySettings
from jaxmal.study.document import Document, to_document
from jaxmal.study.interventions import Expander
from jaxmal.study.nets import NetUse
from jaxmal.study.prices import prices_document
from jaxmal.study.priors import checked_priors, with_optional_parameters
from jaxmal.study.scenarios import read_scenarios, scenario_document
from jaxmal.study.schema import Day, Section, parse

SECTIONS = (
    "baseline",
    "data",
    "observation",
    "variation",
    "priors",
    "eir",
    "fit",
    "optimize",
    "scenarios",
    "burden",
    "prices",
    "country",
    "nets",
)


class DataSection(ReadOptions):
    """The `[data]` section: the files to read, and the reader's options."""

    path: str | list[str] | None = None


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


class BaselineSection(Section):
    """The `[baseline]` section: a known prevalence, with its ages, date and test."""

    prevalence: float = Field(gt=0, lt=1)
    ages: list[Annotated[float, Field(ge=0)]] | None = Field(
        default=None, min_length=2, max_length=2
    )
    date: Day = None
    test: Annotated[Literal["microscopy", "rdt", "pcr"], BeforeValidator(_lower)] | None = None


class _EirEntry(Section):
    """One `[[eir]]` measurement, over the days `from` one date `to` another, inclusive."""

    start: Day = Field(alias="from")
    end: Day = Field(alias="to")
    between: list[float] = Field(min_length=2, max_length=2)


@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    """A study's checked sections, apart from its model, and a record of how it was read.

    A field that is not listed holds the section of its name. A path is a dotted key of the study,
    such as "vectors.death_rate".

    Attributes:
        source: What error messages call the study.
        folder: Where its relative paths start.
        has_model: False if the default model stands in.
        given: The paths whose values the user chose.
        fixed: The paths that were chosen with `--set`, whose values a fit must keep.
        changes: What `--set` gave them, as TOML values.
        written: The tables of its file as they were read, before any change or default.
        offered: Its interventions and scenarios as written, before any preset gave them values.
        nuisance: The `[observation]`, `[variation]` and `[burden]` sections.
        baseline: The known prevalence, which the model's mosquito numbers already give.
        notes: What was assumed in reading it.
    """

    source: str = "study"
    folder: Path = Path()
    has_model: bool = True
    given: frozenset[str] = frozenset()
    fixed: frozenset[str] = frozenset()
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    written: Document = dataclasses.field(default_factory=dict)
    offered: Document = dataclasses.field(default_factory=dict)
    nuisance: Nuisance = Nuisance(Observation(), Variation())  # noqa: RUF009
    priors: Mapping[str, Prior] = dataclasses.field(default_factory=dict)
    eir: tuple[EirMeasurement, ...] = ()
    data: DataSection = DataSection()  # noqa: RUF009
    fit: FitSettings = FitSettings()  # noqa: RUF009
    optimize: PlanSettings = PlanSettings()  # noqa: RUF009
    scenarios: Mapping[str, Scenario] = dataclasses.field(default_factory=dict)
    country: CountrySettings = CountrySettings()  # noqa: RUF009
    baseline: BaselineSection | None = None
    prices: Prices = dataclasses.field(default_factory=usual_prices)
    notes: tuple[str, ...] = ()
    nets: NetUse = NetUse()  # noqa: RUF009

    def to_document(self) -> Document:
        """Return the sections as a study file holds them."""
        sections: Document = {
            "data": self.data.model_dump(mode="json", by_alias=True, exclude_defaults=True),
            **to_document(self.nuisance),
            "priors": {path: prior.to_document() for path, prior in self.priors.items()},
            "fit": self.fit.model_dump(exclude_none=True),
            "optimize": self.optimize.model_dump(by_alias=True, exclude_none=True),
        }
        if self.eir:
            sections["eir"] = [
                {"from": to_moment(start), "to": to_moment(end - 1), "between": list(between.ends)}
                for start, end, between in self.eir
            ]
        if self.scenarios:
            sections["scenarios"] = {k: scenario_document(v) for k, v in self.scenarios.items()}
        if changed := prices_document(self.prices):
            sections["prices"] = changed
        if country := self.country.model_dump(exclude_defaults=True):
            sections["country"] = country
        if nets := self.nets.model_dump(exclude_defaults=True):
            sections["nets"] = nets
        return sections


def read_settings(
    sections: Document, priors: Mapping[str, GivenPrior], model: Model, expander: Expander
) -> Settings:
    """Parse and check a study's sections, other than its model and its baseline.

    `expander` has filled in the study's presets, and holds the prices, the use of nets and the
    notes that came of it. The caller adds where the study came from, and what the user chose.
    """
    tables = {name: sections.get(name, {}) for name in SECTIONS}
    nuisance = parse(
        Nuisance, {name: tables[name] for name in ("observation", "variation", "burden")}
    )
    nuisance = with_optional_parameters(nuisance, priors)
    return Settings(
        nuisance=nuisance,
        priors=checked_priors(priors, model, nuisance),
        eir=_eir_measurements(tables["eir"] or []),
        data=parse(DataSection, tables["data"], "data"),
        fit=parse(FitSettings, tables["fit"], "fit"),
        optimize=parse(PlanSettings, tables["optimize"], "optimize"),
        country=parse(CountrySettings, tables["country"], "country"),
        scenarios=read_scenarios(tables["scenarios"], model, expander),
        prices=expander.prices,
        nets=expander.nets,
        notes=tuple(expander.notes),
    )


def _eir_measurements(entries: Any) -> tuple[EirMeasurement, ...]:
    if not isinstance(entries, list):
        raise InputError("eir: write each measurement under [[eir]], with from, to and between.")
    measurements = []
    for number, table in enumerate(entries, start=1):
        entry = parse(_EirEntry, table, f"eir.{number}")
        with within(f"eir.{number}: "):
            if entry.end < entry.start:
                raise InputError("to is before from.")
            between = Prior(entry.between[0], entry.between[1], "positive")
        measurements.append(EirMeasurement(entry.start, entry.end + 1, between))
    return tuple(measurements)
