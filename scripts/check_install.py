"""Install the last commit from a wheel and from its git URL; run the demo in an empty folder."""

import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def check(requirement: str, folder: Path) -> None:
    venv.create(folder / "environment", with_pip=True)
    programs = folder / "environment" / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([programs / "pip", "install", "-q", requirement], check=True)
    (folder / "empty").mkdir()
    started = time.perf_counter()
    subprocess.run([programs / "jaxmal", "demo"], cwd=folder / "empty", check=True)
    print(f"From {folder.name}: the demo ran in {time.perf_counter() - started:.0f} s.", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        url = f"git+{ROOT.as_uri()}"
        build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", scratch, url]
        subprocess.run(build, check=True)
        check(str(next(Path(scratch).glob("*.whl"))), Path(scratch, "wheel"))
        check(url, Path(scratch, "git"))
