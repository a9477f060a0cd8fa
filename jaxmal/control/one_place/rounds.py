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
    """The model from `start` on. `past` counts each intervention's rounds before then.

    What does not wear off stops at `end`, when the money does.
    """
    interventions = OrderedDict()
    for index, (name, intervention) in enumerate(model.interventions.items()):
        # Earlier doses still protect, where a net's or a spray's latest round replaces the rest.
        before = intervention.rounds[: past[index]][None if intervention.is_dosed else -1 :]
        if not before and intervention.wears_off:
            # What is in the field is of average age, and wears off unless the plan renews it.
            steady = model.on_day(start).interventions[name].steady()
            effects = {key: getattr(steady, key) for key in steady.effects()}
            before = (Round(start - 1e-6, intervention.coverage, **effects),)
        own = (
            Round(dates[row], coverages[row]) for row, owner in enumerate(owners) if owner == index
        )
        after = () if end is None or intervention.wears_off else (Round(end, 0.0),)
        interventions[name] = intervention.with_fields(rounds=(*before, *own, *after))
    return model.with_fields(interventions=interventions)
