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


def inverse_of_lower(lower: Array) -> Array:
    """Overwrite triangular matrices (batch, k, k) with their inverses, by halves.

    With the batch first, products go through BLAS, which pays for many right-hand
    sides.
    """
    k = lower.shape[1]
    if k <= 8:
        last = np.ascontiguousarray(lower.transpose(1, 2, 0))
        lower[:] = forward(last, np.repeat(np.eye(k)[:, :, None], len(lower), axis=2)).T
        return lower
    first, second = (
        inverse_of_lower(lower[:, : k // 2, : k // 2]),
        inverse_of_lower(lower[:, k // 2 :, k // 2 :]),
    )
    lower[:, k // 2 :, : k // 2] = -second @ (lower[:, k // 2 :, : k // 2] @ first)
    return lower
