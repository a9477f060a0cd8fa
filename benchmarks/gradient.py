"""The gradient of 120 monthly case totals for 8 parameters: jaxmal and its peers, equally accurate.

The questing-resting model has two groups and six incubation cycles, and the default model its usual
values. Both have seasonal recruitment.
"""

import argparse
import sys
from collections.abc import Iterator

from benchmarks.accuracy import ERROR_LIMIT
from benchmarks.processes import STOCK_JAX, conditions, in_process
from benchmarks.tables import figure, print_table
from benchmarks.workload import VALUES, Measurement

HEADINGS = (
    "Method",
    "Setting",
    "Error in totals",
    "Error in gradient",
    "Compile, s",
    "Solve, ms",
    "Gradient, ms",
    "Peak memory, MB",
    "Gradient over jaxmal's",
)
PEERS = {
    "RK4 as compiled C": ("compiled_c:measure", {}),
    "CVODES adjoint": ("cvodes:measure", {}),
    "Stock diffrax": ("stock_diffrax:measure", STOCK_JAX),
    "SciPy, central differences": ("lsoda:measure", {}),
}
# SciPy would take minutes for each of its gradients.
FALCIPARUM_PEERS = {
    **{name: PEERS[name] for name in ("RK4 as compiled C", "CVODES adjoint")},
    "Stock diffrax": ("stock_falciparum:measure", STOCK_JAX),
}
STAGES = {
    "Stock diffrax with jaxmal's settings": ("tuned_diffrax:measure_settings", {}),
    "Fixed steps of RK4 in `diffeqsolve`": ("tuned_diffrax:measure_fixed_steps", {}),
}


def rows(model: str, stages: bool = False) -> Iterator[list[str]]:
    (workload, own), own_memory = in_process("product:measure", model)
    exact, _ = in_process("peers.cvodes:reference", workload)

    def row(name: str, found: Measurement | str, memory: float) -> list[str]:
        if isinstance(found, str):
            return [name, f"skipped: {found}"]
        if not (error := found.answer.error(exact)) <= ERROR_LIMIT:
            sys.exit(f"{name}: its error of {error:.1e} is over the limit of {ERROR_LIMIT:.0e}.")
        return [
            name,
            found.setting,
            f"{found.answer.error_in_totals(exact):.1e}",
            f"{found.answer.error_in_gradient(exact):.1e}",
            f"{found.compile_seconds:.1f}",
            *map(
                figure,
                (
                    1e3 * found.solve_seconds,
                    1e3 * found.seconds,
                    memory,
                    found.seconds / own.seconds,
                ),
            ),
        ]

    yield row("jaxmal", own, own_memory)
    peers = FALCIPARUM_PEERS if model == "falciparum" else PEERS | (STAGES if stages else {})
    for name, (function, settings) in peers.items():
        yield row(name, *in_process(f"peers.{function}", workload, exact, environment=settings))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--stages", action="store_true", help="add the stages between stock diffrax and jaxmal"
    )
    parser.add_argument("--model", choices=VALUES, help="by default, each in turn")
    given = parser.parse_args()
    for model in [given.model] if given.model else VALUES:
        print(f"\n{model}\n")
        print_table(HEADINGS, rows(model, given.stages))
    print(f"\n{conditions()}")
