"""A diffrax solver with its settings, and what follows from its kind: its terms and its steps."""

import dataclasses
import typing
from collections.abc import Callable
from typing import Any

import diffrax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.errors import InputError

# Enough for rates of several hundred a day, which an R0 of 10,000 can bring.
_MOST_STEPS_PER_DAY = 200
# A solver of low order needs this many times more to meet the same tolerance.
_LOW_ORDER_ALLOWANCE = 100
# Explicit methods are stable up to step · rate = 2, and from the fifth order up to over 3. No mode
# is over twice the fastest compartment's rate.
_STABLE_PRODUCT, _STABLE_PRODUCT_AT_HIGH_ORDER = 0.9, 1.5
_HIGH_ORDER = 5
# As a share of the time between two rounds. A solve that has met a NaN shrinks its step to this,
# and ends.
_SHORTEST_STEP = 1e-15


@dataclasses.dataclass(frozen=True)
class Method:
    """A diffrax solver, with its step and its tolerance.

    Attributes:
        solver: None is Tsit5.
        step: In days: the longest step under error control, or else the constant step.
        tolerance: The relative error per step.
    """

    solver: diffrax.AbstractSolver[Any] | None = None
    step: float | None = None
    tolerance: float = 1e-8

    def __post_init__(self) -> None:
        name = type(self.solver).__name__
        if not (
            self._is_implicit_explicit
            or self.chosen.term_structure in (diffrax.AbstractTerm, diffrax.ODETerm)
        ):
            raise InputError(
                f"solver: {name} is for stochastic or partitioned equations, and a model is one "
                "ordinary differential equation. Try diffrax.Tsit5() or diffrax.Kvaerno5()."
            )
        if self.step is None and not self.controls_error:
            raise InputError(f"step: {name} has no error control, so give it a step, in days.")

    @property
    def chosen(self) -> diffrax.AbstractSolver[Any]:
        """The solver, or Tsit5 if none was given."""
        return diffrax.Tsit5() if self.solver is None else self.solver

    @property
    def controls_error(self) -> bool:
        """Whether the solver estimates its error, and so can choose its own steps."""
        return isinstance(self.chosen, diffrax.AbstractAdaptiveSolver)

    def terms(self, field: Callable[[Any, Array], Array]) -> diffrax.AbstractTerm[Any, Any]:
        """Wrap a vector field as the terms that the solver takes.

        An implicit-explicit solver takes the whole field as its implicit part.
        """
        whole = diffrax.ODETerm(lambda time, state, _: field(time, state))
        if self._is_implicit_explicit:
            return diffrax.MultiTerm(diffrax.ODETerm(lambda _, y, __: jnp.zeros_like(y)), whole)
        return whole

    def most_steps(self, days: float) -> int:
        """Return the number of steps after which a solve over so many days is given up."""
        per_day = _MOST_STEPS_PER_DAY * (1 if self._has_high_order else _LOW_ORDER_ALLOWANCE)
        return min(4096 + int(days * (per_day + 1 / (self.step or 1e9))), 2**31 - 1)

    def stepping(
        self, days: Array, fastest_rate: Array
    ) -> tuple[Array, diffrax.AbstractStepSizeController[Any, Any]]:
        """Return the first step and the step controller, for a clock that runs 0 to 1 in `days`."""
        longest = jnp.ones(())
        if self.step is not None:
            longest = 1 / jnp.fmax(jnp.ceil(days / self.step - 1e-9), 1)
        if not self.controls_error:
            # A little over, so that rounding cannot add a step.
            return longest * (1 + 1e-14), diffrax.ConstantStepSize()
        first = jnp.fmin(0.01 / (days + 0.01), longest)
        if not self._is_implicit:
            # At an equilibrium error control would allow any step, and derivatives would blow up.
            product = _STABLE_PRODUCT_AT_HIGH_ORDER if self._has_high_order else _STABLE_PRODUCT
            stable = product / (fastest_rate * days + 1)
            longest = jnp.nan_to_num(stable) if self.step is None else jnp.fmin(stable, longest)
        return first, diffrax.PIDController(
            rtol=self.tolerance,
            atol=self.tolerance * 1e-3,
            dtmin=_SHORTEST_STEP,
            dtmax=longest,
            force_dtmin=False,
        )

    @property
    def _innermost(self) -> diffrax.AbstractSolver[Any]:
        """The solver inside any wrappers, such as `diffrax.HalfSolver`."""
        solver = self.chosen
        while isinstance(solver, diffrax.AbstractWrappedSolver):
            solver = solver.solver
        return solver

    @property
    def _is_implicit(self) -> bool:
        return isinstance(self._innermost, diffrax.AbstractImplicitSolver)

    @property
    def _is_implicit_explicit(self) -> bool:
        terms = self.chosen.term_structure
        return self._is_implicit and typing.get_origin(terms) is diffrax.MultiTerm

    @property
    def _has_high_order(self) -> bool:
        return (self.chosen.order(self.terms(lambda _, state: state)) or 1) >= _HIGH_ORDER
