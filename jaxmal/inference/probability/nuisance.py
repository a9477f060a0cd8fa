"""The parameters of a fit that lie outside the transmission model: reporting, noise and years."""

from collections.abc import Mapping
from typing import Self

import equinox as eqx
import numpy as np

from jaxmal._core.parameters import Limit, Parameters, Role, Scalar, array_module, parameter
from jaxmal.analysis.burden import BurdenRatios
from jaxmal.inference.probability.autoregression import AR1
from jaxmal.inference.probability.years import YearEffects

# The sample sites that hold a term for each year, and for each period.
YEAR_EFFECTS, PERIOD_EFFECTS = "variation.effects", "observation.effects"
# A district that was fitted with its country has these too, for the years and periods to come.
YEARS_AHEAD, PERIODS_AHEAD = "variation.effects_ahead", "observation.effects_ahead"
REPORTING = "observation.reporting"
# These change what comes to a clinic, so they are solved with the model.
OTHER_FEVERS, OUTSIDE_SHARE = "observation.other_fevers", "observation.outside_share"


class Observation(Parameters):
    """How cases become counts.

    Attributes:
        reporting: The share of the model's cases that reach the records.
        overdispersion: Noise beyond Poisson, as a share of the mean: the variance of a count is
            mean + (overdispersion · mean)².
        drift: The standard deviation of slow swings in the log of the counts that the model does
            not explain, such as stock-outs and changes in testing. 0 allows none.
        drift_days: How long such a swing takes to fade to 1/e.
        test_sensitivity: The share of the model's prevalence that a survey's test finds.
        group_reporting: For groups that are counted apart: how readily a case is recorded,
            relative to the other groups.
        group_overdispersion: The noise in how a period's count splits between those groups, or
            between imported cases and the rest.
        other_fevers: Fevers of other causes, for each person in a year. Those in people who carry
            parasites test positive, and reach the records as readily as cases do.
        outside_share: The share of patients who come from outside the area, before any campaign.
            Their numbers follow its seasons and years, but its campaigns miss them.
        death_reporting: The share of deaths from malaria that reach the records.
        severe_overdispersion: The noise in recorded admissions and deaths, as for cases.
    """

    reporting: Scalar = parameter("probability", default=0.2)
    overdispersion: Scalar = parameter("positive", default=0.2)
    drift: Scalar = parameter(default=0.0)
    drift_days: Scalar = parameter("positive", default=180.0)
    test_sensitivity: Scalar = parameter("probability", default=1.0)
    group_reporting: Mapping[str, Scalar] = eqx.field(
        default_factory=dict, metadata={"role": Role("positive")}
    )
    group_overdispersion: Scalar | None = parameter("positive", default=None)
    other_fevers: Scalar | None = parameter(default=None)
    outside_share: Scalar | None = parameter("probability", default=None)
    death_reporting: Scalar | None = parameter("probability", default=None)
    severe_overdispersion: Scalar | None = parameter("positive", default=None)

    def limits(self) -> list[Limit]:
        return [
            Limit(self.reporting > 0, lambda: "reporting 0 would leave no case on record."),
            Limit(
                self.death_reporting is None or self.death_reporting > 0,
                lambda: "death_reporting 0 would leave no death on record.",
            ),
            Limit(self.test_sensitivity > 0, lambda: "test_sensitivity 0 would find nobody."),
            Limit(
                self.outside_share is None or self.outside_share < 1,
                lambda: "outside_share 1 would leave no patient from the area.",
            ),
        ]

    def drift_process(self, periods: int, period_days: Scalar) -> AR1:
        """Return the AR(1) process of the drift over this many periods."""
        xp = array_module((self, period_days))
        return AR1(periods, self.drift, xp.exp(-period_days / self.drift_days))


class Variation(Parameters):
    """Good and bad years: each multiplies mosquito numbers by its own log-normal factor.

    Attributes:
        spread: The standard deviation of the factors' logs. 0 makes every year alike.
        persistence: The correlation of one year's log with the next. At 1 every change lasts: the
            logs are a random walk from today's level, and `spread` is that of a year's change.
    """

    spread: Scalar = parameter(default=0.2)
    persistence: Scalar = parameter("probability", default=0.0)

    @property
    def is_random_walk(self) -> bool:
        """Whether each year's change lasts, so that there is no typical year to return to."""
        return bool(self.persistence == 1)

    def process(self, years: int) -> YearEffects:
        """Return the process of the years' effects over this many years."""
        return YearEffects(years, self.spread, self.persistence)


class Nuisance(Parameters):
    """All the parameters that can be fitted beside those of the transmission model."""

    observation: Observation
    variation: Variation
    burden: BurdenRatios = BurdenRatios()

    def for_draws(self, draws: Mapping[str, np.ndarray]) -> Self:
        """Return a copy that holds an array of draws for each fitted parameter.

        Each array gains a last axis of length one, which broadcasts over periods or years.
        """
        return self.taking({path: values[..., None] for path, values in draws.items()})
