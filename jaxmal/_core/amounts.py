"""Reading numbers, and amounts of money as people write them."""

import math
import re
from typing import Any, TypeGuard

_MULTIPLES = {"k": 1e3, "m": 1e6, "mn": 1e6, "million": 1e6, "b": 1e9, "bn": 1e9, "billion": 1e9}
_GROUPED = r"[1-9]\d{0,2}([, ]\d{3})+(\.\d+)?"


def is_number(value: object) -> TypeGuard[float]:
    """Return whether a value is a number. True and false are not, though Python counts them."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def parse_amount(text: str) -> float:
    """Parse one amount, such as 40000000, 4e7, 40,000,000 or 40M, or raise `ValueError`."""
    tidied = " ".join(text.split()).lower()
    match = re.fullmatch(rf"\$?(.*?) ?({'|'.join(_MULTIPLES)})?", tidied)
    number, multiple = match.groups() if match else (text, None)
    # "1,500M" could be one and a half million.
    if re.fullmatch(_GROUPED, number) and not multiple:
        number = re.sub("[, ]", "", number)
    try:
        amount = float(number) * _MULTIPLES.get(multiple or "", 1)
    except ValueError:
        raise ValueError(f"{text!r}: write an amount as in 40000000, 40,000,000 or 40M.") from None
    # 4.1 times a million falls just short of 4,100,000.
    return round(amount, 6) if multiple and math.isfinite(amount) else amount


def parse_amounts(text: str) -> list[float]:
    """Parse a list of amounts, such as "30M,15M,15M" or "30,000,000, 15,000,000".

    A comma before exactly three digits groups thousands. Any other comma separates two amounts.
    """
    return [parse_amount(each) for each in re.split(r";|(?<!\d),|,(?!\d{3}(?![\d\w]))", text)]


def read_if_text(value: Any) -> Any:
    """Parse a study's value as an amount if it is text, and otherwise return it unchanged."""
    return parse_amount(value) if isinstance(value, str) else value


def read_if_text_list(value: Any) -> Any:
    """Parse a study's value as a list of amounts if it is text, or else return it unchanged."""
    return parse_amounts(value) if isinstance(value, str) else value
