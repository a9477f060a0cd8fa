"""Whole commands from cold: the demo and, given the path of Surat's cases.csv, that fit."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def row(name: str, *arguments: str) -> None:
    with tempfile.TemporaryDirectory() as out:
        started, quiet = time.perf_counter(), subprocess.DEVNULL
        command = [sys.executable, "-m", "jaxmal", *arguments, "--out", out]
        _, _, usage = os.wait4(subprocess.Popen(command, stdout=quiet, stderr=quiet).pid, 0)
        seconds = time.perf_counter() - started
        checks = json.loads(Path(out, "summary.json").read_text())["diagnostics"]
    print(
        f"| {name} | {seconds:.0f} | {usage.ru_maxrss / 1e6:.1f} | {checks['max_r_hat']:.3f} | "
        f"{checks['min_ess_bulk']:.0f} | {checks['divergent_share']:.1%} | "
        f"{checks['predictive_coverage']:.0%} |",
        flush=True,
    )


if __name__ == "__main__":
    print(
        "| Command | Seconds | Peak memory, GB | R-hat | Bulk ESS | Divergent | In the 90% band |"
    )
    print("|---|---|---|---|---|---|---|")
    row("The demo", "demo")
    for path in sys.argv[1:]:
        row("Surat, 1997-2010", "fit", "--data", path, "--cases-column", "PF", "--to", "2010-12")
