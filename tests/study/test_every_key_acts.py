"""Every key that a study accepts changes something, or else a warning says that it does not."""

import copy
import datetime
import tomllib
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmal
from jaxmal.interventions.costs import cost_by_period
from jaxmal.study import presets
from jaxmal.study.document import assign, paths_in
from jaxmal.study.study import from_document
from jaxmal.study.unused import Unused
from tests.released.record import STUDIES
from tests.support import written

# Between them these studies use every key.
NAMES = ["bed-net", "falciparum", "immune", "questing-resting", "staged-importation", "vivax"]
# Only a plan reads these, or a fit. Their own tests show that they do.
OF_PLANS = ("min_coverage", "max_coverage")
# These keys act, but not beside the other values of their studies.
IDLE_HERE = {
    "falciparum": {
        # It has no nets and no mass treatment, and has a temperature.
        "effectiveness.net_killing",
        "effectiveness.net_barrier",
        "vectors.incubation_days",
    },
    "questing-resting": {
        # Each cycle ends within its first year, and the spray's rounds have their own fading.
        "interventions.drugs.cycle.every_years",
        "scenarios.changed.interventions.drugs.cycle.every_years",
        "interventions.spray.fading.half_life_days",
    },
}


def document_of(name):
    return tomllib.loads((STUDIES / f"{name}.toml").read_text("utf-8"))


def read(document):
    return from_document(document, "study", STUDIES, {})


def other_values(document):
    """Each path that holds a number, a flag or a date, with another value for it."""
    for path in paths_in({key: each for key, each in document.items() if key != "priors"}):
        value = document
        for key in path.split("."):
            value = value[int(key) - 1] if isinstance(value, list) else value[key]
        if isinstance(value, bool):
            yield path, not value
        elif isinstance(value, int | float):
            yield path, value + 1 if isinstance(value, int) else 0.9 * value + 1e-3
        elif isinstance(value, datetime.date):
            yield path, value + datetime.timedelta(400)


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_each_key_changes_the_study_that_is_read(name):
    document, same = document_of(name), set()
    before = read(document).to_document()
    for path, value in other_values(document):
        assign(changed := copy.deepcopy(document), path, value)
        try:
            same |= {path} if read(changed).to_document() == before else set()
        except jaxmal.InputError:
            continue
    assert same <= IDLE_HERE.get(name, set())


@jax.jit
def rates_and_costs(model):
    """The vector field, counts, positives and a round's moves over ten years, and the costs."""
    model = model.counting_severe()
    timeline, state = model.timeline(), model.system().seeded(0.2)
    state += 1e-3 * state.max() * jnp.linspace(0.5, 1, len(state))

    def on(day):
        now = timeline.before(day)
        moved = now.after_round(state, timeline.before(day - 20))
        return jnp.hstack([now.field_and_counts(state), moved, now.positive_by_group(state, "rdt")])

    costs = cost_by_period(model, np.arange(6500.0, 11_000, 365))
    return jnp.append(jax.vmap(on)(jnp.arange(6500.0, 10_000, 20)), costs)


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_each_parameter_that_a_study_gives_changes_the_equations_or_the_costs(name):
    study = read(document_of(name))
    model = study.model.with_coverages(
        [x.coverage or 0.05 for x in study.model.interventions.values()]
    )
    before, given = rates_and_costs(model), study.settings.given
    same = {
        path
        for path, value in model.parameters().items()
        if path in given and not path.endswith(OF_PLANS)
        if np.array_equal(before, rates_and_costs(model.substitute({path: 0.97 * value + 1e-4})))
    }
    assert np.isfinite(before).all()
    assert same <= IDLE_HERE.get(name, set())


def intervention_from(model, table):
    with warnings.catch_warnings(action="ignore"):
        study = jaxmal.load(None, {"model": model, "interventions": {"a": table}})
    notes = [each for each in study.settings.notes if isinstance(each, Unused)]
    own = study.model.interventions["a"].resisted()
    return (own.parameters(), own.supplies), notes


@pytest.mark.parametrize("model", ["falciparum", "vivax", "immune"])
def test_each_key_of_each_preset_acts_or_is_refused_or_is_said_to_be_unused(model):
    keys = {"resistance": 0.9, "users_per_net": 1.2, "patients_per_person": 0.3, "drug": "sp"}
    tried = 0
    for preset in presets.NAMES:
        table = {"preset": preset} | ({"resistance": 0.5} if preset in presets.TREATED_NETS else {})
        for key, value in keys.items() if preset != "pmc" else [*keys.items()][:-1]:
            try:
                before = intervention_from(model, table)[0]
                after, notes = intervention_from(model, table | {key: value})
            except jaxmal.InputError:
                continue
            tried += 1
            assert (after != before) != any(f"a.{key} has no effect" in x for x in notes), (
                preset,
                key,
            )
    assert tried > 20


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("vectors = { temperature = 25, incubation_days = 12 }", "vectors.incubation_days"),
        ("vectors.degree_days = 100", "vectors.degree_days"),
        ("vectors.threshold_temperature = 15", "vectors.threshold_temperature"),
        ("biting = { classes = 1, log_variance = 1.0 }", "biting.log_variance"),
        ("covariate = { name = 't', is_temperature = true, lag_days = 9 }", "covariate.lag_days"),
        ("interventions.a = { cost = 1, repel = 0.5, faded_repel = 0.1 }", "a.faded_repel"),
        ("interventions.a = { cost = 1, repel = 0.5, renewed_every_years = 2 }", "a.renewed_every"),
        (
            "interventions.a = { preset = 'r21', booster_months = [], booster_coverage = 0.5 }",
            "a.booster_coverage",
        ),
        (
            "interventions.a = { cost = 1, kill = 0.5, rounds = "
            "[{ date = 2020-01-01, coverage = 0.5, supplies_growth = 1.0 }] }",
            "rounds.1.supplies_growth",
        ),
        (
            "interventions.a = { preset = 'smc', cycle = { first = 2020-07-01, until = 2022-01-01, "
            "every_years = 1, coverage = 0.5, days_between = 28 } }",
            "cycle.days_between",
        ),
        (
            "model = 'vivax'\n"
            "interventions.a = { preset = 'primaquine', patients_per_person = 0.2, cost = 1 }",
            "a.patients_per_person",
        ),
    ],
)
def test_a_key_that_does_nothing_beside_the_others_still_opens_and_warns(tmp_path, line, key):
    model, _, rest = line.rpartition("\n")
    changes = {"model": model.split("'")[1]} if model else {}
    with pytest.warns(UserWarning, match=f"{key}.* has no effect"):
        jaxmal.load(written(tmp_path, rest), changes)
