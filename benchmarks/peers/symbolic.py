"""What the two CasADi peers share: the model in symbols, and the C compiler."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import casadi
import numpy as np

from benchmarks.timing import timed
from benchmarks.workload import POINT, Answer, Workload

COMPILER = next(filter(None, map(shutil.which, ("gcc", "clang", "cc"))), None)


class Symbols(NamedTuple):
    """Each rate that varies with the point is a symbol, so that it is worked out only once.

    Attributes:
        inputs: Those symbols in a column.
        inputs_at: Their values at a point.
    """

    equations: ModuleType
    rates: Any
    inputs: casadi.SX
    inputs_at: casadi.Function

    def field(self, recruited: casadi.SX, state: casadi.SX) -> casadi.SX:
        return casadi.vertcat(*self.equations.field(self.rates, recruited, casadi.vertsplit(state)))


def symbols_of(workload: Workload) -> Symbols:
    point, symbols, formulas = casadi.SX.sym("point", len(POINT)), [], []

    def named(rate: Any) -> Any:
        if isinstance(rate, tuple):
            return tuple(map(named, rate))
        if not isinstance(rate, casadi.SX):
            return rate
        formulas.append(rate)
        symbols.append(casadi.SX.sym("rate"))
        return symbols[-1]

    rates = workload.rates(casadi.vertsplit(point))
    rates = rates._make(named(rates))
    inputs_at = casadi.Function("inputs_at", [point], [casadi.vertcat(*formulas)])
    return Symbols(workload.equations, rates, casadi.vertcat(*symbols), inputs_at)


def compiled(build: Callable[[dict[str, Any]], casadi.Function]) -> tuple[casadi.Function, float]:
    """What `build` makes with the options that compile it, and the seconds that this took."""
    shell = {"compiler": COMPILER, "linker": COMPILER, "flags": ["-O2", "-march=native"]}
    options = {"jit": True, "compiler": "shell", "jit_cleanup": False}
    # CasADi writes its sources into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return timed(lambda: build(options | {"jit_options": shell | {"cleanup": False}}))


def at_point(function: casadi.Function) -> Callable[[], Answer]:
    """Through buffers, since converting arguments would be a good part of a fast call.

    A function that gives only the totals leaves the gradient at zero.
    """
    buffer, evaluate = function.buffer()
    answer = Answer(np.zeros(function.nnz_out(0)), np.zeros(len(POINT)))
    buffer.set_arg(0, memoryview(POINT))
    for index, part in enumerate(answer[: function.n_out()]):
        buffer.set_res(index, memoryview(part))

    # `evaluate` holds no reference to the buffer or the function, and would outlive them.
    def run(_kept: object = (buffer, function)) -> Answer:
        evaluate()
        return answer

    return run
