"""A linear Gaussian model of districts within regions within a nation.

Every district has a vector x of unknowns, which is the sum of a national part, its region's part
and its own. Each part is a sum of independent `Term`s. The district's data are H·x plus noise.
Eliminating the districts and then the regions gives the exact posterior, in a time that is
proportional to the number of districts.

Arrays of vectors are [districts, unknowns, sets], so that many sets of data are solved at once.
"""

import dataclasses
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np

Level = Literal["nation", "region", "district"]
# The degrees of freedom of the prior on how a district's own scale differs from the usual one.
_OWN_FREEDOM = 4.0


class Term(NamedTuple):
    """A Gaussian term, scale·root·z, for the nation or for each region or each district.

    Attributes:
        columns: The unknowns that it is added to. For noise, these are the rows of the data.
        root: A square root of its covariance at a scale of 1. Noise has none, being independent.
        scale: The centre of the prior on its scale.
        freedom: That prior's degrees of freedom. The scale is fixed if they are infinite.
        varies: Whether each district has a scale of its own, about the usual one.
    """

    name: str
    level: Level
    columns: slice
    root: np.ndarray | None
    scale: float
    freedom: float = np.inf
    varies: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Hierarchy:
    """The prior, at the present estimates of its scales.

    Attributes:
        mean: The prior mean of the unknowns, which is the same in every district.
        region: The number of each district's region, from 0.
        usual: Each term's variance, which is the square of its scale.
        variances: [terms, districts]. They differ from `usual` only for a term that `varies`.
        freedom: [terms, districts]: the degrees of freedom with which each of those is known.
    """

    terms: tuple[Term, ...]
    mean: np.ndarray
    region: np.ndarray
    usual: np.ndarray
    variances: np.ndarray
    freedom: np.ndarray

    @classmethod
    def of(cls, terms: Sequence[Term], mean: np.ndarray, region: np.ndarray) -> Self:
        """Build the prior with every scale at the centre of its own prior."""
        usual, ones = np.array([term.scale**2 for term in terms]), np.ones(len(region))
        freedom = np.outer([term.freedom for term in terms], ones)
        return cls(tuple(terms), mean, region, usual, np.outer(usual, ones), freedom)

    def scales(self, *names: str) -> np.ndarray:
        """Return each district's standard deviation of the sum of the terms of these names."""
        return np.sqrt(self.variances[[term.name in names for term in self.terms]].sum(axis=0))

    def members(self, level: Level) -> np.ndarray:
        """Number the unit at this level (nation, region or district) that holds each district."""
        districts = np.arange(len(self.region))
        return {"nation": 0 * districts, "region": self.region, "district": districts}[level]

    def totals(self, level: Level, values: np.ndarray) -> np.ndarray:
        """Add the districts' values up for the nation, or for each region."""
        if level == "district":
            return values
        members = self.members(level)
        return np.array([values[members == n].sum(axis=0) for n in range(members.max() + 1)])

    def times_covariance(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply vectors by the prior covariance of all districts' unknowns."""
        product = np.zeros_like(vectors)
        for term, variance in zip(self.terms, self.variances, strict=True):
            if term.root is not None:
                totals = self.totals(term.level, vectors[:, term.columns])
                by_district = (term.root @ term.root.T @ totals)[self.members(term.level)]
                product[:, term.columns] += variance[:, None, None] * by_district
        return product

    def covariance(self, level: Level) -> np.ndarray:
        """Return the covariance of the nation's part of the unknowns, or of one region's."""
        covariance = np.zeros((len(self.mean), len(self.mean)))
        for term, variance in zip(self.terms, self.usual, strict=True):
            if term.level == level and term.root is not None:
                covariance[term.columns, term.columns] += variance * term.root @ term.root.T
        return covariance


class Posterior:
    """The posterior of the linear model whose `slopes` H are [districts, rows of data, unknowns].

    `variance`, [districts, rows], is noise that is added to the prior's own terms of noise. A row
    with an infinite variance is missing.
    """

    def __init__(self, prior: Hierarchy, slopes: np.ndarray, variance: np.ndarray) -> None:
        self.prior, self.known = prior, np.isfinite(variance)
        self.slopes = np.where(self.known[..., None], slopes, 0.0)
        self.given_variance = np.where(self.known, variance, 1.0)
        noise, rows = self.given_variance.copy(), np.arange(variance.shape[1])
        covariance = np.zeros((*variance.shape, len(rows)))
        for term, term_variance in zip(prior.terms, prior.variances, strict=True):
            if term.root is None:
                noise[:, term.columns] += term_variance[:, None]
            elif term.level == "district":
                loadings = self.slopes[..., term.columns] @ term.root
                covariance += term_variance[:, None, None] * (loadings @ loadings.mT)
        covariance[:, rows, rows] += noise
        self._precision = np.linalg.inv(covariance)
        self._eliminate_regions()

    def _eliminate_regions(self) -> None:
        """Precompute the information in each region's data, and then in the nation's.

        With information J and prior covariance C, the damping is (I + J·C)⁻¹, as in Woodbury's
        identity.
        """
        prior, size = self.prior, len(self.prior.mean)
        self._regional, self._national = prior.covariance("region"), prior.covariance("nation")
        weighted = self._precision @ self.slopes
        information = []
        for region in range(prior.region.max() + 1):
            inside = prior.region == region
            slopes = self.slopes[inside].reshape(-1, size)
            information.append(slopes.T @ weighted[inside].reshape(-1, size))
        self._information = np.array(information)
        self._damping = np.linalg.inv(np.eye(size) + self._information @ self._regional)
        national = (self._damping @ self._information).sum(axis=0)
        self._national_damping = np.linalg.inv(np.eye(size) + national @ self._national)

    def _weights(self, residuals: np.ndarray) -> np.ndarray:
        """Multiply residuals by the inverse of the covariance of all districts' data."""
        residuals = np.where(self.known[..., None], residuals, 0.0)
        gradients = self.prior.totals("region", self.slopes.mT @ (self._precision @ residuals))
        nation = self._national @ self._national_damping @ (self._damping @ gradients).sum(axis=0)
        regions = nation + self._regional @ (
            self._damping @ (gradients - self._information @ nation)
        )
        return self._precision @ (residuals - self.slopes @ regions[self.prior.region])

    def moves(self, residuals: np.ndarray) -> np.ndarray:
        """Return the step from a centre of the prior to the posterior mean.

        `residuals` are the data less their predictions at that centre, [districts, rows, sets].
        From a draw of the prior, with a draw of the noise added to the data, the step leads to a
        draw of the posterior.
        """
        return self.prior.times_covariance(self.slopes.mT @ self._weights(residuals))

    def prior_draws(
        self, count: int, generator: np.random.Generator, with_scales: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw the unknowns less their mean, and the noise, from the prior in antithetic pairs.

        `with_scales` draws each scale too, as widely as its degrees of freedom allow.
        """
        prior, half = self.prior, -(-count // 2)

        def normal(*shape: int) -> np.ndarray:
            drawn = generator.normal(size=(*shape, half))
            return np.concatenate([drawn, -drawn], axis=-1)[..., :count]

        unknowns = np.zeros((len(prior.region), len(prior.mean), count))
        noise = np.sqrt(self.given_variance)[..., None] * normal(*self.known.shape)
        for term, variance, freedom in zip(
            prior.terms, prior.variances, prior.freedom, strict=True
        ):
            members, scale = prior.members(term.level), np.sqrt(variance)[:, None, None]
            if with_scales:
                # Districts share one draw unless the term varies. A log scale that is known with ν
                # degrees of freedom has a variance of about 1/(2ν).
                scores = normal(len(members), 1)[members * term.varies]
                scale = scale * np.exp(scores / np.sqrt(2 * freedom)[:, None, None])
            if term.root is None:
                noise[:, term.columns] += scale * normal(*noise[:, term.columns].shape[:2])
            else:
                by_unit = term.root @ normal(members.max() + 1, term.root.shape[1])
                unknowns[:, term.columns] += scale * by_unit[members]
        return unknowns, noise

    def with_better_scales(self, residuals: np.ndarray, simulations: int, seed: int) -> Hierarchy:
        """Take one step towards the scales that are most probable, given the data and their priors.

        `residuals` are those at the prior mean. A term's variance is multiplied by the ratio
        of its squared estimate to what data simulated from the model would give, which is its
        number of well-determined parameters (MacKay 1992). The prior on its scale counts as
        `freedom` more such parameters. A district's own variance shrinks likewise to the usual one.
        """
        prior = self.prior
        unknowns, noise = self.prior_draws(2 * simulations, np.random.default_rng(seed))
        simulated = self.slopes @ unknowns[..., :simulations] + noise[..., :simulations]
        weights = self._weights(np.append(residuals, simulated, axis=-1))
        gradients = self.slopes.mT @ weights
        usual, variances, freedom = prior.usual.copy(), prior.variances.copy(), prior.freedom.copy()
        for n, term in enumerate(prior.terms):
            if np.isinf(term.freedom):
                continue
            scores = weights[:, term.columns]
            if term.root is not None:
                scores = term.root.T @ prior.totals(term.level, gradients[:, term.columns])
            current = variances[n, : len(scores)].copy()
            squares = current[:, None] * (scores**2).sum(axis=1)
            observed, expected = squares[:, 0], squares[:, 1:].mean(axis=1)
            freedom[n] = expected.sum() + term.freedom
            usual[n] = (usual[n] * observed.sum() + term.freedom * term.scale**2) / freedom[n, 0]
            variances[n] = usual[n]
            if term.varies:
                freedom[n] = expected + _OWN_FREEDOM
                variances[n] = (current * observed + _OWN_FREEDOM * usual[n]) / freedom[n]
        return dataclasses.replace(prior, usual=usual, variances=variances, freedom=freedom)
