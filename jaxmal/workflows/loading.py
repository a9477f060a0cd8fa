"""Opening studies and fits."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxmal.study import study
from jaxmal.study.study import Study
from jaxmal.study.unused import warn_of_unused

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit


def load(path: str | Path | None = None, changes: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study file.

    Args:
        path: A TOML file. With none, the result is the default study for routine data.
        changes: Values by dotted path, as with `--set`. A fit holds these fixed. Where the study
            is used with a fit, they take the place of that fit's draws.

    Returns:
        The checked `Study`.

    Raises:
        InputError: The file cannot be read, or a key or a value is wrong. The message names it.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml", {"vectors.death_rate": 0.2})
        >>> print(study.model.vectors.death_rate)
        0.2
    """
    loaded = study.load(path, changes)
    warn_of_unused(loaded.settings.notes)
    return loaded


def load_fit(folder: str | Path) -> "Fit":
    """Open a saved fit, from this or any earlier release.

    Args:
        folder: One that `Fit.save` or `jaxmal fit` wrote.

    Returns:
        The `Fit`.

    Raises:
        InputError: The folder holds no fit, is damaged, or comes from a newer release.

    Example:
        >>> fit.save(folder)
        >>> jaxmal.load_fit(folder).summary == fit.summary
        True
    """
    from jaxmal.results.fit import Fit

    return Fit.load(folder)
