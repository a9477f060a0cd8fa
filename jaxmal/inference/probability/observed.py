"""Everything that was observed in one place, lined up with the model's groups and clock.

A counted group is one whose cases are recorded apart, such as children under five. It may span
several of the model's groups.
"""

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
from jaxmal.data.series.case_series import CaseSeries, Survey, period_edges
from jaxmal.inference.probability.priors import Prior
from jaxmal.models.base import Model
from jaxmal.models.parts.membership import group_membership
from jaxmal.models.system import Tests

REST, ADMISSIONS, DEATHS = "the rest", "admissions", "deaths"
IMPORTATION = "importation.rate"
# An EIR is averaged from values this many days apart.
_EIR_SPACING = 10


class EirMeasurement(NamedTuple):
    """A measured entomological inoculation rate (EIR): infectious bites per person a year.

    It is the mean from the day `start` to the beginning of the day `end`. `between` holds the
    measurement's central 90% interval.
    """

    start: float
    end: float
    between: Prior


class Predictions(NamedTuple):
    """What the likelihood needs from the ODE, on scales where it is nearly linear."""

    log_cases: Numbers  # [periods]
    log_shares: Numbers  # [periods, counted groups]
    prevalence_logits: Numbers  # [surveys]
    log_eirs: Numbers  # [measurements]
    # The rest are [periods], or empty if the place has no such records.
    imported_logits: Numbers  # the logit of the share of cases that are imported
    log_severe: Numbers  # infections that would be severe if nobody were treated
    shares_with_care: Numbers  # the share of those infections that are treated
    # Cases for each of those infections, weighted by their age's risk of anaemia over a newborn's.
    log_weighted: Numbers


class Design(eqx.Module):
    """The times at which a place's data were observed, and the groups of people that they cover.

    Its arrays are traced. The other fields are static, so changing one compiles a new program.

    Attributes:
        times: The start of the burn-in, and then every day on which something is read.
        edge_rows: The index in `times` of each edge of the periods.
        survey_rows: The index in `times` of each survey.
        eir_rows: The indices in `times` of the start and the end of each measured EIR.
        groups: The names of the counted groups.
        group_cells: For each counted group, whether each of the model's groups belongs to it.
        survey_cells: For each survey, the share of each of the model's groups that it tested.
        survey_tests: Each survey's test, or None for what the model's own prevalence counts.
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
        """The days on which the periods begin, and the day after the last one ends."""
        return self.times[np.array(self.edge_rows)]

    @property
    def periods(self) -> int:
        return len(self.edge_rows) - 1

    @property
    def period_days(self) -> Scalar:
        """The mean length of a period, in days."""
        return (self.edges[-1] - self.edges[0]) / self.periods

    @property
    def tests(self) -> Tests:
        """The diagnostic tests that are read: for prevalence, other fevers and the surveys."""
        return tuple(dict.fromkeys([None, "rdt", *self.survey_tests]))

    def eir_weights(self) -> Numbers:
        """Return [measurements, times]: the trapezium rule's weights for each measured EIR."""
        xp = array_module(self.times)
        weights = []
        for first, last in self.eir_rows:
            start, end = self.times[first], self.times[last]
            shares = xp.diff(xp.clip(self.times, start, end)) / (end - start)
            weights.append((xp.append(shares, 0) + xp.append(0, shares)) / 2)
        return xp.array(weights)

    def sizes(self) -> list[int]:
        """Return the flattened length of each field of `Predictions`."""
        severe = self.periods if self.severe else 0
        return [
            self.periods,
            self.periods * len(self.groups),
            len(self.survey_rows),
            len(self.eir_rows),
            self.periods if self.imported else 0,
            severe,
            severe,
            severe,
        ]

    def split(self, flat: Numbers) -> Predictions:
        """Take a flat array of predictions, or a stack of them, apart into `Predictions`."""
        edges = np.cumsum([0, *self.sizes()])
        parts = Predictions(*(flat[..., first:last] for first, last in itertools.pairwise(edges)))
        shape = *flat.shape[:-1], self.periods, len(self.groups)
        return parts._replace(log_shares=parts.log_shares.reshape(shape))


class ObservedData(eqx.Module):
    """One place's data, as arrays with no NaN among the counts.

    Attributes:
        counts: [periods]: the recorded cases, or 0 where they are missing.
        known: [periods]: 1 where there is a count, and 0 where it is missing.
        completeness: [periods]: the share of the expected reports that came, always above 0.
        population: [periods], or None.
        group_counts: [periods, counted groups]. A row is 0 if any of its counts is missing.
        tested: [surveys]: the people tested, of whom `positive` were positive.
        eir_centres: [measurements]: the log of each measured EIR, whose standard deviation is in
            `eir_spreads`.
        severe_counts: [design.severe, periods], with `severe_known` to flag those not missing.
    """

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
        """Line up a series with the model's groups. Surveys and EIRs outside it are left out."""
        edges = period_edges(series)
        known = series.counted()
        surveys = series.surveys_within()
        eirs = [each for each in eirs if edges[0] <= each.start and each.end <= edges[-1]]
        groups, group_cells, group_counts = counted_groups(series, list(model.people_by_group()))
        severe = severe_records(series) if model.has_severe_illness() else {}
        recorded = np.reshape([*severe.values()], (len(severe), len(known)))
        days = to_days([str(each.date) for each in surveys])
        spans = [np.append(np.arange(eir.start, eir.end, _EIR_SPACING), eir.end) for eir in eirs]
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
            survey_cells=np.array([_surveyed_shares(each, model) for each in surveys], dtype=float),
            survey_tests=tuple(each.test for each in surveys),
            severe=tuple(severe),
            imported=uses_imported(series, model),
        )
        all_groups_known = known & ~np.isnan(group_counts).any(axis=1)
        return cls(
            counts=np.where(known, series.cases, 0.0),
            known=known.astype(float),
            completeness=_completeness(series),
            population=series.population,
            group_counts=np.where(all_groups_known[:, None], group_counts, 0.0),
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
    """Return the admissions and deaths that a series has. A period with no report is NaN."""
    unreported = False if series.completeness is None else series.completeness == 0
    records = {}
    for name, counts in {ADMISSIONS: series.admissions, DEATHS: series.deaths}.items():
        if counts is not None:
            reported = np.where(unreported, np.nan, counts)
            if not np.isnan(reported).all():
                records[name] = reported
    return records


def uses_imported(series: CaseSeries, model: Model) -> bool:
    """Return whether the series records imported cases and the model can count them."""
    # Only a model with relapses counts its cases by origin.
    model_counts_them = model.has_hypnozoites and IMPORTATION in model.parameters()
    return model_counts_them and bool(imported_records(series).any())


def imported_records(series: CaseSeries) -> np.ndarray:
    """Return [periods, 2]: the imported cases and the rest. Both are 0 where either is unknown."""
    if series.imported is None:
        return np.zeros((0, 2))
    known = series.counted() & (series.imported <= series.cases)
    split = np.column_stack([series.imported, series.cases - series.imported])
    return np.where(known[:, None], split, 0.0)


def counted_groups(
    series: CaseSeries, model_groups: Sequence[str]
) -> tuple[tuple[str, ...], tuple[tuple[bool, ...], ...], np.ndarray]:
    """Return the groups that are counted apart: their names, members and [periods, groups] counts.

    A counted group's members are a flag for each of the `model_groups`. People in no counted group
    form one more, named `REST`.
    """
    counts = dict(series.group_cases)
    members = {name: group_membership(name, model_groups, f"data.groups.{name}") for name in counts}
    if not counts:
        return (), (), np.zeros((len(series.cases), 0))
    memberships = np.sum(list(members.values()), axis=0)
    if memberships.max() > 1:
        raise InputError(f"data.groups: {model_groups[memberships.argmax()]} is in two of them.")
    if not memberships.all():
        members[REST] = tuple((memberships == 0).tolist())
        counts[REST] = series.cases - sum(counts.values())
    if len(counts) < 2:
        raise InputError(f"data.groups.{next(iter(counts))}: is everyone, so it splits nothing.")
    return tuple(counts), tuple(members.values()), np.column_stack(list(counts.values()))


def _surveyed_shares(survey: Survey, model: Model) -> tuple[float, ...]:
    """Return the share of each of the model's groups that a survey covers."""
    if survey.ages is not None and model.has_ages():
        return tuple(model.age_shares(*survey.ages).tolist())
    groups = list(model.people_by_group())
    return tuple(map(float, group_membership(survey.group, groups, f"the survey of {survey.date}")))


def _completeness(series: CaseSeries) -> np.ndarray:
    """Return each period's reporting completeness, with the mean where it is unknown or 0."""
    completeness = series.completeness
    if completeness is None or not (completeness > 0).any():
        return np.ones(len(series.cases))
    reported = completeness > 0
    return np.where(reported, completeness, completeness[reported].mean())
