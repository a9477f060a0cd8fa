"""The gradient of 120 monthly case totals for 8 parameters: the tuned path against stock diffrax.

The model has two groups, six incubation cycles and seasonal recruitment. Each method runs in its
own process, so that stock diffrax gets none of jaxmal's settings.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.timing import first_and_best

STUDY = Path(__file__).parents[1] / "tests" / "reference" / "questing-resting.toml"
VALUES = {
    "vectors.attempt_rate": 0.6,
    "vectors.resting_exit_rate": 0.4,
    "vectors.recruitment": 4000.0,
    "vectors.death_rate": 0.1,
    "groups.unprotected.recovery_rate": 0.01,
    "groups.old_nets.host_infection_probability": 0.17,
    "seasonality.cosine.1": 0.8,
    "seasonality.sine.1": 0.3,
}
STOCK = "stock diffrax (Tsit5, default adjoint)"
METHODS = (STOCK, "stock diffrax, jaxmal's settings", "RK4 in diffeqsolve", "jaxmal's tuned path")


def measure(method: str) -> dict[str, float]:
    import jaxmal

    # isort: split
    import diffrax
    import jax
    import jax.numpy as jnp

    from jaxmal.analysis.simulation import busiest_jacobians
    from jaxmal.solve import counting_field, with_counts
    from jaxmal.solve.adaptive import integrate_adaptive
    from jaxmal.solve.fixed import RungeKutta4, integrate_fixed, stable_step
    from jaxmal.solve.grid import step_grid
    from jaxmal.units import to_days

    base = jaxmal.load(STUDY, {**VALUES, "vectors.incubation_cycles": 6}).model
    base = type(base)(
        base.vectors, dict(list(base.groups.items())[:2]), seasonality=base.seasonality
    )
    edges = to_days(np.arange("2000-01", "2010-02", dtype="datetime64[M]"))
    start, step = jaxmal.equilibrium(base).array, stable_step(np.asarray(busiest_jacobians(base)))
    nodes = step_grid(base.timeline(), edges, step).nodes

    def totals(values: jax.Array, tolerance: float) -> jax.Array:
        model = base.substitute(dict(zip(VALUES, values, strict=True)))
        if method == METHODS[3]:
            return integrate_fixed(model.timeline(), start, edges, step).cases.sum(axis=1)
        options = {
            "solver": diffrax.Tsit5(),
            "stepsize_controller": diffrax.PIDController(rtol=tolerance, atol=1e-6),
        }
        if method == METHODS[2]:
            options = {
                "solver": RungeKutta4(),
                "stepsize_controller": diffrax.StepTo(nodes),
                "adjoint": diffrax.RecursiveCheckpointAdjoint(len(nodes)),
            }
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda time, counted, _: counting_field(model.system(time), counted)),
            t0=edges[0],
            t1=edges[-1],
            dt0=None,
            y0=with_counts(base.system(), start),
            saveat=diffrax.SaveAt(ts=edges),
            **options,
        )
        return jnp.diff(solution.ys[:, len(start) :].sum(axis=1))

    exact, point = (
        integrate_adaptive(base.timeline(), start, edges, 1e-11).cases.sum(axis=1),
        jnp.array([*VALUES.values()]),
    )
    # Stock diffrax gets the loosest tolerance that meets the same error limit.
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6):
        error = float(jnp.abs(jax.jit(totals)(point, tolerance) / exact - 1).max())
        if error <= 1e-4:
            break
    gradient = jax.jit(jax.value_and_grad(lambda values: jnp.log(totals(values, tolerance)).sum()))
    first, best = first_and_best(lambda: gradient(point))
    return {"error": error, "compile": first, "seconds": best}


def main() -> None:
    results = {}
    for method in METHODS:
        stock = {"JAXMAL_SETTINGS": "off", "JAX_ENABLE_X64": "1"} if method == STOCK else {}
        command = [sys.executable, "-m", "benchmarks.gradient", method]
        results[method] = json.loads(subprocess.check_output(command, env=os.environ | stock))
    print("| Method | Worst monthly error | Compile, s | Gradient, ms | Times faster |")
    print("|---|---|---|---|---|")
    for method, each in results.items():
        print(
            f"| {method} | {each['error']:.0e} | {each['compile']:.1f} | "
            f"{1e3 * each['seconds']:.2f} | {results[STOCK]['seconds'] / each['seconds']:.0f} |"
        )


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if sys.argv[1:] else main()
