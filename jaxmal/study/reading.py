"""Reading a study's case counts, with the options that it and the caller give."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.data.series.case_series import UNDER5, CaseSeries
from jaxmal.models.base import Model
from jaxmal.study.national import growth_of
from jaxmal.study.study import Study

if TYPE_CHECKING:
    from jaxmal.data.series.case_data import CaseData


def read_series(study: Study, data: Any, reading: Mapping[str, Any]) -> CaseSeries:
    """Read one place's series. `data` and `reading` take precedence over the study's `[data]`.

    The series' completeness allows for testing and attendance, where those were read.
    """
    from jaxmal.data import CaseData

    if isinstance(data, CaseData):
        reading = dict(reading)
        data = data.series(reading.pop("location", None))
    if not isinstance(data, CaseSeries):
        return read_places(study, data, reading).series().with_whole_completeness()
    if reading:
        raise InputError(f"{next(iter(reading))}: the data is already read. Give it to read_cases.")
    return data.with_whole_completeness()


def read_places(study: Study, data: Any, reading: Mapping[str, Any]) -> "CaseData":
    """Read every place in the data, with populations that grow at the study's rate."""
    from jaxmal.data.reader import read_cases_with_growth

    return read_cases_with_growth(*data_sources(study, data, reading), growth_of(study.settings)[0])


def data_sources(study: Study, data: Any, reading: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return what to read and the reader's options, with the arguments overriding `[data]`."""
    settings = study.settings
    options = settings.data.relative_to(settings.folder).model_dump(exclude_defaults=True)
    path = options.pop("path", None)
    if data is None and path is None:
        raise InputError(
            f"{settings.source}: names no data. Give --data FILE, or path under [data]."
        )
    covariate = study.model.covariate
    chosen = {*options, *reading}
    # A model that names a covariate but has no values for it takes them from the data.
    if covariate and not covariate.values and not chosen & {"covariates", "covariate_files"}:
        options["covariates"] = (covariate.name,)
    # The population options go together, so the caller's replace all of the study's.
    if any(key.startswith("population") for key in reading):
        options = {key: x for key, x in options.items() if not key.startswith("population")}
    if data is None:
        data = [settings.folder / each for each in ([path] if isinstance(path, str) else path)]
    return data, options | dict(reading)


def has_under_fives(model: Model) -> bool:
    """Return whether a model has the age band in which the reader counts children under five."""
    # The groups that are named for it must hold all of those under five, and nobody else.
    band = [UNDER5 in name.split(".") for name in model.people_by_group()]
    return model.has_ages() and bool(np.allclose(model.age_shares(0, 5), band))
