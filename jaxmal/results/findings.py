"""What `jaxmal run` works out from a fit, and saves beside it."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from jaxmal._core.errors import InputError
from jaxmal.analysis.overview import Analysis
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan
from jaxmal.results.files import read_json, to_json
from jaxmal.results.folder import ANALYSIS, FRONTIER, PLAN


@dataclasses.dataclass
class Findings:
    """A fit's analysis (R0, prevalence and so on), best plan, and frontier of plans by budget.

    They are filled in one by one, so that those from before a failure can still be saved.
    """

    analysis: Analysis | None = None
    plan: Plan | None = None
    frontier: Frontier | None = None

    @classmethod
    def load(cls, folder: Path, plans: bool = True) -> Self:
        """Read the findings that a result folder has. Without `plans`, read only the analysis."""
        analysis = _stored(folder / ANALYSIS, dict)
        if not plans:
            return cls(analysis)
        plan = _stored(folder / PLAN, Plan.from_dict)
        return cls(analysis, plan, _stored(folder / FRONTIER, lambda keys: Frontier(**keys)))

    def files(self) -> dict[str, bytes]:
        """Return the content of the JSON file of each finding that there is, by file name."""
        by_file = {ANALYSIS: self.analysis, PLAN: self.plan, FRONTIER: self.frontier}
        return {name: to_json(each).encode() for name, each in by_file.items() if each is not None}


def _stored(path: Path, read: Callable[[Any], Any]) -> Any:
    """Return what `read` makes of a JSON file, or None if there is no such file."""
    try:
        return read(read_json(path)) if path.exists() else None
    except (ValueError, TypeError):
        raise InputError(f"{path}: is damaged. Delete it, or run the study again.") from None
