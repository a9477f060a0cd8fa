"""The age ranges and diagnostic tests that a prevalence can refer to."""

import math
import re

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say, translatable

TESTS = translatable(("microscopy", "rdt", "pcr"))
_OLDEST = 120


def is_age_range(youngest: float, oldest: float) -> bool:
    """Return whether two ages in years make a range that people could be in."""
    return 0 <= youngest < oldest and youngest < _OLDEST


def age_range(text: str) -> tuple[float, float]:
    """Parse text such as "0.5-14" or "15+" into the youngest and oldest age in years."""
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*(?:\+|[-–]\s*(\d*\.?\d+))\s*", text)
    if match is None or not is_age_range(float(match[1]), float(match[2] or math.inf)):
        raise InputError(f"ages: {text!r} is not a range of years, such as 0.5-14 or 15+.")
    return float(match[1]), float(match[2] or math.inf)


def age_range_text(ages: tuple[float, float] | None) -> str:
    """Describe a range of ages in words, such as "2 to 10", "15 and over" or "all"."""
    if ages is None or ages == (0, math.inf):
        return "all"
    return (
        say("{age:g} and over", age=ages[0])
        if math.isinf(ages[1])
        else say("{low:g} to {high:g}", low=ages[0], high=ages[1])
    )
