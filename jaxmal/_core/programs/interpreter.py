"""A jaxpr as a list of NumPy calls, which needs no compiling and can be saved.

A primitive that has no rule in `rules.py` is handed to XLA alone, with all its options. So is a
call named `IN_LANES`: a solver's loop, batched along its last axis, which takes too many steps for
NumPy. Whatever else is not known, such as an option that `options.py` does not list, raises
`UninterpretableError`.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax.extend import core

from jaxmal._core.lanes import IN_LANES
from jaxmal._core.programs import jaxprs, rules
from jaxmal._core.programs.compiling import compiled_lightly, exported
from jaxmal._core.programs.options import UninterpretableError, require_known

# Estimates of NumPy's time, which decide what is compiled.
_SECONDS_PER_CALL = 3e-6
_SECONDS_PER_ENTRY = 4e-9
# An operation that is handed to XLA takes as long as this many NumPy calls.
_XLA_CALLS = 20
# The number of passes that a `while` loop is assumed to make.
_PASSES = 12
# The most operations in a loop that is fused into one kernel. Fusing doubles its speed, but LLVM's
# time grows with the square of its size: 4,000 take 37 seconds fused, and 8 seconds unfused.
_LARGEST_KERNEL = 3000
_COMPILED = "compiled call"


class _Step(NamedTuple):
    """One operation, whose operands and results are the numbers of values.

    `results` is one number, or a tuple for a primitive that has several.
    """

    name: str
    options: dict[str, Any]
    operands: tuple[int, ...]
    results: Any
    seconds: float
    operations: int = 1


@dataclasses.dataclass
class Block:
    """A jaxpr with its calls inlined, and no unused or repeated step. Arguments are numbered first.

    Attributes:
        steps: Each step, with the numbers of the values that can be freed after it.
        seconds: An estimate of the time of one run.
        operations: Their number, with a loop's counted once, which tells the time to compile it.
    """

    constants: dict[int, Any]
    steps: list[tuple[_Step, list[int]]]
    results: list[int]
    seconds: float
    operations: int

    @classmethod
    def of(cls, jaxpr: Any) -> Self:
        """Read a jaxpr, and drop the steps that its results do not need."""
        reader = _Reader(len(jaxprs.closed(jaxpr).jaxpr.invars))
        results = reader.inline(jaxpr, range(reader.count))
        needed = set(results)
        steps = []
        for step in reversed(reader.steps):
            outputs = step.results if type(step.results) is tuple else [step.results]
            if not needed.isdisjoint(outputs):
                last_used_here = [each for each in {*step.operands} if each not in needed]
                steps.append((step, last_used_here))
                needed.update(step.operands)
        return cls(
            {number: value for number, value in reader.constants.items() if number in needed},
            steps[::-1],
            results,
            sum(step.seconds for step, _ in steps),
            sum(step.operations for step, _ in steps),
        )

    @functools.cached_property
    def calls(self) -> list[tuple[Any, ...]]:
        """The steps as functions. The first use compiles any loops among them."""
        return [(_function(step), step.operands, step.results, spent) for step, spent in self.steps]

    def __call__(self, *arguments: Any) -> list[Any]:
        return self._run(self.calls, self.constants | dict(enumerate(arguments)))

    def partial(self, fixed: Sequence[Any]) -> Callable[..., list[Any]]:
        """Fix the first arguments, and return a function of the rest.

        Steps that need only the fixed arguments are run once, now.
        """
        known = self.constants | dict(enumerate(fixed))
        later = []
        for call in self.calls:
            function, operands, results, _ = call
            if all(number in known for number in operands):
                _evaluate([(function, operands, results, ())], known)
            else:
                later.append(call)
        return lambda *moving: self._run(later, known | dict(enumerate(moving, len(fixed))))

    def _run(self, calls: list[tuple[Any, ...]], values: dict[int, Any]) -> list[Any]:
        _evaluate(calls, values)
        return [values[each] for each in self.results]


def _evaluate(calls: list[tuple[Any, ...]], values: dict[int, Any]) -> None:
    """Run the calls in order, adding their results to `values` and freeing what is spent."""
    read = values.__getitem__
    for function, operands, results, spent in calls:
        outputs = function(*map(read, operands))
        if type(results) is tuple:
            values.update(zip(results, outputs, strict=True))
        else:
            values[results] = outputs
        for number in spent:
            del values[number]


class Interpreted(NamedTuple):
    """A whole function in NumPy, from the leaves of its arguments to those of its result."""

    block: Block
    types: list[np.dtype[Any]]

    @classmethod
    def of(cls, jaxpr: Any) -> Self:
        if jaxpr.effects:
            raise UninterpretableError
        return cls(Block.of(jaxpr), [*map(_numpy_dtype, jaxpr.in_avals)])

    def __call__(self, leaves: Sequence[Any]) -> Any:
        with np.errstate(all="ignore"):
            outputs = self.block(*map(np.array, leaves, self.types))
        return jax.device_put([*map(np.asarray, outputs)])


class _Reader:
    """A reader of jaxprs into one flat list of steps. `count` is the next value's number."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.steps: list[_Step] = []
        self.constants: dict[int, Any] = {}
        # The numbers of each step and constant so far, so that an equal one can share them.
        self._seen: dict[Any, tuple[int, ...]] = {}

    def inline(self, jaxpr: Any, arguments: Sequence[int]) -> list[int]:
        """Add a jaxpr's steps for these arguments, and return the numbers of its results."""
        whole = jaxprs.closed(jaxpr)
        numbers = dict(zip(whole.jaxpr.invars, arguments, strict=True))
        for variable, value in zip(whole.jaxpr.constvars, whole.consts, strict=True):
            numbers[variable] = self._constant(value, variable.aval)

        def read(each: Any) -> int:
            if isinstance(each, core.Literal):
                return self._constant(each.val, each.aval)
            return numbers[each]

        for equation in whole.jaxpr.eqns:
            results = self._add(equation, tuple(map(read, equation.invars)))
            numbers.update(zip(equation.outvars, results, strict=True))
        return [*map(read, whole.jaxpr.outvars)]

    def _add(self, equation: Any, operands: tuple[int, ...]) -> Sequence[int]:
        """Add an equation's steps, or reuse an equal step, and return its results' numbers."""
        name, params = equation.primitive.name, equation.params
        inner = jaxprs.called(equation)
        if inner is not None and params.get("name") != IN_LANES:
            # JAX itself expands a call that is not in `CALLS`, with all its options.
            if name in jaxprs.CALLS:
                require_known(name, params, [jaxprs.CALLS[name]])
            return self.inline(inner, operands)
        if name == "custom_linear_solve":
            # Only its `solve` is run. The other jaxprs, and their constants, serve derivatives.
            require_known(name, params, ["const_lengths", "jaxprs"])
            counts = params["const_lengths"]
            solve_constants = operands[counts.matvec + counts.vecmat :][: counts.solve]
            return self.inline(params["jaxprs"].solve, solve_constants + operands[sum(counts) :])
        numbers = tuple(range(self.count, self.count + len(equation.outvars)))
        self.count += len(numbers)
        results = numbers if equation.primitive.multiple_results else numbers[0]
        cost: tuple[float, int]
        if inner is not None:
            # A loop in lanes is compiled either way, so it adds to neither estimate of time.
            name, options, cost = _COMPILED, _compiling_options(inner), (0.0, 0)
        elif name in _CONTROL:
            options, passes = _control_options(name, params)
            blocks = options["blocks"]
            seconds = passes * sum(each.seconds + _SECONDS_PER_CALL for each in blocks)
            cost = seconds, 1 + sum(each.operations for each in blocks)
        else:
            keys = rules.options_of(name)
            if keys is None and rules.primitive(name) is not equation.primitive:
                raise UninterpretableError(name)
            if keys is not None:
                require_known(name, params, keys)
            options = dict(params) if keys is None else {key: params[key] for key in keys}
            calls = _XLA_CALLS if keys is None else 1
            entries = sum(_entries(each.aval) for each in equation.outvars)
            cost = calls * _SECONDS_PER_CALL + entries * _SECONDS_PER_ENTRY, 1
            # Options that have no hash only leave the step unshared.
            with contextlib.suppress(TypeError):
                key = name, operands, *options.items()
                shared = self._seen.setdefault(key, numbers)
                if shared is not numbers:
                    return shared
        self.steps.append(_Step(name, options, operands, results, *cost))
        return numbers

    def _constant(self, value: Any, aval: Any) -> int:
        """Return the number of a constant, which equal constants share."""
        if isinstance(value, jax.core.Tracer):
            raise UninterpretableError("a value that an outer function traces")
        array = np.asarray(value, _numpy_dtype(aval))
        (number,) = self._seen.setdefault(
            (array.dtype, array.shape, array.tobytes()), (self.count,)
        )
        self.constants[number] = array[()]
        self.count += 1
        return number


def _numpy_dtype(aval: Any) -> np.dtype[Any]:
    """Return an abstract value's NumPy dtype. Refuse one that has none, such as a random key."""
    if not isinstance(getattr(aval, "dtype", None), np.dtype):
        raise UninterpretableError(aval)
    return aval.dtype


def _entries(aval: Any) -> int:
    _numpy_dtype(aval)
    return math.prod(aval.shape)


def _compiling_options(jaxpr: Any) -> dict[str, Any]:
    """Export a jaxpr for XLA, and return the arguments of `_compiled_call`."""
    whole = jaxprs.closed(jaxpr)
    code = exported(core.jaxpr_as_fun(whole), _shapes(whole.in_avals))
    if code is None:
        raise UninterpretableError("a loop that cannot be exported")
    return {"code": code, "fused": _operations(whole.jaxpr) <= _LARGEST_KERNEL}


def _operations(jaxpr: Any) -> int:
    return len(jaxpr.eqns) + sum(map(_operations, core.subjaxprs(jaxpr)))


def _shapes(avals: Sequence[Any]) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct(each.shape, _numpy_dtype(each)) for each in avals]


def _compiled_call(code: Any, fused: bool) -> Callable[..., list[Any]]:
    compiled = compiled_lightly(jax.jit(code.call).lower(*_shapes(code.in_avals)), fused)
    return lambda *operands: [*map(np.asarray, compiled(*operands))]


def _function(step: _Step) -> Any:
    if step.name == _COMPILED:
        return _compiled_call(**step.options)
    if step.name in _CONTROL:
        return functools.partial(_CONTROL[step.name], **step.options)
    return rules.rule(step.name, step.options)


def _control_options(name: str, params: Any) -> tuple[dict[str, Any], int]:
    """Return the options for `_cond`, `_while` or `_scan`, and how often their blocks run."""
    if name == "cond":
        require_known(name, params, ["branches"])
        return {"blocks": [*map(Block.of, params["branches"])]}, 1
    if name == "while":
        require_known(name, params, ["cond_jaxpr", "cond_nconsts", "body_jaxpr", "body_nconsts"])
        blocks = [Block.of(params["cond_jaxpr"]), Block.of(params["body_jaxpr"])]
        return {
            "blocks": blocks,
            "groups": (params["cond_nconsts"], params["body_nconsts"]),
        }, _PASSES
    grouping = ["ft_in", "ft_out"] if "ft_in" in params else ["num_consts", "num_carry"]
    require_known(name, params, ["jaxpr", "length", "reverse", *grouping])
    length, groups = params["length"], jaxprs.scan_groups(params)
    rows = jaxprs.closed(params["jaxpr"]).out_avals[groups[1] :]
    return {
        "blocks": [Block.of(params["jaxpr"])],
        "groups": groups,
        "order": range(length)[:: -1 if params["reverse"] else 1],
        "stacks": [((length, *each.shape), _numpy_dtype(each)) for each in rows],
    }, length


def _cond(which: Any, *operands: Any, blocks: list[Block]) -> list[Any]:
    return blocks[min(max(int(which), 0), len(blocks) - 1)](*operands)


def _while(*operands: Any, blocks: list[Block], groups: tuple[int, int]) -> list[Any]:
    """Run a `while` loop. The operands are the test's constants, the body's, and the carry."""
    test, body = blocks
    first, second = groups[0], sum(groups)
    carry = [*operands[second:]]
    advance = body.partial(operands[first:second])
    # Under `vmap` there is a test for each member, and those that have ended stay as they are.
    while (going := test(*operands[:first], *carry)[0]).any():
        moved = advance(*carry)
        if not going.all():
            pairs = zip(moved, carry, strict=True)
            moved = [np.where(going.T, new.T, old.T).T for new, old in pairs]
        carry = moved
    return carry


def _scan(
    *operands: Any, blocks: list[Block], groups: tuple[int, int], order: range, stacks: list[Any]
) -> list[Any]:
    """Run a `scan`. The operands are its constants, the carry, and the arrays scanned over."""
    fixed, carried = groups
    carry = [*operands[fixed : fixed + carried]]
    tables = operands[fixed + carried :]
    filled = [np.empty(*each) for each in stacks]
    for at in order:
        outputs = blocks[0](*operands[:fixed], *carry, *(table[at] for table in tables))
        carry = outputs[:carried]
        for stack, row in zip(filled, outputs[carried:], strict=True):
            stack[at] = row
    return [*carry, *filled]


_CONTROL: dict[str, Any] = {"cond": _cond, "while": _while, "scan": _scan}
