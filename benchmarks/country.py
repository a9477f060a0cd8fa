"""`jaxmal country` on simulated countries of five years of months, with all its processes' memory.

python -m benchmarks.country [DISTRICTS...]    # 15 and 150 by default
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.processes import in_process
from benchmarks.tables import figure, print_table

HEADINGS = ("Districts", "Fitted", "Minutes", "Peak memory, MB", "A new budget, s", "A backtest, s")
FACILITIES, REGIONS, SPRAYED, BUDGET = 30, 15, 0.15, 1e6


def write_files(districts: int, folder: Path) -> None:
    from scripts import simulate_country

    names = [f"District {each + 1}" for each in range(districts)]
    regions = [f"Region {each * REGIONS // districts + 1}" for each in range(districts)]
    tables = simulate_country.simulate(names, regions, 5, seed=0, sprayed_share=SPRAYED)[0]
    tables["export"] = simulate_country.by_facility(tables["export"], FACILITIES, seed=0)
    simulate_country.write(folder, tables)
    (folder / "districts.geojson").write_text(simulate_country.boundaries(names, seed=0))


def timed(folder: Path, budget: float, *options: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB. The first run in a folder has an empty cache."""
    flags = ["--population-file", "population.csv", "--campaigns", "campaigns.csv"]
    flags += ["--survey-file", "surveys.csv", "--boundaries", "districts.geojson"]
    command = ["jaxmal", "country", "export.csv", *flags, "--total-budget", str(budget)]
    started, peak = time.perf_counter(), 0.0
    run = psutil.Popen(
        [sys.executable, "-m", *command, *options, "--out", "plan"],
        cwd=folder,
        env=os.environ | {"JAXMAL_CACHE": str(folder / "cache")},
        stdout=sys.stderr,
    )
    while run.poll() is None:
        try:
            peak = max(peak, sum(x.memory_info().rss for x in [run, *run.children(True)]) / 1e6)
        except psutil.Error:
            continue
        time.sleep(0.5)
    if run.returncode:
        raise SystemExit(run.returncode)
    return time.perf_counter() - started, peak


def row(districts: int) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        in_process("country:write_files", districts, folder, alone=False)
        seconds, memory = timed(folder, BUDGET * districts)
        again = timed(folder, 1.3 * BUDGET * districts)[0]
        tested = timed(folder, 1.3 * BUDGET * districts, "--backtest", "12")[0]
        fitted = (folder / "plan" / "plan.csv").read_text("utf-8").count(",fitted,")
    figures = map(figure, (memory, again, tested))
    return [str(districts), str(fitted), f"{seconds / 60:.1f}", *figures]


if __name__ == "__main__":
    print_table(HEADINGS, [row(int(each)) for each in sys.argv[1:] or (15, 150)])
