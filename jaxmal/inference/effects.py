"""Draws of the uncertain effects of interventions, from a study's priors or the model's ranges."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import RangeName
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.history import in_use_before
from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.probability.priors import Prior
from jaxmal.interventions.intervention import BUYING_KEYS
from jaxmal.models.base import Model

ByPath: TypeAlias = dict[str, np.ndarray]


def even_draws(intervals: Mapping[str, tuple[float, float, RangeName]], count: int) -> ByPath:
    """Return quasi-random draws from the 90% intervals of a model's `uncertain_effects`.

    Any consecutive run of the draws is spread evenly, so a few are enough.
    """
    points = scipy.stats.qmc.Halton(max(len(intervals), 1), scramble=True, seed=0).random(count)
    return {
        path: np.asarray(Prior(*intervals[path]).at_score(scipy.special.ndtri(column)))
        for path, column in zip(sorted(intervals), points.T, strict=False)
    }


def effect_priors(fit: FittedModel, priors: Mapping[str, Prior], model: Model) -> dict[str, Prior]:
    """Return the priors of the parameters that set the effects of the model's interventions.

    One of the study's `priors` takes the place of the model's own range.
    """
    # No default is given to what the user has fixed, or to an intervention that was in use during
    # the data: the fit relied on its effects, so new draws of them would change the past.
    settled = fit.fixed | {*in_use_before(fit.model, fit.end).uncertain_effects()}
    defaults = {
        path: Prior(*ends)
        for path, ends in model.uncertain_effects().items()
        if path not in settled
    }
    stated = {path: priors[path] for path in _effect_paths(priors, model) if path not in fit.fixed}
    return defaults | stated


def with_effects(
    priors: Mapping[str, Prior], model: Model, draws: ByPath, count: int, seed: int
) -> ByPath:
    """Add `count` draws from each of the `priors` whose parameter is not yet among the `draws`."""
    missing = {path: prior for path, prior in priors.items() if path not in draws}
    return draws | _from_priors(missing, model, count, seed)


def with_shared_effects(
    fit: FittedModel,
    priors: Mapping[str, Prior],
    model: Model,
    draws: ByPath,
    parts: Sequence[tuple[range, int]],
    seed: int,
) -> tuple[ByPath, np.ndarray]:
    """Add draws of effects that many places share to one place's draws, and reorder its rows.

    With one seed, a row has a product working equally well in every place. Otherwise the
    uncertainty would average away in their total. Where the counts informed an effect, its draws
    stay, and the rows are reordered to match the shared draws in rank.

    Each of `parts` is a range of rows, such as those to plan on and then those to report on, with
    the most rows that any place has in that part. Returns the draws, and each row's former index.
    """
    all_priors = {path: each for path, each in fit.priors.items() if path in draws} | dict(priors)
    all_priors = {path: all_priors[path] for path in sorted(_effect_paths(all_priors, model))}
    pool = _from_priors(all_priors, model, sum(most for _, most in parts), seed)
    firsts = np.cumsum([0, *(most for _, most in parts)])
    picked = np.concatenate([firsts[n] + np.arange(len(rows)) for n, (rows, _) in enumerate(parts)])
    shared = {path: each[picked] for path, each in pool.items()}
    order = np.arange(len(picked))
    informed = [path for path in shared if path in draws and _was_used(fit, path)]
    if informed:
        # Plans minimise a mean, which the order does not change. Intervals come from the last part.
        last = np.array(parts[-1][0])

        def ranks(by_path: ByPath) -> np.ndarray:
            return scipy.stats.rankdata([by_path[path][last] for path in informed], axis=1).T

        distances = scipy.spatial.distance.cdist(ranks(shared), ranks(draws), "sqeuclidean")
        order[last] = last[scipy.optimize.linear_sum_assignment(distances)[1]]
    shared = {path: each for path, each in shared.items() if path not in informed}
    return {path: each[order] for path, each in draws.items()} | shared, order


def _effect_paths(paths: Collection[str], model: Model) -> list[str]:
    """Return the paths that say what a product does, and not its coverage, date or price."""
    parameters = model.parameters() if paths else {}
    uncertain = model.uncertain_effects()
    return [
        path
        for path in paths
        if (path.startswith("interventions.") or path in uncertain)
        and path in parameters
        and path.rsplit(".")[-1] not in (*BUYING_KEYS, "coverage", "date")
    ]


def _was_used(fit: FittedModel, path: str) -> bool:
    """Return whether the intervention with this parameter was in use during the data.

    If it was not, the parameter's posterior is only its prior.
    """
    used = in_use_before(fit.model, fit.end)
    return path in used.uncertain_effects() or path.split(".")[1] in used.interventions


def _from_priors(priors: Mapping[str, Prior], model: Model, count: int, seed: int) -> ByPath:
    """Return `count` joint draws from the priors that meet the model's limits."""
    if not priors:
        return {}
    generator = np.random.default_rng([seed, 1])
    draws = {path: prior.sample(4 * count, generator) for path, prior in priors.items()}
    valid = np.flatnonzero(over_parameters(type(model).is_valid, model, draws))
    if len(valid) < count:
        raise InputError(
            f"priors: most draws of {', '.join(priors)} break a limit of the model. Narrow them."
        )
    return {path: each[valid[:count]] for path, each in draws.items()}
