"""Formulas as MathML, with those used more than once set aside under names of their own."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from jaxmal._core.errors import InputError
from jaxmal.export.sbml.expressions import (
    TIME,
    Expression,
    Inexpressible,
    Operation,
    Symbol,
    is_condition,
)

_TIME = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
)
# Readers of MathML recurse, and so does `Writer`.
_DEEPEST = 40


def shared_terms(formulas: Iterable[Expression]) -> list[Operation]:
    """Return the operations that should be written once and named, each after those it uses."""
    uses: Counter[Expression] = Counter()
    ordered, pending = [], [(each, False) for each in formulas][::-1]
    while pending:
        node, finished = pending.pop()
        if isinstance(node, Inexpressible):
            raise InputError(
                f"This model cannot be exported: SBML has no formula for JAX's {node.cause!r}, "
                "which its equations or its start use."
            )
        if not isinstance(node, Operation):
            continue
        if finished:
            if node.operator == "polyline":
                # Its argument is written again for each knot.
                uses[node.operands[0]] += 1
            ordered.append(node)
            continue
        uses[node] += 1
        if uses[node] == 1:
            pending += [(node, True), *((each, False) for each in reversed(node.operands))]

    shared, depths = [], dict[Expression, int]()
    for node in ordered:
        depth = 1 + max(depths.get(each, 0) for each in node.operands)
        # Naming a plain comparison saves nothing, since each use would then be "name ≠ 0".
        if depth >= _DEEPEST or (uses[node] > 1 and not (depth == 1 and is_condition(node))):
            shared.append(node)
        else:
            depths[node] = depth
    return shared


class Writer:
    """A writer of MathML. It names what has `identifiers`, and spells out the rest."""

    def __init__(self, identifiers: Mapping[Expression, str]) -> None:
        self._identifiers = identifiers

    def number(self, formula: Expression) -> str:
        """Write a formula where a number is wanted."""
        return _document(self._number(formula))

    def condition(self, formula: Expression) -> str:
        """Write a formula where a truth value is wanted."""
        return _document(self._condition(formula))

    def definition(self, term: Operation) -> str:
        """Write out one of the shared terms, in place of its name."""
        return _document(self._spelt_out(term))

    def _number(self, node: Expression) -> str:
        if isinstance(node, float):
            return _constant(node)
        if node is TIME:
            return _TIME
        if isinstance(node, Symbol | Inexpressible) or node in self._identifiers:
            return f"<ci>{self._identifiers[node]}</ci>"
        return self._spelt_out(node)

    def _condition(self, node: Expression) -> str:
        if isinstance(node, Operation) and is_condition(node) and node not in self._identifiers:
            return self._applied(node)
        return _apply("neq", self._number(node), _constant(0.0))

    def _spelt_out(self, node: Operation) -> str:
        if is_condition(node):
            return _piecewise(_constant(1.0), self._applied(node), _constant(0.0))
        if node.operator == "piecewise":
            then, test, otherwise = node.operands
            return _piecewise(self._number(then), self._condition(test), self._number(otherwise))
        return self._polyline(node) if node.operator == "polyline" else self._applied(node)

    def _polyline(self, node: Operation) -> str:
        """Write a linear interpolation as a sum of hat functions. Branches slow libroadrunner.

        Its operands are the argument, then the knots, and then the level at each.
        """
        at, *table = map(self._number, node.operands)
        count, hats = len(table) // 2, []
        knots: Any = node.operands[1 : 1 + count]
        for place, level in enumerate(table[count:]):
            sides = []
            for other in (place - 1, place + 1):
                if 0 <= other < count:
                    width = _constant(knots[place] - knots[other])
                    sides.append(_apply("divide", _apply("minus", at, table[other]), width))
                else:
                    sides.append(_constant(1.0))
            height = _apply("max", _constant(0.0), _apply("min", *sides))
            hats.append(_apply("times", level, height))
        return _apply("plus", *hats)

    def _applied(self, node: Operation) -> str:
        write = self._condition if node.operator in ("and", "or", "xor", "not") else self._number
        return _apply(node.operator, *map(write, node.operands))


def _apply(operator: str, *operands: str) -> str:
    return f"<apply><{operator}/>{''.join(operands)}</apply>"


def _document(content: str) -> str:
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


def _piecewise(then: str, test: str, otherwise: str) -> str:
    return f"<piecewise><piece>{then}{test}</piece><otherwise>{otherwise}</otherwise></piecewise>"


def _constant(value: float) -> str:
    if math.isnan(value):
        return "<notanumber/>"
    if math.isinf(value):
        return "<infinity/>" if value > 0 else _apply("minus", "<infinity/>")
    return f"<cn>{value!r}</cn>"
