"""The field's words for what a campaign gave, and the presets that they stand for.

A preset is one of jaxmal's interventions, such as "pbo_net". Its kind is wider, as "net" is, and a
product is narrower, as "Olyset Plus" is. The words are regular expressions.
"""

import re
from functools import lru_cache
from typing import Literal

from jaxmal.data.text import fold

Kind = Literal["net", "spray", "vaccine", "smc", "mda", "pmc", "larviciding", "treatment"]

# For each preset, its kind and its words besides those of its products. Where a name has several
# presets, the first of these counts.
_PRESETS: dict[str, tuple[Kind, str]] = {
    "untreated_net": ("net", "untreated"),
    "pyrethroid_net": ("net", ""),
    "dual_ingredient_net": ("net", "dual|chlorfenapyr|cfp|double principe|duplo ingrediente"),
    "pbo_net": ("net", "pbo|piperonyl"),
    "actellic_spray": ("spray", "organophosphates?"),
    "sumishield_spray": ("spray", ""),
    "bendiocarb_spray": ("spray", "carbamates?"),
    "ddt_spray": ("spray", "ddt"),
    "smc": ("smc", "smc|cps|qsm|seasonal (malaria )?chemoprevention|sp ?aq"),
    "mda": ("mda", "mda|mass drug administration"),
    "pmc": ("pmc", "pmc|cpp|qpm|ipti|tpin|perennial (malaria )?chemoprevention"),
    "rtss": ("vaccine", "rts ?s|mosquirix"),
    "r21": ("vaccine", "r ?21"),
    "larviciding": ("larviciding", "larvicid(ing|es?)|lsm|larval source management|bti"),
    "treatment": ("treatment", "^treatment$"),
}
_STANDARD_NETS = {
    "Olyset": "olyset",
    "PermaNet 2.0": "permanet",
    "Interceptor": "interceptor",
    "DuraNet": "duranet",
    "Yorkool": "yorkool",
    "MAGNet": "magnet",
    "Royal Sentry": "royal sentry",
    "SafeNet": "safenet",
    "DawaPlus": "dawa ?plus",
    "Yahe": "yahe",
    "Standard": "standard|std|conventional|pyrethroids?",
}
# The products that share a preset, by their usual names. A brand comes before its ingredient.
_PRODUCTS: dict[str, dict[str, str]] = {
    # The dual preset is chlorfenapyr's. In trials, pyriproxyfen did little better than none.
    "pyrethroid_net": {
        "Royal Guard": "royal ?guard",
        "Olyset Duo": "olyset ?duo",
        "Pyriproxyfen": "pyriproxyfen|ppf",
        **_STANDARD_NETS,
    },
    "dual_ingredient_net": {
        "Interceptor G2": "ig ?2|(interceptor)?g ?2",
        "PermaNet Dual": "perma ?net dual",
    },
    "pbo_net": {
        "Olyset Plus": "olyset ?plus",
        "PermaNet 3.0": "perma ?net ?3",
        "DuraNet Plus": "dura ?net ?plus",
        "Veeralin": "veeralin",
        "Tsara Boost": "tsara ?boost",
        "Tsara Plus": "tsara ?plus",
    },
    "actellic_spray": {"Actellic": "actell?ic(300(cs)?)?|pirimiphos"},
    "sumishield_spray": {
        "SumiShield": "sumi ?shield",
        "Fludora Fusion": "fludora(fusion)?",
        "Klypson": "klypson",
        "2GARD": "2 ?gard",
        "Clothianidin": "clothianidine?",
    },
    "bendiocarb_spray": {"Bendiocarb": "bendiocarbe?|ficam"},
}
# Words that give only the kind, with its usual preset.
_KINDS = {
    "pyrethroid_net": "(bed ?)?nets?|itns?|llins?|mii|milda?|moustiquaires?|redes|mosquiteiros|"
    "remilds?|mtis?",
    "actellic_spray": "irs|spray(s|ing|ed)?|pid|aid|pidom",
}
_NEGATION = re.compile(
    r"\b(?:no(?!\W*(?:\d|of\b))|non|not|none|never|without|sans|pas|aucune?|sem|sin|nao|cancell?ed|stopped|withdrawn|withdrawal"
    r"|discontinued|suspended|postponed|annulee?)\b"
)
PRESETS = tuple(_PRESETS)
CHOICES = (
    "Write ITN, standard, PBO, IG2, Royal Guard, IRS, Actellic, SumiShield, Fludora, bendiocarb, "
    f"SMC, MDA, PMC, RTS,S, R21 or larviciding, or a preset: {', '.join(PRESETS)}."
)


def _words_of(preset: str) -> str:
    """Return a preset's own words and those of its products, except the standard nets."""
    products = _PRODUCTS.get(preset, {})
    patterns = [pattern for name, pattern in products.items() if name not in _STANDARD_NETS]
    return "|".join(filter(None, [_PRESETS[preset][1], *patterns]))


_WORDS = {preset: _words_of(preset) for preset in _PRESETS}
_STANDARD = "|".join(_STANDARD_NETS.values())


def kind_of(preset: str) -> Kind:
    """Return the kind of intervention that a preset is, such as "net" or "spray"."""
    return _PRESETS[preset][0]


def product_named(preset: str, *cells: str) -> str:
    """Return the usual name of the product of `preset` that the cells name, or "" if none."""
    cells = tuple(cell for cell in cells if fold(cell) != preset)
    products = _PRODUCTS.get(preset, {}).items()
    return next((name for name, pattern in products if any(_has(c, pattern) for c in cells)), "")


def products_in(*cells: str) -> list[str]:
    """Return the presets whose products the cells name, such as "pbo_net" for "Olyset Plus".

    A standard net counts only if nothing else is named, since every treated net has a pyrethroid.
    """
    presets = [preset for preset, pattern in _WORDS.items() if any(_has(c, pattern) for c in cells)]
    if not presets and any(_has(cell, _STANDARD) for cell in cells):
        return ["pyrethroid_net"]
    return presets


def kinds_in(text: str) -> list[str]:
    """Return the usual presets of the kinds that a text names, such as nets or spraying."""
    return [preset for preset, pattern in _KINDS.items() if _has(text, pattern)]


def presets_in(text: str) -> list[str]:
    """Return the presets that a text names, first by product and then by kind."""
    return products_in(text) + kinds_in(text)


def is_negated(text: str) -> bool:
    """Return whether a cell denies something, as "No IRS" and "SMC (cancelled)" do."""
    return bool(_NEGATION.search(re.sub(r"non.?pyrethroid|_", " ", fold(text))))


@lru_cache(maxsize=2**12)
def _affirmed(text: str) -> str:
    """Return the words of a cell that it does not deny: "nets" for "nets, no IRS".

    "Non-PBO nets" gives "standard nets".
    """
    clauses = []
    for clause in re.split(r"[;+]|, |\b(?:but|mais)\b", fold(text)):
        clause = re.sub(r"[\W_]+", " ", clause).strip()
        clause = (
            re.sub(r"\b(?:non ?|not |no |without |sans )pbo\b", "standard", clause)
            if not clause.startswith("no pbo")
            else ""
        )
        clause = re.sub(r"\bnon ?pyrethroids?\b", "", clause)
        denial = _NEGATION.search(clause)
        # "IRS not done" denies what comes before it, and "nets without IRS" what comes after.
        if not denial or presets_in(clause[denial.end() :]):
            clauses.append(clause[: denial.start()] if denial else clause)
    return " ".join(clauses).strip()


def _has(text: str, pattern: str) -> bool:
    """Return whether a text has the words of a pattern, and does not deny them."""
    return bool(re.search(rf"\b(?:{pattern})\b", _affirmed(text)))
