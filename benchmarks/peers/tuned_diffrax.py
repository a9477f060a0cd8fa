"""The two stages between stock diffrax and jaxmal's path, to show where the gain comes from."""

# First, so that its settings are in place when JAX starts.
from jaxmal.solve.classical import RungeKutta4

# isort: split
import diffrax
from jax import Array

from benchmarks.compiling import compile_gradient
from benchmarks.peers import stock_diffrax
from benchmarks.workload import Answer, Measurement, Workload


def measure_settings(workload: Workload, exact: Answer) -> Measurement:
    return stock_diffrax.measure(workload, exact)


def measure_fixed_steps(workload: Workload, _exact: Answer) -> Measurement:
    def totals(point: Array) -> Array:
        return stock_diffrax.solve_with(
            workload.rates(point),
            workload.start,
            workload.edges,
            solver=RungeKutta4(),
            stepsize_controller=diffrax.StepTo(workload.nodes),
            adjoint=diffrax.RecursiveCheckpointAdjoint(len(workload.nodes)),
        )

    run, seconds = compile_gradient(totals)
    return Measurement.of(run, workload.grid_setting(), seconds)
