"""The reader's options: keys of `[data]`, keywords of `read_cases` and, with dashes, flags.

Each is described by its flag's help in `cli/data_options.py`, and more fully in the manual.
"""

import datetime
import numbers
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from jaxmal._core.errors import InputError, suggestion
from jaxmal.data.limits import FIRST_YEAR, LAST_YEAR
from jaxmal.data.text import fold


def _to_string(value: Any) -> Any:
    """Turn the dates and integers of TOML and Python into text, which the reader compares."""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    return value


def _to_tuple(value: Any) -> Any:
    """Wrap a single value in a tuple."""
    return (value,) if isinstance(value, str | Path | int) else value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number of people")
    return value


def _code_page(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError("should be a code page, such as cp1251, cp850 or gbk") from None
    return name


_Text = Annotated[str, BeforeValidator(_to_string)]
_Texts = Annotated[tuple[_Text, ...], BeforeValidator(_to_tuple)]
# By column, a value or several. One that begins with EXCEPT is left out instead of kept.
_Conditions = dict[str, _Text | tuple[_Text, ...]]
EXCEPT = "!="
# The kinds of likely mistake in the data that stop a national plan, unless --accept names them.
Slip = Literal["population", "date", "split", "nets"]
_People = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_not_boolean)]


def _group_from_column(value: Any) -> Any:
    """Take a bare string for the `cases_column` of a group."""
    return {"cases_column": value} if isinstance(value, str) else value


class GroupOptions(BaseModel):
    """The column, indicator or rows that hold one group's cases."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    cases_column: _Text | None = None
    indicator: _Text | None = None
    where: _Conditions = Field(default_factory=dict)


class ReadOptions(BaseModel):
    """How to read a surveillance file. What is left out is worked out from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_by_name=True)

    # What to keep.
    location: _Text | None = None
    start: _Text | None = Field(default=None, alias="from")
    end: _Text | None = Field(default=None, alias="to")
    indicator: _Text | None = None
    where: _Conditions = Field(default_factory=dict)
    sum_over: _Texts = ()

    # Where things are.
    sheet: _Text | None = None
    cases_column: _Text | None = None
    date_column: _Text | None = None
    location_column: _Text | None = None
    places_file: Path | None = None

    # What the counts are.
    count_rows: Literal["day", "week", "month", "quarter", "year"] | None = None
    cumulative: bool | None = None
    repeats: Literal["once", "sum"] | None = None
    subtotals: Literal["drop", "keep"] | None = None

    # What ambiguous cells mean.
    encoding: Annotated[_Text, AfterValidator(_code_page)] | None = None
    calendar: Literal["gregorian", "ethiopian", "nepali"] | None = None
    year: int | None = Field(default=None, ge=FIRST_YEAR, le=LAST_YEAR)
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    week_start: Literal["monday", "sunday"] | None = None
    decimal: Literal["point", "comma"] | None = None
    dash: Literal["zero", "missing"] | None = None
    blank: Literal["zero", "missing"] | None = None
    missing: _Texts = ()

    # What to join.
    population: _People | None = None
    population_column: _Text | None = None
    population_file: Path | None = None
    completeness_column: _Text | None = None
    completeness_file: Path | None = None
    covariates: _Texts = ()
    covariate_files: Annotated[tuple[Path, ...], BeforeValidator(_to_tuple)] = ()
    survey_file: Path | None = None
    survey_size: Annotated[int, Field(gt=0), BeforeValidator(_not_boolean)] | None = None
    groups: dict[str, Annotated[GroupOptions, BeforeValidator(_group_from_column)]] = Field(
        default_factory=dict
    )
    age_split: bool | None = None

    # Other counts of the same reports. Each is a column or an indicator.
    admissions_column: _Text | None = None
    deaths_column: _Text | None = None
    imported_column: _Text | None = None
    tested_column: _Text | None = None
    presumed_column: _Text | None = None
    attendance_column: _Text | None = None

    # How to clean and adjust the counts.
    clean: bool | None = None
    cleaning_file: Path | None = None
    care_seeking_file: Path | None = None
    accept: Annotated[tuple[Slip, ...], BeforeValidator(_to_tuple)] = ()

    def relative_to(self, folder: str | Path) -> Self:
        """Return these options with each relative path resolved against `folder`."""
        resolved: dict[str, Any] = {}
        for name, value in self:
            if isinstance(value, Path):
                resolved[name] = Path(folder) / value.expanduser()
        if self.covariate_files:
            files = self.covariate_files
            resolved["covariate_files"] = tuple(Path(folder) / f.expanduser() for f in files)
        return self.model_copy(update=resolved)


def is_cleaned(options: ReadOptions) -> bool:
    """Return whether to clean the counts. A cleaning file implies it, unless `clean` is false."""
    return options.cleaning_file is not None if options.clean is None else options.clean


def covariate_choices(options: ReadOptions) -> dict[str, str]:
    """Return the covariates that the options name, each with "sum", "mean" or "" for no choice."""
    matches = (re.fullmatch(r"(?s)(.*?)(?::(sum|mean))?", name) for name in options.covariates)
    return {match[1]: match[2] or "" for match in matches if match}


def joined_names(options: ReadOptions) -> set[str]:
    """Return the folded names of the columns chosen as population, completeness or covariates."""
    names = [options.population_column, options.completeness_column, *covariate_choices(options)]
    return {fold(name) for name in names if name}


def other_count_names(options: ReadOptions) -> set[str]:
    """Return the folded names of the columns and indicators chosen as counts other than cases."""
    columns = [options.admissions_column, options.deaths_column, options.imported_column]
    columns.append(options.attendance_column)
    names = [name for text in filter(None, columns) for name in (text, *text.split(" + "))]
    # The cases may be a term of these two, as in "treated - confirmed".
    names += [options.tested_column or "", (options.presumed_column or "").partition(" - ")[0]]
    return set(map(fold, names)) - {""}


def parse_options(keywords: dict[str, Any]) -> ReadOptions:
    """Return the options that keywords give. Raises `InputError` for the first that is wrong."""
    try:
        return ReadOptions.model_validate(
            {name: value for name, value in keywords.items() if value is not None}
        )
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        if problem["type"] != "extra_forbidden":
            raise InputError(f"{name} = {problem['input']!r}: {problem['msg']}.") from None
        if name in ReadOptions.model_fields:
            raise InputError("Give start or from, and end or to, but not both spellings.") from None
        hint = suggestion(name, ReadOptions.model_fields)
        raise InputError(f"There is no reader option {name!r}. {hint}") from None
