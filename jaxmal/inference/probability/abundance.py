"""Convert between R0 and mosquito numbers, since counts inform R0 far better than the numbers."""

from collections.abc import Mapping

import scipy

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Scalar, array_module
from jaxmal.analysis import reproduction
from jaxmal.models.base import Model


def with_r0(model: Model, r0: Scalar) -> Model:
    """Return the model with its mosquito numbers scaled by one factor to give this R0."""
    unit = _one_mosquito(model)
    return unit.scale_abundance(r0 / reproduction.system_r0(unit.system()))


def require_proportional(model: Model) -> None:
    """Raise an error unless R0 is proportional to mosquito numbers, as `with_r0` assumes."""
    unit = _one_mosquito(model)
    few, many = (_steady_r0(unit.scale_abundance(factor)) / factor for factor in (1.0, 1e4))
    if abs(many - few) > 1e-6 * max(few, many):
        raise InputError(
            f"priors: R0 is not proportional to {' and '.join(model.abundance_paths())}, so a "
            "prior on r0 cannot determine the mosquito numbers. Give a prior for one of the "
            "model's own parameters, or mark only what R0 is proportional to with abundance=True."
        )


def central_model(model: Model, medians: Mapping[str, float]) -> Model:
    """Return the model at the posterior medians, with mosquito numbers that give the median R0.

    Medians taken one by one can lie off the ridge along which the data fix R0.
    """
    fitted = [path for path in model.abundance_paths() if path in medians]
    model = model.taking(medians)
    if not fitted:
        return model

    def scaled(factor: float) -> Model:
        return model.substitute({path: medians[path] * factor for path in fitted})

    def excess(factor: float) -> float:
        return _steady_r0(scaled(factor)) / medians["r0"] - 1

    factor = medians["r0"] / _steady_r0(model)
    if abs(excess(factor)) > 1e-9:
        # R0 is not proportional to the fitted numbers, as when another species is held fixed.
        factor = scipy.optimize.brentq(excess, 1e-3, 1e3) if excess(1e-3) * excess(1e3) < 0 else 1.0
    return scaled(factor)


def _one_mosquito(model: Model) -> Model:
    """Return the model with mosquito numbers that add up to one, in unchanged proportions."""
    numbers = model.abundance_values()
    if len(numbers) == 1:
        return model.substitute(dict.fromkeys(numbers, 1.0))
    xp = array_module(numbers)
    total = sum(numbers.values())
    # If there are no mosquitoes at all, the species get equal shares.
    padding = xp.where(total > 0, 0.0, 1.0)
    shares = {
        path: (number + padding) / (total + padding * len(numbers))
        for path, number in numbers.items()
    }
    return model.substitute(shares)


def _steady_r0(model: Model) -> float:
    return float(reproduction.r0(model.steady().without_idle_interventions()))
