"""Who a prevalence is of: a range of ages, and the test that found it."""

import math
import re

from jaxmal._core.errors import InputError

TESTS = ("microscopy", "rdt", "pcr")
_OLDEST = 120


def is_age_range(youngest: float, oldest: float) -> bool:
    return 0 <= youngest < oldest and youngest < _OLDEST


def age_range(text: str) -> tuple[float, float]:
    """In years, from text such as "0.5-14" or "15+"."""
    found = re.fullmatch(r"\s*(\d*\.?\d+)\s*(?:\+|[-–]\s*(\d*\.?\d+))\s*", text)
    if found is None or not is_age_range(float(found[1]), float(found[2] or math.inf)):
        raise InputError(f"ages: {text!r} is not a range of years, such as 0.5-14 or 15+.")
    return float(found[1]), float(found[2] or math.inf)


def age_range_text(ages: tuple[float, float] | None) -> str:
    if ages is None or ages == (0, math.inf):
        return "all"
    return f"{ages[0]:g} and over" if math.isinf(ages[1]) else f"{ages[0]:g} to {ages[1]:g}"
