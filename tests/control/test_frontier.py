"""The best steady plan at each budget."""

import numpy as np
import pytest

import jaxmal
from tests.support import reference

PLANNING = reference("planning")


def test_the_frontier_never_worsens_and_its_marginal_value_is_its_slope():
    budgets = np.linspace(0, 5000, 26)
    table = jaxmal.frontier(
        PLANNING, budgets=[*budgets, *budgets + 0.01], objective="r0"
    ).to_frame()
    assert (np.diff(table["r0"]) <= 0).all()
    assert (table["cost"] <= table.index).all()
    slopes = -np.diff(table["r0"])[::2] / 0.01
    assert table["marginal_value"].to_numpy()[::2] == pytest.approx(slopes, rel=1e-3)
    assert table["r0"][2000.0] == pytest.approx(
        jaxmal.optimize(PLANNING, budget=2000, objective="r0").r0
    )


def test_the_frontier_orders_the_measures_and_prices_each_step():
    found = jaxmal.frontier(PLANNING, budgets=np.linspace(0, 5000, 11))
    table, before = found.to_frame(), None
    for name, budget in found.entries.items():
        assert table.index[table[f"coverage.{name}"] > 0.001][0] == budget
    assert list(found.entries.values()) == sorted(found.entries.values())
    for point in found.points[:5]:
        cases = 1140 * float(
            jaxmal.equilibrium(PLANNING.with_coverages(point["coverage"].values())).incidence
        )
        if before is not None and cases < before:
            assert point["incremental_cost_per_case"] == pytest.approx(500 / (before - cases))
        before = cases
    assert table["incremental_cost_per_case"].iloc[1:5].notna().any()
    assert table["prevalence"].iloc[-1] == 0
    assert table["cost"].iloc[-1] == table["cost"].iloc[-2]
