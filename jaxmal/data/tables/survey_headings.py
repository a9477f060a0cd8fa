"""Recognise the headings under which surveys state their ages and their diagnostic test."""

from typing import Literal

from jaxmal.data import words

Stated = Literal["ages", "youngest", "oldest", "test"]


MONTHS = words.set_of("m mo mos mth mths month months mois mes meses")
YEARS = words.set_of("y yr yrs year years an ans ano anos")
_AGE = words.set_of("age ages idade idades edad edades etaria etario")
_RANGE = words.set_of(
    "range group groups grp band class category cat groupe tranche classe grupo faixa rango tested"
)
_YOUNGEST = words.set_of("lo low lower min minimum minima from start youngest")
_OLDEST = words.set_of("hi high up upper max maximum maxima to end oldest")
_TEST = words.set_of(
    "test tests teste prueba diagnostic diagnostics diagnostico method methode metodo assay "
    "technique"
)
_ABOUT_TEST = words.set_of("type tipo used name malaria testing detection diagnosis lab")
_BESIDE = words.SURVEY | words.set_of("of in at d de do da limit bound")


def survey_field(heading: str) -> Stated | None:
    """Return what a column of this name states about a survey, or None."""
    parts = _heading_words(heading) - _BESIDE
    if parts & _TEST and parts <= _TEST | _ABOUT_TEST:
        return "test"
    if not parts & _AGE:
        return None
    rest = parts - _AGE - _RANGE - MONTHS - YEARS
    if not rest:
        return "ages"
    if rest <= _YOUNGEST:
        return "youngest"
    return "oldest" if rest <= _OLDEST else None


def _heading_words(heading: str) -> set[str]:
    """Return a heading's words, taking apart those run together, as in "minage" and "agegroup"."""
    parts = set()
    for word in words.words(heading):
        rest = word.removeprefix("age").removesuffix("age")
        parts |= {"age", rest} if rest != word and rest in _RANGE | _YOUNGEST | _OLDEST else {word}
    return parts
