"""A timed plan: the coverage and date of each round, judged by illness from the present on.

A slot is a set of interventions of which nobody has two, such as kinds of net. A campaign is one
renewal of a slot, with a round of each member on one date. A variant is one way of placing the
campaigns in the plan's years, and a trial is one plan solved in one posterior draw. A job is one
descent from one start. A trial's `weighted` outcome is its objective. `scale` is the real people
for each one in the model, and `owners` gives the number of each round's intervention. The other
inherited fields, and public methods with no docstring, are described in `Problem`.
"""

import dataclasses
import functools
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmal._core.devices import each_row, on_host, take_rows
from jaxmal._core.packing import Packed, pack
from jaxmal._core.programs import program
from jaxmal._core.threads import in_threads, meanwhile
from jaxmal._core.units import DAYS_PER_YEAR, to_date
from jaxmal.analysis.history import Past
from jaxmal.analysis.projection import Draws, Run, project_each, with_stable_step
from jaxmal.control.one_place.outcomes import Outcomes
from jaxmal.control.one_place.plan import Schedule
from jaxmal.control.one_place.problem import Decision, Job, LocalOptimum, Problem, Spending
from jaxmal.control.one_place.years_ahead import (
    MONTHS,
    Judged,
    TimedPlace,
    TimedSearch,
    Trial,
    descend_in_one_loop,
    judge_each,
    r0_and_population,
)
from jaxmal.control.optimisers.feasible import FeasibleSet, coverage_limits
from jaxmal.control.optimisers.optax_loop import compiled_with
from jaxmal.control.optimisers.quasi_newton import refine, refine_together
from jaxmal.control.risk import log_risk
from jaxmal.interventions import calendar
from jaxmal.interventions.costs import cost_by_period, round_price
from jaxmal.interventions.intervention import slots
from jaxmal.interventions.schedule import years_of_use
from jaxmal.models.base import Model

# What a further step may hope to gain, in the log of the objective, when a job or a rough job
# stops, and for it to count as converged.
_TOLERANCE, _ROUGH_TOLERANCE, _CONVERGED = 1e-6, 5e-5, 1e-4


class Horizon(NamedTuple):
    """A plan's span: it spends for `years` from `start`, and counts for `years_after` more."""

    start: float
    years: int
    years_after: int


class _Present(NamedTuple):
    """The place at a stable step, its draws on the plan's first day, and today's plan in each."""

    place: Packed[TimedPlace]
    draws: Draws
    today: Outcomes


@dataclasses.dataclass(eq=False, repr=False)
class TimedProblem(Problem):
    """The choice of each round's coverage and date, in one place.

    A point has each round's coverage, and then each timed campaign's date, in years from the start
    of its year. A campaign's `part` is the window of its year in which it may fall, from 0 to 1. It
    is timed if it wears off and that window is wide enough, and otherwise comes at its opening.
    """

    horizon: Horizon
    past: Past

    is_steady = False
    # Starts are screened on one draw, and the log of the objective is known to within `noise`.
    screening = 1
    noise = 2e-4

    def __post_init__(self) -> None:
        horizon = self.horizon
        edges = calendar.year_edges(horizon.start, horizon.years + horizon.years_after)
        # The edges of the years in which money is spent, and the end of those that are counted.
        self._edges = edges[: horizon.years + 1]
        self._end = edges[-1]
        self._campaigns = calendar.campaigns(self.model.interventions, horizon.years)
        # For each variant, the year of each campaign.
        self._years = calendar.placements(self._campaigns)
        # For each round, the number of its campaign. A campaign has one round of each member.
        self._campaign_of = np.array(
            [n for n, campaign in enumerate(self._campaigns) for _ in campaign.interventions]
        )
        # The campaigns whose dates are chosen.
        self._timed = np.flatnonzero([campaign.timed for campaign in self._campaigns])
        self.owners = np.array(
            [
                self.names.index(name)
                for campaign in self._campaigns
                for name in campaign.interventions
            ]
        )
        self.variants = [self._variant(years) for years in self._years]

        months = np.arange(MONTHS * (len(edges) - 1) + 1)
        self._times = np.interp(months / MONTHS, range(len(edges)), edges)
        self._discounts = (1 + self.valuation.discount) ** -((months[:-1] + 0.5) / MONTHS)
        numbers = np.arange(float(self.rows.held_out.stop))
        self._draws = Draws(dict(self.draws), self.past.effects, None, numbers)

    @staticmethod
    def optima(jobs: Sequence[Job]) -> list[LocalOptimum]:
        """Run the jobs in threads, and return each one's optimum."""
        teams: dict[tuple[TimedProblem, int | None], list[int]] = {}
        for number, job in enumerate(jobs):
            problem = job.problem
            assert isinstance(problem, TimedProblem)
            # Fill this cached property now, or several threads would each work it out.
            _ = problem._present
            # A place's jobs advance in step if its model has a solver for a batch of trials.
            together = problem.model.has_splitting and problem.optimizer is None
            teams.setdefault((problem, None if together else number), []).append(number)

        def run(team: Any, stop: threading.Event) -> list[tuple[int, LocalOptimum]]:
            (problem, _), numbers = team
            ends = problem._optimise([jobs[number] for number in numbers], stop)
            return [*zip(numbers, ends, strict=True)]

        optima = dict(pair for pairs in in_threads(run, teams.items()) for pair in pairs)
        return [optima[number] for number in range(len(jobs))]

    def outcomes(self, plan: Decision | None, rows: range) -> Outcomes:
        place, draws, today = self._present
        result = before = take_rows(today, np.array(rows))
        if plan is not None:
            carried_out = self._as_carried_out(plan)
            trials = self._trials(draws, np.array(rows), [carried_out] * len(rows))

            def solve(step: float) -> Judged:
                return self._judged(pack(self._place(step)), trials)._replace(slopes=None)

            judged = self._judged(place, trials)
            if not np.isfinite(judged.counts).all():
                judged = with_stable_step(solve, self._extremes(), "The plan")
            result = self._valued(place, carried_out, rows, judged.counts, judged.infected)
        return result._replace(share_of_today=result.weighted / np.maximum(before.weighted, 1e-300))

    def today(self) -> Spending:
        edges, interventions = self._edges, self.model.interventions
        spent = self.scale * cost_by_period(self.model, edges).sum(axis=1)
        years = (edges[-1] - edges[0]) / DAYS_PER_YEAR
        use = {
            name: years_of_use(x, edges[0], edges[-1]) / years for name, x in interventions.items()
        }
        return Spending(use, float(np.sum(spent)), float(self.variants[0].discounts @ spent))

    def schedule(self, plan: Decision) -> Schedule:
        limits = self.variants[plan.variant]
        dates, coverages = self._as_carried_out(plan)
        spend = limits.spend(plan.point)
        years = self._years[plan.variant][self._campaign_of]
        return {
            "from": to_date(self._edges[0]),
            "to": to_date(self._edges[-1] - 1),
            "counted_to": to_date(self._end - 1),
            "spend_by_year": (limits.years @ spend).tolist(),
            "rounds": [
                {
                    "measure": self.names[self.owners[row]],
                    "date": to_date(dates[row]),
                    "year": int(years[row]) + 1,
                    "coverage": float(coverages[row]),
                    "cost": float(spend[row]),
                }
                for row in np.argsort(dates, kind="stable")
                if coverages[row] > 0
            ],
        }

    @functools.cached_property
    def _present(self) -> _Present:
        """The result of solving every draw through its past, and on under today's plan."""
        model = self.model.counting_severe()
        times = np.append(self.past.start, self._times)

        def solve(step: float) -> _Present:
            place = pack(self._place(step))
            with meanwhile(functools.partial(self._compile, place)):
                run = self._run(times, step)
                whole = project_each(model, run, self._draws)
                # The same compiled run, with no time passing after the plan's first day.
                past = dataclasses.replace(run, times=np.minimum(times, self._times[0]))
                draws = self._draws._replace(start=project_each(model, past, self._draws).last)
                rows = range(len(draws.number))
                counts, infected = (np.asarray(x)[:, 1:] for x in (whole.counts, whole.positive[0]))
                today = self._valued(place, None, rows, counts, infected)
            return _Present(place, draws, today)

        return with_stable_step(solve, self._extremes(), "Today's plan")

    def _extremes(self) -> Iterator[Model]:
        """Yield the models for which the step must be stable.

        They have nearly the most mosquitoes drawn: with no intervention, and with each at its most.
        """
        model, effects = self.model, self.past.effects
        good_year = 1 if effects is None else np.exp(effects.max(axis=1))
        values = model.parameters() | self._draws.values
        most = {x: float(np.quantile(values[x] * good_year, 0.98)) for x in model.abundance_paths()}
        fresh = {
            name: each.with_fields(fading=None, rounds=())
            for name, each in model.interventions.items()
            if not each.is_medicine
        }
        model = model.substitute(most).with_interventions(fresh)
        sharing = {name: len(slot) for slot in slots(fresh) for name in slot}
        full = coverage_limits([*fresh.values()], model.share_within_reach())["upper"]
        yield model.with_coverages(0 * full)
        yield model.with_coverages(full / np.array([sharing[name] for name in fresh]))

    def _run(self, times: np.ndarray, step: float) -> Run:
        return Run.of(times, step, self.past.first_year, tests=(None,), over_time=False)

    def _place(self, step: float) -> TimedPlace:
        """Gather what every trial shares, with the run at this step."""
        return TimedPlace(
            model=self.model.counting_severe(),
            run=self._run(self._times, step),
            discounts=self._discounts,
            years=self.horizon.years,
            past=tuple(
                sum(bool(x.date < self.horizon.start) for x in each.rounds)
                for each in self.model.interventions.values()
            ),
            owners=tuple(self.owners.tolist()),
        )

    def _compile(self, place: Packed[TimedPlace]) -> None:
        """Solve one made-up trial, since the gradient is the slowest program to compile."""
        model = self.model.counting_severe()
        states = np.ones((1, *jax.eval_shape(lambda: model.system().disease_free()).shape))
        plan = self._dates_and_coverages(Decision(0, np.asarray(self.variants[0].lower)))
        self._judged(place, self._trials(self._draws._replace(start=states), [0], [plan]))

    def _trials(self, draws: Draws, rows: Any, plans: Sequence[np.ndarray]) -> Trial:
        """Pair each of these rows of the draws with its plan's dates and coverages."""
        weights = self.scale * self.valuation.weights[rows]
        return Trial(take_rows(draws, np.asarray(rows)), weights, np.array(plans))

    def _judged(self, place: Packed[TimedPlace], trials: Trial) -> Judged:
        return judge_each(place, trials, self.model.has_splitting)

    def _valued(
        self,
        place: Packed[TimedPlace],
        plan: np.ndarray | None,
        rows: range,
        counts: np.ndarray,
        infected: np.ndarray,
    ) -> Outcomes:
        """Build the outcomes of these draws from the monthly counts and people infected."""
        r0, people = each_row(
            r0_and_population, (place, plan), take_rows(self._draws, np.array(rows))
        )
        last_year = infected[:, : MONTHS * self.horizon.years][:, -MONTHS:]
        prevalence = last_year.sum(axis=2).mean(axis=1) / people
        counts = self.scale * np.maximum(counts, 0)
        return Outcomes.valued(r0, prevalence, counts, self.valuation, self._discounts, rows)

    def _optimise(self, jobs: Sequence[Job], stop: threading.Event) -> list[LocalOptimum]:
        """Run this place's jobs to their optima, by quasi-Newton steps or a user's optimiser."""
        if self.optimizer is not None:
            return [self._by_optimizer(job) for job in jobs]
        searches = []
        for job in jobs:
            variant, point, curvature = job.start
            limits = self.limits(variant, job.money)
            searches.append(refine(limits, point, _tolerance(job), curvature, stop))
        ends = refine_together(functools.partial(self._log_objectives, jobs), searches)
        return [
            self.local_optimum(job, end, expected_gain < _CONVERGED, curvature)
            for job, (end, curvature, expected_gain) in zip(jobs, ends, strict=True)
        ]

    def _log_objectives(
        self, jobs: Sequence[Job], points: dict[int, np.ndarray]
    ) -> list[tuple[float, np.ndarray]]:
        """Return the log of the objective and its gradient, for each job with a point to try."""
        jobs = [jobs[number] for number in points]
        plans = []
        for job, point in zip(jobs, points.values(), strict=True):
            plans += [self._dates_and_coverages(Decision(job.start.variant, point))] * len(job.rows)
        trials = self._trials(self._present.draws, [x for job in jobs for x in job.rows], plans)
        judged = self._judged(self._present.place, trials)
        evaluations = []
        first = 0
        for job in jobs:
            job_rows = slice(first, first + len(job.rows))
            first = job_rows.stop
            divisors = self._divisors(job)
            values = judged.weighted[job_rows] / divisors
            # Padded to one length, so that every job shares a compilation.
            padded = np.resize(values, max(len(values), len(self.rows.planning)))
            value, weights = on_host(
                _log_risk(padded, len(values), int(job.objective.risk), job.objective.share)
            )
            weights = weights[: len(values)] / divisors
            by_date, by_coverage = np.tensordot(weights, judged.slopes[job_rows], 1)
            by_campaign = DAYS_PER_YEAR * np.bincount(self._campaign_of, by_date)[self._timed]
            evaluations.append((float(value), np.concatenate([by_coverage, by_campaign])))
        return evaluations

    def _divisors(self, job: Job) -> np.ndarray:
        """Return what each draw's outcome is divided by: today's for a relative target, or 1."""
        relative = job.objective.outcome == "share_of_today"
        return self._present.today.weighted[job.rows] if relative else np.ones(len(job.rows))

    def _by_optimizer(self, job: Job) -> LocalOptimum:
        """Run a job with the user's optimiser.

        It is one compiled loop, since an optimiser's line search must be able to solve the ODE.
        """
        place, draws, _ = self._present
        variant, start, _ = job.start
        most = len(self.rows.planning)
        # Dates and coverages are affine in the point, so 0 and the unit points give that map.
        origin, *units = (
            self._dates_and_coverages(Decision(variant, point))
            for point in np.eye(len(start) + 1, len(start), -1)
        )
        search = TimedSearch(
            trials=self._trials(draws, np.resize(job.rows, most), [origin] * most),
            divisors=np.resize(self._divisors(job), most),
            count=len(job.rows),
            axes=np.stack(units, axis=-1) - origin[..., None],
            feasible=self.limits(variant, job.money),
            start=start,
            risk=int(job.objective.risk),
            share=job.objective.share,
            tolerance=_tolerance(job),
        )
        end, expected_gain = on_host(
            compiled_with(descend_in_one_loop, self.optimizer)(place, search)
        )
        return self.local_optimum(job, end, bool(expected_gain < _CONVERGED))

    def _variant(self, years: np.ndarray) -> FeasibleSet:
        """Build the feasible set, with no budget, for campaigns that fall in these years."""
        interventions = [self.model.interventions[self.names[owner]] for owner in self.owners]
        people = [self.scale * float(self.model.people_offered(x)) for x in interventions]
        prices = [
            offered * round_price(x, self._campaigns[n].lasts)
            for offered, x, n in zip(people, interventions, self._campaign_of, strict=True)
        ]
        timed = [self._campaigns[n] for n in self._timed]
        lengths = np.diff(self._edges)[years[self._timed]]
        opens, closes = np.reshape([campaign.part for campaign in timed], (-1, 2)).T * lengths
        reach = self.model.share_within_reach()
        limits = coverage_limits(interventions, reach)
        # Dates cost nothing, and are in no slot.
        zeros = np.zeros(len(timed))
        shared = [
            np.append(self._campaign_of == n, zeros)
            for n, x in enumerate(self._campaigns)
            if len(x.interventions) > 1
        ]
        size = len(interventions) + len(timed)
        count = len(self._edges) - 1
        return FeasibleSet(
            lower=np.append(limits["lower"], np.ceil(opens) / DAYS_PER_YEAR),
            upper=np.append(limits["upper"], (np.ceil(closes) - 1) / DAYS_PER_YEAR),
            prices=np.append(prices, zeros),
            growth=np.append(limits["growth"], zeros),
            slots=np.array(shared, dtype=float).reshape(len(shared), size),
            years=np.eye(count)[np.append(years[self._campaign_of], years[self._timed])].T,
            budgets=np.full(count, np.inf),
            discounts=(1 + self.valuation.discount) ** -np.arange(count, dtype=float),
            total=np.float64(np.inf),
            reach=reach,
        )

    def _dates_and_coverages(self, plan: Decision) -> np.ndarray:
        """Convert a decision to [2, rounds]: each round's model time, and its coverage."""
        years = self._years[plan.variant]
        size = len(self.owners)
        days = np.ceil(
            np.diff(self._edges)[years] * [campaign.part[0] for campaign in self._campaigns]
        )
        days[self._timed] = DAYS_PER_YEAR * plan.point[size:]
        return np.stack([(self._edges[years] + days)[self._campaign_of], plan.point[:size]])

    def _as_carried_out(self, plan: Decision) -> np.ndarray:
        """Return a plan's dates and coverages as they would be carried out, on whole days.

        A campaign that buys nothing is put off until the next, so that it replaces nothing in use.
        """
        dates, coverages = self._dates_and_coverages(plan)
        dates = np.asarray(dates).round()
        # By slot, the date of its next campaign.
        following: dict[int, float] = {}
        for number, campaign in reversed(list(enumerate(self._campaigns))):
            members = self._campaign_of == number
            if campaign.wears_off and not coverages[members].any():
                dates[members] = following.get(campaign.slot, self._end + 1) - 1e-6
            following[campaign.slot] = dates[members][0]
        return np.stack([dates, coverages])


def _tolerance(job: Job) -> float:
    return _ROUGH_TOLERANCE if job.rough else _TOLERANCE


_log_risk = program()(log_risk)
