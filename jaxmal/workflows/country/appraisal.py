"""Appraising timetables: what each would cost a district, and the illness that it would leave.

A timetable lists the interventions that a district gets in each year of a plan. Its package is the
set of the menu's items among them, and the rest are services such as IPTp. The years that are
counted are those of the plan, and some after it. A limit is the total budget, or a year's or a
funder's part of it. The "usual" timetable of a package buys each item whenever it is due.

The model counts episodes by kind and group of people, and `Weights` turn those counts into
outcomes. They rest on uncertain ratios of death, such as the fatality of severe illness.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.burden import ADMISSIONS, Weights
from jaxmal.control.country.funding import Funding
from jaxmal.interventions.calendar import PlanYears
from jaxmal.interventions.costs import LineItem
from jaxmal.interventions.timetables import Timetable, timetable_of
from jaxmal.models.system import CASES, WEIGHTED
from jaxmal.study import services
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu, Package
from jaxmal.study.national import growth_of
from jaxmal.study.scope import PlanScope
from jaxmal.workflows.burden import burden_weights
from jaxmal.workflows.country.costing import Costing, NationalCosting
from jaxmal.workflows.country.effects import SolvedDistrict
from jaxmal.workflows.country.patients import Clinics, clinics_of
from jaxmal.workflows.country.projections import Projections
from jaxmal.workflows.country.records import (
    PastCounts,
    Record,
    readings_of,
    records_in,
    with_evidence,
)

OUTCOMES = ("cases", "deaths", "dalys")


class Valuation(NamedTuple):
    """What a timetable costs one district, and what it leaves.

    Attributes:
        outcomes: By name, [draws, years counted], with the ratios of death at their central values.
            They are those of `central_weights`, "prevalence", and "patients" (confirmed cases).
        spared: [draws, years counted]: the share of the model's deaths that its services avert.
        costs: [measures, years of the plan], where a measure is anything that money is spent on.
        claims: What those take from each of the funding's limits, of which the first is the total.
    """

    outcomes: dict[str, np.ndarray]
    spared: np.ndarray
    costs: np.ndarray
    claims: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Appraisal:
    """One district that can be planned, which values any timetable that it might get.

    Attributes:
        nation: The appraisals of all districts, with what they share.
        number: Its place among those districts.
        source: The district whose results it has, by head: itself, unless it has no fit.
        people: Its people in the middle of each year that is counted.
        clinics: How its episodes become confirmed cases, and those recorded ones.
    """

    nation: "Appraisals"
    number: int
    district: District
    source: District
    people: np.ndarray
    clinics: Clinics
    _valuations: dict[Timetable, Valuation] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def costing(self) -> Costing:
        shared = self.nation.costing
        return Costing(shared, self.district, self.source, self.people, self.clinics.lately)

    @property
    def solved(self) -> SolvedDistrict:
        return self.nation.projections.solved[self.source.name]

    @property
    def today(self) -> Timetable:
        """The timetable that goes on with today's package."""
        return self.with_essentials(self.source.usual(self.source.today))

    def with_essentials(self, timetable: Timetable) -> Timetable:
        """Add to a timetable each essential service that it does not have in its own way."""
        bought = {each.name for each in timetable}
        lacking = [name for name in self.nation.scope.essential_services if name not in bought]
        return timetable_of(self.source.usual(lacking), timetable)

    def package_in(self, timetable: Timetable) -> Package:
        """Return the menu's items that a timetable buys in any year, without the services."""
        names = {each.name for each in timetable}
        return tuple(name for name in self.nation.menu_items if name in names)

    def named_in(self, timetable: Timetable) -> Package:
        """Return a timetable's package and its services, less the essential ones that all have."""
        package, essential = self.package_in(timetable), self.nation.scope.essential_services
        # An essential one is named if it has a coverage of its own. None is the usual coverage.
        names = {x.name for x in timetable if x.name not in essential or x.coverage is not None}
        return (*package, *(x for x in services.SERVICES if x in names and x not in package))

    def valued(self, timetable: Timetable) -> Valuation:
        """Return what a timetable costs and leaves. It must have been solved."""
        if timetable not in self._valuations:
            outcomes, spared = self._outcomes(timetable)
            costs = self.costing.costs_of(self.costing.line_items(timetable, outcomes))
            claims = self.nation.funding.claims(self.number, costs)
            self._valuations[timetable] = Valuation(outcomes, spared, costs, claims)
        return self._valuations[timetable]

    def outcome(self, name: str, timetable: Timetable) -> np.ndarray:
        """Return an outcome under a timetable, as [years counted, draws, 1 + repeats].

        The first entry of the last axis has the ratios that turn episodes into deaths at their
        central values, and the repeats have draws of them.
        """
        counts = self.nation.projections.ahead(self.source.name, timetable).counts
        spared, weights = self.valued(timetable).spared, self.nation.weights

        def weighted(name: str) -> np.ndarray:
            flat = weights[name].reshape(*weights[name].shape[:2], -1)
            return counts.reshape(*counts.shape[:2], -1) @ flat.transpose(0, 2, 1)

        # What one death adds to the outcome. Those that services avert are counted as newborns'.
        lost = {"cases": 0.0, "deaths": 1.0, "dalys": self.nation.years_lost_at_birth}[name]
        per_person = weighted(name)
        if lost and spared.any():
            per_person = per_person - lost * spared[..., None] * weighted("deaths")
        return (self.people[:, None] * per_person).transpose(1, 0, 2)

    def recorded(self, timetable: Timetable) -> np.ndarray:
        """Return the cases that would be recorded, as [years counted, draws, 1 + repeats].

        The first of the last axis is the expected number, and the repeats add the records' swings.
        """
        expected = self.clinics.completeness * self.valued(timetable).outcomes["patients"].T
        swings = np.pad(self.clinics.swings, [(0, 0), (0, 0), (1, 0)], constant_values=1)
        return expected[..., None] * swings

    def line_items(self, timetable: Timetable) -> list[LineItem]:
        """Return all that a solved timetable pays for, in the budget's currency."""
        return self.costing.line_items(timetable, self.valued(timetable).outcomes)

    def _outcomes(self, timetable: Timetable) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return a `Valuation`'s `outcomes` and `spared`, with IPTp and care after discharge."""
        ahead = self.nation.projections.ahead(self.source.name, timetable)
        people, costing = self.people, self.costing
        counts = ahead.counts.reshape(*ahead.counts.shape[:2], -1)
        outcomes = {
            name: people * (counts @ weights)[..., 0]
            for name, weights in self.nation.central_weights.items()
        }
        patients = self.clinics.patients(ahead) * costing.treated(timetable) / costing.treated_today
        outcomes |= {"prevalence": ahead.prevalence, "patients": people * patients}
        averted = np.zeros_like(outcomes["deaths"])
        if (coverage := costing.coverage(services.IPTP, timetable)).any():
            # A pregnancy is taken to be infected as often as a child is.
            infected = people * self.source.births * ahead.prevalence
            averted += coverage * infected * services.IPTP_DEATHS_AVERTED
        if (coverage := costing.coverage(services.POST_DISCHARGE, timetable)).any():
            averted += coverage * outcomes["anaemic"] * services.POST_DISCHARGE_DEATHS_AVERTED
        averted = np.minimum(averted, outcomes["deaths"])
        spared = averted / np.maximum(outcomes["deaths"], 1e-300)
        outcomes["dalys"] = outcomes["dalys"] - self.nation.years_lost_at_birth * averted
        return outcomes | {"deaths": outcomes["deaths"] - averted}, spared


@dataclasses.dataclass(frozen=True, eq=False)
class Appraisals:
    """The appraisals of all the districts that can be planned, and what they share.

    Attributes:
        objective: The outcome that the plan minimises.
        weights: What turns counts into "cases", "deaths", "dalys" and "admissions".
        prevalence: [districts, draws]: of children, in the last year of the data.
        past: The model's counts in the periods of the data.
        records: The recorded admissions and deaths that add up.
        used_records: The outcomes among those that the weights allow for.
    """

    scope: PlanScope
    projections: Projections
    costing: NationalCosting
    funding: Funding
    objective: str
    weights: Weights
    prevalence: np.ndarray
    past: PastCounts
    records: list[Record]
    used_records: list[str]
    each: list[Appraisal] = dataclasses.field(default_factory=list)

    @property
    def districts(self) -> list[District]:
        return [each.district for each in self.each]

    @property
    def sources(self) -> list[District]:
        return [each.source for each in self.each]

    @functools.cached_property
    def menu_items(self) -> Package:
        """The names of the menu's items, in order. A study's own may have a service's name."""
        menu = self.scope.menu
        in_study = menu.study.model.interventions
        return menu.package(
            name for name in menu.tables if name in in_study or name not in services.SERVICES
        )

    @functools.cached_property
    def years_lost_at_birth(self) -> float:
        return float(self.scope.menu.study.settings.nuisance.burden.years_left()[1][0])

    @functools.cached_property
    def central_weights(self) -> dict[str, np.ndarray]:
        """The weights at the central ratios of death: by outcome, [draws, kinds × groups, 1].

        "anaemic" are the admissions with anaemia.
        """
        central = {name: each[:, 0] for name, each in self.weights.items()}
        # Anaemia follows from the last kinds of count, which are cases weighted by frailty.
        kinds = np.indices(central[ADMISSIONS].shape)[1]
        central["anaemic"] = central[ADMISSIONS] * (kinds >= WEIGHTED)
        return {name: each.reshape(len(each), -1, 1) for name, each in central.items()}

    def solve(self, timetables: Sequence[Sequence[Timetable]]) -> None:
        """Make sure that these timetables of each district are solved."""
        pairs = zip(self.sources, timetables, strict=True)
        self.projections.solve((source.name, each) for source, wanted in pairs for each in wanted)

    def claims(self, timetables: Sequence[Timetable]) -> np.ndarray:
        """Return what a national plan takes from each limit. The first is its whole cost."""
        pairs = zip(self.each, timetables, strict=True)
        return np.sum([appraisal.valued(each).claims for appraisal, each in pairs], axis=0)


def appraisals_for(
    districts: Sequence[District], projections: Projections, scope: PlanScope, objective: str
) -> Appraisals:
    """Set up the appraisal of each district that has people, with deaths scaled to the evidence."""
    solved, menu = projections.solved, scope.menu
    planned = [each for each in districts if each.people > 0]
    fitted = [each for each in planned if each.name in solved]
    sources = [
        each if each.name in solved else _most_similar(each, fitted, solved) for each in planned
    ]
    effects = [solved[each.name].effects for each in sources]
    draws, _, *shape = effects[0].past.shape
    weights = burden_weights(menu.study, menu.study.model, None, np.arange(draws))
    # Cases rest on no uncertain ratio, so one repeat is enough, equal to the central weights.
    cases = np.zeros((draws, 2, *shape))
    cases[:, :, CASES] = 1
    past = PastCounts(planned, [each.past for each in effects])
    records = list(records_in(past))
    readings = dict(readings_of(records, weights))
    weights = with_evidence(weights, past, [*readings.values()], menu) | {"cases": cases}
    a_year = planned[0].series.periods_a_year()
    nation = Appraisals(
        scope=scope,
        projections=projections,
        costing=NationalCosting(scope, sum(each.people for each in planned)),
        funding=scope.funding([each.name for each in planned]),
        objective=objective,
        weights=weights,
        prevalence=np.array([each.prevalence[:, -a_year:].mean(axis=1) for each in effects]),
        past=past,
        records=records,
        used_records=[*readings],
    )
    clinics = clinics_of(planned, [solved[each.name] for each in sources], menu)
    for number, district in enumerate(planned):
        people = district.people * growth_factors(district, menu, district.years)
        nation.each.append(
            Appraisal(nation, number, district, sources[number], people, clinics[number])
        )
    return nation


def _most_similar(
    district: District, fitted: Sequence[District], solved: Mapping[str, SolvedDistrict]
) -> District:
    """Find the fitted district whose results stand in for those of one that has no fit.

    It must have been solved with the district's `pin`, the package that the study imposes on it,
    and should be alike in whether it is seasonal. Of those it is the nearest in incidence. With no
    counts, it is the middle one of the region or the country.
    """
    candidates = [
        other for other in fitted if other.due(district.pin or ()) in solved[other.name].packages
    ]
    if not candidates:
        raise InputError(f"country.districts.{district.name}: has no fit, so leave its pin out.")
    candidates = [each for each in candidates if each.seasonal == district.seasonal] or candidates
    near = [each for each in candidates if each.region == district.region] or candidates
    if np.isnan(district.incidence):
        return sorted(near, key=lambda each: each.incidence)[len(near) // 2]
    return min(
        candidates, key=lambda other: abs(np.log1p(other.incidence) - np.log1p(district.incidence))
    )


def growth_factors(district: District, menu: Menu, years: PlanYears) -> np.ndarray:
    """Return a district's population in the middle of each counted year, relative to today's."""
    middles = years.start + (np.arange(len(years.counted_edges()) - 1) + 0.5) * DAYS_PER_YEAR
    return district.series.grown_by(middles, growth_of(menu.study.settings, district.series)[0])
