"""Right answers or a plain explanation at the edges, and never NaN."""

import json

import numpy as np
import pytest

import jaxmal
from tests.support import ROOT, reference, ross_macdonald


def with_r0(model, r0):
    path = model.abundance_paths()[0]
    return model.replace({path: model.parameters()[path] * r0 / float(jaxmal.r0(model))})


def checked(model):
    """The report, having seen that its equilibrium is a root and its indices are numbers."""
    report = jaxmal.analyze(model)
    state = jaxmal.equilibrium(model).array
    assert state.min() >= 0
    assert np.abs(model.system().vector_field(state)).max() <= 1e-11 * state.max()
    assert "null" not in json.dumps([report[key] for key in ("r0", "equilibrium", "sensitivity")])
    return report


def closed_to_imports():
    model = reference("staged-importation")
    return model.replace({path: 0.0 for path in model.parameters() if "arrival_share" in path})


@pytest.mark.long
@pytest.mark.parametrize(
    "make",
    [
        lambda: reference("questing-resting"),
        lambda: reference("bed-net"),
        closed_to_imports,
        lambda: jaxmal.load(ROOT / "configs" / "immune.toml").model,
        lambda: ross_macdonald()(),
    ],
    ids=["questing-resting", "bed-net", "staged-importation", "immune", "ross-macdonald"],
)
def test_r0_at_one_and_at_ten_thousand(make):
    model = make()
    below, above, further = (checked(with_r0(model, 1 + gap)) for gap in (-1e-9, 1e-9, 1e-6))
    assert below["prevalence"] == 0
    assert list(below["sensitivity"]) == ["r0"]
    # Prevalence grows in proportion to R0 − 1.
    assert above["prevalence"] == pytest.approx(further["prevalence"] / 1000, rel=1e-4, abs=0)
    assert above["sensitivity"]["prevalence"][model.abundance_paths()[0]] == pytest.approx(
        1e9, rel=1e-4
    )
    assert checked(with_r0(model, 1))["prevalence"] < 1e-12
    high = with_r0(model, 1e4)
    assert checked(high)["r0"] == pytest.approx(1e4)
    path = jaxmal.simulate(high, 365, start="equilibrium", every=365)
    assert path["prevalence"][-1] == pytest.approx(float(path["prevalence"][0]), rel=1e-6)


def test_a_group_of_size_zero_changes_nothing():
    model = reference("questing-resting")
    report = checked(model.replace({"groups.new_nets.size": 0.0}))
    without = type(model)(
        model.vectors, {name: model.groups[name] for name in ("unprotected", "old_nets")}
    )
    assert report["r0"] == pytest.approx(float(jaxmal.r0(without)), rel=1e-12)
    assert "I.new_nets has no sensitivity indices, because it is 0." in report["notes"]


@pytest.mark.parametrize("name", ["questing-resting", "bed-net"])
def test_no_killing_no_feeding_and_no_mosquitoes(name):
    model = reference(name)

    def everywhere(key):
        return model.replace({f"groups.{group}.{key}": 0.0 for group in model.groups})

    harmless = checked(everywhere("kill_probability"))
    assert harmless["r0"] > jaxmal.r0(model)
    assert harmless["sensitivity"]["r0"]["groups.new_nets.kill_probability"] == 0
    for each in (everywhere("feed_probability"), model.replace({"vectors.recruitment": 0.0})):
        report = checked(each)
        assert (report["r0"], report["prevalence"], report["sensitivity"]) == (0, 0, {})


@pytest.mark.long
def test_no_cycles_and_thirty():
    model = reference("questing-resting")
    survival = 0.345 / (0.345 + 0.1 + 0.075) * 0.4 / 0.5
    for cycles in (0, 30):
        changed = model.replace({"vectors.incubation_cycles": cycles})
        assert jaxmal.r0(changed) == pytest.approx(
            float(jaxmal.r0(model)) * survival ** (cycles - 3), rel=1e-12, abs=0
        )
        assert checked(with_r0(changed, 3))["prevalence"] > 0


@pytest.mark.long
def test_two_hundred_groups_alike_are_one():
    model = reference("questing-resting")
    group = model.groups["unprotected"]
    one = type(model)(model.vectors, {"all": group})
    many = type(model)(model.vectors, {f"g{n}": group.with_fields(size=2.5) for n in range(200)})
    report, indices = checked(many), jaxmal.sensitivity(one)["I_q"]
    assert report["prevalence"] == pytest.approx(
        float(jaxmal.equilibrium(one).prevalence), rel=1e-10
    )
    found = report["sensitivity"]["I_q"]["groups.g7.recovery_rate"]
    assert found == pytest.approx(indices["groups.all.recovery_rate"] / 200)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "changes", "kind"),
    [
        (1, {}, "weakly endemic"),
        (2, {}, "strongly endemic"),
        (3, {}, "strongly endemic"),
        (4, {}, "weakly endemic"),
        (
            4,
            {
                "vectors.bite_rate": 0.9,
                "hosts.host_infection_probability": 0.9,
                "vectors.recruitment": 1e7,
            },
            "strongly endemic",
        ),
    ],
)
def test_bicharas_four_cases(case, changes, kind):
    model = jaxmal.load(ROOT / "configs" / f"staged-case-{case}.toml", changes).model
    report = checked(model)
    assert (report["case"], report["equilibrium_kind"]) == (case, kind)
    assert report["prevalence"] > 0
    assert (report["equilibrium"]["I_v"] > 0) == (kind == "strongly endemic")
    assert (report["r0"] == 0) == (case == 1)
    assert (report["r0"] > 1) == bool(changes)


def test_without_arrivals_bicharas_model_has_a_threshold():
    report = checked(with_r0(closed_to_imports(), 0.9))
    assert (report["case"], report["equilibrium_kind"]) == (None, "disease-free")
