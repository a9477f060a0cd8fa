"""From nets handed out to people who use one: the `[nets]` section of a study.

A person has access if their household has a net for every two of its members. Access a needs
n = 0.4a + 0.5a² nets for each person, since ever more nets go to households that have enough. A
fixed share of those with access use a net. docs/interventions.md has the sources.
"""

import math

import numpy as np
from pydantic import Field

from jaxmal.study.document import Document
from jaxmal.study.schema import Section

# A campaign for everyone hands out a net for this many people.
PEOPLE_PER_NET = 1.8
_LINEAR, _QUADRATIC = 0.4, 0.5
# With this many nets for each person, everyone has access.
MOST_NETS_PER_PERSON = _LINEAR + _QUADRATIC
# Nets are lost along an S-shaped curve, and use falls more slowly, since the first nets to go are
# often spare ones. After a campaign for everyone, use follows a Weibull curve of this shape, whose
# half-life is this many of the nets' own.
_USE_SHAPE, _USE_HALF_LIVES = 2.3, 1.16


class NetUse(Section):
    """How long people keep their nets, and how much they use them.

    The defaults are the medians of 40 African countries (Bertozzi-Villa and colleagues, 2021).

    Attributes:
        half_life_years: The time until half of a campaign's nets have been lost.
        use_given_access: The share of people with access to a net who sleep under one.
    """

    half_life_years: float = Field(default=1.64, ge=0.25, le=10)
    use_given_access: float = Field(default=0.84, ge=0.1, le=1)

    def use(self, nets_per_person: float = 1 / PEOPLE_PER_NET) -> float:
        """Return the share of people who use a net, by default just after a universal campaign."""
        root = math.sqrt(_LINEAR**2 + 4 * _QUADRATIC * nets_per_person)
        return self.use_given_access * min((root - _LINEAR) / (2 * _QUADRATIC), 1.0)

    def nets_per_user(self) -> tuple[float, float]:
        """Return q and g, such that a use of u needs q·(1 + g·u) nets for each user."""
        return _LINEAR / self.use_given_access, _QUADRATIC / _LINEAR / self.use_given_access

    def curve(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Return points on the curve of use against nets per person, and the nets' speed of loss.

        That speed is how many times sooner nets are lost than use falls.
        """
        nets = np.linspace(0, MOST_NETS_PER_PERSON, 200)
        return nets, np.array([*map(self.use, nets)]), _USE_HALF_LIVES

    def retention(self) -> Document:
        """Return the curve along which use falls after a campaign, as a `retention` table."""
        scale = _USE_HALF_LIVES * self.half_life_years / math.log(2) ** (1 / _USE_SHAPE)
        return {"mean_years": round(scale * math.gamma(1 + 1 / _USE_SHAPE), 4), "shape": _USE_SHAPE}
