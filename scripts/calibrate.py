"""Fit the effectiveness of nets and spraying to trials, and print docs/validation.md's tables.

    python -m scripts.calibrate TRIALS_FOLDER

The parts "trials" and "medicines" print the figures that belong in
jaxmal/models/parts/effectiveness.py. The others use the figures that stand there.
"""

import argparse
from pathlib import Path

import jaxmal  # noqa: F401  (for 64-bit floats)

# isort: split
import numpy as np
import pandas as pd

from scripts.evaluation.tables import markdown
from scripts.trials import ages, calibration, deaths, figures, grid, medicines, peer, published
from scripts.trials.arms import read_arms
from scripts.trials.response import polynomial


def _show(table: pd.DataFrame, digits: int = 3) -> None:
    print(markdown(table.round(digits).astype(object).fillna("").reset_index()), flush=True)


def _trials(folder: Path, out: Path) -> None:
    arms = read_arms(folder)
    coefficients, of_incidence, errors = zip(*map(polynomial, arms), strict=True)
    print(f"The polynomials are within {max(errors):.1e} of the model's prevalence.")
    rows = pd.concat([each.surveys for each in arms], ignore_index=True)
    trials = calibration.Trials(rows, np.vstack(coefficients), np.vstack(of_incidence))
    mcmc = calibration.sampler(trials)
    draws = calibration.posterior(mcmc, np.ones(len(rows)))
    found = pd.DataFrame(calibration.defaults(draws), ["median", "spread"])
    found.loc["median", "net_killing"] /= 1 - found.loc["median", "net_killing"]
    _show(found.T, 2)
    rows = calibration.leaving_each_out(trials, mcmc)
    _show(calibration.scores(rows))
    columns = ["ratio", "predicted_ratio", "imperial_ratio"]
    _show(rows[rows.is_control == 0].groupby(["trial", "arm"], sort=False)[columns].mean(), 2)
    figures.trials(rows, out / "validation-trials.png")


def _peer(folder: Path, _: Path) -> None:
    runs = peer.campaigns(folder)
    runs = runs.assign(miss=(runs.ratio - runs.cases_ratio_3y).abs())
    print(f"Over {len(runs)} campaigns the mean miss is {runs.miss.mean():.3f}.")
    for key in ("baseline_prev_u5", "net_type"):
        _show(runs.groupby(key)[["cases_ratio_3y", "ratio", "miss"]].mean())


def _grid(_: Path, __: Path) -> None:
    _show(grid.cases_averted(), 2)


def _published(folder: Path, _: Path) -> None:
    rows = published.beside_the_model(folder)
    _show(rows.drop(columns=["design", "seen_in", "source"]).set_index("comparison"), 2)


def _ages(folder: Path, out: Path) -> None:
    rows = ages.by_age(folder)
    rows = rows.assign(miss=(rows.observed - rows.predicted).abs())
    grouped = rows.groupby(["measure", "band"], sort=False)
    _show(grouped[["observed", "predicted", "miss"]].mean().assign(sites=grouped.size()), 2)
    figures.ages(rows, out / "validation-ages.png")


def _medicines(folder: Path, out: Path) -> None:
    rows = medicines.beside_the_model(folder)
    _show(rows.drop(columns=["design", "measure", "seen_in", "source"]).set_index("comparison"))
    print(f"Spreads for jaxmal/models/parts/effectiveness.py: {medicines.spreads(rows)}")
    ratios = medicines.rebound()
    _show(ratios.loc[[1, 6, 12, 24, 48]], 2)
    figures.rebound(ratios, out / "validation-rebound.png")


def _deaths(folder: Path, out: Path) -> None:
    tables = folder.parent / "evidence"
    evidence = deaths.Evidence(folder, tables)
    draws = evidence.posterior()
    print("For jaxmal/analysis/burden.py:")
    _show(evidence.ranges(draws), 4)
    print("With the ratios that stand there:")
    _show(evidence.beside_the_trials(draws), 1)
    found, curves = evidence.predicted(deaths.SHIPPED), deaths.by_prevalence()
    _show(evidence.surveys.assign(model=found["surveys"]), 2)
    print({name: np.round(found[name], 4).tolist() for name in ("paton", "community", "autopsies")})
    print(f"RTS,S averts {deaths.vaccine_pilot(tables):.1%} of all deaths in its pilot.")
    wanted = pd.Index([0.01, 0.1, 0.2, 0.4, 0.7], name="prevalence")
    _show(pd.DataFrame({k: np.interp(wanted, curves.index, x) for k, x in curves.items()}, wanted))
    figures.deaths(evidence, found, curves, out / "validation-severe.png")


PARTS = {"trials": _trials, "peer": _peer, "published": _published, "ages": _ages}
PARTS |= {"grid": _grid, "medicines": _medicines, "deaths": _deaths}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds arms.csv and the rest")
    parser.add_argument("--out", type=Path, default=Path("docs"), help="for the figures")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    for part in options.parts:
        print(f"## {part}\n")
        PARTS[part](options.data, options.out)


if __name__ == "__main__":
    main()
