"""Other interventions: a future that branches off, or a past that did not happen."""

import dataclasses
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmal._core.errors import InputError, suggestion
from jaxmal.interventions.intervention import Intervention, Round


@dataclasses.dataclass(frozen=True)
class Scenario:
    """Everything before `start` is the shared history.

    Attributes:
        start: The day on which it branches off. None changes all of history.
        stop: Interventions that get no round from then on.
        rounds: For interventions of the study: the rounds that replace theirs from then on.
        added: Interventions that the study lacks.
        over_time: By path, the dated changes that replace the study's from then on.
    """

    start: float | None
    stop: tuple[str, ...]
    rounds: Mapping[str, tuple[Round, ...]]
    added: Mapping[str, Intervention]
    over_time: Mapping[str, tuple[Any, ...]] = dataclasses.field(default_factory=dict)

    def shares(self, chosen: Any) -> bool:
        """Whether a round or a dated change is part of the shared history."""
        return self.start is not None and bool(chosen.date < self.start)

    def applied_to(self, interventions: Mapping[str, Intervention]) -> dict[str, Intervention]:
        changed = OrderedDict(interventions)
        for name in (*self.stop, *self.rounds):
            if name not in interventions:
                raise InputError(
                    f"stop: no intervention {name!r}. {suggestion(name, interventions)}"
                )
            intervention = interventions[name]
            kept = tuple(filter(self.shares, intervention.rounds))
            if name in self.rounds:
                changed[name] = intervention.with_fields(rounds=kept + self.rounds[name])
            elif self.start is None:
                changed[name] = intervention.with_fields(rounds=(), coverage=np.float64(0))
            elif kept and (intervention.retention or intervention.product(kept[-1]).fading):
                # What was last handed out stays in the field, and wears off.
                changed[name] = intervention.with_fields(rounds=kept)
            else:
                changed[name] = intervention.with_fields(rounds=(*kept, Round(self.start, 0.0)))
        return changed | dict(self.added)
