"""Equations as an SBML Level 3 Version 2 document.

A round of a campaign is an event, and its flag is a variable that turns from 0 to 1 when it passes.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import libsbml

from jaxmal._core.version import __version__
from jaxmal.export.sbml.equations import Equations, Event
from jaxmal.export.sbml.expressions import OPERATORS, Expression, Symbol
from jaxmal.export.sbml.mathml import Writer, shared_terms

_SECONDS_PER_DAY = 86_400.0
_NOTES = (
    '<p xmlns="http://www.w3.org/1999/xhtml">Written by jaxmal {version}. Time is in days since '
    "first_day. That and the dates of rounds are in days since 1 January 2000. Incidence and the "
    "EIR are per person per year.</p>"
)
# Valid identifiers, but simulators' formula parsers read them as something else.
_RESERVED = OPERATORS | {
    *("time", "pi", "avogadro", "exponentiale", "true", "false"),
    *("inf", "infinity", "nan", "notanumber", "piecewise", "delay"),
}
_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class _Identifiers:
    """A supply of SBML identifiers that are all different. The first to ask gets the plainest."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, name: str) -> str:
        """Return a valid identifier that resembles a name and has not been given out."""
        letters = unicodedata.normalize("NFKD", name)
        letters = "".join(each for each in letters if not unicodedata.combining(each))
        stem = re.sub(r"[^A-Za-z0-9_]", "_", letters)
        if not stem[:1].isalpha():
            stem = f"x{stem}"
        identifier, copies = stem, 1
        while identifier in self._taken or identifier.lower() in _RESERVED:
            copies += 1
            identifier = f"{stem}_{copies}"
        self._taken.add(identifier)
        return identifier


def write(equations: Equations, name: str) -> str:
    """Return the XML of a model called `name`, with a species and a rate rule for each variable."""
    terms = shared_terms(_formulas(equations))
    fresh, names = _Identifiers(), _names(equations)
    identifiers: dict[Expression, str] = {each: fresh.new(text) for each, text in names.items()}
    identifiers |= {term: fresh.new(f"term_{number}") for number, term in enumerate(terms, 1)}
    writer = Writer(identifiers)

    document = libsbml.SBMLDocument(3, 2)
    model = _named(document.createModel(), fresh.new(name), name)
    model.setNotes(_NOTES.format(version=__version__))
    _set_units(model)
    place = model.createCompartment()
    place.setId(fresh.new("place"))
    place.setSize(1.0)
    place.setConstant(True)

    def parameter(symbol: Symbol, constant: bool) -> Any:
        element = _named(model.createParameter(), identifiers[symbol], names[symbol])
        element.setConstant(constant)
        return element

    def rule(element: Any, target: Expression, mathml: str) -> None:
        element.setVariable(identifiers[target])
        _set_math(element, mathml)

    def begin(symbol: Symbol, formula: Expression) -> None:
        assignment = model.createInitialAssignment()
        assignment.setSymbol(identifiers[symbol])
        _set_math(assignment, writer.number(formula))

    for symbol, value in equations.parameters.items():
        parameter(symbol, constant=True).setValue(value)
    for term in terms:
        element = model.createParameter()
        element.setId(identifiers[term])
        element.setConstant(False)
        rule(model.createAssignmentRule(), term, writer.definition(term))
    for symbol, formula in equations.outputs.items():
        parameter(symbol, constant=False)
        rule(model.createAssignmentRule(), symbol, writer.number(formula))
    for symbol, variable in equations.variables.items():
        species = _named(model.createSpecies(), identifiers[symbol], names[symbol])
        species.setCompartment(place.getId())
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)
        if isinstance(variable.initial, float):
            species.setInitialAmount(variable.initial)
        else:
            begin(symbol, variable.initial)
        rule(model.createRateRule(), symbol, writer.number(variable.rate))
    for symbol, formula in equations.flags.items():
        parameter(symbol, constant=False)
        begin(symbol, formula)
        # With a rate, a flag is part of the state, and is reset along with it between runs.
        rule(model.createRateRule(), symbol, writer.number(0.0))
    for event in equations.events:
        element = _named(model.createEvent(), fresh.new(event.name), event.name)
        _set_timing(element, event, writer)
        for symbol, formula in event.assignments.items():
            rule(element.createEventAssignment(), symbol, writer.number(formula))
    return libsbml.writeSBMLToString(document)


def _formulas(equations: Equations) -> Iterator[Expression]:
    """Yield every formula that the document will hold."""
    for variable in equations.variables.values():
        yield from variable
    yield from equations.flags.values()
    yield from equations.outputs.values()
    for event in equations.events:
        yield from (event.trigger, event.priority, *event.assignments.values())


def _names(equations: Equations) -> dict[Symbol, str]:
    """Name each symbol, so that a name means what that column of `simulate` does.

    A column may be a total over parts of the state, and the variable of its name then gets
    ".state".
    """
    columns = {symbol.name for symbol in equations.outputs}
    return {
        **{symbol: symbol.name for symbol in equations.outputs},
        **{
            symbol: f"{symbol.name}.state" if symbol.name in columns else symbol.name
            for symbol in equations.variables
        },
        **{symbol: symbol.name for symbol in (*equations.parameters, *equations.flags)},
    }


def _named(element: Any, identifier: str, name: str) -> Any:
    element.setId(identifier)
    # libsbml escapes what XML needs, but not what looks like an entity.
    element.setName(_NOT_XML.sub("\ufffd", name).replace("&", "&amp;"))
    return element


def _set_units(model: Any) -> None:
    day = model.createUnitDefinition()
    day.setId("day")
    unit = day.createUnit()
    unit.setKind(libsbml.UNIT_KIND_SECOND)
    unit.setExponent(1.0)
    unit.setScale(0)
    unit.setMultiplier(_SECONDS_PER_DAY)
    model.setTimeUnits("day")
    model.setSubstanceUnits("item")


def _set_timing(element: Any, event: Event, writer: Writer) -> None:
    """Give an event its trigger, and its priority among the events of the same moment."""
    # Of rounds on one day, each acts on what the last has left.
    element.setUseValuesFromTriggerTime(False)
    trigger = element.createTrigger()
    # So that a round on the first day takes place.
    trigger.setInitialValue(False)
    trigger.setPersistent(True)
    _set_math(trigger, writer.condition(event.trigger))
    _set_math(element.createPriority(), writer.number(event.priority))


def _set_math(element: Any, mathml: str) -> None:
    tree = libsbml.readMathMLFromString(mathml)
    if tree is None or element.setMath(tree) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise RuntimeError(f"libsbml did not take this formula: {mathml[:200]}")
