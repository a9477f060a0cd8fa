"""Exports, simulated in libroadrunner, against our own trajectories."""

import sys
from xml.etree import ElementTree

import jax
import jax.numpy as jnp
import libsbml
import numpy as np
import pytest
import roadrunner
from jax.scipy.special import gammaln

import jaxmal
from jaxmal import InputError, Intervention, Seasonality
from jaxmal._core.units import to_day
from jaxmal.interventions.effects import Decay
from jaxmal.interventions.intervention import Round
from jaxmal.models import Biting, Falciparum
from jaxmal.models.parts.covariate import Covariate
from tests.support import REFERENCE, ROOT, command, python_blocks, reference, ross_macdonald

DAYS, EVERY = 500, 10
SHORT = {"vectors.incubation_cycles": 1}


class Export:
    """A consistent document, loaded in libroadrunner and addressed by name."""

    def __init__(self, text):
        document = libsbml.readSBMLFromString(text)
        document.checkConsistency()
        found = map(document.getError, range(document.getNumErrors()))
        assert [each.getMessage() for each in found if each.isError() or each.isFatal()] == []
        model = document.getModel()
        elements = [*model.getListOfParameters(), *model.getListOfSpecies()]
        self.ids = {each.getName(): each.getId() for each in elements}
        self.runner = roadrunner.RoadRunner(text)
        self.runner.integrator.relative_tolerance = 1e-11
        self.runner.integrator.absolute_tolerance = 1e-11

    def __getitem__(self, name):
        return self.runner[self.ids[name]]

    def change(self, values):
        for name, value in values.items():
            self.runner[self.ids[name]] = value
        self.runner.reset()

    def assert_follows(self, model, **settings):
        ours = jaxmal.simulate(
            model, DAYS, every=EVERY, cumulative=True, solver="fixed", step=0.04, **settings
        ).columns()
        theirs = self.runner.simulate(0, DAYS, DAYS // EVERY + 1, [self.ids[each] for each in ours])
        for (name, values), column in zip(ours.items(), np.array(theirs).T, strict=True):
            np.testing.assert_allclose(column, values, rtol=1e-6, atol=1e-9, err_msg=name)


def assert_exported(model, changes, **settings):
    """As it stands, and after the same changes are made on each side."""
    export = Export(jaxmal.to_sbml(model, **settings))
    values = model.parameters()
    assert {path: export[path] for path in values} == pytest.approx(values, rel=1e-14)
    export.assert_follows(model, **settings)
    before = export["cumulative_cases"]
    export.change(changes)
    export.assert_follows(model.replace(changes), **settings)
    assert export["cumulative_cases"] != pytest.approx(before, rel=1e-3)


@pytest.mark.long
def test_falciparum_with_nets():
    nets = Intervention(cost=1, coverage=0.4, kill=0.2, repel=0.5, protects="in_bed")
    model = Falciparum(biting=Biting(classes=2)).with_interventions({"nets": nets})
    assert_exported(model, {"hosts.treated_share": 0.6, "interventions.nets.kill": 0.1})


@pytest.mark.long
def test_falciparum_with_drugs_a_vaccine_and_treatment():
    def rounds(*dates):
        return {"rounds": {"date": list(dates), "coverage": 0.7}}

    given = {
        "smc": {"preset": "smc", **rounds("2021-03-05", "2021-04-04")},
        "vaccine": {"preset": "r21", **rounds("2021-01-15")},
        "care": {"preset": "treatment", "coverage": 0.3},
    }
    model = jaxmal.Study.of(Falciparum(biting=Biting(classes=1)), interventions=given).model
    changes = {"interventions.smc.clearance": 0.5, "interventions.vaccine.titre.peak": 900.0}
    assert_exported(model, changes, start=0.2)


def test_questing_resting_with_a_steady_measure():
    nets = Intervention(cost=1, coverage=0.4, kill=0.2, added_death_rate=0.02)
    model = reference("questing-resting", **SHORT).with_interventions({"nets": nets})
    assert_exported(model, {"vectors.death_rate": 0.08, "interventions.nets.kill": 0.1}, start=0.05)


def test_bed_net_with_rounds_before_the_start_and_a_swap_on_one_day():
    def nets(kill, rounds, **more):
        rounds = tuple(Round(date=date, coverage=coverage) for date, coverage in rounds.items())
        return Intervention(cost=1, kill=kill, slot="net", rounds=rounds, **more)

    # The new nets are listed first, but there is room for them only once the old ones are gone.
    interventions = {
        "new": nets(0.3, {"2021-08-05": 0.9}, retention=Decay(mean_years=2)),
        "old": nets(
            0.1,
            {"2020-06-01": 0.3, "2021-03-04": 0.7, "2021-08-05": 0.0},
            fading=Decay(half_life_years=1),
        ),
    }
    changes = {
        "interventions.old.rounds.2.date": to_day("2021-04-15"),
        "interventions.new.rounds.1.coverage": 0.5,
    }
    model = reference("bed-net", **SHORT).with_interventions(interventions)
    assert_exported(model, changes, start=0.2, first_date="2021-01-01")


def test_staged_importation_with_seasons():
    season = Seasonality(cosine=(-0.7,), sine=(-1.0,))
    model = reference("staged-importation").with_fields(seasonality=season).replace({})
    changes = {"hosts.recruitment": 3.0, "seasonality.sine.1": 0.3}
    assert_exported(model, changes, first_date="2021-03-10")


def test_immune():
    model = jaxmal.load(ROOT / "configs" / "immune.toml", SHORT).model
    assert_exported(model, {"immunity.scale": 3.0})


@pytest.mark.slow
def test_a_custom_model_with_a_covariate_that_ends():
    dates = [f"2021-{month:02}-15" for month in (2, 3, 4, 5, 9, 10)]
    rain = Covariate(name="rain", dry_share=0.2, dates=dates, values=[0.0, 20, 140, 90, 35, 5])
    assert_exported(ross_macdonald()(covariate=rain), {"covariate.lag_days": 45.0, "people": 3e4})


def test_a_round_on_the_first_day_takes_place():
    def last_prevalence(**use):
        model = ross_macdonald()(interventions={"nets": Intervention(cost=1, bite_cut=0.8, **use)})
        text = jaxmal.to_sbml(model, start=[100.0, 0.0])
        return Export(text).runner.simulate(0, 50, 2, ["prevalence"])[-1, 0]

    dated = last_prevalence(rounds=(Round(date="2021-01-01", coverage=0.5),))
    assert dated == pytest.approx(last_prevalence(coverage=0.5), rel=1e-8)


def test_an_idle_measure_and_the_start_can_be_changed_after_export():
    model = ross_macdonald()(interventions={"screens": Intervention(cost=1, bite_cut=0.5)})
    changes = {"interventions.screens.coverage": 0.6}
    late = Export(jaxmal.to_sbml(model))
    late.change(changes | {"start": 0.3})
    early = Export(jaxmal.to_sbml(model.replace(changes), start=0.3))
    np.testing.assert_allclose(*(each.runner.simulate(0, 100, 5) for each in (late, early)))


def test_it_can_start_from_the_equilibrium():
    export = Export(jaxmal.to_sbml(reference("bed-net"), start="equilibrium"))
    first, last = np.array(export.runner.simulate(0, 100, 2, ["prevalence", "I_q"]))
    assert first.min() > 0.01
    np.testing.assert_allclose(last, first, rtol=1e-8)


def with_output(formulas):
    """Ross-Macdonald, also reporting each of these values of its state."""

    class Reporting(ross_macdonald()):
        def report(self, state):
            values = jnp.concatenate([jnp.ravel(each) for each in formulas(state)])
            return {f"value {index}": value for index, value in enumerate(values)}

    return Reporting()


def test_array_operations_keep_their_meaning():
    table, knots = np.array([[1.0, 2, 3], [4, 5, 7]]), np.array([0.0, 1, 4])

    def formulas(state):
        low, high = state[0] - 2, state[1]
        three, whole = jnp.array([low, high, low * high]), high.astype(int)
        return [
            table @ three,
            jnp.einsum("ij,ik->ikj", table * low, table[:, :2] + high),
            jnp.pad(three, 1)[::-2],
            three.at[np.array([0, 0, 2, 9])].add(jnp.append(three, 1.0)).at[1].multiply(high),
            jnp.cumsum(three) + jax.lax.cumprod(three, reverse=True) + three.max() * three.min(),
            jnp.tile(three, 2).reshape(3, 2).T,
            jnp.take(three, jnp.array([whole, whole + 5]), mode="fill", fill_value=-1.0),
            jnp.asarray(table)[whole - 1, whole],
            jnp.interp(three, knots, table[1]),
            jnp.interp(low, knots, table[1], left="extrapolate"),
            jnp.array([low % 0.7, low.astype(int), -whole // 2, jnp.sign(low), gammaln(low)]),
            jnp.array([jax.nn.softplus(low), jax.nn.sigmoid(low), jnp.arctan(low), high**-2]),
            jnp.where((three > 0) & ~(three >= 2), jnp.sqrt(three), jnp.expm1(three)),
            jax.lax.cond(low < 0, jnp.sin, jnp.cos, high),
            jax.lax.scan(lambda kept, new: (kept * new + 1, kept), high, three, reverse=True)[1],
            jnp.linalg.inv(table[:, :2]) * low,
            jnp.searchsorted(knots, three),
        ]

    assert_same_values(formulas)


def test_loops_and_wrapped_functions_keep_their_meaning():
    @jax.custom_vjp
    def cubed(value):
        return value**3

    cubed.defvjp(lambda value: (value**3, value), lambda value, slope: (3 * value**2 * slope,))

    def formulas(state):
        low, high = state

        def step(kept, row):
            return (kept[0] * low + row["a"], kept[1] + row["b"].sum()), (kept[0], row["b"] * high)

        def looped(start):
            return jax.lax.fori_loop(0, 3, lambda index, kept: jnp.sin(kept) * low + index, start)

        rows = {"a": np.arange(3.0), "b": jnp.outer(np.arange(3.0), state)}
        return jax.tree.leaves(
            [
                jax.lax.scan(step, (high, low), rows),
                looped(high),
                jax.lax.map(looped, state),
                jax.vmap(looped)(state),
                jax.grad(looped)(high),
                jax.checkpoint(looped)(low),
                jax.grad(jax.checkpoint(looped))(low),
                jax.lax.switch(high.astype(int), [jnp.sin, cubed, jax.nn.relu], low),
            ]
        )

    assert_same_values(formulas)


def assert_same_values(formulas):
    model = with_output(formulas)
    report = jax.jit(model.report)
    export = Export(jaxmal.to_sbml(model))
    for state in ([0.4, 1.3], [3.1, 2.6]):
        export.runner[export.ids["I_h"]], export.runner[export.ids["I_v"]] = state
        expected = {name: float(value) for name, value in report(np.array(state)).items()}
        assert {name: export[name] for name in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (jax.scipy.special.erf, "erf"),
        (jnp.sort, "sort"),
        (lambda state: jax.lax.while_loop(lambda x: x > 1, lambda x: x / 2, state[0]), "while"),
        (lambda state: state.astype(int) & 6, "and"),
    ],
)
def test_what_sbml_cannot_say_is_refused(formula, cause):
    with pytest.raises(InputError, match=f"no formula for JAX's '{cause}'"):
        jaxmal.to_sbml(with_output(lambda state: [formula(state)]))


def test_bad_settings_are_refused():
    model = ross_macdonald()()
    with pytest.raises(InputError, match=r"start: 1\.5 must be between"):
        jaxmal.to_sbml(model, start=1.5)
    with pytest.raises(InputError, match="first_date: 'soon' is not a date"):
        jaxmal.to_sbml(model, first_date="soon")
    with pytest.raises(InputError, match="people: is an array"):
        jaxmal.to_sbml(model.replace({"people": np.array([1e3, 1e4])}))
    with pytest.raises(InputError, match="rain has no values"):
        jaxmal.to_sbml(ross_macdonald()(covariate=Covariate(name="rain", effect=0.1)))


def test_names_stay_text():
    names = ("time", '<b a="\'"> &amp; &', "São Tomé", "Sao-Tome", "5", "村", "people", "bell\a")

    class Named(ross_macdonald()):
        compartments = ("I_h", "I_v", *names)

        def vector_field(self, state):
            return -np.arange(len(state)) * state / self.people

        def new_infections(self, state):
            return 0 * state

    text = jaxmal.to_sbml(Named(), start=np.ones(10))
    species = ElementTree.fromstring(text).findall(".//{*}species")
    assert [each.get("name") for each in species[2:-1]] == [*names[:-1], "bell\ufffd"]
    runner = roadrunner.RoadRunner(text)
    ends = runner.simulate(0, 1000, 2, [each.get("id") for each in species[:-1]])[-1]
    np.testing.assert_allclose(ends, np.exp(-np.arange(10) / 10), rtol=1e-4)
    assert Export(text)["prevalence"] == 1e-4


def test_the_command_writes_to_stdout_or_a_file_and_overwrites_only_by_force(capsys, tmp_path):
    study, out = REFERENCE / "bed-net.toml", tmp_path / "model.xml"
    options = ("--set", "vectors.death_rate=0.07", "--start", 0.2, "--from", "2022-02-01")
    expected = jaxmal.to_sbml(
        jaxmal.load(study, {"vectors.death_rate": 0.07}), start=0.2, first_date="2022-02-01"
    )
    assert command(capsys, "export", study, *options)[:2] == (0, expected)
    out.write_text("mine")
    code, _, said = command(capsys, "export", study, "--out", out)
    assert (code, out.read_text()) == (2, "mine")
    assert "--force" in said
    assert command(capsys, "export", study, *options, "--out", out, "--force")[:2] == (0, "")
    assert out.read_text("utf-8") == expected
    assert command(capsys, "export")[0] == 2


def test_the_command_exports_a_fit(capsys):
    folder = ROOT / "tests" / "stored" / "format-1"
    fit = jaxmal.load_fit(folder)
    code, text, _ = command(capsys, "export", "--fit", folder, "--set", "vectors.death_rate=0.07")
    assert code == (0 if fit.converged else 3)
    elements = ElementTree.fromstring(text).findall(".//{*}parameter[@value]")
    found = {each.get("name"): float(each.get("value")) for each in elements}
    expected = fit.model.parameters() | {"vectors.death_rate": 0.07}
    assert {path: found[path] for path in expected} == pytest.approx(expected, rel=1e-14)


def test_without_libsbml_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    monkeypatch.delitem(sys.modules, "jaxmal.export.sbml.document", raising=False)
    with pytest.raises(InputError, match=r'pip install "\.\[sbml\]"'):
        jaxmal.to_sbml(ross_macdonald()())


def test_the_manual_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    namespace = {}
    exec(python_blocks("docs/sbml.md")[0], namespace)
    assert namespace["result"]["prevalence"][-1] > namespace["result"]["prevalence"][0]
