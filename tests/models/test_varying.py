"""Parameters that change over time, against SciPy and against models that hold them still."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxmal
from jaxmal import InputError, Intervention
from jaxmal.models import Falciparum, Mosquitoes, Patches, Species
from tests.support import near, reference, ross_macdonald

MODEL = reference("questing-resting")


def by_scipy(days, death_rate, bite_rate=lambda _: 0.3):
    """The manual's Ross-Macdonald model from 1% infected: its prevalence on these days."""

    def field(day, state):
        (people, vectors), a, mu = state, bite_rate(day), death_rate(day)
        fed = a * 0.2 * people / 1e4 * (2e4 * np.exp(-10 * mu) - vectors)
        return [a * 0.3 * vectors * (1 - people / 1e4) - 0.01 * people, fed - mu * vectors]

    span = 0, days[-1]
    return solve_ivp(field, span, [100, 0], t_eval=days, rtol=1e-10, max_step=1).y[0] / 1e4


def test_a_simulation_follows_a_function_that_jumps():
    model = ross_macdonald()().varying({"death_rate": lambda day: jnp.where(day < 100, 0.08, 0.15)})
    expected = by_scipy([90, 150, 400], lambda day: 0.08 if day < 100 else 0.15)
    assert jaxmal.simulate(model, ts=[90, 150, 400])["prevalence"] == near(expected, rel=1e-5)


@pytest.mark.parametrize("solver", ["fixed", pytest.param("adaptive", marks=pytest.mark.slow)])
def test_a_simulation_lands_on_dated_changes(solver):
    changes = {
        "death_rate": [
            {"date": "2000-04-10", "value": 0.12},
            {"date": "2000-09-07", "factor": 0.8},
        ],
        "bite_rate": [{"date": "2000-02-20", "until": "2000-07-19", "value": 0.4}],
    }
    expected = by_scipy(
        [99, 180, 400],
        lambda day: 0.1 if day < 100 else 0.12 if day < 250 else 0.08,
        lambda day: np.interp(day, [50, 200], [0.3, 0.4]),
    )
    found = jaxmal.simulate(ross_macdonald()().varying(changes), ts=[99, 180, 400], solver=solver)
    assert found["prevalence"] == near(expected, rel=2e-5)


@pytest.mark.slow
def test_gradients_reach_what_a_function_closes_over_and_the_date_of_a_change():
    def prevalence(numbers):
        courses = {
            "bite_rate": lambda day: 0.3 + numbers[0] * day,
            "death_rate": [{"date": numbers[1], "value": 0.15}],
        }
        options = {"solver": "fixed", "step": 1.0, "first_date": "2000-01-01"}
        model = ross_macdonald()().varying(courses)
        return jaxmal.simulate(model, ts=[200], **options)["prevalence"][0]

    def exact(slope, date):
        return by_scipy([200], lambda x: 0.1 if x < date else 0.15, lambda x: 0.3 + slope * x)[0]

    by_slope = (exact(1.01e-4, 100.5) - exact(0.99e-4, 100.5)) / 2e-6
    by_date = (exact(1e-4, 101) - exact(1e-4, 100)) / 1
    assert jax.grad(prevalence)(jnp.array([1e-4, 100.5])) == near([by_slope, by_date], rel=1e-3)


def test_a_function_is_read_when_it_is_given_and_survives_pickling():
    def rate(day):
        return level + 0 * day

    models = []
    for level in (0.1, 0.2):  # noqa: B007
        models.append(MODEL.varying({"vectors.death_rate": rate}))
    assert [x.as_of("2001-01-01").vectors.death_rate for x in models] == [0.1, 0.2]
    copied = pickle.loads(pickle.dumps(MODEL.varying({"vectors.death_rate": abs})))
    assert copied.as_of("1999-12-29").vectors.death_rate == 3


def test_r0_says_that_it_leaves_changes_out_and_as_of_takes_them_in():
    ramp = {"date": "2020-01-01", "until": "2020-01-11", "value": 0.2}
    model = MODEL.varying({"vectors.death_rate": [ramp]})
    with pytest.warns(UserWarning, match="leave out the changes over time"):
        assert jaxmal.r0(model) == near(jaxmal.r0(MODEL))
    halfway = MODEL.replace({"vectors.death_rate": (MODEL.vectors.death_rate + 0.2) / 2})
    assert jaxmal.r0(model.as_of("2020-01-06")) == near(jaxmal.r0(halfway))


@pytest.mark.slow
def test_a_coverage_that_is_a_function_is_paid_for_as_it_goes():
    model = ross_macdonald()(interventions={"spray": Intervention(2.0, added_death_rate=0.1)})
    model = model.varying({"interventions.spray.coverage": lambda x: jnp.clip(x / 732, 0, 1)})
    found = jaxmal.outcomes(model, 2)
    assert found.cost[0] == near(2.0 * 1e4 * 0.25 * 366 / 365.25, rel=1e-6)
    assert found.cases[1] < found.cases[0] / 2
    with pytest.raises(InputError, match="a plan chooses this"):
        jaxmal.optimize(model, budget=100, objective="cases")


def with_newcomer(added_share):
    species = {"gambiae": Species(), "stephensi": Species(share=0, added_share=added_share)}
    return Falciparum(vectors=Mosquitoes(species=species))


def test_a_newcomer_adds_its_own_r0_to_that_of_the_others():
    alone = Falciparum(vectors=Mosquitoes(species={"stephensi": Species()}))
    expected = jaxmal.r0(Falciparum()) + 3 * jaxmal.r0(alone)
    assert jaxmal.r0(with_newcomer(3.0)) == near(expected, rel=1e-9)


@pytest.mark.long
def test_the_default_model_meets_a_newcomer_on_its_date():
    arrival = {"vectors.species.stephensi.added_share": [{"date": "2028-01-01", "value": 3.0}]}
    model, options = with_newcomer(0.0).varying(arrival), {"first_date": "2027-01-01"}
    found = jaxmal.outcomes(model, 2, **options)
    without = 1e5 * jaxmal.equilibrium(Falciparum()).incidence * 365 / 365.25
    assert found.cases[0] == near(without, rel=1e-6)
    assert found.cases[1] > 1.1 * without


def test_patches_keep_their_own_changes_and_share_those_given_for_all():
    later = [{"date": "2020-01-01", "value": 0.2}]
    lone = ross_macdonald()()
    model = Patches({"a": lone.varying({"death_rate": later}), "b": lone}, {"a": {"b": 0.1}})
    now = model.varying({"bite_rate": later, "time_spent.a.b": later}).as_of("2021-01-01")
    changed = {path for path, x in now.parameters().items() if x != model.parameters()[path]}
    paths = "patches.a.death_rate patches.a.bite_rate patches.b.bite_rate time_spent.a.b"
    assert changed == {*paths.split()}


NETS = MODEL.with_interventions({"nets": Intervention(1.0, 0.5, kill=0.3, repel=0.5)})


@pytest.mark.parametrize(
    ("path", "course", "message"),
    [
        ("vectors.deathrate", jnp.exp, "Did you mean 'vectors.death_rate'"),
        ("vectors.death_rate", lambda day: 0.1 if day < 9 else 0.2, "jnp.where in place of if"),
        ("vectors.death_rate", lambda day: np.exp(day), "Write it with jax.numpy"),
        ("vectors.death_rate", lambda day: jnp.ones(2), r"gives shape \(2,\)"),
        ("vectors.death_rate", 0.2, "give a list of changes"),
        (
            "vectors.death_rate",
            [{"date": "2020-01-01", "value": -1}],
            "change 1: value: -1 must be",
        ),
        ("vectors.death_rate", [{"date": 2020, "value": 1}], "2020 is not a date"),
        ("vectors.death_rate", [{"date": "2020-01-01"}], "give value or factor"),
        ("vectors.death_rate", [{"date": "2020-01-01", "valeu": 1}], "Did you mean 'value'"),
        ("vectors.death_rate", [{"date": "2020-01-01", "value": 1}] * 2, "change 2: needs a later"),
        ("vectors.incubation_cycles", jnp.exp, "a whole number or a date cannot vary"),
        ("vectors.incubation_cycles", [{"date": "2020-01-01", "value": 2}], "a whole number"),
        (
            "interventions.nets.kill",
            [{"date": "2020-01-01", "value": 0.9}],
            "on 2020-01-01, .* over 1",
        ),
        ("interventions.nets.kill", [{"date": "2020-01-01", "factor": 2}], "Give this parameter a"),
        ("interventions.nets.coverage", jnp.tanh, "changes by rounds"),
        ("interventions.nets.cost", jnp.exp, "a cost or a limit cannot vary"),
    ],
)
def test_a_course_that_cannot_be_followed_is_refused(path, course, message):
    with pytest.raises(InputError, match=message):
        NETS.varying({path: course})


@pytest.mark.parametrize("path", ["hosts.population", "ages.under5.years", "biting.log_variance"])
def test_the_numbers_of_people_cannot_vary(path):
    with pytest.raises(InputError, match="how many people"):
        Falciparum().varying({path: jnp.exp})


def test_a_function_that_leaves_its_range_is_named_with_the_day():
    model = MODEL.varying({"vectors.death_rate": lambda day: 0.1 - day / 995})
    for run in (lambda: jaxmal.simulate(model, 200), lambda: jaxmal.outcomes(model, 1)):
        with pytest.raises(InputError, match=r"death_rate.*on 2000-04-10, which is day 100"):
            run()
    with pytest.raises(InputError, match="follows a function of the day"):
        jaxmal.outcomes(model, values={"vectors.death_rate": 0.2})
    with pytest.raises(InputError, match="follows a function of the day"):
        jaxmal.Study.of(model, priors={"vectors.death_rate": (0.1, 0.2)})
