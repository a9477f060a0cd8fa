"""Whole commands on every core, with an empty compilation cache and again with a warm one.

With --against, each time is also given as a share of what another version takes for the same
command with the immune model, in the same run. Each command is timed several times, and a fit with
another seed each time, since how soon it converges is partly luck.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tables import figure, print_table

HEADINGS = (
    "Command",
    *("Cold, s", "Warm, s", "Cold, CPU s", "Warm, CPU s", "Cold share", "Warm share"),
    *("Peak memory, MB", "Draws", "R-hat", "Bulk ESS"),
)
_ROOT = Path(__file__).parents[1]
_PARTS = ("analyze", "surat", "demo")
# A warm analysis is of another value, so that no result can have been kept.
_ANOTHER_VALUE = ("--set", "hosts.treated_share=0.35")
_OTHER = "`immune`, in the other version"
_SURAT = ("--cases-column", "PF", "--to", "2010-12")


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


class Timing(NamedTuple):
    """`mixing` is the draws in each chain, the R-hat and the bulk ESS of a command that fits."""

    cold: Usage
    warm: Usage
    mixing: list[str]

    @classmethod
    def mean(cls, timings: Sequence["Timing"]) -> "Timing":
        cold, warm = np.mean([each[:2] for each in timings], axis=0)
        return cls(Usage(*cold), Usage(*warm), [])

    def row(self, name: str, other: "Timing | None") -> list[str]:
        cold, warm = self.cold, self.warm
        times = cold.seconds, warm.seconds, cold.cpu_seconds, warm.cpu_seconds
        shares = ["", ""]
        if other is not None:
            shares = [
                f"{own.seconds / its.seconds:.2f}"
                for own, its in zip(self[:2], other[:2], strict=True)
            ]
        return [name, *map(figure, times), *shares, figure(cold.megabytes), *self.mixing]


def run(checkout: Path, cache: Path, arguments: Sequence[str | Path]) -> Usage:
    """It must succeed, and so a fit must converge."""
    # An installed package has its bytecode, so a checkout may keep its own.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"PYTHONPATH": str(checkout), "JAXMAL_CACHE": str(cache)}
    command, started = [sys.executable, "-m", "jaxmal", *arguments], time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, cwd=checkout, stdout=log, stderr=log, env=environment)
        _, status, used = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(f"{log.read()}\n{checkout}: {' '.join(map(str, arguments))} failed.")
    return Usage(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3)


def cold_and_warm(checkout: Path, *arguments: str | Path) -> Timing:
    with tempfile.TemporaryDirectory() as scratch:
        cache, out = Path(scratch, "cache"), Path(scratch, "out")
        if arguments[0] == "analyze":
            again = (*arguments, *_ANOTHER_VALUE)
            return Timing(run(checkout, cache, arguments), run(checkout, cache, again), [])
        cold, warm = (run(checkout, cache, (*arguments, "--out", out, "--force")) for _ in range(2))
        checks = json.loads((out / "summary.json").read_text())["diagnostics"]
    mixing = str(checks["draws"]), f"{checks['max_r_hat']:.3f}", figure(checks["min_ess_bulk"])
    return Timing(cold, warm, [*mixing])


def checkout_of(version: str, scratch: Path) -> Path:
    if Path(version).is_dir():
        return Path(version).resolve()
    archive = subprocess.check_output(["git", "archive", version], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch, filter="data")
    return scratch


def side_by_side(
    title: str, variants: Mapping[str, Callable[[str], Sequence[str | Path]]], other: Path | None
) -> Iterator[list[str]]:
    """Each variant makes a command from a model's name. Several are followed by their means."""
    versions = {f"`{model}`": (_ROOT, model) for model in ("immune", "falciparum")}
    if other is not None:
        versions = {_OTHER: (other, "immune"), **versions}
    found: dict[str, dict[str, Timing]] = {}
    for variant, command in variants.items():
        found[variant] = {
            k: cold_and_warm(x, *command(model)) for k, (x, model) in versions.items()
        }
    if len(found) > 1:
        found[", mean"] = {k: Timing.mean([x[k] for x in found.values()]) for k in versions}
    for variant, timings in found.items():
        for name, timing in timings.items():
            yield timing.row(f"{title}{variant}: {name}", timings.get(_OTHER))


def rows(
    parts: Sequence[str], surat: Path | None, other: Path | None, runs: int
) -> Iterator[list[str]]:
    for checkout in filter(None, (_ROOT, other)):
        subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "jaxmal"], check=True)

    def fit(seed: int, model: str) -> Sequence[str | Path]:
        return "fit", "--data", surat, *_SURAT, "--set", f"model={model}", "--seed", str(seed)

    if "analyze" in parts:
        again = {f", run {n + 1}": lambda x: ("analyze", f"configs/{x}.toml") for n in range(runs)}
        yield from side_by_side("`analyze`", again, other)
    if "surat" in parts and surat is not None:
        variants = {f", seed {seed}": partial(fit, seed) for seed in range(runs)}
        yield from side_by_side("Surat, 1997-2010", variants, other)
    if "demo" in parts:
        yield cold_and_warm(_ROOT, "demo").row("The demo", None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surat", nargs="?", type=Path, help="Surat's cases, to time fits of them")
    parser.add_argument("--against", metavar="PATH_OR_REV", help="a checkout, or a git revision")
    parser.add_argument("--only", choices=_PARTS, action="append", help="repeatable")
    parser.add_argument("--runs", type=int, default=4, help="of each command, to average")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        other = given.against and checkout_of(given.against, Path(folder))
        surat = given.surat and given.surat.resolve()
        print_table(HEADINGS, rows(given.only or _PARTS, surat, other, given.runs))
