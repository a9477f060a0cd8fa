"""What each of jaxmal's hand-made shortcuts saves: the work that it serves, with it and without it.

    python -m benchmarks.shortcuts [NAME ...]

A shortcut is switched off by replacing it with the plain call that it stands for. Every
measurement has a fresh process, and the two sides take turns, so that a change in the machine's
load touches both.
"""

import argparse
import contextlib
import io
import pkgutil
import statistics
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from benchmarks.processes import in_process, peak_memory
from benchmarks.tables import figure, print_table
from benchmarks.timing import best_of, timed

_ROOT = Path(__file__).parents[1]


def _command(*arguments: str | Path) -> float:
    from jaxmal.cli import commands

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return timed(lambda: commands([*map(str, arguments)], standalone_mode=False))[1]


def analyze() -> float:
    return _command("analyze", _ROOT / "configs" / "falciparum.toml")


def fit() -> float:
    with tempfile.TemporaryDirectory() as folder:
        study = _ROOT / "examples" / "study.toml"
        return _command("fit", study, "--location", "Valley", "--out", Path(folder, "fit"))


def memory_of_a_fit() -> float:
    fit()
    return peak_memory()


def outcomes() -> float:
    from benchmarks.outcomes import places

    return places(gradient=False, count=256)[1]


def solve() -> float:
    import jax

    from benchmarks import compiling, product

    totals = compiling.compile_totals(product.posed_on(product.default_model(), 10).totals)
    return 1e3 * best_of(lambda: jax.block_until_ready(totals()))


def frontier() -> float:
    import jaxmal

    study = jaxmal.load(_ROOT / "configs" / "falciparum.toml")
    return timed(lambda: jaxmal.frontier(study, budgets=[0, 1e5, 3e5]))[1]


def timed_plan() -> float:
    from benchmarks.planning import five_measures

    return five_measures(2)[0]


def choosing_steps() -> float:
    import numpy as np

    from benchmarks import product
    from jaxmal.analysis.stiffness import busiest_jacobians
    from jaxmal.solve.fixed import stable_step

    jacobians = np.asarray(busiest_jacobians(product.default_model()))
    return 1e3 * best_of(lambda: stable_step(jacobians))


def changing_a_model() -> float:
    import jaxmal

    model = jaxmal.load(_ROOT / "configs" / "deaths-or-cases.toml").model
    return 1e3 * best_of(lambda: model.replace({"hosts.treated_share": 0.3}))


def saving() -> float:
    import xarray as xr

    from jaxmal.results import netcdf

    stored = _ROOT / "tests" / "stored" / "country-format-2" / "fits" / "North" / "posterior.nc"
    posterior = xr.load_datatree(stored, engine="h5netcdf")
    for node in posterior.subtree:
        for each in (node, *node.variables.values()):
            each.attrs, each.encoding = {}, {}
    return 1e3 * best_of(lambda: netcdf.to_netcdf(posterior))


class Shortcut(NamedTuple):
    """How to measure one shortcut.

    Attributes:
        measure: Does the work that it serves, and returns the figure that `work` describes.
        plain: By "module:name", what stands in for each part of the shortcut when it is off.
        warm: Whether the work has run once before with the same cache.
    """

    work: str
    measure: Callable[[], float]
    plain: Mapping[str, Any]
    warm: bool = False


def _nothing(*_: Any, **__: Any) -> None:
    return None


def _unchanged(value: Any) -> Any:
    return value


def _one_by_one(function: Callable[..., Any], calls: list[Any]) -> list[Any]:
    return [function(*arguments) for arguments in calls]


def _later(name: str) -> Callable[..., Any]:
    """Return a function by its name, without importing JAX before jaxmal has set it up."""
    return lambda *arguments: pkgutil.resolve_name(name)(*arguments)


_JAX_POWERS = {f"jaxmal._core.vectorising._{x}": _later(f"jax.numpy.{x}") for x in ("log", "exp")}
SHORTCUTS = {
    "interpreter": Shortcut(
        "A first `analyze`, s", analyze, {"jaxmal._core.programs.Program._interpreted": _nothing}
    ),
    "kept-programs": Shortcut(
        "A second `analyze`, s", analyze, {"jaxmal._core.programs.cache.entry": _nothing}, warm=True
    ),
    "light-compiling": Shortcut(
        "A first timed plan, s",
        timed_plan,
        {"jaxmal._core.programs.compiled_lightly": lambda x: x.compile()},
    ),
    "compiling-ahead": Shortcut(
        "A first fit, s",
        fit,
        {"jaxmal.inference.fitting.estimation.meanwhile": contextlib.nullcontext},
    ),
    "freeing-memory": Shortcut(
        "A fit's peak memory, MB",
        memory_of_a_fit,
        {"jaxmal._core.programs.release_freed_memory": _nothing},
    ),
    "unfused-loop": Shortcut(
        "A first frontier, s", frontier, {"jaxmal.control.risk.unfused": _unchanged}
    ),
    "lanes": Shortcut("`outcomes` of 256 places, s", outcomes, {"jaxmal._core.lanes._call": None}),
    "computed-once": Shortcut(
        "`outcomes` of 256 places, s",
        outcomes,
        {
            "jaxmal.models.falciparum.splitting.computed_once": _unchanged,
            "jaxmal.solve.splitting.computed_once": _unchanged,
        },
    ),
    "vector-powers": Shortcut("Ten years of one place, ms", solve, _JAX_POWERS),
    "joined-powers": Shortcut(
        "Ten years of one place, ms", solve, {"jaxmal._core.vectorising.as_one_vector": _one_by_one}
    ),
    "eigenvalue-bound": Shortcut(
        "Choosing a step, ms", choosing_steps, {"jaxmal.solve.fixed._eigenvalues_below": _nothing}
    ),
    "plain-methods": Shortcut(
        "Changing a model's value, ms",
        changing_a_model,
        {"jaxmal._core.parameters._PLAIN_METHODS": ()},
    ),
    "fewer-collections": Shortcut(
        "A first `analyze`, s", analyze, {"jaxmal._core.settings._OBJECTS_BETWEEN_COLLECTIONS": 700}
    ),
    "netcdf-copies": Shortcut(
        "Saving a district's draws, ms", saving, {"jaxmal.results.netcdf._MOST_KEPT": 0}
    ),
}


def measured(name: str, on: bool) -> float:
    """Measure one side of a shortcut in this process, with the settings of a command."""
    from jaxmal._core.settings import apply_for_commands

    apply_for_commands()
    shortcut = SHORTCUTS[name]
    with contextlib.ExitStack() as patches:
        for target, plain in shortcut.plain.items():
            # Both sides import the module here, so that neither is timed doing so.
            pkgutil.resolve_name(target)
            if not on:
                patches.enter_context(mock.patch(target, plain))
        # One shortcut is among the settings themselves.
        apply_for_commands()
        return shortcut.measure()


def row(name: str, runs: int) -> list[str]:
    def once(on: bool) -> float:
        with tempfile.TemporaryDirectory() as cache:
            call = {"environment": {"JAXMAL_CACHE": cache}, "alone": False}
            if SHORTCUTS[name].warm:
                in_process("shortcuts:measured", name, on, **call)
            return in_process("shortcuts:measured", name, on, **call)[0]

    pairs = [(once(True), once(False)) for _ in range(runs)]
    with_it, without = map(statistics.median, zip(*pairs, strict=True))
    return [name, SHORTCUTS[name].work, *map(figure, (with_it, without, without / with_it))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SHORTCUTS))
    parser.add_argument("--runs", type=int, default=3, help="of each side, for a median")
    given = parser.parse_args()
    headings = ("Shortcut", "Work", "With", "Without", "Ratio")
    print_table(headings, (row(name, given.runs) for name in given.names or SHORTCUTS))
