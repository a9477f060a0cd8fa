"""Published effects of drugs and vaccines, each beside the model's for a like trial."""

from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy import optimize, special

import jaxmal
from jaxmal._core.units import DAYS_PER_YEAR, to_day
from jaxmal.analysis.burden import BurdenRatios
from jaxmal.analysis.history import history
from jaxmal.interventions.dosing import FINE_MONTHS, protection_at
from jaxmal.models import AgeBand, Effectiveness, Falciparum, People
from jaxmal.models.parts.effectiveness import MEDICINE_FACTORS
from jaxmal.solve.fixed import integrate_fixed

_MONTH = DAYS_PER_YEAR / 12
_BY_FINE_AGE = {
    f"from_{start:g}": AgeBand(None if np.isinf(width) else width / 12)
    for start, width in zip(FINE_MONTHS, np.diff(FINE_MONTHS, append=np.inf), strict=True)
}
_ADHERING = 0.9
_MDA_SETTINGS = {"moderate-high": 0.4, "low": 0.05}
# Episodes a year from 12 to 30 months of age, as in the control arm of RTS,S's trial.
_CONTROL_INCIDENCE = 1.17
# The main results whose intervals set the spread of each kind's effectiveness: the widest does.
_MAIN_RESULTS = {
    "smc": [("SMC", "clinical episodes"), ("SMC", "in-season incidence, under 5")],
    "pmc": [("PMC (SP)", "clinical malaria in infants")],
    "mda": [(f"MDA, {x} transmission", "infection incidence, 1-3 months") for x in _MDA_SETTINGS],
    "vaccine": [
        ("RTS,S 3 doses", "clinical, 0-12 months"),
        ("R21", "first episode, 12 months, standard sites"),
    ],
}
_SAHEL = jaxmal.Seasonality(cosine=(-1.1,), sine=(-1.1,))


class Figure(NamedTuple):
    setting: str
    model: float


def _study(prevalence, surveyed=(2, 10), intervention=None, **model):
    baseline = {"prevalence": prevalence, "ages": list(surveyed), "date": "2019-11-01"}
    offered = {"given": intervention} if intervention else {}
    return jaxmal.Study.of(Falciparum(**model), baseline=baseline, interventions=offered).model


def _severe(counts):
    return BurdenRatios().severe(np.moveaxis(counts, -2, 0))


@jax.jit
def _yearly_by_age(model, eir):
    """[kinds, fine ages], in children who are bitten as if the trial did not change the EIR."""
    system = model.counting_severe().system()
    return DAYS_PER_YEAR * system.counts_by_group(system.at_eir(eir))


def cohort(intervention, days_off=0, **place):
    """A function from a span of ages, in months, to the arms' ratio of rates in it.

    `days_off` are taken off the time at risk for each clinical episode.
    """
    place = Falciparum(ages=_BY_FINE_AGE, **place)
    model = jaxmal.Study.of(place, interventions={"given": intervention}).model
    people, toddlers = np.array([*model.people_by_group().values()]), model.age_shares(1, 2.5)

    def arm(coverage, eir):
        return np.asarray(_yearly_by_age(model.with_coverages([coverage]), eir))

    def excess(eir):
        return arm(0.0, eir)[0] @ toddlers / (people @ toddlers) - _CONTROL_INCIDENCE

    eir = optimize.brentq(excess, 0.1, 100)
    given, control = arm(1.0, eir), arm(0.0, eir)

    def ratio(first, last, severe=False):
        within = model.age_shares(first / 12, last / 12)
        treated, untreated = ((_severe(x) if severe else x[0]) @ within for x in (given, control))
        lost = 0 if severe else days_off / DAYS_PER_YEAR / (people @ within)
        return float(treated / (1 - lost * treated) / (untreated / (1 - lost * untreated)))

    return ratio


def _vaccines(**place):
    """The third dose is near the middle of the ages that each trial took in."""
    found = {}
    for doses, boosters, spans in (3, [], (12, 18, 30, 46)), (4, [30], (30, 46)):
        schedule = {"dose_months": [10, 11, 12], "booster_months": boosters, "booster_coverage": 1}
        ratio = cohort({"preset": "rtss", **schedule}, days_off=14, **place)
        words = "Third dose at 12 months" + ", booster at 30" * bool(boosters)
        for span in spans:
            found[f"RTS,S {doses} doses", f"clinical, 0-{span} months"] = (
                words,
                ratio(12, 12 + span),
            )
    found["RTS,S 4 doses", "severe, 0-46 months"] = words, ratio(12, 58, severe=True)
    schedule = {"preset": "r21", "dose_months": [16, 17, 18], "booster_months": []}
    ratio = cohort(schedule, **place)
    words = "Third dose at 18 months"
    found["R21", "first episode, 12 months, standard sites"] = words, ratio(18, 30)
    found["R21", "first episode, 12 months, seasonal sites"] = (
        f"{words}; the first six months after it",
        ratio(18, 24),
    )
    return found


def _pmc(**place):
    given = _study(0.35, intervention={"preset": "pmc"}).interventions["given"]
    weeks = protection_at(given, 9 + np.linspace(0, 28, 113) / _MONTH)
    return {
        ("PMC (SP)", "clinical malaria in infants"): (
            "Doses at 2.5, 3.5 and 9 months; to 12 months of age",
            cohort({"preset": "pmc"}, **place)(2.5, 12),
        ),
        ("PMC (SP)", "malaria within 4 weeks of a dose"): ("Any", 1 - float(weeks.mean())),
    }


@jax.jit(static_argnames="days")
def _followed(model, days):
    """Each quantity on these days, as [days, age bands, strata]."""
    times = np.append(days[0] - 2 * DAYS_PER_YEAR, days)
    timeline, start = history(model.counting_severe(), times[0])

    def reading(day, state):
        system = timeline.before(day)
        (parts, risks), hosts = system.read(state), system.hosts
        infected = risks.foi * hosts.at_risk(parts.infections)
        counts = system.severe.counts(parts.fine, infected, hosts.treatment.cured)
        found = {
            "episodes": hosts.episodes(parts.infections, risks),
            "severe": BurdenRatios().severe([0, *counts]),
            "infection incidence": risks.foi * hosts.without_drug,
            "prevalence": hosts.slide_positive(parts.infections, risks),
            "people": hosts.size,
        }
        return {name: each.sum(axis=1) for name, each in found.items()}

    return jax.vmap(reading)(times[1:], integrate_fixed(timeline, start, times, 1.0).states[1:])


def _smc(**place):
    """The trials chose children at random, and too few to change transmission.

    So one child in a thousand is within reach, and the rest are the control arm.
    """
    dates, enrolled = ["2020-08-01", "2020-08-31", "2020-09-30"], 0.001
    given = {"preset": "smc", "rounds": {"date": dates, "coverage": enrolled}}
    bands = {"infants": 0.25, "children": 4.75, "school_age": 10.0, "adults": None}
    place |= {"seasonality": _SAHEL, "hosts": People(never_reached=1 - enrolled)}
    model = _study(0.4, (0.25, 5), given, ages={k: AgeBand(x) for k, x in bands.items()}, **place)
    found = _followed(model, tuple(to_day(dates[0]) + np.arange(0.5, 60 + 42)))

    def ratio(name, days=slice(None)):
        treated, control = (found[name] / found["people"])[days, 1].sum(axis=0)
        return float(_ADHERING * treated / control + 1 - _ADHERING)

    words = (
        "40% prevalence; 3 monthly rounds from August, which the same 90% take; to 6 weeks after"
    )
    return {
        ("SMC", "clinical episodes"): (words, ratio("episodes")),
        ("SMC", "in-season incidence, under 5"): (words, ratio("episodes")),
        ("SMC", "severe malaria"): (words, ratio("severe")),
        ("SMC", "end-of-season prevalence, under 5"): (words, ratio("prevalence", slice(-1, None))),
    }


def _mass_treatment(prevalence, days, **place):
    """Whole villages were treated, so the control is the same place with no rounds."""
    rounds = {"date": ["2020-06-01", "2020-07-01"], "coverage": 0.7}
    none = {f"interventions.given.rounds.{number}.coverage": 0.0 for number in (1, 2)}
    model = _study(prevalence, intervention={"preset": "mda", "rounds": rounds}, **place)
    days = tuple(to_day("2020-07-01") + days)
    return [_followed(each, days) for each in (model, model.replace(none))]


def _mda(**place):
    found = {}
    for level, prevalence in _MDA_SETTINGS.items():
        given, control = _mass_treatment(prevalence, np.arange(30.5, 90), **place)
        words = f"{prevalence:.0%} prevalence; 2 monthly rounds, each reaching 70%"
        for name in ("prevalence", "infection incidence"):
            ratio = float(given[name].sum() / control[name].sum())
            found[f"MDA, {level} transmission", f"{name}, 1-3 months"] = words, ratio
    return found


def rebound() -> pd.DataFrame:
    """Prevalence over that with no mass treatment, by the months since its last round."""
    months, found = np.arange(-3, 48.1, 0.25), {}
    for prevalence in _MDA_SETTINGS.values():
        arms = _mass_treatment(prevalence, _MONTH * months + 0.1)
        given, control = (each["prevalence"].sum(axis=(1, 2)) for each in arms)
        found[f"From {prevalence:.0%} prevalence"] = given / control
    return pd.DataFrame(found, pd.Index(months, name="months"))


def _figures(**place):
    return _smc(**place) | _pmc(**place) | _vaccines(**place) | _mda(**place)


def spreads(rows: pd.DataFrame) -> dict[str, float]:
    """For each kind, the spread at which the model's log ratio is as uncertain as its trials'.

    `rows` are those of `beside_the_model`. The slope is taken over the medians times exp(±0.5).
    """
    rows = rows.set_index(["comparison", "outcome"])
    deviations = np.log(rows.hi / rows.lo) / (2 * special.ndtri(0.975))
    weak, strong = (
        _figures(effectiveness=Effectiveness(**dict.fromkeys(MEDICINE_FACTORS, np.exp(x))))
        for x in (-0.5, 0.5)
    )
    return {
        kind: round(float(max(deviations[x] / np.log(weak[x][1] / strong[x][1]) for x in keys)), 2)
        for kind, keys in _MAIN_RESULTS.items()
    }


def beside_the_model(folder: Path) -> pd.DataFrame:
    """Every row on SMC, PMC, MDA and vaccines."""
    rows = pd.read_csv(folder / "published_effects.csv")
    rows = rows[rows.comparison.str.match("SMC|PMC|MDA|RTS|R21")]
    found = _figures()
    figures = [Figure(*found[key]) for key in zip(rows.comparison, rows.outcome, strict=True)]
    return rows.join(pd.DataFrame(figures, rows.index))
