"""Scenarios: a future that branches off from a study, or a past that did not happen.

A round is one dated campaign, which brings an intervention's use to the round's coverage. Use then
stays there until the next round, unless the intervention has a `retention` curve.
"""

import dataclasses
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmal._core.errors import InputError, suggestion
from jaxmal.interventions.intervention import Intervention, Round


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A change to a study's interventions from some day on. Before it they share a history.

    Attributes:
        start: The day on which it branches off. None changes all of history.
        stop: Interventions that get no round from then on.
        rounds: For interventions of the study: the rounds that replace theirs from then on.
        added: Interventions that the study lacks.
        over_time: By dotted path of a parameter, its dated changes that replace the study's from
            then on.
    """

    start: float | None
    stop: tuple[str, ...]
    rounds: Mapping[str, tuple[Round, ...]]
    added: Mapping[str, Intervention]
    over_time: Mapping[str, tuple[Any, ...]] = dataclasses.field(default_factory=dict)

    def shares(self, chosen: Any) -> bool:
        """Return whether a round or a dated change is part of the shared history."""
        return self.start is not None and bool(chosen.date < self.start)

    def applied_to(self, interventions: Mapping[str, Intervention]) -> dict[str, Intervention]:
        """Return a study's interventions as they are in this scenario."""
        changed = OrderedDict(interventions)
        for name in (*self.stop, *self.rounds):
            if name not in interventions:
                raise InputError(
                    f"stop: no intervention {name!r}. {suggestion(name, interventions)}"
                )
            intervention = interventions[name]
            history = tuple(filter(self.shares, intervention.rounds))
            if name in self.rounds:
                changed[name] = intervention.with_fields(rounds=history + self.rounds[name])
            elif self.start is None:
                changed[name] = intervention.with_fields(rounds=(), coverage=np.float64(0))
            elif history and (intervention.retention or intervention.product(history[-1]).fading):
                # What was last handed out stays in the field, and wears off.
                changed[name] = intervention.with_fields(rounds=history)
            else:
                # Nothing wears off, so only a round with no coverage ends it.
                changed[name] = intervention.with_fields(rounds=(*history, Round(self.start, 0.0)))
        return changed | dict(self.added)
