"""Exact simple, ordinary and universal cokriging.

Let the data have covariance ``S`` and design ``X``, and a new site have covariance
``c`` with them and design ``x``. With ``b`` the generalised least-squares estimate,
the prediction is ``x b + c inv(S) (y - X b)``. Its error is that of simple kriging,
with covariance ``C - c inv(S) c'``, plus the independent ``(x - c inv(S) X)`` times
the error of ``b`` (Rasmussen and Williams 2006, section 2.7). Writing the
covariance of ``b`` as ``G G'``, each column of ``G`` passes through the formula of
the prediction, so one stack of vectors gives both.

Leave-one-out needs no refit (Dubrule 1983). With the mean projected out of the
precision, ``Q = inv(S) - inv(S) X G G' X' inv(S)``, row ``i`` given the others has
covariance ``inv(Q_ii)``, and misses by ``inv(Q_ii) (Q y)_i``.

Joint draws are conditioned by kriging (Chilès and Delfiner 2012).
"""

from functools import reduce

import numpy as np

from ...._spatial.geometry import Lags
from ...._utils.lazy import lazy
from ...._utils.typing import Array
from ...covariance.terms import Covariance
from ...data import Data
from ...linalg import inner
from ..base import (
    Kriged,
    NewSites,
    Predictor,
    inseparable_rows,
)
from ..simulation import draw_field
from .decoupled import Fields
from .factorization import Factorization
from .least_squares import LeastSquares

_CORRELATIONS_PER_CHUNK = 2**18


class ExactPredictor(Predictor):
    """Kriging from every observation."""

    def __init__(
        self,
        data: Data,
        covariance: Covariance,
        factorization: Factorization,
        fit: LeastSquares,
        deviations: Array | None = None,
    ) -> None:
        self._data, self._covariance = data, covariance
        self._factorization = factorization
        value, root = fit.coefficients[:2]
        # Row 0 of each stack gives the prediction; the others give the effect of
        # independent errors in the mean's coefficients.
        self._coefficients = np.vstack([value, root.T]).reshape(
            -1, *data.least_squares.shape
        )
        self._weights = np.concatenate([fit.weights[None], -fit.solved_design(root)])
        self.chunk_size = max(256, _CORRELATIONS_PER_CHUNK // len(data.sites))
        self._deviations = deviations
        if deviations is not None:  # each is kriged like data, with a mean of its own
            shifts = -inner(deviations, self._weights[1:])
            self._shifts = np.tensordot(shifts, self._coefficients[1:], 1)
            self._solved = factorization.solve(deviations) + np.tensordot(
                shifts, self._weights[1:], 1
            )

    def _imputed(self, new: NewSites, correlations: list[Array]) -> Array:
        """Return how each imputation moves the predictions, of shape (k, p, m)."""
        return self._shifts @ new.design.T + self._krige(self._solved, correlations)

    def _correlations(self, new: NewSites) -> list[Array]:
        return self._covariance.correlations(Lags(new.sites, self._data.sites))

    def _krige(self, weights: Array, correlations: list[Array]) -> Array:
        """Apply the covariances between new sites and data to a stack of vectors."""
        pairs = zip(self._covariance.structures, correlations, strict=True)
        return reduce(
            np.add, (s.sill @ np.tensordot(weights, r.T, 1) for s, r in pairs)
        )

    def _effects(self, new: NewSites, correlations: list[Array], rows: slice) -> Array:
        trend = self._coefficients[rows] @ new.design.T
        return trend + self._krige(self._weights[rows], correlations)

    def mean(self, new: NewSites) -> Array:
        return self._effects(new, self._correlations(new), slice(1))[0].T

    def krige(self, new: NewSites) -> Kriged:
        correlations = self._correlations(new)
        mean, cov = self._given_data(new, correlations)
        if self._deviations is None:
            return Kriged(mean, cov, cov[:, :, :0])
        return Kriged(
            mean, cov, np.ascontiguousarray(self._imputed(new, correlations).T)
        )

    def _given_data(
        self, new: NewSites, correlations: list[Array]
    ) -> tuple[Array, Array]:
        rows = slice(None if new.include_mean_error else 1)
        effects = self._effects(new, correlations, rows)
        cov = self._covariance.at_site(new.include_nugget)
        cov = cov - self._factorization.explained(correlations)
        return effects[0].T, cov + np.einsum("ajm,akm->mjk", effects[1:], effects[1:])

    def krige_left_out(self) -> Kriged:
        """Invert each site's block of the precision, with the mean projected out."""
        seen = self._data.observed
        known_mean = self._factorization.site_precisions()
        errors = self._weights[1:]
        precisions = known_mean - np.einsum("aji,aki->ijk", errors, errors)
        unmeasured = ~seen[:, :, None] * np.eye(seen.shape[1])
        kept = np.linalg.det(
            np.linalg.solve(known_mean + unmeasured, precisions + unmeasured)
        )
        lost = np.flatnonzero(kept < 1e-10)
        if len(lost):
            raise inseparable_rows(lost)
        cov = np.linalg.inv(precisions + unmeasured) - unmeasured
        residuals = np.einsum("ijk,ki->ij", cov, self._weights[0])
        means = self._data.values - residuals
        if self._deviations is not None:
            return Kriged(means, cov, cov @ self._solved.T)
        gaps = np.flatnonzero(~seen.all(axis=1))
        for start in range(0, len(gaps), self.chunk_size):
            rows = gaps[start : start + self.chunk_size]
            means[rows], cov[rows] = self._forget(rows, residuals[rows], cov[rows])
        return Kriged(means, cov, cov[:, :, :0])

    def _forget(self, rows: Array, residuals: Array, cov: Array) -> tuple[Array, Array]:
        """Extend leave-one-out results to the outputs that the rows did not measure.

        All of a row's outputs are predicted from all the data, as that very
        observation. Then what its own measured values contributed is taken back.
        """
        data, p = self._data, cov.shape[1]
        new = NewSites(data.sites[rows], data.design[rows])
        own = np.arange(len(rows))
        cross = self._covariance.dense(self._correlations(new), False)
        cross[:, own, :, rows] += self._covariance.nugget
        cross = cross.transpose(1, 0, 2, 3)
        stack = cross.reshape(-1, *cross.shape[2:])
        solved = self._factorization.solve(stack).reshape(cross.shape)
        effects = (self._coefficients @ new.design.T).transpose(2, 1, 0)
        effects = effects + inner(stack, self._weights).reshape(len(rows), p, -1)
        errors = effects[:, :, 1:]
        given_all = self._covariance.at_site() + errors @ errors.transpose(0, 2, 1)
        given_all -= np.einsum("mjan,mkan->mjk", cross, solved)
        weights = solved[own, :, :, rows]
        weights -= errors @ self._weights[1:, :, rows].transpose(2, 0, 1)
        return (
            effects[:, :, 0] - np.einsum("mjk,mk->mj", weights, residuals),
            given_all + weights @ cov @ weights.transpose(0, 2, 1),
        )

    def sample(
        self,
        new: NewSites,
        n_draws: int,
        rng: np.random.Generator,
        deviate: bool = True,
    ) -> Array:
        """Add to the prediction the simple-kriging errors of unconditional draws."""
        n = len(self._data.sites)
        sites = np.vstack([self._data.sites, new.sites])
        noisy = n + len(new.sites) * new.include_nugget
        field = draw_field(self._covariance, sites, noisy, n_draws, rng)
        correlations = self._correlations(new)
        solved = self._factorization.solve(np.ascontiguousarray(field[:, :, :n]))
        effects = self._effects(new, correlations, slice(None))
        draws = effects[0] + field[:, :, n:] - self._krige(solved, correlations)
        if new.include_mean_error:
            noise = rng.standard_normal((n_draws, len(effects) - 1))
            draws += np.tensordot(noise, effects[1:], 1)
        if deviate and self._deviations is not None:
            draws += self._imputed(new, correlations)[
                rng.integers(len(self._solved), size=n_draws)
            ]
        return draws.T


class FieldPredictor(ExactPredictor):
    """The same moments for independent fields, each with a free mean of its own.

    Every variance is then diagonal between the fields, so the cost of a site grows
    with the number of outputs and not with its square.
    """

    _factorization: Fields

    @lazy
    def _design_terms(self) -> tuple[Array, Array]:
        """For each field, ``spatial X' inv(K)`` and its coefficients' covariance."""
        design = self._data.design
        solved = self._factorization.solve_each(design.T).transpose(1, 0, 2)
        return solved * self._factorization.spatial[:, None, None], np.linalg.inv(
            solved @ design
        )

    def _given_data(
        self, new: NewSites, correlations: list[Array]
    ) -> tuple[Array, Array]:
        fields, (correlation,) = self._factorization, correlations
        variances = (
            fields.spatial
            + fields.noise * new.include_nugget
            - fields.explained_variances(correlation)
        )
        if new.include_mean_error:
            solved, cov = self._design_terms
            gaps = new.design.T - np.tensordot(solved, correlation.T, 1)
            variances += np.einsum("fqm,fqm->mf", cov @ gaps, gaps)
        return self._effects(new, correlations, slice(1))[0].T, fields.recombine(
            variances
        )
