"""Kriging from the nearest observations, around the mean of the whole survey."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...._utils.parallel import run, slices
from ...._utils.typing import Array
from ...covariance.terms import Covariance
from ...data import Data
from ...mean import Coefficients
from ..base import Predictor, Targets, inseparable_rows
from .neighborhoods import Neighborhoods, batch_size
from .simulation import draw_large_field


class _Local(NamedTuple):
    """Simple kriging of a batch, and the effects (batch, p, r) of the mean's errors."""

    weights: Array
    mean: Array
    cov: Array
    errors: Array


class VecchiaPredictor(Predictor):
    """Each target is conditioned on its nearest observations, and no other target."""

    def __init__(
        self,
        data: Data,
        covariance: Covariance,
        coefficients: Coefficients,
        n_neighbors: int,
        n_jobs: int,
    ) -> None:
        self._data, self._covariance, self._n_jobs = data, covariance, n_jobs
        self._tree = KDTree(data.sites, balanced_tree=False)
        self._n_neighbors = min(n_neighbors, len(data.sites))
        self._decoupled = data.decouples(len(covariance.structures))
        p, q = data.least_squares.shape
        self._coefficients = coefficients.value.reshape(p, q)
        self._root = coefficients.root.reshape(p, q, -1)
        residuals = np.nan_to_num(data.values - data.design @ self._coefficients.T)
        self._table = np.hstack([data.sites, residuals, data.design])
        self.chunk_size = batch_size(self._n_neighbors, p, self._decoupled)

    def _nearest(self, sites: Array, count: int) -> Array:
        return self._tree.query(sites, count)[1].reshape(len(sites), count)

    def _krige(self, targets: Targets, neighbors: Array) -> _Local:
        (size, d), p = targets.sites.shape, len(self._coefficients)
        local = np.ascontiguousarray(
            self._table.take(neighbors.T, axis=0).transpose(2, 0, 1)
        )
        present = None
        if not self._data.complete:
            seen = self._data.observed[neighbors.T].transpose(0, 2, 1)
            present = np.concatenate([seen, np.ones((1, p, size), dtype=bool)])
        near = Neighborhoods(
            np.concatenate([local[:d], targets.sites.T[:, None]], axis=1), present
        )
        weights, cov = near.conditional(self._covariance, self._decoupled)
        mean = targets.design @ self._coefficients.T
        mean += np.einsum("jalb,lab->jb", weights, local[d : d + p]).T
        gaps = -np.einsum("jalb,qab->jlqb", weights, local[d + p :])
        gaps[np.arange(p), np.arange(p)] += targets.design.T
        return _Local(weights, mean, cov, np.einsum("jlqb,lqr->bjr", gaps, self._root))

    def mean(self, targets: Targets) -> Array:
        return self.moments(targets)[0]

    def moments(self, targets: Targets) -> tuple[Array, Array]:
        _, mean, cov, errors = self._krige(
            targets, self._nearest(targets.sites, self._n_neighbors)
        )
        if targets.include_mean_error:
            cov = cov + np.einsum("bjr,blr->bjl", errors, errors)
        return mean, cov if targets.include_nugget else cov - self._covariance.nugget

    def leave_one_out(self) -> tuple[Array, Array]:
        chunks = slices(len(self._data.sites), self.chunk_size)
        means, covs = zip(
            *run(self._left_out, chunks, self._n_jobs, threads="require"), strict=True
        )
        return np.concatenate(means), np.concatenate(covs)

    def _left_out(self, chunk: slice) -> tuple[Array, Array]:
        """Krige rows from the others, then take their own pull on the mean back."""
        data, rows = self._data, np.arange(chunk.start, chunk.stop)
        nearest = self._nearest(
            data.sites[rows], min(self._n_neighbors + 1, len(data.sites))
        )
        itself = nearest == rows[:, None]
        itself[:, -1] |= ~itself.any(axis=1)  # crowded out by its own replicates
        targets = Targets(data.sites[rows], data.design[rows])
        _, mean, cov, errors = self._krige(
            targets, nearest[~itself].reshape(len(rows), -1)
        )
        pull, seen = errors @ errors.transpose(0, 2, 1), data.observed[rows]
        both, identity = seen[:, :, None] & seen[:, None], np.eye(seen.shape[1])
        rest = np.where(both, cov - pull, identity)
        kept = np.linalg.det(np.linalg.solve(np.where(both, cov, identity), rest))
        if np.any(kept < 1e-10):
            raise inseparable_rows(rows[kept < 1e-10])
        undo = pull @ (np.linalg.inv(rest) * both)
        residuals = np.nan_to_num(data.values[rows] - mean)
        return mean - np.einsum("bjl,bl->bj", undo, residuals), cov + pull + undo @ pull

    def sample(self, targets: Targets, n_draws: int, rng: np.random.Generator) -> Array:
        """Add to the prediction the kriging errors of sequential draws of the prior."""
        nearest = self._nearest(targets.sites, self._n_neighbors)
        used, places = np.unique(nearest, return_inverse=True)
        places = places.reshape(nearest.shape)
        sites = np.vstack([self._data.sites[used], targets.sites])
        noisy = len(sites) if targets.include_nugget else len(used)
        field = np.ascontiguousarray(
            draw_large_field(self._covariance, sites, noisy, n_draws, rng).T
        )
        draws = field[len(used) :]
        shifts = (
            rng.standard_normal((self._root.shape[2], n_draws))
            * targets.include_mean_error
        )
        for rows in slices(len(draws), min(self.chunk_size, 2**15 // n_draws)):
            weights, mean, _, errors = self._krige(targets.take(rows), nearest[rows])
            kriged = np.einsum("jalb,bald->bjd", weights, field[places[rows]])
            draws[rows] += mean[:, :, None] - kriged + errors @ shifts
        return draws
