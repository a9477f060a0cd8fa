"""What the names of columns and indicators mean, in English, French, Portuguese and Spanish."""

import re
from functools import lru_cache
from typing import Literal

from jaxmal.data.text import fold

TimeName = Literal["year", "quarter", "month", "week", "day", "period", "date"]
Quantity = Literal["cases", "count", "subgroup", "population", "completeness", "covariate", "other"]
# The quantities that are no counts, and are joined to the cases by place and period.
JOINED_QUANTITIES = ("population", "completeness", "covariate")


def set_of(text: str) -> frozenset[str]:
    """Return the set of the words in a text."""
    return frozenset(text.split())


# The first columns of the CSV in which jaxmal itself prints and stores a series.
FIRST_COLUMNS = ("location", "start", "end", "cases")

_LINKS = set_of(
    "of the in at by per for and de du des d la le l les do da dos das del el par por en"
)
_IDENTIFIERS = set_of("id uid code codes pcode codigo cod key")
CODES = _IDENTIFIERS | set_of("iso num no nr number")
_NAMES = set_of("name names nom nome nombre label libelle")

# The order decides when a name has words of several kinds: "year_month" holds months.
_TIME: dict[TimeName, frozenset[str]] = {
    "week": set_of("week weeks wk ww epiweek isoweek yearweek semaine semana sem se mmwrweek"),
    "month": set_of("month months mon mo mth mm mois mes meses yearmon yearmonth ym yyyymm"),
    "quarter": set_of("quarter quarters qtr trimestre trim"),
    "day": set_of("day dd dy jour dia"),
    "year": set_of("year years yr yy yyyy annee annees an ano anos anio epiyear isoyear efy"),
    "period": set_of("period periods pe periode periodo periodid periodname periodcode time t"),
    "date": set_of(
        "date dates startdate enddate datetime timestamp fecha data "
        "start end from to debut fin inicio fim"
    ),
}
STARTING = set_of("start starting startdate beginning commencing from debut inicio")
ENDING = set_of("end ending ended enddate to fin fim final")
_ABOUT_TIME = set_of(
    "epi epid epidemiological epidemiologique epidemiologica epidemiologico iso mmwr cdc calendar "
    "report reporting reported notification notificacao notific onset decimal ec bs e c b s"
)
_PLACE = set_of(
    "location locations loc place places site sites area zone zona region regions regiao province "
    "provincia state estado uf county district districts distrito subdistrict subcounty ward lga "
    "woreda chiefdom commune comuna municipality municipio department departement departamento "
    "prefecture village town city ville cidade ciudad locality localite localidade localidad lieu "
    "lugar country pays pais facility facilities hf clinic hospital structure fosa formation "
    "etablissement establecimiento unidade aire organisation organization org orgunit ou "
    "organisationunit organisationunitid organisationunitname organisationunitcode orgunitid "
    "orgunitname orgunitlevel admin adm parent township upazila division canton parish parroquia "
    "kebele fokontany colline chefferie barangay tehsil taluk taluka thana governorate bairro "
    "vereda hamlet"
)
_ABOUT_PLACE = set_of("health sanitaire sanitaria sante saude salud unit unite level centre center")
_NUMBERED_PLACE = set_of("admin adm level orgunitlevel")
# Words that give the level of a place in its own name, as in "North Zone".
LEVELS = set_of(
    "zone zona region regional regiao province provincial provincia state estado district "
    "distrito county division department departement departamento prefecture national nacional "
    "nationwide country ministry moh"
)
DISTRICT = set_of("district districts distrito woreda lga")
REGION = set_of(
    "region regions regiao subregion province provinces provincia zone zona state estado"
)
FACILITY = set_of(
    "clinic clinique clinica hospital hopital centre center centro dispensary dispensaire post "
    "poste posto health care medical pharmacy ltd hc cs"
)
_INDICATOR = set_of(
    "data dx dataid dataname datacode dataelement element indicator indicators indicateur "
    "indicador donnees dados datos variable measure metric disease maladie doenca enfermedad "
    "diagnosis"
)
_CATEGORY = set_of(
    "age ages agegroup idade edad sex sexe sexo gender group groupe grupo category categorie "
    "categoria species espece especie type tipo source sector sheet"
)
_BOOKKEEPING = set_of(
    "perioddescription datadescription organisationunitdescription description storedby stored "
    "lastupdated updated created modified exported extracted submitted entered entry comment "
    "comments commentaire commentaires remark remarks note notes observacao observaciones "
    "followup deleted numerator denominator factor multiplier divisor lat latitude lon long lng "
    "longitude geometry"
)
_ROW_NUMBER = set_of("unnamed x index row rownames s n sn sl sr serial column v") | CODES

_CONFIRMED = set_of("confirmed confirme confirmes confirmados")
_CASES = _CONFIRMED | set_of("case cases cas caso casos conf")
_VALUE = set_of("value values valeur valor count counts n number nombre numero nb obs observed")
_ILLNESS = set_of("malaria paludisme palu paludismo disease")
_COUNTED = set_of(
    "pf pv pm po pk falciparum vivax malariae ovale knowlesi mixed positive positives pos positif "
    "positifs positivo positivos rdt mrdt tdr microscopy microscopie opd ipd outpatient inpatient "
    "imported indigenous severe uncomplicated"
)
# Counts that may go by the name of cases, and are not what the models mean by it.
_NOT_CASES = set_of(
    "death deaths died deces obitos muertes defunciones mortality suspected suspect suspects "
    "suspeitos sospechosos presumed negative negatives admissions admitted treated attendance "
    "consultations fever nets itn itns llin llins irs stock reports"
)
NEGATIVE = set_of("negative negatives neg negatif negatifs negativo negativos negativa")
_CUMULATIVE = set_of(
    "cumulative cumulated cumul cum cumsum cumule cumules cumulee cumulees cumulatif cumulatifs "
    "accumulated acum acumulado acumulados acumulada acumuladas acumulativo ytd"
)
_SO_FAR = re.compile(r"\b(to date|till date|so far|running total|a ce jour|a la fecha|ate a data)")
TESTED = set_of("tested tests test examined testes testados examines examinados exames slides")
POSITIVE = set_of("positive positives pos positif positifs positivo positivos infected")
SCALES = set_of("000 thousands millions milliers milhares miles")
RATE = SCALES | set_of(
    "rate rates incidence incidencia prevalence prevalencia taux taxa tasa % percent percentage "
    "pct proportion ratio positivity tpr api ipa pr pfpr coverage density 1000 10000 100000"
)
_MULTIPLES = {
    1e6: re.compile(r"\b(millions?|milhoes|millones|mn)\b|\(m\)"),
    1e3: re.compile(
        r"\b(thousands?|milliers?|milhares|miles)\b|\(k\)|(?<![\d,.])(1[,. ]?)?000s?\b"
    ),
}
PUBLIC = set_of("public publique publico publica")
PERCENT = set_of("% percent percentage pct")
SURVEY = set_of("survey surveys enquete inquerito encuesta")
SUBGROUP = set_of(
    "male males female females men women m f hommes femmes masculin feminin masculino feminino "
    "femenino under over above below u o < > + years yrs y ans anos children child adults adult "
    "pregnant moins plus menores mayores"
)
POPULATION = set_of("population populations pop popn populacao poblacion habitants habitantes")
_ABOUT_POPULATION = set_of(
    "total estimated estimate est projected catchment risk mid year midyear size census annual "
    "totale estimee estimada residente"
)
_COMPLETENESS = set_of("completeness completude completitude completitud completeza")
REPORTS = set_of("reports rapports relatorios informes")
RECEIVED = set_of("received actual submitted recus recebidos recibidos")
EXPECTED = set_of("expected attendus esperados")
AMOUNTS = set_of(
    "rain rainfall precipitation precipitations precip prcp pluie pluies pluviometrie chuva "
    "chuvas precipitacao lluvia lluvias precipitacion chirps rr ppt prectot prectotcorr"
)
_WEATHER = AMOUNTS | set_of(
    "temperature temperatura temp tmax tmin tmean tavg tx tn lst humidity humidite umidade "
    "humedad rh ndvi evi t2m d2m"
)
_STATISTIC = "mean|avg|average|min|max|sum|total|relative"
# As in "rainsum" and "meantemperature".
_RUN_TOGETHER = re.compile(
    rf"\b({_STATISTIC})?(rain(?:fall)?|precip(?:itation)?|temp(?:erature)?|humidity)"
    rf"({_STATISTIC}|mm)?\b"
)
_TOTAL = set_of("total totals totaux totale totales totais subtotal subtotals")
_ALL = set_of("sum somme all both overall ensemble tous toutes todos todas ambos")
_ABOUT_ALL = _PLACE | _CATEGORY | _LINKS | set_of("sexes sexos years months weeks periods combined")
_ABOUT_TOTAL = set_of("grand sub sous general geral annual yearly annuel anual")
UNKNOWN = set_of("ign ignorado ignorada unknown inconnu inconnue desconocido branco unspecified")
_SUMMARY = set_of("average mean avg median moyenne media promedio minimum maximum min max %")


@lru_cache(maxsize=2**15)
def words(name: str) -> tuple[str, ...]:
    """Split a name into folded words and numbers: "epiWeek_2" gives epi, week and 2."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    apart = _RUN_TOGETHER.sub(r"\1 \2 \3", fold(spaced).replace("_", " "))
    return tuple(re.findall(r"\b[td]2m\b|[^\W\d_]+|\d+|[%<>+]", apart))


def has(name: str, known: frozenset[str]) -> bool:
    """Return whether a name has any of the `known` words."""
    return not known.isdisjoint(words(name))


def _has_only(
    name: str, known: frozenset[str], beside: frozenset[str], digits: bool = False
) -> bool:
    """Return whether a name has a `known` word, and otherwise only words from `beside`.

    Linking words such as "of" are always allowed, and numbers are with `digits`.
    """
    return has(name, known) and all(
        word in known or word in beside or word in _LINKS or (digits and word.isdigit())
        for word in words(name)
    )


_ANY_TIME = frozenset().union(*_TIME.values())
_BESIDE_TIME = _ABOUT_TIME | STARTING | ENDING | CODES | _NAMES
_BESIDE_PLACE = _ABOUT_PLACE | CODES | _NAMES
# "Data" is a date in Portuguese, but "Data ID" is DHIS2's indicator.
_NOT_TIME = {("data", word) for word in CODES | _NAMES}


def time_name(name: str) -> TimeName | None:
    """Return the kind of time that a column's name stands for, such as "week", or None."""
    if not _has_only(name, _ANY_TIME, _BESIDE_TIME) or words(name) in _NOT_TIME:
        return None
    return next(kind for kind, known in _TIME.items() if has(name, known))


def is_place(name: str) -> bool:
    """Return whether a column of this name lists places. "Zone 3" is one place, and not a list."""
    return _has_only(name, _PLACE, _BESIDE_PLACE, digits=has(name, _NUMBERED_PLACE))


def is_district(name: str) -> bool:
    """Return whether a column of this name lists districts, as "Health district" does."""
    return _has_only(name, DISTRICT, _BESIDE_PLACE | set_of("city")) or stem(name) in DISTRICT


def is_level(name: str) -> bool:
    """Return whether a column of this name gives each place's administrative level.

    "Facility level" does not, since that is a facility's size.
    """
    beside = set_of(
        "org organisation organization unit orgunit ou admin adm administrative location"
    )
    return _has_only(name, set_of("level niveau nivel orgunitlevel"), beside)


def mentions_place(name: str) -> bool:
    """Return whether a name has a word for a place, and is no category such as "Facility type"."""
    return has(name, _PLACE) and not has(name, _CATEGORY | set_of("ownership owner"))


def is_code(name: str) -> bool:
    """Return whether a column of this name holds codes or serial numbers."""
    return has(name, CODES) or fold(name).endswith(("unitid", "code", "dataid", "periodid"))


def is_name(name: str) -> bool:
    """Return whether a column's name has a word such as "name" or "label"."""
    return has(name, _NAMES)


def is_identifier(name: str) -> bool:
    """Return whether numbers under this name are identifiers. "Key West" is a place."""
    parts = words(name) or ("",)
    return parts[-1] in _IDENTIFIERS or parts[0] in _IDENTIFIERS - {"key"}


def stem(name: str) -> str:
    """Return a name without its words for code or name: "district" for "District code"."""
    return re.sub(
        r"(name|code|id)$", "", "".join(w for w in words(name) if w not in CODES | _NAMES)
    )


def is_indicator(name: str) -> bool:
    """Return whether a column of this name says what each row measures, as "Data element" does."""
    return _has_only(name, _INDICATOR, CODES | _NAMES)


def is_category(name: str) -> bool:
    """Return whether a column of this name splits a count into parts, as "Sex" does."""
    return _has_only(name, _CATEGORY, CODES | _NAMES)


def is_bookkeeping(name: str) -> bool:
    """Return whether a column of this name can be ignored, as "Last updated" or "Comment" can."""
    return _has_only(name, _BOOKKEEPING, _ANY_TIME | _PLACE | _ABOUT_PLACE | set_of("last on"))


def is_row_number(name: str) -> bool:
    """Return whether a column of this name may just number the rows, as "S/N" or "" may."""
    return all(word in _ROW_NUMBER or word.isdigit() for word in words(name))


def is_cumulative(name: str) -> bool:
    """Return whether a name speaks of a running total, as "Cases to date" does."""
    return has(name, _CUMULATIVE) or bool(_SO_FAR.search(" ".join(words(name))))


def mentions_time(name: str, kind: TimeName) -> bool:
    """Return whether a name has a word for this kind of time."""
    return has(name, _TIME[kind])


def is_unknown(label: str) -> bool:
    """Return whether a label, such as "Em branco" or "Unknown week", means "not stated"."""
    return _has_only(label, UNKNOWN, _ANY_TIME | _PLACE | set_of("em"))


def is_summary(label: str) -> bool:
    """Return whether a label is that of a statistic, such as "Monthly average"."""
    return _has_only(
        label, _SUMMARY, set_of("monthly weekly annual mensuelle mensal mensual anual")
    )


def total_of(label: str) -> str | None:
    """Return what a label is the total of: "North" for "North Total", "" for "Total", else None."""
    parts = words(label)
    if _has_only(label, _ALL, _ABOUT_ALL):
        return ""
    if not has(label, _TOTAL) or has(label, FACILITY):
        return None
    if _TOTAL.isdisjoint((parts[0], parts[-1])) and parts[0] not in _ABOUT_TOTAL:
        return None
    rest = [piece for piece in re.split(r"[\s_:]+", label) if not has(piece, _TOTAL | _ABOUT_TOTAL)]
    return " ".join(rest).strip(" -")


def quantity(name: str) -> Quantity | None:
    """Return what a column or an indicator measures, as far as its name tells.

    "count" may be cases, as "pf" may; "subgroup" is part of a count, as "under 5" is; "other"
    is known not to be cases.
    """
    parts = set(words(name))
    if parts & REPORTS and parts & (RECEIVED | EXPECTED):
        return "other"
    if parts & _COMPLETENESS or {"reporting", "rate"} <= parts:
        return "other" if parts & {"time", "timely"} else "completeness"
    if _has_only(name, POPULATION, _ABOUT_POPULATION | _PLACE, digits=True) and not parts & RATE:
        return "population"
    if parts & _WEATHER and not parts & (FACILITY | _CASES):
        return "covariate"
    if parts & (RATE | SURVEY | POPULATION) or (parts & TESTED and not _says_positive(parts)):
        return "other"
    if parts & _NOT_CASES:
        return "count" if _says_positive(parts) and parts & {"suspected", "presumed"} else "other"
    if parts & _CASES or _has_only(name, _VALUE | _ILLNESS | _CUMULATIVE, _TOTAL):
        return "cases"
    if parts & (_COUNTED | _ILLNESS):
        return "count"
    return "subgroup" if is_subgroup(name) else None


def scale(name: str) -> float:
    """Return the multiplier that a heading states, such as 1,000 for "Nets (thousands)", or 1."""
    text = fold(name).replace("_", " ")
    rate = re.search(r"\b(per|par|por|pour)\b|/", text)
    return next((size for size, form in _MULTIPLES.items() if form.search(text) and not rate), 1)


def is_subgroup(label: str) -> bool:
    """Return whether a label names only an age group or a sex, as "Under 5" does."""
    ages = re.fullmatch(r"\d{1,2} ?(-|to|a) ?\d{1,2}", fold(label))
    return bool(ages) or _has_only(label, SUBGROUP, set_of("to than age a"), digits=True)


def is_plain_value(name: str) -> bool:
    """Return whether a name, such as "Value", says nothing of what is measured."""
    return all(word in _VALUE or word in _TOTAL for word in words(name))


def is_diagnosis(label: str) -> bool:
    """Return whether a label names only a species, a test or a test's result."""
    return _has_only(label, _COUNTED | NEGATIVE, _ILLNESS | set_of("p plasmodium"))


def is_attendance(name: str) -> bool:
    """Return whether a name clearly counts all outpatients. A bare "OPD" may be malaria's alone."""
    visits = set_of(
        "attendance attendances attendees visits outpatients allout consultations consultas"
    )
    clinic = set_of("opd outpatient out patient patients externes externas curatives curativas")
    whole = _TOTAL | _ALL | set_of("cause causes toutes confondues general")
    beside = clinic | whole | _VALUE | set_of("new nouvelles novas department")
    named = has(name, visits) or (has(name, set_of("opd outpatient")) and has(name, whole))
    return named and _has_only(name, visits | clinic, beside)


def is_confirmed(name: str) -> bool:
    """Return whether a name says that its cases are confirmed."""
    return has(name, _CONFIRMED | set_of("conf"))


def _says_positive(parts: set[str]) -> bool:
    return bool(parts & (POSITIVE | _CONFIRMED))


_UNITS = set_of("mm c celsius deg mean avg average min max daily weekly monthly relative reporting")
_MEASURING = frozenset().union(
    *(_CASES, _VALUE - {"n"}, _ILLNESS, _COUNTED - {"po"}, _NOT_CASES, TESTED, RATE - {"000"}),
    *(POPULATION, _COMPLETENESS, _WEATHER, _CUMULATIVE),
)


def measures_something(text: str) -> bool:
    """Return whether a text has a word for something measured, such as cases or rainfall."""
    return has(text, _MEASURING)


def is_all_measure(name: str) -> bool:
    """Return whether a name speaks only of what is measured, so that it cannot name a place."""
    return _has_only(name, _MEASURING, SUBGROUP | _TOTAL | _VALUE | _UNITS, digits=True)
