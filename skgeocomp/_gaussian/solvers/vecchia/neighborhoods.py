"""A batch of sites, each with its neighbours, and their local covariances."""

from functools import cache, cached_property

import numpy as np

from ...._spatial.geometry import Lags
from ...._utils.typing import Array
from ...covariance.terms import Covariance
from .batched import backward, factorize

_VALUES_PER_BATCH = 2**21


def batch_size(n_neighbors: int, n_outputs: int, decoupled: bool) -> int:
    """Return how many sites to take at a time."""
    per_site = (n_neighbors + 1) ** 2 * n_outputs ** (1 if decoupled else 2)
    return int(
        np.clip(
            _VALUES_PER_BATCH // per_site,
            min(256, 8 * _VALUES_PER_BATCH // per_site + 1),
            2048,
        )
    )


@cache
def _columns(k: int) -> list[slice]:
    """Return where each column's entries under the diagonal lie when packed."""
    ends = np.cumsum(np.arange(k - 1, 0, -1)).tolist()
    return [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]


class LocalLags(Lags):
    """The lags within each neighbourhood, as a packed triangle (pairs + 1, batch).

    ``points`` has shape (dimension, k, batch). The last row is the lag zero.
    """

    def __init__(self, points: Array) -> None:
        self._points = points

    def component(self, axis: int) -> Array:
        along = self._points[axis]
        k = len(along)
        packed = np.empty((k * (k - 1) // 2 + 1, along.shape[1]))
        for j, rows in enumerate(_columns(k)):
            np.subtract(along[j + 1 :], along[j], out=packed[rows])
        packed[-1] = 0
        return packed

    @cached_property
    def distance(self) -> Array:
        total = self.component(0)
        total *= total
        for axis in range(1, len(self._points)):
            part = self.component(axis)
            total += np.square(part, out=part)
        return np.sqrt(total, out=total)


@cache
def _unpacking(k: int) -> Array:
    index = np.full((k, k), k * (k - 1) // 2)
    upper = np.triu_indices(k, 1)
    index[upper] = index[upper[::-1]] = np.arange(len(upper[0]))
    return index


class Neighborhoods:
    """``k`` sites for each member of a batch: its neighbours, and last itself.

    ``present`` (k, p or 1, batch) marks the values that exist, or is None if all
    do. The others are given unit variance and no covariance, so they drop out.
    """

    def __init__(self, points: Array, present: Array | None) -> None:
        self.k, self.size = points.shape[1:]
        self.lags, self.present = LocalLags(points), present

    def square(self, packed: Array) -> Array:
        """Return symmetric matrices (k, k, batch) from a packed triangle."""
        return packed.take(_unpacking(self.k), axis=0)

    def field_matrix(
        self, packed: Array, spatial: float, noise: float, n_sides: int
    ) -> Array:
        """Return the lower triangle of one field's covariance, over empty rows."""
        matrix = np.empty((self.k + n_sides, self.k, self.size))
        for j, rows in enumerate(_columns(self.k)):
            np.multiply(packed[rows], spatial, out=matrix[j + 1 : self.k, j])
        diagonal = np.arange(self.k)
        matrix[diagonal, diagonal] = spatial + noise
        if self.present is not None:
            self._mask(matrix, self.present[:, 0])
        return matrix

    def block_matrix(
        self, covariance: Covariance, packed: list[Array], n_sides: int
    ) -> Array:
        """Return the covariance of all outputs, site by site, over empty rows."""
        k, p = self.k, len(covariance.nugget)
        matrix = np.zeros((k * p + n_sides, k * p, self.size))
        blocks = matrix[: k * p].reshape(k, p, k, p, self.size)
        sills = np.array([structure.sill for structure in covariance.structures])
        entries = np.einsum("sjl,sab->ajlb", sills, np.array(packed))
        for j, rows in enumerate(_columns(k)):
            blocks[j + 1 :, :, j] = entries[rows]
        blocks[np.arange(k), :, np.arange(k)] = covariance.at_site()[:, :, None]
        if self.present is not None:
            self._mask(matrix, self.mask(p).reshape(k * p, -1))
        return matrix

    def mask(self, p: int) -> Array:
        """Return which values exist, of shape (k, p, batch)."""
        present = (
            np.ones((1, 1, 1), dtype=bool) if self.present is None else self.present
        )
        return np.broadcast_to(present, (self.k, p, self.size))

    @staticmethod
    def _mask(matrix: Array, present: Array) -> None:
        gappy, k = np.flatnonzero(~present.all(axis=0)), len(present)
        both = present[:, None, gappy] & present[:, gappy]
        matrix[:k, :, gappy] = np.where(
            both, matrix[:k, :, gappy], np.eye(k)[:, :, None]
        )

    def conditional(
        self, covariance: Covariance, decoupled: bool
    ) -> tuple[Array, Array]:
        """Krige each last site from its neighbours, with a known mean.

        Returns weights (p, k - 1, p, batch) on the neighbours' values, and the
        covariance (batch, p, p) of a new observation.
        """
        packed, p, m = (
            covariance.correlations(self.lags),
            len(covariance.nugget),
            self.k - 1,
        )
        if not decoupled:
            matrix = self.block_matrix(covariance, packed, 0)
            sides = factorize(matrix[:, : m * p])[m * p :]
            explained = np.einsum("jab,lab->bjl", sides, sides)
            weights = backward(matrix, sides).reshape(p, m, p, -1)
            return weights, covariance.at_site() - explained
        mix, spatial, noise = covariance.decouple()
        unmix = np.linalg.inv(mix)
        weights, variances = np.zeros((p, m, self.size)), np.ones((p, self.size))
        for field in np.flatnonzero(spatial):
            matrix = self.field_matrix(packed[0], spatial[field], noise[field], 0)
            side = factorize(matrix[:, :m])[m:]
            variances[field] -= np.einsum("ab,ab->b", side[0], side[0])
            weights[field] = backward(matrix, side)[0]
        return (
            np.einsum("jlf,fab->jalb", unmix.T[:, None] * mix, weights),
            np.einsum("fj,fl,fb->bjl", unmix, unmix, variances),
        )
