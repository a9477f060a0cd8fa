"""Interventions for the small study, and their outcomes and costs worked out by hand."""

import jax

import jaxmal
from jaxmal.control.one_place.draws import DrawCounts
from jaxmal.workflows.problems import problem_for

INTERVENTIONS = """
[interventions.spray]
cost = 3.0
max_coverage = 0.8
added_death_rate = 0.12
[interventions.larvicide]
cost = 1.0
cost_growth = 2.0
max_coverage = 0.7
recruitment_cut = 0.85
[optimize]
budget = 15000
packages = { light = { larvicide = 0.3 }, full = { larvicide = 0.3, spray = 0.4 } }
"""
UPPER, RECRUITMENT = [0.8, 0.7], "vectors.recruitment"


@jax.jit
def prevalences(model, recruitments, mix):
    def one(recruitment):
        return jaxmal.equilibrium(
            model.replace({RECRUITMENT: recruitment}).with_coverages(mix)
        ).prevalence

    return jax.vmap(one)(recruitments)


def cost(mix):
    return 2e4 * (3 * mix[0] + mix[1] * (1 + 2 * mix[1]))


def planning_draws(study, fit, seed=0, sizes=(64, 1000)):
    problem, _ = problem_for(study, fit, study.settings.optimize, seed, DrawCounts(*sizes))
    return problem._draws[problem.rows.planning, 0]
