"""Uncertain effects of interventions: those that have a prior, and the model's own."""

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
    """Of a model's `uncertain_effects`. Any run of them is spread evenly, so a few will do."""
    points = scipy.stats.qmc.Halton(max(len(intervals), 1), scramble=True, seed=0).random(count)
    return {
        path: np.asarray(Prior(*intervals[path]).at_score(scipy.special.ndtri(column)))
        for path, column in zip(sorted(intervals), points.T, strict=False)
    }


def effect_priors(fit: FittedModel, priors: Mapping[str, Prior], model: Model) -> dict[str, Prior]:
    """For what sets the effects of the model's interventions. The study's `priors` come first."""
    # Drawing one that the fit held fixed, and relied on, would change the past.
    settled = fit.fixed | {*in_use_before(fit.model, fit.end).uncertain_effects()}
    own = {
        path: Prior(*ends)
        for path, ends in model.uncertain_effects().items()
        if path not in settled
    }
    return own | {path: priors[path] for path in _effects(priors, model) if path not in fit.fixed}


def with_effects(
    priors: Mapping[str, Prior], model: Model, draws: ByPath, count: int, seed: int
) -> ByPath:
    """`count` rows of a fit's draws, with those of each of the `effect_priors` that has none."""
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
    """The same for one of many places, and the order in which its rows now stand.

    With one seed, a row has a product working as well in every place. Otherwise the uncertainty
    would average away in their total. Where the counts told of an effect, its draws stay and are
    only reordered to match. `parts` are runs of rows, each with the most that any place has.
    """
    known = {path: each for path, each in fit.priors.items() if path in draws} | dict(priors)
    known = {path: known[path] for path in sorted(_effects(known, model))}
    pool = _from_priors(known, model, sum(most for _, most in parts), seed)
    firsts = np.cumsum([0, *(most for _, most in parts)])
    picked = np.concatenate([firsts[n] + np.arange(len(rows)) for n, (rows, _) in enumerate(parts)])
    shared, order = {path: each[picked] for path, each in pool.items()}, np.arange(len(picked))
    if informed := [path for path in shared if path in draws and _was_used(fit, path)]:
        # Plans minimise a mean, which the order does not change. Intervals come from the last part.
        last = np.array(parts[-1][0])
        wanted, own = (
            scipy.stats.rankdata([each[path][last] for path in informed], axis=1).T
            for each in (shared, draws)
        )
        distances = scipy.spatial.distance.cdist(wanted, own, "sqeuclidean")
        order[last] = last[scipy.optimize.linear_sum_assignment(distances)[1]]
    shared = {path: each for path, each in shared.items() if path not in informed}
    return {path: each[order] for path, each in draws.items()} | shared, order


def _effects(paths: Collection[str], model: Model) -> list[str]:
    """Those that say what a product does, and not where, when or at what price it is used."""
    known, own = model.parameters() if paths else {}, model.uncertain_effects()
    return [
        path
        for path in paths
        if (path.startswith("interventions.") or path in own)
        and path in known
        and path.rsplit(".")[-1] not in (*BUYING_KEYS, "coverage", "date")
    ]


def _was_used(fit: FittedModel, path: str) -> bool:
    """If the intervention was not, the posterior of its effect is only the prior."""
    used = in_use_before(fit.model, fit.end)
    return path in used.uncertain_effects() or path.split(".")[1] in used.interventions


def _from_priors(priors: Mapping[str, Prior], model: Model, count: int, seed: int) -> ByPath:
    """Joint draws that meet the model's limits."""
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
