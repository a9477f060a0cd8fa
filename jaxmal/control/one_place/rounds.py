"""A model with the rounds of a timed plan in place of those that it had for the future."""

from collections import OrderedDict
from typing import Any

from jaxmal._core.parameters import Scalar
from jaxmal.interventions.intervention import Round
from jaxmal.models.base import Model


def with_rounds(
    model: Model,
    start: Scalar,
    past: tuple[int, ...],
    owners: tuple[int, ...],
    dates: Any,
    coverages: Any,
    end: Scalar | None = None,
) -> Model:
    """Return the model from `start` on, with the plan's rounds in place of its future ones.

    `past` counts each intervention's rounds before `start`. `owners`, `dates` and `coverages` give
    each planned round's intervention, date and coverage. An intervention that does not wear off
    stops at `end`, when the money does.
    """
    interventions = OrderedDict()
    for index, (name, intervention) in enumerate(model.interventions.items()):
        # Earlier doses still protect, where a net's or a spray's latest round replaces the rest.
        earlier = intervention.rounds[: past[index]]
        before = earlier if intervention.is_dosed else earlier[-1:]
        if not before and intervention.wears_off:
            # What is in the field is of average age, and wears off unless the plan renews it.
            steady = model.on_day(start).interventions[name].steady()
            effects = {key: getattr(steady, key) for key in steady.effects()}
            before = (Round(start - 1e-6, intervention.coverage, **effects),)
        planned = (
            Round(dates[row], coverages[row]) for row, owner in enumerate(owners) if owner == index
        )
        after = () if end is None or intervention.wears_off else (Round(end, 0.0),)
        interventions[name] = intervention.with_fields(rounds=(*before, *planned, *after))
    return model.with_fields(interventions=interventions)
