"""The slopes behind a national plan's sensitivities, against differences of whole solves."""

import jax
import numpy as np
import pytest
from scipy import optimize

import jaxmal
from jaxmal.analysis.burden import BurdenRatios
from jaxmal.analysis.projection import Run, project
from jaxmal.control.country import package_slopes
from jaxmal.control.country.package_slopes import ANSWER, PREVALENCE, Question

pytestmark = pytest.mark.long

RATIOS = BurdenRatios(severe_fatality=np.float64(0.1), indirect_risk=np.float64(0.0005))
RUN = Run.of([-365.0, 0.0, 366.0, 400.0, 765.0], 5.2, 1998, tests=(None,))
EFFECTS = np.array([0.1, 0.0, -0.2, 0.1, 0.0])
MOSQUITOES, PLANNED = "vectors.recruitment_per_person", "interventions.nets.rounds.2.coverage"


def district(date):
    """With nets in its past, and a second campaign on this date."""
    rounds = [{"date": "1999-10-01", "coverage": 0.5}, {"date": date, "coverage": 0.7}]
    nets = {"preset": "pbo_net", "resistance": 0.5, "rounds": rounds}
    return jaxmal.load(None, {"model": "falciparum", "interventions": {"nets": nets}}).model


@jax.jit
def deaths_and_prevalence(model):
    found = project(model.counting_severe(), RUN, EFFECTS)
    under_five = model.people_by_group()["under5"]
    return RATIOS.deaths(found.counts[-1].sum(axis=1)) / 1e5, found.days_positive[0][
        1, 0
    ] / under_five / 366


def test_the_slopes_of_deaths_averted_are_those_of_solving_again_at_the_same_prevalence():
    without, planned = district("2030-01-01"), district("2001-03-01")
    asked = [Question(without, EFFECTS, True), Question(planned, EFFECTS, True)]
    before, after, today = package_slopes.log_slopes(
        [*asked, Question(without, EFFECTS, False)], RATIOS, RUN
    )
    averted = {path: before[path] - after[path] for path in after}
    found = package_slopes.at_todays_prevalence(averted, today)

    def solved_again(paths, factor):
        wanted = deaths_and_prevalence(without)[1] * (1 if paths else factor)
        changes = {path: factor * planned.parameters()[path] for path in paths}

        def solved(model, mosquitoes):
            return deaths_and_prevalence(model.replace(changes | {MOSQUITOES: mosquitoes}))

        root = optimize.brentq(lambda x: solved(without, x)[1] - wanted, 0.3, 1.2, xtol=1e-12)
        return float(solved(without, root)[0] - solved(planned, root)[0])

    assert found[ANSWER] == pytest.approx(solved_again([], 1.0), rel=1e-6)
    for name, paths in {
        "hosts.treated_share": ["hosts.treated_share"],
        "effectiveness.net_killing": ["effectiveness.net_killing"],
        "interventions.nets.coverage": [PLANNED],
        PREVALENCE: [],
    }.items():
        difference = (solved_again(paths, 1.001) - solved_again(paths, 0.999)) / 0.002
        assert found[name] == pytest.approx(difference, rel=1e-3), name
    # Every death is in proportion to one of these two.
    in_both = found["burden.severe_fatality"] + found["burden.indirect_risk"]
    assert in_both == pytest.approx(found[ANSWER])
    assert not [path for path in found if path.endswith("date") or "rounds" in path]
