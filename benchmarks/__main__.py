"""Every benchmark that needs no outside data, each in a process of its own."""

import subprocess
import sys

for name in (
    "gradient",
    "whole_fit",
    "growth",
    "outcomes",
    "planning",
    "commands",
    "shortcuts",
    "sweep",
    "patches",
    "devices",
    "nonstandard",
    "reader",
):
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
