"""Unconditional draws of a zero-mean Gaussian field."""

import numpy as np

from .._geometry import Lags
from .._typing import Array
from .covariance import Covariance
from .linalg import semidefinite_root, times


def draw_field(
    covariance: Covariance,
    sites: Array,
    n_noisy: int,
    n_draws: int,
    rng: np.random.Generator,
) -> Array:
    """Return draws (n_draws, p, n), with a nugget at the first ``n_noisy`` sites."""
    p, n = len(covariance.nugget), len(sites)
    correlations = covariance.correlations(Lags(sites, sites))
    sills = [structure.sill for structure in covariance.structures]
    if all(sill.trace() > 0 or not sill.any() for sill in sills):
        field = np.zeros((n_draws, p, n))
        for sill, correlation in zip(sills, correlations, strict=True):
            loadings, root = semidefinite_root(sill), semidefinite_root(correlation)
            noise = rng.standard_normal((n_draws, loadings.shape[1], root.shape[1]))
            field += loadings @ times(noise, root.T)
    else:  # a term that only holds cross-covariances is no field of its own
        root = semidefinite_root(
            covariance.dense(correlations, False).reshape(p * n, -1)
        )
        noise = rng.standard_normal((n_draws, root.shape[1]))
        field = times(noise, root.T).reshape(n_draws, p, n)
    loadings = semidefinite_root(covariance.nugget)
    noise = rng.standard_normal((n_draws, loadings.shape[1], n_noisy))
    field[:, :, :n_noisy] += loadings @ noise
    return field
