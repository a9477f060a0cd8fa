"""Fit and backtest the vivax counts of Guiana and Korea, for the tables of docs/vivax.md.

    python -m scripts.evaluate_vivax DATA_FOLDER

Each result is kept in --out, so the same command resumes.
"""

import argparse
import json
import time
from pathlib import Path

import jaxmal
from scripts.evaluation import real

# Neither file has a population. The first is its authors', and the second is assumed.
_MINERS, _AT_RISK_IN_KOREA = 10_000, 5_000_000
# Its care and its imports are the medians of a fit that gave them priors.
_TEMPERATE = {
    "model": "vivax",
    "latency": {},
    "observation.reporting": 0.9,
    "hosts.treated_share": 0.99,
    "hosts.radical_cure": 0.99,
    "importation.rate": 3.4e-9,
}
STUDIES = {
    "guiana-vivax": {"model": "vivax"},
    "guiana-falciparum": {"model": "falciparum"},
    "korea-vivax": {"model": "vivax"},
    "korea-temperate": _TEMPERATE,
}


def counts(folder: Path, place: str) -> jaxmal.CaseSeries:
    if place == "guiana":
        path = folder / "guiana" / "data_surv_monthly.csv"
        return jaxmal.read_cases(path, cases_column="obs_pv", population=_MINERS).series()
    path = folder / "korea" / "2013-2025" / "malaria_kdca.csv"
    return jaxmal.read_cases(path, population=_AT_RISK_IN_KOREA).series()


def fitted(study: jaxmal.Study, series: jaxmal.CaseSeries, folder: Path) -> dict:
    started = time.process_time()
    fit = jaxmal.fit(study, series, progress=False)
    seconds = time.process_time() - started
    fit.save(folder)
    return {**fit.summary, "seconds": seconds}


def fit_line(found: dict) -> str:
    checks, estimates = found["diagnostics"], found["estimates"]
    shown = ("r0", "r0_uncontrolled", "relapse_share", "latency.share", "observation.drift")
    ranges = (
        f"{name} {each['median']:.3g} ({each['lower']:.3g} to {each['upper']:.3g})"
        for name in shown
        if (each := estimates.get(name))
    )
    r_hat = max(each.get("r_hat", 1) for each in estimates.values())
    return (
        f"converged {checks['converged']}, R-hat {r_hat:.3f}, {found['seconds']:.0f} CPU seconds, "
        f"{', '.join(ranges)}, flags {found['flags']}"
    )


def backtest_line(found: dict) -> str:
    own, history = found["scores"]["jaxmal"], found["scores"]["history"]
    return (
        f"CRPS {own['crps']:.3g}, over the history's {history['ratio']:.2f}, "
        f"{own['coverage_90']:.0%} in the 90% interval, "
        f"{sum(x['converged'] for x in found['origins'])} of {len(found['origins'])} converged"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds guiana/ and korea/")
    parser.add_argument("--out", type=Path, default=Path("evaluation") / "vivax")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--parts", nargs="+", choices=("fit", "backtest"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.studies:
        study, series = jaxmal.load(None, STUDIES[name]), counts(options.data, name.split("-")[0])
        for part in options.parts or ("fit", "backtest"):
            path = options.out / f"{name}-{part}.json"
            if not path.exists():
                fits = part == "fit"
                found = (
                    fitted(study, series, options.out / name)
                    if fits
                    else real.backtested(study, series)
                )
                path.write_text(json.dumps(found))
            line = fit_line if part == "fit" else backtest_line
            print(f"{name}: {line(json.loads(path.read_text()))}", flush=True)


if __name__ == "__main__":
    main()
