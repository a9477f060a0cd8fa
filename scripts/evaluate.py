"""Evaluate fits and forecasts, and print the tables of docs/evaluation.md.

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

PARTS = ("fits", "backtests", "confirmation", "calibration")


def _run(task: tuple) -> None:
    path, work, *arguments = task
    path.write_text(json.dumps(work(*arguments)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds surat/, guiana/ and malawi/")
    parser.add_argument("--out", type=Path, default=Path("evaluation"))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--study", type=Path, help="in place of the default, on the real series")
    parser.add_argument("--simulations", type=int, default=120)
    parser.add_argument("--workers", type=int, default=cores())
    options = parser.parse_args()

    study, first = jaxmal.load(options.study), real.first_set(options.data)
    work = {
        "fits": [(real.fitted, study, each) for each in first],
        "backtests": [(real.backtested, study, each) for each in first],
        "confirmation": [
            (real.backtested, study, each) for each in real.facilities(options.data, 2)
        ],
        "calibration": [(calibration.ranked, seed) for seed in range(options.simulations)],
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
    if {"calibration", "backtests", "confirmation"} <= {*found}:
        draws = {"used in tuning": found["backtests"], "second draw": found["confirmation"]}
        tables.figure(found["calibration"], draws, options.out / "evaluation.png")


if __name__ == "__main__":
    main()
