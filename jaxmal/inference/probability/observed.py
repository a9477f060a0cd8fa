"""Everything that was observed in one place, lined up with the model's groups and clock."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.units import to_days
from jaxmal.analysis.history import BURN_IN_DAYS
from jaxmal.data.series.case_series import CaseSeries, Survey
from jaxmal.inference.probability.priors import Prior
from jaxmal.models.base import Model
from jaxmal.models.parts.membership import members_of
from jaxmal.models.system import Tests

REST, ADMISSIONS, DEATHS = "the rest", "admissions", "deaths"
IMPORTATION = "importation.rate"
# An EIR is averaged from values this many days apart.
_EIR_SPACING = 10


class EirMeasurement(NamedTuple):
    """Infectious bites per person a year, averaged from one day to the start of another."""

    start: float
    end: float
    between: Prior


class Predictions(NamedTuple):
    """What the likelihood needs from the ODE, on scales where it is nearly linear."""

    log_cases: Numbers  # [periods]
    log_shares: Numbers  # [periods, counted groups]
    prevalence_logits: Numbers  # [surveys]
    log_eirs: Numbers  # [measurements]
    imported_logits: Numbers  # [periods], or none: of the share of cases that are imported
    log_severe: Numbers  # [periods], or none: as if nobody were treated
    shares_with_care: Numbers  # of those
    log_weighted: Numbers  # the cases weighted by frailty, for each of those


class Design(eqx.Module):
    """When and of whom things were observed. Its arrays are data, and the rest shapes the program.

    Attributes:
        times: The start of the burn-in, and then every day on which something is read.
        edge_rows: Where the edges of the periods are among those.
        survey_rows: The same for the surveys.
        eir_rows: The same for the first and the last day of each measured EIR.
        group_cells: For each counted group, whether each of the model's groups belongs to it.
        survey_cells: For each survey, the share of each of the model's groups that it tested.
        severe: The names of the recorded counts that follow from severe episodes.
        imported: Whether imported cases are recorded.
    """

    times: Numbers
    edge_rows: tuple[int, ...] = eqx.field(static=True)
    survey_rows: tuple[int, ...] = eqx.field(static=True)
    eir_rows: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    groups: tuple[str, ...] = eqx.field(static=True)
    group_cells: tuple[tuple[bool, ...], ...] = eqx.field(static=True)
    survey_cells: Numbers
    survey_tests: tuple[str | None, ...] = eqx.field(static=True)
    severe: tuple[str, ...] = eqx.field(static=True)
    imported: bool = eqx.field(static=True)

    @property
    def edges(self) -> Numbers:
        return self.times[np.array(self.edge_rows)]

    @property
    def periods(self) -> int:
        return len(self.edge_rows) - 1

    @property
    def period_days(self) -> Scalar:
        return (self.edges[-1] - self.edges[0]) / self.periods

    @property
    def tests(self) -> Tests:
        """Those that are read: for prevalence, for patients with other fevers, and for surveys."""
        return tuple(dict.fromkeys([None, "rdt", *self.survey_tests]))

    def eir_weights(self) -> Numbers:
        """[measurements, times]: the trapezium rule for each one's mean."""
        xp, times = array_module(self.times), self.times
        spans = [(times[first], times[last]) for first, last in self.eir_rows]
        lengths = [xp.diff(xp.clip(times, *span)) / (span[1] - span[0]) for span in spans]
        return xp.array([(xp.append(each, 0) + xp.append(0, each)) / 2 for each in lengths])

    def sizes(self) -> list[int]:
        """Of each of the `Predictions`."""
        sizes = [self.periods, self.periods * len(self.groups), len(self.survey_rows)]
        sizes += [len(self.eir_rows), self.periods * self.imported]
        return [*sizes, *[self.periods * bool(self.severe)] * 3]

    def split(self, flat: Numbers) -> Predictions:
        """From the flat array, or a stack of them."""
        edges = np.cumsum([0, *self.sizes()])
        found = Predictions(*(flat[..., first:last] for first, last in itertools.pairwise(edges)))
        shape = *flat.shape[:-1], self.periods, len(self.groups)
        return found._replace(log_shares=found.log_shares.reshape(shape))


class ObservedData(eqx.Module):
    """Missing counts are 0, with `known` 0. So is the row of `group_counts` if any is missing."""

    counts: Numbers
    known: Numbers
    completeness: Numbers
    population: Numbers | None
    group_counts: Numbers
    tested: Numbers
    positive: Numbers
    eir_centres: Numbers
    eir_spreads: Numbers
    severe_counts: Numbers
    severe_known: Numbers
    imported_counts: Numbers  # [periods, 2], or none: the imported cases, and the rest
    design: Design

    @classmethod
    def of(cls, series: CaseSeries, model: Model, eirs: Sequence[EirMeasurement] = ()) -> Self:
        edges = to_days(np.append(series.start, series.end[-1] + 1))
        known, surveys = series.counted(), series.surveys_within()
        eirs = [each for each in eirs if edges[0] <= each.start and each.end <= edges[-1]]
        groups, group_cells, group_counts = counted_groups(series, list(model.people_by_group()))
        severe = severe_records(series) if model.has_severe_illness() else {}
        recorded = np.reshape([*severe.values()], (len(severe), len(known)))
        days = to_days([str(each.date) for each in surveys])
        spans = [np.append(np.arange(x.start, x.end, _EIR_SPACING), x.end) for x in eirs]
        times = np.unique(np.concatenate([[edges[0] - BURN_IN_DAYS], edges, days, *spans]))

        def rows(days: ArrayLike) -> tuple[int, ...]:
            return tuple(np.searchsorted(times, np.asarray(days)).tolist())

        design = Design(
            times=times,
            edge_rows=rows(edges),
            survey_rows=rows(days),
            eir_rows=tuple(rows([each.start, each.end]) for each in eirs),
            groups=groups,
            group_cells=group_cells,
            survey_cells=np.array([_surveyed(each, model) for each in surveys], dtype=float),
            survey_tests=tuple(each.test for each in surveys),
            severe=tuple(severe),
            imported=uses_imported(series, model),
        )
        whole = known & ~np.isnan(group_counts).any(axis=1)
        return cls(
            counts=np.where(known, series.cases, 0.0),
            known=known.astype(float),
            completeness=_completeness(series),
            population=series.population,
            group_counts=np.where(whole[:, None], group_counts, 0.0),
            tested=np.array([each.tested for each in surveys], dtype=float),
            positive=np.array([each.positive for each in surveys], dtype=float),
            eir_centres=np.array([each.between.centre for each in eirs]),
            eir_spreads=np.array([each.between.spread for each in eirs]),
            severe_counts=np.nan_to_num(recorded),
            severe_known=(~np.isnan(recorded)).astype(float),
            imported_counts=imported_records(series) if design.imported else np.zeros((0, 2)),
            design=design,
        )


def severe_records(series: CaseSeries) -> dict[str, np.ndarray]:
    """The admissions and deaths that it has. A period with no report is missing."""
    silent = False if series.completeness is None else series.completeness == 0
    given = {ADMISSIONS: series.admissions, DEATHS: series.deaths}
    found = {name: np.where(silent, np.nan, x) for name, x in given.items() if x is not None}
    return {name: each for name, each in found.items() if not np.isnan(each).all()}


def uses_imported(series: CaseSeries, model: Model) -> bool:
    """Whether it has imported cases on record, and the model can count them."""
    counts = model.has_hypnozoites and IMPORTATION in model.parameters()
    return counts and bool(imported_records(series).any())


def imported_records(series: CaseSeries) -> np.ndarray:
    """[periods, 2]: the imported cases and the rest. Both are 0 where either is unknown."""
    if series.imported is None:
        return np.zeros((0, 2))
    known = series.counted() & (series.imported <= series.cases)
    split = np.column_stack([series.imported, series.cases - series.imported])
    return np.where(known[:, None], split, 0.0)


def counted_groups(
    series: CaseSeries, cells: Sequence[str]
) -> tuple[tuple[str, ...], tuple[tuple[bool, ...], ...], np.ndarray]:
    """Names, cells and [periods, groups] counts. People in no counted group are `REST`."""
    counts = dict(series.group_cases)
    members = {name: members_of(name, cells, f"data.groups.{name}") for name in counts}
    if not counts:
        return (), (), np.zeros((len(series.cases), 0))
    uses = np.sum(list(members.values()), axis=0)
    if uses.max() > 1:
        raise InputError(f"data.groups: {cells[uses.argmax()]} is in two of them.")
    if not uses.all():
        members[REST] = tuple((uses == 0).tolist())
        counts[REST] = series.cases - sum(counts.values())
    if len(counts) < 2:
        raise InputError(f"data.groups.{next(iter(counts))}: is everyone, so it splits nothing.")
    return tuple(counts), tuple(members.values()), np.column_stack(list(counts.values()))


def _surveyed(survey: Survey, model: Model) -> tuple[float, ...]:
    if survey.ages is not None and model.has_ages():
        return tuple(model.age_shares(*survey.ages).tolist())
    cells = list(model.people_by_group())
    return tuple(map(float, members_of(survey.group, cells, f"the survey of {survey.date}")))


def _completeness(series: CaseSeries) -> np.ndarray:
    """Where it is not known, or no report came, its mean stands in."""
    if series.completeness is None or not (given := series.completeness > 0).any():
        return np.ones(len(series.cases))
    return np.where(given, series.completeness, series.completeness[given].mean())
