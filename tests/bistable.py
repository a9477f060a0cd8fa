"""Ross-Macdonald with care that saturates, which is bistable, and its answers by NumPy alone."""

import jax.numpy as jnp
import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import solve_ivp

from tests.support import ross_macdonald


class Bistable(ross_macdonald()):
    def vector_field(self, state):
        recovery = 0.005 + 0.045 / (1 + state[0] / 200)
        return self.new_infections(state) - jnp.array([recovery, self.death_rate]) * state


def r0(mosquitoes, death=0.1):
    return mosquitoes / 1e4 * 0.3**2 * 0.3 * 0.2 * np.exp(-10 * death) / (0.05 * death)


def endemic_prevalences(mosquitoes, death=0.1):
    """The roots of the quadratic that is left when I_v is eliminated and I_h is divided out."""
    I_h, bites = Polynomial([0, 1]), 0.3 / 1e4
    infections = (
        bites**2 * 0.3 * 0.2 * mosquitoes * np.exp(-10 * death) * (1e4 - I_h) * (1 + I_h / 200)
    )
    recoveries = (0.005 * (1 + I_h / 200) + 0.045) * (bites * 0.2 * I_h + death)
    roots = (infections - recoveries).roots()
    return np.sort(roots[np.isreal(roots) & (roots.real > 0)].real) / 1e4


def prevalence_after(years, mosquitoes, death):
    """From the endemic state that a death rate of 0.1 gives."""

    def field(_, state):
        I_h, I_v = state
        survivors = mosquitoes * np.exp(-10 * death)
        return [
            0.3 * 0.3 * I_v * (1 - I_h / 1e4) - (0.005 + 0.045 / (1 + I_h / 200)) * I_h,
            0.3 * 0.2 * I_h / 1e4 * (survivors - I_v) - death * I_v,
        ]

    today = endemic_prevalences(mosquitoes)[-1]
    vectors = mosquitoes * np.exp(-1) * 0.06 * today / (0.06 * today + 0.1)
    ends = solve_ivp(field, (0, 365 * years), [1e4 * today, vectors], "LSODA", rtol=1e-10)
    return ends.y[0, -1] / 1e4
