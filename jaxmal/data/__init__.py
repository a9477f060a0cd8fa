"""Read tables as programmes export them into regular case series. This package imports no JAX.

Begin at `read_cases` in `reader.py`. A file passes through the subpackages in this order: `files`
turns it into cells of text, `tables` works out what its rows and columns mean, `periods` puts its
dates on a calendar, `series` makes arrays of counts by place and period, `cleaning` sets
implausible counts aside, and `side_tables` joins populations and surveys.

`country` reads the further files of a national plan, and `national` holds the published figures
that ship with jaxmal. What the reader guesses on the way is collected in a `Notes`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxmal.data.options import ReadOptions
    from jaxmal.data.reader import read_cases
    from jaxmal.data.series.case_data import CaseData
    from jaxmal.data.series.case_series import CaseSeries, Survey

__all__ = ["CaseData", "CaseSeries", "ReadOptions", "Survey", "read_cases"]

# Loaded on first use, so that the light modules beside this one do not pull in pandas.
_MODULES = {
    "CaseData": "series.case_data",
    "CaseSeries": "series.case_series",
    "ReadOptions": "options",
    "Survey": "series.case_series",
    "read_cases": "reader",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
