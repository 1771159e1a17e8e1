"""Kriging from the nearest observations, around the mean of the whole survey."""

from typing import NamedTuple

import numpy as np

from ...._utils.parallel import run, slices
from ...._utils.typing import Array
from ...covariance.terms import Covariance
from ...data import Data
from ...mean import Coefficients
from ..base import (
    Kriged,
    NewSites,
    Predictor,
    spread_of,
)
from ..groups import batches, inseparable_rows
from .neighborhoods import Conditional, Neighborhoods, batch_size
from .ordering import NearestRows, earlier_in_group, in_turn
from .simulation import draw_large_field


class _Local(NamedTuple):
    """Simple kriging of a batch.

    ``errors`` (batch, p, r) are the effects of the mean's errors, and ``imputed``
    (batch, p, k) those of the imputations, if there are any.
    """

    conditional: Conditional
    mean: Array
    cov: Array
    errors: Array
    imputed: Array


class VecchiaPredictor(Predictor):
    """Each new site is conditioned on its nearest observations alone."""

    def __init__(
        self,
        data: Data,
        covariance: Covariance,
        coefficients: Coefficients,
        n_neighbors: int,
        n_jobs: int,
        imputations: tuple[Array, Array] | None = None,
    ) -> None:
        """``imputations`` holds deviations (k, p, n) and their means (k, p, q)."""
        self._data, self._covariance, self._n_jobs = data, covariance, n_jobs
        self._nearest = NearestRows(data.sites, data.observed, data.metrics)
        self._n_neighbors = min(n_neighbors, len(data.sites))
        self._decoupled = data.decouples(len(covariance.structures))
        p, q = data.least_squares.shape
        self._mix = covariance.decouple()[0] if self._decoupled else np.eye(p)
        self._unmix = np.linalg.inv(self._mix.T)
        self._root = np.tensordot(self._mix.T, coefficients.root.reshape(p, q, -1), 1)
        # The data and then each deviation are kriged alike, as columns.
        self._deviations = imputations[0] if imputations else None
        values, means = data.values.T[None], coefficients.value.reshape(1, p, q)
        if imputations:
            values, means = (
                np.vstack([values, imputations[0]]),
                np.vstack([means, imputations[1]]),
            )
        self._coefficients = means.T
        residuals = np.nan_to_num(values - means @ data.design.T)
        self._residuals = np.ascontiguousarray((self._mix.T @ residuals).T)
        self._table = np.hstack([data.sites, data.design])
        # Fields are kriged one after another, in about half the room of a fit.
        room = -(-p // 2) if self._decoupled else p
        self.chunk_size = batch_size(self._n_neighbors, room, self._decoupled)

    def _krige(self, new: NewSites, neighbors: Array) -> _Local:
        (size, d), p = new.sites.shape, len(self._mix)
        local = np.ascontiguousarray(
            self._table.take(neighbors.T, axis=0).transpose(2, 0, 1)
        )
        present = None
        if not self._data.complete or neighbors.min() < 0:
            seen = self._data.observed[neighbors.T].transpose(0, 2, 1)
            seen &= (neighbors.T >= 0)[:, None]
            present = np.concatenate([seen, np.ones((1, p, size), dtype=bool)])
        near = Neighborhoods(
            np.concatenate([local[:d], new.sites.T[:, None]], axis=1), present
        )
        found = near.conditional(self._covariance, self._decoupled)
        kriged = self._unmix @ found.apply(self._residuals.take(neighbors, axis=0))
        kriged += np.tensordot(new.design, self._coefficients, 1)
        if self._decoupled:
            gaps = new.design - np.einsum("fab,qab->fbq", found.weights, local[d:])
            errors = (gaps @ self._root).transpose(1, 0, 2)
        else:
            gaps = -np.einsum("jalb,qab->jlqb", found.weights, local[d:])
            gaps[np.arange(p), np.arange(p)] += new.design.T
            errors = np.einsum("jlqb,lqr->bjr", gaps, self._root)
        cov = self._unmix @ found.cov @ self._unmix.T
        return _Local(
            found, kriged[:, :, 0], cov, self._unmix @ errors, kriged[:, :, 1:]
        )

    def krige(self, new: NewSites) -> Kriged:
        _, mean, cov, errors, imputed = self._krige(
            new, self._nearest(new.sites, self._n_neighbors)
        )
        if new.include_mean_error:
            cov = cov + spread_of(errors)
        return Kriged(
            mean, cov if new.include_nugget else cov - self._covariance.nugget, imputed
        )

    def krige_left_out(self, groups: Array | None = None) -> Kriged:
        if groups is not None:
            return self._groups_left_out(groups)
        chunks = slices(len(self._data.sites), self.chunk_size)
        found = run(self._left_out, chunks, self._n_jobs, threads="require")
        return Kriged(*map(np.concatenate, zip(*found, strict=True)))

    def _left_out(self, chunk: slice) -> Kriged:
        """Krige rows from the others, then take their own pull on the mean back.

        A row's kriging error ``e`` has covariance ``C`` with a known mean, and the
        estimate of the mean moves it by ``P``. Deleting the row from that estimate, by
        the Woodbury identity, turns ``e`` into ``e + P inv(C - P) e``.
        """
        data, rows = self._data, np.arange(chunk.start, chunk.stop)
        nearest = self._nearest(
            data.sites[rows], min(self._n_neighbors, len(data.sites) - 1), rows
        )
        new = NewSites(data.sites[rows], data.design[rows])
        _, mean, cov, errors, imputed = self._krige(new, nearest)
        pull, seen = spread_of(errors), data.observed[rows]
        both, identity = seen[:, :, None] & seen[:, None], np.eye(seen.shape[1])
        rest = np.where(both, cov - pull, identity)
        kept = np.linalg.det(np.linalg.solve(np.where(both, cov, identity), rest))
        if np.any(kept < 1e-10):
            raise inseparable_rows(rows[kept < 1e-10])
        undo = pull @ (np.linalg.inv(rest) * both)
        residuals = np.nan_to_num(data.values[rows] - mean)
        mean, cov = (
            mean - np.einsum("bjl,bl->bj", undo, residuals),
            cov + pull + undo @ pull,
        )
        if self._deviations is None:
            return Kriged(mean, cov, imputed)
        return Kriged(
            mean, cov, (identity + undo) @ (self._deviations.T[rows] - imputed)
        )

    def _groups_left_out(self, groups: Array) -> Kriged:
        """Krige rows from the other groups, then take their group's pull back.

        Each row is also kriged with the earlier rows of its group, which gives
        independent errors ``e`` that the mean's standardised errors move by ``A``.
        Without the group, those have covariance ``V = inv(I - A' A)`` and mean ``-V A'
        e``.
        """
        data, (n, p) = self._data, self._data.values.shape
        count, r = min(self._n_neighbors, n - 1), self._root.shape[2]
        outside = self._nearest.outside(data.sites, count, groups)
        earlier = earlier_in_group(groups, min(count, np.bincount(groups).max() - 1))
        values = data.values[:, :, None]
        if self._deviations is not None:
            values = np.concatenate([values, self._deviations.T], axis=2)

        def kriged(rows: Array, neighbors: Array) -> list[Array]:
            def step(chunk: slice) -> tuple[Array, ...]:
                new = NewSites(data.sites[rows[chunk]], data.design[rows[chunk]])
                _, mean, cov, errors, imputed = self._krige(new, neighbors[chunk])
                return np.concatenate([mean[:, :, None], imputed], axis=2), cov, errors

            chunks = slices(len(rows), self.chunk_size)
            found = run(step, chunks, self._n_jobs, threads="require")
            return [np.concatenate(own) for own in zip(*found, strict=True)]

        predicted, covs = np.empty(values.shape), np.empty((n, p, p))
        for sets in batches(groups, max(p * r, r * r // np.bincount(groups).min(), 1)):
            rows, g = sets.ravel(), len(sets)
            mean, cov, errors = kriged(rows, outside[rows])
            last = [mean, cov, errors]
            if sets.shape[1] > 1:
                padded = np.pad(
                    earlier[rows],
                    [(0, 0), (0, count - earlier.shape[1])],
                    constant_values=-1,
                )
                last = kriged(rows, in_turn([outside[rows], padded], count))
            seen = data.observed[rows, :, None]
            root = np.linalg.cholesky(
                np.where(seen & seen.swapaxes(1, 2), last[1], np.eye(p))
            )
            misses, design = (
                np.linalg.solve(root, np.where(seen, own, 0)).reshape(
                    g, sets.shape[1] * p, -1
                )
                for own in (values[rows] - last[0], last[2])
            )
            # The fit's neighbours were others, so the group may seem to hold
            # everything.
            shares, axes = np.linalg.eigh(design.swapaxes(1, 2) @ design)
            spread = axes / np.sqrt(np.maximum(1 - shares, 0.01))[:, None]
            errors = errors.reshape(design.shape) @ spread
            pull = errors @ ((design @ spread).swapaxes(1, 2) @ misses)
            predicted[rows] = mean - pull.reshape(mean.shape)
            covs[rows] = cov + spread_of(errors.reshape(len(rows), p, r))
        return Kriged(predicted[:, :, 0], covs, (values - predicted)[:, :, 1:])

    def sample(
        self,
        new: NewSites,
        n_draws: int,
        rng: np.random.Generator,
        deviate: bool = True,
    ) -> Array:
        """Add to the prediction the kriging errors of sequential draws of the prior."""
        nearest = self._nearest(new.sites, self._n_neighbors)
        used, places = np.unique(nearest, return_inverse=True)
        places = places.reshape(nearest.shape)
        sites = np.vstack([self._data.sites[used], new.sites])
        noisy = len(sites) if new.include_nugget else len(used)
        field = np.ascontiguousarray(
            draw_large_field(
                self._covariance, sites, noisy, n_draws, rng, self._data.metrics
            ).T
        )
        draws = field[len(used) :]
        shifts = (
            rng.standard_normal((self._root.shape[2], n_draws)) * new.include_mean_error
        )
        mixed = self._mix.T @ field[: len(used)]
        chosen = None
        if deviate and self._deviations is not None:
            chosen = rng.integers(len(self._deviations), size=n_draws)
        for rows in slices(len(draws), min(self.chunk_size, 2**15 // n_draws)):
            found, mean, _, errors, imputed = self._krige(new.take(rows), nearest[rows])
            kriged = self._unmix @ found.apply(mixed[places[rows]])
            draws[rows] += mean[:, :, None] - kriged + errors @ shifts
            if chosen is not None:
                draws[rows] += imputed[:, :, chosen]
        return draws
