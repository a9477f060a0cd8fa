"""Interventions over time, against SciPy with the people moved by hand."""

import itertools

import jax
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import jaxmal
from jaxmal._core.units import to_day
from jaxmal.interventions.intervention import Round
from tests import oracle
from tests.interventions.campaigns import CAMPAIGNS, NETS, SPRAY, planning

FIRST = "2020-01-01"


@pytest.mark.long
def test_net_rounds_match_the_papers_equations_with_people_moved_by_hand():
    model = planning(nets=NETS)
    found = jaxmal.simulate(
        model, 800, every=20, start="equilibrium", cumulative=True, tolerance=1e-10
    )

    group = model.groups["g0"]
    p = oracle.symbols(type(model)(model.vectors, {"without": group, "using": group}))
    start = jaxmal.equilibrium(model).compartments
    start = {**start, "S.without": start["S.g0"], "I.without": start["I.g0"]}
    state, rows = np.array([float(start.get(name, 0)) for name in oracle.names(p)]), {}
    dates = [to_day(each["date"]) - to_day(FIRST) for each in NETS["rounds"]]

    def field(time, y, given, kill):
        fresh = 0.5 ** ((time - given) / (1.5 * 365.25))
        killed = 0.8 * kill * fresh
        passed = 1 - killed - 0.8 * (0.2 + 0.3 * fresh)
        p.f, p.m = 0.672 * np.array([1, passed]), 0.32 * np.array([1, passed])
        p.k, p.H = np.array([0.0877, killed + passed * 0.0877]), y[:2] + y[2:4]
        lost = np.kron(y[[1, 3]] / 700, [1, -1])
        return oracle.field(p, y) + np.pad(lost, (0, len(y) - 4))

    for (begin, end), chosen in zip(
        itertools.pairwise([0, *dates, 800]), [{"coverage": 0}, *NETS["rounds"]], strict=True
    ):
        change = 1140 * chosen["coverage"] - state[1] - state[3]
        source = state[[0, 2]] if change >= 0 else state[[1, 3]]
        state[:4] += np.kron(change * source / source.sum(), [-1, 1])
        solved = solve_ivp(
            field,
            (begin, end),
            state,
            "DOP853",
            args=(begin, chosen.get("kill", 0.3)),
            rtol=1e-11,
            atol=1e-11,
            dense_output=True,
        )
        rows |= {day: solved.sol(day) for day in range(0, 801, 20) if begin <= day <= end}
        state = solved.y[:, -1]

    expected = dict(zip(oracle.names(p), np.array(list(rows.values())).T, strict=True))
    assert np.asarray(found["I.g0"]) == pytest.approx(
        expected["I.without"] + expected["I.using"], rel=1e-7
    )
    for name in ("I_q", "S_q", "cumulative_cases"):
        assert np.asarray(found[name]) == pytest.approx(expected[name], rel=1e-6), name
    assert found.to_frame()["date"].iloc[1] == "2020-01-21"


@pytest.mark.long
@pytest.mark.parametrize("name", ["questing-resting", "immune"])
def test_rounds_conserve_people_and_their_infections(name):
    model = CAMPAIGNS[name]()
    timeline, people = model.timeline(), float(sum(model.people_by_group().values()))
    path = jaxmal.simulate(
        model, 720, every=30, start="equilibrium", cumulative=True, tolerance=1e-10
    )

    @jax.jit
    def across(time, state, count):
        before, after = (timeline.system_at(time, timeline.ranks < n) for n in (count, count + 1))
        return before.report(state), after.report(after.after_round(state, before)), after.size

    for count, day in enumerate(np.sort(timeline.dates)):
        state = path.states.array[int(day - to_day(FIRST)) // 30]
        before, after, sizes = across(day, state, count)
        assert sizes.min() >= 0
        assert sizes.sum() == pytest.approx(people, rel=1e-12)
        assert after == pytest.approx(
            {key: float(value) for key, value in before.items()}, rel=1e-10
        )
    letters = "SI" if name == "questing-resting" else "SECTA"
    hosts = [
        values for key, values in path.columns().items() if key[0] in letters and key[1] == "."
    ]
    assert np.min(hosts) >= 0
    assert np.sum(hosts, axis=0) == pytest.approx(people, rel=1e-10)


@pytest.mark.long
@pytest.mark.parametrize("solver", [{"solver": "fixed", "step": 0.25}, {"tolerance": 1e-11}])
def test_gradients_for_coverage_and_date_agree_with_differences(solver):
    model = planning(nets=NETS, spray=SPRAY)
    # The first two fall on one day, and the third on the edge of an interval.
    rounds = ["nets.rounds.1", "spray.rounds.1", "nets.rounds.2"]
    paths = [f"interventions.{each}.{key}" for each in rounds for key in ("coverage", "date")]
    point = np.array([model.parameters()[path] for path in paths])

    def cases(values):
        moved = model.replace(dict(zip(paths, values, strict=True)))
        options = {"start": "equilibrium", "cumulative": True, "first_date": FIRST}
        return jaxmal.simulate(moved, 500, every=397, **options, **solver).cumulative_cases[-1]

    both = jax.jit(jax.value_and_grad(cases))
    slopes = both(point)[1]
    for index, nudge in enumerate(np.diag([1e-5, 1e-3] * 3)):
        difference = (both(point + nudge)[0] - both(point - nudge)[0]) / (2 * nudge[index])
        assert slopes[index] == pytest.approx(float(difference), rel=2e-4), paths[index]


@pytest.mark.long
def test_a_gradient_from_equilibrium_is_right():
    model = planning()

    def final(death):
        moved = model.replace({"vectors.death_rate": death})
        return jaxmal.simulate(moved, 3000, every=3000, start=jaxmal.equilibrium(model))["I_q"][-1]

    expected = jax.grad(lambda m: jaxmal.equilibrium(m)["I_q"])(model).vectors.death_rate
    assert jax.grad(final)(0.0601) == pytest.approx(float(expected), rel=1e-6)


@pytest.mark.slow
def test_constant_coverage_with_no_decay_settles_at_the_static_equilibrium():
    cycle = {"first": FIRST, "until": "2029-01-01", "every_years": 3}
    steady = {
        "nets": {"cost": 1, "kill": 0.1, "repel": 0.3, "coverage": 0.6},
        "larvicide": {"cost": 1, "recruitment_cut": 0.5, "coverage": 0.4},
    }
    scheduled = {
        name: each | {"coverage": 0, "cycle": cycle | {"coverage": each["coverage"]}}
        for name, each in steady.items()
    }
    path = jaxmal.simulate(planning(**scheduled), 4000, every=4000)
    for name, count in jaxmal.equilibrium(planning(**steady)).compartments.items():
        assert path[name][-1] == pytest.approx(float(count), rel=1e-6), name


@pytest.mark.slow
def test_one_product_can_replace_another_in_its_slot_on_one_day():
    net = {"cost": 1, "slot": "net", "repel": 0.3}
    old = net | {"coverage": 1.0, "rounds": [{"date": "2020-02-01", "coverage": 0}]}
    new = net | {"rounds": [{"date": "2020-02-01", "coverage": 1.0}]}
    prevalence = jaxmal.simulate(planning(new=new, old=old), 90, every=10, start="equilibrium")[
        "prevalence"
    ]
    assert np.asarray(prevalence) == pytest.approx(float(prevalence[0]), rel=1e-7)


def test_steady_coverage_averages_what_fades_over_its_renewal():
    intervention = planning(nets=NETS | {"renewed_every_years": 3}).interventions["nets"]
    kept = quad(lambda age: np.exp(-age / 700), 0, 3 * 365.25)[0]
    fresh = (
        quad(lambda age: np.exp(-age / 700) * 0.5 ** (age / 1.5 / 365.25), 0, 3 * 365.25)[0] / kept
    )
    assert (intervention.steady().kill, intervention.steady().repel) == pytest.approx(
        (0.3 * fresh, 0.2 + 0.3 * fresh)
    )

    model = planning().with_interventions(
        {"nets": intervention.with_fields(rounds=(Round("2020-01-01", 0.8),))}
    )
    use = quad(lambda age: 0.8 * np.exp(-age / 700), 731 - 365.25, 731)[0] / 365.25
    assert model.as_of("2022-01-01").interventions["nets"].coverage == pytest.approx(use)
