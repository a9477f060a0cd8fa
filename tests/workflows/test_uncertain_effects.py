"""How well interventions work is uncertain in every answer, without being asked."""

import numpy as np
import pytest

import jaxmal
from jaxmal.models import Effectiveness, Falciparum, Vivax
from jaxmal.models.parts.effectiveness import CALIBRATED, MEDICINE_FACTORS
from jaxmal.study.menu import menu_for
from tests.support import ROOT, real_data

PLACE = {"baseline.prevalence": 0.3, "baseline.ages": [0, 5]}
ROUND = {"rounds": [{"date": "2025-01-01", "coverage": 0.8}]}
SPRAYING = {"interventions": {"spray": {"preset": "actellic_spray"}}}
SCENARIO = {"scenarios": {"sprayed": {"interventions": {"spray": ROUND}}}}


@pytest.mark.long
def test_a_scenarios_interval_is_what_the_ends_of_the_effectiveness_give():
    changes = PLACE | SPRAYING | SCENARIO
    study = jaxmal.load(None, changes)
    row = jaxmal.scenarios(study, 2025, 2025).loc["sprayed", "all", "all"]
    ends = study.model.uncertain_effects()["effectiveness.spraying"][:2]
    known = [
        jaxmal.scenarios(jaxmal.load(None, changes | {"effectiveness.spraying": x}), 2025, 2025)
        for x in ends
    ]
    assert "averted_low" not in known[0]
    averted = [each.loc[("sprayed", "all", "all"), "averted"] for each in known]
    assert [row["averted_low"], row["averted_high"]] == pytest.approx(averted, rel=0.06)


@pytest.mark.long
@pytest.mark.parametrize(
    ("preset", "kind", "key", "usual"),
    [("smc", "smc", "clearance", 0.9), ("r21", "vaccine", "protection", 0.87)],
)
def test_a_medicines_interval_is_what_the_ends_of_its_efficacy_give(preset, kind, key, usual):
    def row(own, changes):
        given = {"interventions": {"given": {"preset": preset} | own}}
        scenario = {"scenarios": {"more": {"interventions": {"given": ROUND}}}}
        study = jaxmal.load(None, PLACE | given | scenario | changes)
        return jaxmal.scenarios(study, 2025, 2026).loc["more", "all", "all"]

    drawn, factors = row({}, {}), np.exp(np.array([-1.645, 1.645]) * MEDICINE_FACTORS[kind][1])
    known = [row({key: 1 - (1 - usual) ** x}, {f"effectiveness.{kind}": 1}) for x in factors]
    assert "averted_low" not in known[0]
    ends = [each["averted"] for each in known]
    assert [drawn["averted_low"], drawn["averted_high"]] == pytest.approx(ends, rel=0.04)


@pytest.mark.parametrize(
    ("preset", "kind"),
    [("smc", "smc"), ("pmc", "pmc"), ("mda", "mda"), ("rtss", "vaccine"), ("treatment", None)],
)
def test_each_kind_of_medicine_has_its_own_uncertainty_in_a_place_and_a_country(preset, kind):
    own = {"interventions": {"given": {"preset": preset}}}
    found = [*jaxmal.Study.of(Falciparum(), **own).model.uncertain_effects()]
    assert found == [f"effectiveness.{kind}"] * bool(kind)
    assert {*found} <= {*menu_for(own, {}).study.model.uncertain_effects()}


def test_a_steady_drug_at_twice_the_hazard_fails_as_seldom_as_two_courses_would():
    def cases(clearance, factor):
        place = Falciparum(effectiveness=Effectiveness(smc=factor))
        smc = {"preset": "smc", "coverage": 0.9, "clearance": clearance}
        study = jaxmal.Study.of(place, interventions={"smc": smc})
        return float(jaxmal.equilibrium(study).incidence)

    assert cases(0.5, 2.0) == pytest.approx(cases(0.75, 1.0), rel=1e-9)
    assert cases(0.5, 2.0) < 0.999 * cases(0.5, 1.0)


def test_the_vivax_model_refuses_the_effectiveness_of_a_medicine():
    with pytest.raises(jaxmal.InputError, match=r"effectiveness\.mda: only the falciparum"):
        Vivax(effectiveness=Effectiveness(mda=0.5))


@pytest.mark.long
def test_every_draw_of_a_plan_starts_from_the_baseline_under_the_nets_in_use():
    nets = {"preset": "pbo_net", "resistance": 0.5, "coverage": 0.4}
    study = jaxmal.load(None, {"baseline.prevalence": 0.2, "interventions": {"nets": nets}})
    found = jaxmal.optimize(study, budget=117_000, worst=0.5).uncertainty
    before, after = found["before"]["prevalence"], found["after"]["prevalence"]
    assert [before["lower"], before["upper"]] == pytest.approx([0.2, 0.2], abs=1e-5)
    assert after["lower"] < 0.95 * after["upper"] < 0.19


@pytest.mark.long
def test_a_fit_that_saw_no_spraying_draws_its_effect_from_the_trials():
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-4")

    def totals(**changes):
        study = jaxmal.load(
            None, {"interventions": {"spray": {"preset": "actellic_spray", **ROUND}}} | changes
        )
        table = jaxmal.scenarios(study, 2025, 2025, fit=fit)
        ahead = jaxmal.forecast(fit, 12, study=study, samples=20).filter(like="sample_")
        return table.loc["baseline", "all", "all"], ahead.sum().to_numpy()

    drawn, known = totals(), totals(effectiveness={"spraying": CALIBRATED["spraying"][0]})
    assert drawn[0]["cases_low"] < known[0]["cases"] < drawn[0]["cases_high"]
    widths = [row["cases_high"] - row["cases_low"] for row, _ in (drawn, known)]
    assert widths[0] > 1.2 * widths[1]
    assert not np.array_equal(drawn[1], known[1])


@pytest.mark.long
@pytest.mark.optimised
def test_a_net_campaign_leaves_about_as_many_cases_as_in_imperial_colleges_model():
    from scripts.trials.peer import campaigns

    runs = campaigns(real_data("trials"))
    assert len(runs) == 108
    assert (runs.ratio - runs.cases_ratio_3y).abs().mean() <= 0.06
