"""Infections that a district's people catch in the rest of the country.

Without them a district is closed, and malaria that control has driven down there would come back
far more slowly than it does.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR

# The share of nights that people spend in other districts. Residents of Unguja spend 3% of their
# time off the island, and surveys of travellers in four countries found 4% to 13%.
NIGHTS_AWAY = 0.03
# Imports are at most this much of a district's own infections in its quietest year, so that they
# hold no district above its records.
_MOST_SHARE = 0.25
# A draw with more mosquitoes here has more malaria elsewhere too. The force of infection rises
# about as this power of mosquito numbers.
POWER = 1.5


class Travel(NamedTuple):
    """The rates of imported infections, and what they are worked out from. Arrays are by district.

    Attributes:
        rates: The imported infections of a person with no immunity, per day.
        log_numbers: The log of the factor on mosquito numbers at which those rates hold. With None,
            they hold at any.
        people: How many live in each district.
        known: [districts, periods]: flags the periods that have a count.
        infection_probability: The chance that an infectious bite infects someone with no immunity.
    """

    rates: np.ndarray
    log_numbers: np.ndarray | None
    people: np.ndarray
    known: np.ndarray
    periods_a_year: int
    infection_probability: float

    def imports(self, district: int, log_numbers: np.ndarray) -> np.ndarray:
        """Return a district's rates for draws with these mosquito numbers."""
        usual = log_numbers if self.log_numbers is None else self.log_numbers[district]
        return np.asarray(self.rates[district] * np.exp(POWER * (log_numbers - usual)))

    def updated(self, eir: np.ndarray, log_numbers: np.ndarray) -> Self:
        """Work the rates out afresh from each district's EIR a year, [districts, periods].

        On their nights away, people are bitten at the mean rate of the country's population.
        """
        if not np.isfinite(eir).all():
            return self
        counted = [each[known] / DAYS_PER_YEAR for each, known in zip(eir, self.known, strict=True)]
        year = np.ones(self.periods_a_year) / self.periods_a_year
        quietest = np.array([np.convolve(each, year, "valid").min() for each in counted])
        elsewhere = np.average([each.mean() for each in counted], weights=self.people)
        caught = np.minimum(NIGHTS_AWAY * elsewhere, _MOST_SHARE * quietest)
        return self._replace(rates=self.infection_probability * caught, log_numbers=log_numbers)
