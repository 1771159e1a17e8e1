"""Many small triangular systems at once, with the batch on the last axis."""

import numpy as np

from ...._utils.typing import Array


def factorize(matrix: Array) -> Array:
    """Overwrite the lower triangle of (k + r, k, batch) with its Cholesky factor.

    The ``r`` rows under the square are right-hand sides, and are replaced by their
    forward solutions. The upper triangle is neither read nor written.
    """
    for j in range(matrix.shape[1]):
        column = matrix[j:, j]
        if j:
            column -= np.einsum("ikb,kb->ib", matrix[j:, :j], matrix[j, :j])
        if not column[0].min() > 0:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        column *= 1 / np.sqrt(column[0])
    return matrix


def forward(lower: Array, sides: Array) -> Array:
    """Overwrite right-hand sides (r, k, batch) with ``inv(L) @ side``."""
    for j in range(sides.shape[1]):
        if j:
            sides[:, j] -= np.einsum("rkb,kb->rb", sides[:, :j], lower[j, :j])
        sides[:, j] /= lower[j, j]
    return sides


def backward(lower: Array, sides: Array) -> Array:
    """Overwrite right-hand sides (r, k, batch) with ``inv(L).T @ side``."""
    k = sides.shape[1]
    for j in reversed(range(k)):
        if j < k - 1:
            sides[:, j] -= np.einsum(
                "rkb,kb->rb", sides[:, j + 1 :], lower[j + 1 : k, j]
            )
        sides[:, j] /= lower[j, j]
    return sides


def last_rows_of_inverse(lower: Array, count: int) -> Array:
    """Return the last rows of ``inv(L)``, of shape (count, k, batch)."""
    sides = np.zeros((count, *lower.shape[1:]))
    sides[:, -count:] = np.eye(count)[:, :, None]
    return backward(lower, sides)
