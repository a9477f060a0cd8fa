"""Find which of the shipped countries a user means by a name or a code."""

import re

from jaxmal._core.errors import InputError
from jaxmal.data.names import UNMATCHED, Name, match_names, suggestions
from jaxmal.data.national.demography import TYPICAL, Demography, demographies
from jaxmal.data.text import fold, quoted

# Names besides the UN's. The first is the one that results use.
_OTHER_NAMES = {
    "BOL": "Bolivia",
    "CAF": "Central African Republic; CAR; RCA; Centrafrique; République centrafricaine",
    "CIV": "Côte d'Ivoire; Ivory Coast",
    "CMR": "Cameroon; Cameroun",
    "COD": (
        "Democratic Republic of the Congo; Democratic Republic of Congo; DRC; DR Congo; RDC; "
        "RD Congo; Congo DR; Congo DRC; Congo Kinshasa; Congo, Dem. Rep.; "
        "Congo, Democratic Republic of the; République démocratique du Congo"
    ),
    "COG": "Republic of the Congo; Republic of Congo; Congo Brazzaville; Congo, Rep.",
    "COM": "Comoros; Comores",
    "CPV": "Cabo Verde; Cape Verde",
    "GIN": "Guinea; Guinée; Guinea Conakry",
    "GMB": "The Gambia; Gambia, The",
    "IRN": "Iran",
    "KOR": "South Korea",
    "LAO": "Laos; Lao PDR",
    "MOZ": "Mozambique; Moçambique",
    "MMR": "Myanmar; Burma",
    "MRT": "Mauritania; Mauritanie",
    "PRK": "North Korea; DPRK; DPR Korea",
    "STP": "São Tomé and Príncipe; Sao Tome; Sao Tome & Principe; São Tomé e Príncipe",
    "SWZ": "Eswatini; Swaziland",
    "TCD": "Chad; Tchad",
    "TLS": "Timor-Leste; East Timor",
    "TZA": "Tanzania; Tanzania, United Republic of",
    "VEN": "Venezuela",
}


def find_country(name: str) -> Demography:
    """Return a country's demography, by its English name or its three-letter code.

    Case and accents do not count. Raises `InputError` if the country is not known.
    """
    known = {
        _letters(spelling): (spelling, code)
        for code, country in demographies().items()
        if code != TYPICAL
        for spelling in (code, country.name, *_names_of(country))
    }
    names, codes = zip(*known.values(), strict=True)
    if _letters(name) in known:
        return _with_usual_name(known[_letters(name)][1])
    # The matcher overlooks "Republic of". It would overlook brackets too, as in "Congo (Zaire)".
    (at,) = match_names([Name(name)], [*map(Name, names)], regions=True)
    if at != UNMATCHED and not re.search("[(,/]", name):
        return _with_usual_name(codes[at])
    near = (known[_letters(spelling)][1] for spelling in suggestions([name], names)[name])
    meant = " or ".join(quoted(_with_usual_name(code).name) for code in dict.fromkeys(near))
    raise InputError(
        f"there are no figures for {quoted(name)}. {f'Did you mean {meant}? ' * bool(meant)}Give "
        "the English name or the three-letter code of a country that has had malaria since 2015"
    )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", fold(name))


def _names_of(country: Demography) -> list[str]:
    return _OTHER_NAMES.get(country.code, country.name).split("; ")


def _with_usual_name(code: str) -> Demography:
    country = demographies()[code]
    return country._replace(name=_names_of(country)[0])
