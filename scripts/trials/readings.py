"""What a trial's teams would count in the model's people, month by month.

A trial's case of malaria is a fever with a positive test, so `cases` include fevers of other causes
in people who carry parasites.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.history import history
from jaxmal.models.parts.people import rdt_prevalence
from jaxmal.solve.fixed import integrate_fixed
from jaxmal.study.defaults import CLINIC
from scripts.trials.arms import MONTH

MONTHS = 24
# Fevers of other causes for each person in a year: the median of a fit's prior.
_OTHER_FEVERS = float(np.sqrt(np.prod(CLINIC["observation.other_fevers"])))


@jax.jit(static_argnames="step")
def monthly(model, draws, step):
    """Each quantity as [draws, months, age bands, strata], in the middle of each month."""
    days = MONTH * (np.arange(MONTHS) + 0.5)

    def one(values):
        timeline, start = history(model.substitute(values), -1.0)

        def reading(day, state):
            system = timeline.before(day)
            (parts, risks), hosts = system.read(state), system.hosts
            found = {
                "episodes": hosts.episodes(parts.infections, risks),
                "positive": hosts.slide_positive(parts.infections, risks),
                "force": risks.foi * hosts.size,
                # A child who is tested monthly, and treated if positive, is positive at the next
                # visit if infected in between, however many times.
                "monthly tests": -jnp.expm1(-MONTH * risks.foi) * hosts.size,
                "people": hosts.size,
            }
            found = {name: jnp.sum(each, axis=1) for name, each in found.items()}
            slides = found["positive"] / jnp.maximum(found["people"], 1e-9)
            fevers = _OTHER_FEVERS / DAYS_PER_YEAR * found["people"] * rdt_prevalence(slides)
            return found | {"cases": found["episodes"] + fevers}

        states = integrate_fixed(timeline, start, np.append(-1.0, days), step).states
        return jax.vmap(reading)(days, states[1:])

    return jax.lax.map(one, draws)


def rate(readings, quantity, shares, first=0, last=MONTHS):
    """[draws]: a quantity for each person of the ages that have these `shares` of the bands."""
    counted, people = (
        np.einsum("dmas,a->d", np.asarray(readings[name])[:, first:last], shares)
        for name in (quantity, "people")
    )
    return counted / people
