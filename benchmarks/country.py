"""Every near-complete Malawi facility in fast mode, with the memory of all its processes.

python -m benchmarks.country DATA_FOLDER
"""

import dataclasses
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.tables import figure, print_table
from scripts.evaluation.real import near_complete, write_series

HEADINGS = (
    "Places",
    "Converged",
    "Minutes",
    "Memory at a quarter, half, three quarters and the end, MB",
)


def row(folder: Path, scratch: Path) -> list[str]:
    places = near_complete(folder)
    # The few with no population get the median, so that every one is timed.
    usual = np.median([each.population for each in places if each.population is not None], axis=0)
    write_series(
        [dataclasses.replace(x, population=usual) if x.population is None else x for x in places],
        scratch / "data.csv",
    )
    flags = ["--data", scratch / "data.csv", "--all-locations", "--fast", "--out", scratch / "fits"]
    started, memory = time.perf_counter(), []
    run = psutil.Popen([sys.executable, "-m", "jaxmal", "fit", *flags], stdout=sys.stderr)
    while run.poll() is None:
        try:
            memory.append(sum(each.memory_info().rss for each in [run, *run.children(True)]) / 1e6)
        except psutil.Error:
            continue
        time.sleep(1)
    status = pd.read_csv(scratch / "fits" / "summary.csv")["status"]
    peaks = ", ".join(figure(part.max()) for part in np.array_split(np.array(memory), 4))
    return [
        str(len(status)),
        str((status == "approximate").sum()),
        f"{(time.perf_counter() - started) / 60:.1f}",
        peaks,
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(HEADINGS, [row(Path(sys.argv[1]), Path(scratch))])
