"""The joint fit of a small country, beside NUTS on the same density.

    python -m scripts.joint_against_nuts OUT [--draws N] [--free-level]

The density is written out here as one function, with the scales at their fitted values. It solves
the model at every step, and takes the logs of the counts to be Gaussian, as they are large. The
terms that only add to those logs are integrated out.

The joint fit draws the level of transmission by NUTS already, and approximates the rest given that
level. So by default both methods are given the level, and sample the same density. With
--free-level, NUTS also judges the level by the ups and downs of the counts, which the joint fit
declines to do, and the joint fit's draws keep their uncertainty about the scales.
"""

import argparse
import dataclasses
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy import stats
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS
from scipy import linalg

from jaxmal._core.progress import Progress
from jaxmal._core.units import to_day
from jaxmal.data.country.reading import read_country
from jaxmal.inference.joint import ridge
from jaxmal.inference.joint import unknowns as names
from jaxmal.inference.joint.fitting import Search
from jaxmal.inference.joint.travel import POWER
from jaxmal.inference.probability.nuisance import REPORTING
from jaxmal.interventions.calendar import PlanYears
from jaxmal.study.districts import districts_of
from jaxmal.study.menu import menu_for
from jaxmal.workflows.country import joint
from scripts import simulate_campaigns, simulate_country

DISTRICTS = ["District 1", "District 5", "District 9"]
FIRST, LAST, DRAWS = "2020-01", "2022-12", 512
# The step in log mosquito numbers over which the slope of the EIR is taken.
STEP = 0.02
# A level that is given still has this standard deviation in its logs, so that NUTS can move.
GIVEN = 0.03


def small_country(folder: Path, free_level: bool):
    """Three districts with three years of counts, in each of which one has a campaign of nets."""
    tables = simulate_campaigns.simulate(0, level=-0.8)[0]
    tables = {k: x[x["district"].isin(DISTRICTS)] for k, x in tables.items()}
    tables["export"] = tables["export"].drop(columns=["region", "completeness"])
    tables["campaigns"] = tables["campaigns"].query("product == 'PBO' and date < '2023'")
    simulate_country.write(folder, tables)
    files = {"population_file": folder / "population.csv", "campaigns": folder / "campaigns.csv"}
    data = read_country(folder / "export.csv", start=FIRST, end=LAST, **files)
    menu = menu_for(None, {"country.draws": DRAWS})
    districts = districts_of(data, menu, PlanYears.of(to_day("2023-01-01"), 1, 0))
    country = joint.country_of(districts, [], menu, None)
    if free_level:
        return country.model, country.fitted(menu, Progress(False))
    search, generator = Search(country.model, Progress(False), 0), np.random.default_rng(0)
    remaining = search.converge(DRAWS, generator)
    levels = search.levels(DRAWS, generator)._replace(
        log_eir=search.log_eir + generator.normal(0, GIVEN, (len(districts), DRAWS)),
        other_fevers=search.other_fevers * generator.lognormal(0, GIVEN, DRAWS),
    )
    search.prior = dataclasses.replace(search.prior, freedom=np.inf * search.prior.freedom)
    return country.model, search.draws(levels, remaining, generator)


def density(model, fit, free_level):
    """The potential of a flat point, that point for each of the fit's draws, and its quantities."""
    prior, layout, count = fit.hierarchy, model.districts[0].unknowns, len(model.districts)
    size, known = len(prior.mean), np.flatnonzero(model.districts[0].calibration.data.known)
    covariance = prior.times_covariance(np.eye(count * size).reshape(count, size, -1))
    covariance = covariance.reshape(count * size, -1)
    used = np.unique(np.concatenate([each.columns for each in model.districts]))
    solved = (size * np.arange(count)[:, None] + used).ravel()
    sizes, axes = np.linalg.eigh(covariance[np.ix_(solved, solved)])
    root = (axes * np.sqrt(np.maximum(sizes, 0)))[:, sizes > 1e-9]
    recording = model.evidence.recording[known].copy()
    recording[:, layout.at(REPORTING)] = 0
    recording, counts = linalg.block_diag(*[recording] * count), model.evidence.counts[:, known]
    noise = 1 / counts + prior.scales(names.NOISE)[:, None] ** 2 + model.evidence.roll_out[:, known]
    records = recording @ covariance @ recording.T + np.diag(noise.ravel())
    own_part = np.kron(np.eye(count), np.ones((len(known), len(known))))

    def solved_district(number, x, log_numbers, fevers):
        district, setting = model.districts[number], fit.settings[number]
        imports = setting.imports[0] * jnp.exp(POWER * (log_numbers - setting.log_numbers[0]))
        values = district.values(
            x[None], setting._make([log_numbers[None], imports[None], fevers[None]])
        )
        output = district.calibration.solve({path: each[0] for path, each in values.items()})
        return output.predictions[known], jnp.log(output.rates["eir"][known].mean()), output

    def parts(point):
        scores, log_numbers, national = jnp.split(point, [root.shape[1], root.shape[1] + count])
        x = jnp.tile(prior.mean, count).at[solved].add(root @ scores).reshape(count, size)
        fevers = jnp.exp(model.national.other_fevers @ jnp.array([1, national[1]]))
        found = [
            jax.vmap(lambda m, n=n: solved_district(n, x[n], m, fevers))(
                log_numbers[n] + STEP * jnp.arange(2)
            )
            for n in range(count)
        ]
        return scores, national, x, *(jnp.array([each[k] for each in found]) for k in (0, 1))

    def potential_given_level(point):
        scores, national, _, patients, log_eir = parts(point)
        log_fevers = model.national.other_fevers @ jnp.array([1, national[1]])
        misses = jnp.append(
            log_eir[:, 0] - fit.levels.log_eir.mean(axis=1),
            log_fevers - np.log(fit.levels.other_fevers).mean(),
        )
        # Each district's reporting is then as good as free, and the other national values are idle.
        seen = stats.multivariate_normal.logpdf(
            np.log(counts).ravel(), patients[:, 0].ravel(), records + 100 * own_part
        )
        idle = national.at[1].set(0)
        squares = scores @ scores + idle @ idle + misses @ misses / GIVEN**2
        return squares / 2 - jnp.log(jnp.diff(log_eir)).sum() - seen

    def potential(point):
        scores, national, _, patients, log_eir = parts(point)
        spread = jnp.hypot(*ridge.EIR_SPREAD[0] * jnp.exp(ridge.EIR_SPREAD[1] * national[3:5]))
        own = jnp.hypot(
            *ridge.REPORTING_SPREAD[0] * jnp.exp(ridge.REPORTING_SPREAD[1] * national[5:])
        )
        usual = np.log(ridge.USUAL_EIR[0]) + ridge.USUAL_EIR[1] * national[2]
        excess = jnp.maximum(log_eir[:, 0] - np.log(ridge.HIGH_EIR[0]), 0) / ridge.HIGH_EIR[1]
        # The prior is on the EIR, and the point holds mosquito numbers.
        levels = stats.t.logpdf(log_eir[:, 0], ridge.FREEDOM, usual, spread) + jnp.log(
            jnp.diff(log_eir)[:, 0]
        )
        mean = patients[:, 0].ravel() + model.national.reporting @ jnp.array([1, national[0]])
        seen = stats.multivariate_normal.logpdf(
            np.log(counts).ravel(), mean, records + own**2 * own_part
        )
        return (scores @ scores + national @ national + excess @ excess) / 2 - levels.sum() - seen

    away = (fit.unknowns - prior.mean).transpose(1, 0, 2).reshape(len(fit.levels.reporting), -1)
    national = np.random.default_rng(0).normal(size=(len(away), 7))
    pairs = zip((fit.levels.reporting, fit.levels.other_fevers), model.national, strict=True)
    reporting, national[:, 1] = ((np.log(x) - mean) / spread for x, (mean, spread) in pairs)
    if free_level:
        usual = (fit.levels.log_eir.mean(axis=0) - np.log(ridge.USUAL_EIR[0])) / ridge.USUAL_EIR[1]
        national[:, 0], national[:, 2] = reporting, usual + 0.3 * national[:, 2]
    log_numbers = np.transpose([each.log_numbers for each in fit.settings])
    points = np.column_stack([away[:, solved] @ np.linalg.pinv(root).T, log_numbers, national])

    def quantities(point):
        _, _, x, patients, log_eir = parts(point)
        found = {}
        for n, district in enumerate(model.districts):
            (given,) = [
                each for each in district.rounds["net"] if each.day >= layout.products.start
            ]
            cell = layout.products.number(given) * layout.products.years + layout.products.year(
                given.day
            )
            found |= {
                **({f"{n + 1}: log EIR": log_eir[n, 0]} if free_level else {}),
                f"{n + 1}: effectiveness of nets": x[n, layout.at(names.EFFECTIVENESS) + cell],
                f"{n + 1}: last year's effect": x[n, layout.at(names.YEARS) + 3],
                f"{n + 1}: season's first cosine": x[n, layout.at("seasonality.cosine.1")],
                f"{n + 1}: log patients, last year over first": patients[n, 0, -12:].mean()
                - patients[n, 0, :12].mean(),
            }
        return found

    return potential if free_level else potential_given_level, points, quantities


def compared(out: Path, draws: int, free_level: bool) -> pd.DataFrame:
    potential, points, quantities = density(*small_country(out, free_level), free_level)
    # The approximation only shapes the sampler's steps, which cannot bias its draws.
    sampler = NUTS(
        potential_fn=potential,
        inverse_mass_matrix=np.cov(points.T),
        dense_mass=True,
        adapt_mass_matrix=False,
        step_size=0.2,
        max_tree_depth=5,
    )
    chain = MCMC(sampler, num_warmup=60, num_samples=draws, progress_bar=False)
    chain.run(jax.random.key(0), init_params=points.mean(axis=0))
    each = jax.jit(quantities)
    joint_fit, nuts = (
        pd.DataFrame(map(each, x)).astype(float) for x in (points, chain.get_samples())
    )
    return pd.DataFrame(
        {
            "NUTS": nuts.mean(),
            "its deviation": nuts.std(),
            "effective draws": effective_sample_size(nuts.to_numpy()[None]),
            "shift, in deviations": (joint_fit.mean() - nuts.mean()) / nuts.std(),
            "ratio of deviations": joint_fit.std() / nuts.std(),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--free-level", action="store_true")
    given = parser.parse_args()
    print(compared(given.out, given.draws, given.free_level).round(2).to_string())
