"""Evaluate fits and forecasts, and print the tables of docs/validation.md.

    python -m scripts.evaluate DATA_FOLDER

Each result is kept in --out, so the same command resumes. Give another study its own folder.
"""

import argparse
import json
from pathlib import Path

import jaxmal
from jaxmal._core.pools import on_processes
from jaxmal._core.threads import cores
from scripts.evaluation import calibration, real, tables

PARTS = ("fits", "backtests", "unseen", "unseen-immune", "calibration")


def _run(task: tuple) -> None:
    path, work, *arguments = task
    path.write_text(json.dumps(work(*arguments)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds surat/, guiana/ and malawi/")
    parser.add_argument("--out", type=Path, default=Path("evaluation"))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--study", type=Path, help="in place of the default, on the real series")
    parser.add_argument("--model", default="falciparum", help="for a study that names none")
    parser.add_argument("--simulations", type=int, default=40)
    parser.add_argument("--workers", type=int, default=cores())
    options = parser.parse_args()

    study, immune = (jaxmal.load(options.study, {"model": x}) for x in (options.model, "immune"))
    first, unseen = real.first_set(options.data), real.facilities(options.data, 3, 5)
    work = {
        "fits": [(real.fitted, study, each) for each in first],
        "backtests": [(real.backtested, study, each) for each in first],
        "unseen": [(real.backtested, study, each) for each in unseen],
        "unseen-immune": [(real.backtested, immune, each) for each in unseen],
        "calibration": [
            (calibration.ranked, seed, None, calibration.DEFAULT)
            for seed in range(options.simulations)
        ],
    }
    tasks = {
        part: [
            (options.out / f"{part}-{index}.json", *each) for index, each in enumerate(work[part])
        ]
        for part in options.parts
    }
    options.out.mkdir(parents=True, exist_ok=True)
    waiting = [task for each in tasks.values() for task in each if not task[0].exists()]
    for _, future in on_processes(options.workers, _run, waiting):
        future.result()

    found = {
        part: [json.loads(task[0].read_text()) for task in each] for part, each in tasks.items()
    }
    shown = {"fits": tables.fit_table, "calibration": tables.coverage_table}
    for part, results in found.items():
        print(f"## {part}\n\n{tables.markdown(shown.get(part, tables.backtest_table)(results))}")
    if {"calibration", "backtests", "unseen"} <= {*found}:
        draws = {"The tuning set": found["backtests"], "The unseen facilities": found["unseen"]}
        tables.figure(found["calibration"], draws, options.out / "evaluation.png")


if __name__ == "__main__":
    main()
