"""The immune model's equilibrium against EIR, and against field surveys.

Give the path of a CSV with the columns annual_EIR and prevalence, such as Hay et al. (2005).
"""

import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxmal

BANDS = [-1, 1, 10, 100, np.inf]


def by_eir(model: jaxmal.Model, eirs: list[float]) -> pd.DataFrame:
    """Interpolated from equilibria over a wide range of mosquito numbers."""

    def row(recruitment: float) -> dict[str, jax.Array]:
        moved = model.replace({"vectors.recruitment": recruitment})
        state = jaxmal.equilibrium(moved)
        cases = moved.system().cases_by_group(state.array)
        return {**state.rates(), "under5 share": cases[0] / cases.sum()}

    table = pd.DataFrame(jax.device_get(jax.jit(jax.vmap(row))(np.geomspace(1, 1e7, 3000))))
    return pd.DataFrame({name: np.interp(eirs, table["eir"], table[name]) for name in table})


def site_medians(model: jaxmal.Model, sites: pd.DataFrame) -> pd.DataFrame:
    eirs = sites["annual_EIR"].to_numpy()
    both = {"field": sites["prevalence"].to_numpy(), "model": by_eir(model, eirs)["prevalence"]}
    return pd.DataFrame(both).groupby(pd.cut(eirs, BANDS)).median()


if __name__ == "__main__":
    study = Path(__file__).parents[1] / "configs" / "immune.toml"
    model, sites = jaxmal.load(study).model, pd.read_csv(sys.argv[1])
    generous = {
        "groups.everyone.recovery_rate": 0.0014,
        "groups.everyone.host_infection_probability": 0.64,
        "hosts.treated_share": 0,
    }
    for title, table in {
        "By EIR": by_eir(model, [0.3, 3, 30, 300]),
        "Sites with an EIR above 0": site_medians(model, sites[sites["annual_EIR"] > 0]),
        "All sites": site_medians(model, sites),
        "All sites, at the literature's extremes": site_medians(model.replace(generous), sites),
        "All sites, with imports": site_medians(
            jaxmal.load(study, {"importation.rate": 2e-4}).model, sites
        ),
    }.items():
        print(f"{title}\n{table.round(3)}\n")
