"""The figures."""

import dataclasses
import os

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxmal
from tests.support import REFERENCE

pytestmark = pytest.mark.optimised

NAME = "<script>document.title='x'</script> $a_$ & 北京"


def test_figures_draw_on_the_axes_given_with_the_results_own_numbers(small_fit):
    study = jaxmal.load(REFERENCE / "planning.toml")
    plan, frontier = jaxmal.optimize(study, budget=2000), jaxmal.frontier(study, budgets=[0, 2000])
    spray = jaxmal.Intervention(cost=1.0, added_death_rate=0.1)
    spray = spray.with_fields(rounds=(jaxmal.interventions.intervention.Round(7500.0, 0.5),))
    sprayed = dataclasses.replace(
        small_fit, study=small_fit.study.changed(small_fit.model.with_interventions({NAME: spray}))
    )

    def drawn(plot, *arguments):
        ax = Figure().subplots()
        assert plot(*arguments, ax=ax) is ax
        assert ax.get_xlabel()
        with (
            matplotlib.rc_context({"svg.fonttype": "none"}),
            pytest.warns() if plot is jaxmal.plot_fit else np.errstate(),
        ):
            ax.figure.savefig(os.devnull, format="svg")
        return ax

    lines = drawn(jaxmal.plot_fit, sprayed).lines
    assert lines[1].get_ydata().tolist() == small_fit.data.cases.tolist()
    assert str(lines[2].get_xdata()[0]) == "2020-07-14"
    assert len(drawn(jaxmal.plot_priors, small_fit).get_yticks()) == 8
    widths = [
        abs(bar.get_width())
        for bar in drawn(jaxmal.plot_sensitivity, jaxmal.analyze(study)).patches
    ]
    assert widths == sorted(widths, reverse=True)
    assert sorted(bar.get_width() for bar in drawn(jaxmal.plot_plan, plan).containers[1]) == sorted(
        plan.coverage.values()
    )
    assert drawn(jaxmal.plot_frontier, frontier).lines[0].get_ydata()[1] == pytest.approx(
        plan.prevalence
    )
    assert (
        drawn(jaxmal.plot_places, [small_fit], "r0").lines[1].get_xdata()
        == small_fit.summary["estimates"]["r0"]["median"]
    )
