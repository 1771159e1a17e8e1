"""Observations, and the scales that make the parameters unit-free."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._utils.typing import Array

# Every observation gets this share of the data's covariance as extra nugget. It
# keeps factorisations possible, and the likelihood bounded, with no nugget.
_JITTER = 1e-10
# The variance, on the correlation scale, given to a direction that has none.
_FLAT_VARIANCE = 1e-6


@dataclass(frozen=True)
class Data:
    """Sites (n, d), values (n, p) with NaN where unmeasured, and a design (n, q).

    A site may hold covariates as well as coordinates. ``metrics`` then has linear maps
    of the sites, the spatial one first, in each of which neighbours are sought.
    """

    sites: Array
    values: Array
    design: Array
    metrics: tuple[Array, ...] = ()

    @cached_property
    def observed(self) -> Array:
        """Where the values were measured, of shape (n, p)."""
        return ~np.isnan(self.values)

    @cached_property
    def complete(self) -> bool:
        """Whether every output was measured at every site."""
        return bool(self.observed.all())

    @cached_property
    def least_squares(self) -> Array:
        """Each output's ordinary least-squares coefficients, of shape (p, q)."""
        return np.array(
            [
                np.linalg.lstsq(self.design[seen], column[seen], rcond=None)[0]
                for column, seen in zip(self.values.T, self.observed.T, strict=True)
            ]
        )

    @cached_property
    def residuals(self) -> Array:
        """Ordinary least-squares residuals, and zero where unmeasured."""
        fitted = self.design @ self.least_squares.T
        return np.where(self.observed, self.values - fitted, 0.0)

    def decouples(self, n_structures: int) -> bool:
        """Tell whether such a model splits into independent fields on these data."""
        return self.complete and n_structures == 1

    def with_values(self, values: Array) -> "Data":
        """Return other values at the same sites."""
        return Data(self.sites, values, self.design, self.metrics)


@dataclass(frozen=True)
class Scales:
    """Typical sizes of the data.

    ``cov`` is a positive definite covariance of the outputs, ``jitter`` is added
    to every nugget, and ``n_flat`` counts the combinations of outputs that do
    not vary. ``few_replicates`` is true if sites are repeated but their values do
    not differ in every direction. ``spacing`` is the usual distance to the next
    site, ``extent`` the survey's diameter and ``dimension`` the number of axes.
    """

    cov: Array
    jitter: Array
    n_flat: int
    few_replicates: bool
    spacing: float
    extent: float
    dimension: int

    @classmethod
    def of(cls, data: Data) -> "Scales":
        """Measure the scales."""
        scaled = data.residuals / np.sqrt(data.observed.sum(axis=0))
        std = np.linalg.norm(scaled, axis=0)
        size = np.maximum(np.nanmax(np.abs(data.values), axis=0), std.max())
        varies = std > 1e-12 * np.nanmax(np.abs(data.values), axis=0)
        std = np.where(varies, std, 1e-3 * np.where(size > 0, size, 1.0))
        scaled = scaled * varies / std
        variances, vectors = np.linalg.eigh(scaled.T @ scaled)
        flat = variances < 1e-10
        vectors = vectors * std[:, None]
        cov = (vectors * np.where(flat, _FLAT_VARIANCE, variances)) @ vectors.T
        jitter = np.where(flat, _FLAT_VARIANCE, _JITTER * variances)
        return cls(
            cov,
            (vectors * jitter) @ vectors.T,
            int(flat.sum()),
            _has_few_replicates(data, std),
            *spacing_and_extent(data.sites),
            data.sites.shape[1],
        )

    @classmethod
    def unit(cls, n_outputs: int, dimension: int) -> "Scales":
        """Return scales for a model that is only evaluated, never fitted."""
        identity = np.eye(n_outputs)
        return cls(identity, 0 * identity, 0, False, 1.0, 1.0, dimension)

    @property
    def range_limits(self) -> tuple[float, float]:
        """Beyond these the data cannot tell one range parameter from another."""
        return self.spacing / 100, self.extent * 100

    def trial_ranges(self, count: int) -> Array:
        """Return practical ranges to start from, from short to long."""
        return np.geomspace(min(2 * self.spacing, self.extent / 4), self.extent, count)


def _has_few_replicates(data: Data, std: Array) -> bool:
    order = np.lexsort(data.sites.T)
    repeats = np.flatnonzero(~np.diff(data.sites[order], axis=0).any(axis=1))
    changes = data.values[order[repeats + 1]] - data.values[order[repeats]]
    changes = np.nan_to_num(changes) / std
    return bool(len(repeats)) and np.linalg.matrix_rank(changes, 1e-6) < len(std)


def spacing_and_extent(sites: Array) -> tuple[float, float]:
    """Return the usual distance to the next site, and the survey's diameter."""
    extent = 2 * float(np.linalg.norm(sites - sites.mean(axis=0), axis=1).max())
    probes = sites[:: max(1, len(sites) // 5000)]
    tree = KDTree(sites, balanced_tree=False)
    gaps = tree.query(probes, k=min(len(sites), 8))[0]
    nearest = np.where(gaps > 1e-9 * extent, gaps, extent).min(axis=1)
    return float(np.median(nearest)), extent
