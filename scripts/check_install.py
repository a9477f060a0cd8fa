"""Install the last commit from a wheel and from its git URL, and run both demos in empty folders.

Each is installed with the oldest JAX that jaxmal supports, and with the newest that pip finds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DEMOS = (("demo",), ("demo", "--country"))
_VERSIONS = (
    "import jax, platform; print(f'JAX {jax.__version__}, Python {platform.python_version()}')"
)


def oldest_jax() -> str:
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return next(each for each in needs if each.startswith("jax>=")).replace(">=", "==")


def check(source: str, requirements: list[str], python: str, cache: Path) -> None:
    # Nothing may come from the checkout.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["JAXMAL_CACHE"] = str(cache)
    with tempfile.TemporaryDirectory() as scratch:

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=tempfile.mkdtemp(dir=scratch), env=environment, check=True)

        programs = Path(scratch, "environment", "Scripts" if os.name == "nt" else "bin")
        run(python, "-m", "venv", programs.parent)
        run(programs / "pip", "install", "-q", *requirements)
        run(programs / "python", "-c", _VERSIONS)
        for demo in DEMOS:
            started = time.perf_counter()
            run(programs / "jaxmal", *demo)
            seconds = time.perf_counter() - started
            print(f"From {source}: `jaxmal {' '.join(demo)}` ran in {seconds:.0f} s.", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("oldest", "newest"), help="which JAX")
    parser.add_argument(
        "--newest-python",
        default=sys.executable,
        metavar="PYTHON",
        help="for the newest JAX, which may need a later Python than this one",
    )
    given = parser.parse_args()
    pairs = {"oldest": (sys.executable, oldest_jax()), "newest": (given.newest_python, "jax")}
    with tempfile.TemporaryDirectory() as folder:
        url = f"git+{ROOT.as_uri()}"
        build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, url]
        subprocess.run(build, check=True)
        sources = {"a wheel": str(next(Path(folder).glob("*.whl"))), "a git URL": url}
        for age in [given.only] if given.only else pairs:
            python, jax = pairs[age]
            # The second install finds the first's cache, so a cold and a warm run are both tried.
            for source, requirement in sources.items():
                check(source, [requirement, jax], python, Path(folder, age))
