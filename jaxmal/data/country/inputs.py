"""A country's files as read, lined up by district."""

import datetime
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from jaxmal.data.series.case_series import CaseSeries, Survey

# A GeoJSON Polygon or MultiPolygon.
Geometry = dict[str, Any]


class AreaSurvey(NamedTuple):
    """A survey of one district, of a region's districts, or of them all."""

    area: str
    districts: tuple[str, ...]
    survey: Survey


class PastCampaign(NamedTuple):
    """One round in one district. With neither `coverage` nor `nets`, its reach is the usual one.

    Attributes:
        preset: The name of an intervention's preset, such as "pbo_net".
        coverage: The share of people who used it just afterwards.
        nets: The number that were handed out.
        resistance: The share of mosquitoes that survive a bioassay.
        place: The file and the row, for error messages.
        product: The product's usual name, such as "Interceptor G2", however the table spelt it.
            It is "" if the table names only a kind or a preset, such as "ITN" or "PBO".
    """

    district: str
    date: datetime.date
    preset: str
    coverage: float | None = None
    nets: float | None = None
    resistance: float | None = None
    place: str = ""
    product: str = ""


class Boundaries(NamedTuple):
    """Simplified shapes. `others` match no district, and keep the names that their file gives."""

    districts: dict[str, Geometry]
    others: dict[str, Geometry]


@dataclass(frozen=True, eq=False)
class CountryData:
    """A country's counts and other files, lined up by district, as `read_country` returns them.

    Attributes:
        districts: Each one's cleaned counts, with no surveys. Their `completeness` allows for
            missing reports, for patients who were not tested, and for changes in attendance.
        regions: The region of each district whose region is known.
        campaigns: None if no table was given.
        incidence: Cases per 1,000 people a year, by district and year, as in `CaseData.incidence`.
        quality: A row for each district: `location`, `facilities`, `periods` that have a count,
            `reporting_rate`, counts `set_aside`, `silent_facilities` and its `notes`.
        cleaning: A row for each count that was changed or set aside, as in `CaseData.cleaning`.
        unmatched: A row for each name that matches nothing in another file: its `file`, the `name`,
            a `suggestion` and the `consequence`.
        warnings: Those of the `notes` that say what was left out, changed or is in doubt.
        slips: The warnings of likely mistakes, which stop a plan. Each maps to its kind, as
            --accept names it.
    """

    districts: dict[str, CaseSeries]
    regions: dict[str, str]
    surveys: list[AreaSurvey]
    campaigns: list[PastCampaign] | None
    boundaries: Boundaries | None
    incidence: pd.DataFrame
    quality: pd.DataFrame
    cleaning: pd.DataFrame
    unmatched: pd.DataFrame
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    slips: dict[str, str] = field(default_factory=dict)
