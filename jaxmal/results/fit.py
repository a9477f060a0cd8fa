"""A finished fit, and the files that it is kept in."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from jaxmal._core.display import as_html
from jaxmal._core.errors import InputError
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.fitting.advice import sampling_line
from jaxmal.inference.fitting.summary import Summary
from jaxmal.models.base import Model
from jaxmal.results.files import to_json
from jaxmal.results.folder import (
    DATA,
    POSTERIOR,
    STUDY,
    SUMMARY,
    check_destination,
    read_summary,
    write_files,
)
from jaxmal.results.netcdf import to_netcdf
from jaxmal.study.priors import with_optional_parameters
from jaxmal.study.schema import has_key
from jaxmal.study.settings import DataSection
from jaxmal.study.study import Study, load

# The last format whose deaths always followed the "postie" method.
_LAST_WITH_POSTIE = 5


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior of a model for one place, with the study and the data that produced it.

    `fit` and `load_fit` return one. docs/fitting.md says how to read it.

    Attributes:
        study: The study as fitted. Every prior is spelt out, and the fitted parameters stand at
            their posterior medians.
        data: The `CaseSeries` that was fitted.
        posterior: An xarray `DataTree` in ArviZ's layout, with the groups `posterior`,
            `sample_stats`, `observed_data` and `posterior_predictive`.
        summary: A dict of the estimates, diagnostics and warnings, as in summary.json.

    Example:
        >>> fit.converged, fit.to_xarray()["r0"].dims
        (True, ('chain', 'draw'))
    """

    study: Study
    data: CaseSeries
    posterior: xr.DataTree
    summary: Summary

    @property
    def converged(self) -> bool:
        """Whether the sampler and the solver passed every check. If not, do not use the fit."""
        return bool(self.summary["diagnostics"]["converged"])

    @property
    def model(self) -> Model:
        """The model at the posterior medians, with mosquito numbers that give the median R0."""
        return self.study.model

    @property
    def fitted(self) -> FittedModel:
        """The fit as the `inference` package takes it, which knows nothing of studies."""
        settings = self.study.settings
        return FittedModel(
            self.model,
            settings.nuisance,
            settings.priors,
            settings.fixed,
            self.data,
            settings.eir,
            self.posterior,
            self.summary["diagnostics"]["step"],
        )

    def draws(self) -> dict[str, np.ndarray]:
        """Return the draws of the model's fitted parameters by path, with the chains end to end."""
        return self.fitted.draws()

    def array(self, path: str) -> np.ndarray:
        """Return one variable of `posterior` by its path, such as "observed_data/cases"."""
        return self.fitted.array(path)

    def today(self) -> Self:
        """Return the fit with its rounds and dated changes held steady, as in its last year."""
        if not (self.model.has_rounds() or self.model.over_time):
            return self
        steady = self.model.as_of(str(self.data.end[-1] + 1))
        # Where a round has overridden a fitted value, that value's draws no longer apply.
        before = self.model.parameters()
        moved = {path for path, value in steady.parameters().items() if value != before.get(path)}
        study = self.study.changed(steady, fixed=self.study.settings.fixed | moved)
        return dataclasses.replace(self, study=study)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return the fit with these parameters at the given values in every draw, unrefitted."""
        if not values:
            return self
        settings = self.study.settings
        ratios = {path: each for path, each in values.items() if path.startswith("burden.")}
        study = self.study.changed(
            self.model.replace({path: values[path] for path in values if path not in ratios}),
            fixed=settings.fixed | {*values},
            nuisance=with_optional_parameters(settings.nuisance, ratios).replace(ratios),
            priors={path: each for path, each in settings.priors.items() if path not in ratios},
        )
        return dataclasses.replace(self, study=study)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of estimates: median, 90% interval, R-hat, ESS and prior narrowing."""
        table = pd.DataFrame.from_dict(self.summary["estimates"], "index")
        return table.drop(columns="prior", errors="ignore").rename_axis("parameter")

    def to_xarray(self) -> xr.Dataset:
        """Return the posterior draws as a dataset with the dimensions "chain" and "draw"."""
        return self.posterior["posterior"].to_dataset()

    def __repr__(self) -> str:
        shown = self.to_frame()[["median", "lower", "upper"]].to_string(
            float_format="{:.3g}".format
        )
        return "\n".join([shown, *self.summary["warnings"]])

    def _repr_html_(self) -> str:
        return as_html(
            self.to_frame(), [sampling_line(self.summary["diagnostics"]), *self.summary["warnings"]]
        )

    def save(self, folder: str | Path, force: bool = False) -> None:
        """Write a folder that `load_fit` opens, wherever it is moved to.

        Args:
            folder: Where to write. It is made if it does not exist.
            force: If True, replace earlier results there. Other files are left alone.

        Raises:
            InputError: The folder is not empty and `force` is not set, or the model has no name.
        """
        check_destination(Path(folder), force)
        write_files(Path(folder), fit_files(self))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read a result folder of this or any earlier format."""
        folder = Path(folder)
        summary = read_summary(folder)
        try:
            posterior = xr.load_datatree(folder / POSTERIOR, engine="h5netcdf")
            data = CaseSeries.from_csv((folder / DATA).read_bytes().decode("utf-8"))
        except (OSError, ValueError) as error:
            raise InputError(
                f"{folder}: {POSTERIOR} or {DATA} is missing or damaged ({error}). Fit again."
            ) from None
        study = load(folder / STUDY)
        if summary["format_version"] <= _LAST_WITH_POSTIE:
            study = _with_earlier_settings(study)
        return cls(study, data, posterior, summary)


def _with_earlier_settings(study: Study) -> Study:
    """Restore the two settings that a study of formats 1 to 5 had, but did not record."""
    model: Any = study.model
    nuisance = study.settings.nuisance
    if has_key(type(model), "immunity.youngest_band_pace"):
        model = model.with_fields(immunity=model.immunity.with_fields(youngest_band_pace=1.0))
    burden = nuisance.burden.with_fields(method="postie")
    return study.changed(model, nuisance=nuisance.with_fields(burden=burden))


def fit_files(fit: Fit) -> dict[str, bytes]:
    """Return the content of each file of a fit's folder, by name.

    They are built in memory, so that a full disk is an ordinary error and not one inside HDF5.
    """
    place = fit.model.first_patch()
    if not place.name:
        raise InputError(
            f'{type(place).__name__}: needs a name, such as name = "my-model", to be saved.'
        )
    for path in fit.model.functions_of_day():
        raise InputError(
            f'over_time."{path}": a study file cannot hold a function, so this fit cannot be '
            "saved. Give dated changes in its place."
        )
    study = fit.study.changed(data=DataSection(path=DATA))
    texts = {
        STUDY: "# The study as fitted. Fitted parameters stand at their posterior medians.\n"
        + tomli_w.dumps(study.to_document()),
        DATA: fit.data.to_csv(),
        SUMMARY: to_json(fit.summary),
    }
    posterior = to_netcdf(fit.posterior)
    return {name: text.encode() for name, text in texts.items()} | {POSTERIOR: posterior}
