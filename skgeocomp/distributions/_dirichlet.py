"""The Dirichlet distribution."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, gammaln, xlogy

from .._compositions.operations import close_logs, closure
from .._compositions.parts import align_parts, check_parts
from .._utils.checks import (
    check_count,
    check_positive,
    check_probability,
    make_generator,
)
from .._utils.typing import Array, Seed
from ._base import Batch


class Dirichlet(Batch):
    """A batch of Dirichlet distributions, one for each row.

    Parameters
    ----------
    alpha : array-like of shape (n_rows, n_parts)
        The positive concentrations.
    total : float, default=1.0
        What the parts sum to.
    parts : sequence of str, default=None
        Names of the parts.

    Examples
    --------
    >>> from skgeocomp.simplex import Dirichlet
    >>> soil = Dirichlet([[12, 6, 6]], total=100)
    >>> soil.mean(), soil.std().round(1)
    (array([[50., 25., 25.]]), array([[10. ,  8.7,  8.7]]))
    """

    def __init__(
        self,
        alpha: ArrayLike,
        *,
        total: float = 1.0,
        parts: Sequence[str] | None = None,
    ) -> None:
        check_positive("total", total)
        self.alpha = np.atleast_2d(check_parts(alpha, "alpha"))
        self.total = float(total)
        self.parts = None if parts is None else list(parts)
        self._precision = self.alpha.sum(axis=1, keepdims=True)

    def __len__(self) -> int:
        return len(self.alpha)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.alpha[rows], total=self.total, parts=self.parts)

    def __repr__(self) -> str:
        return "<Dirichlet: {} rows, {} parts>".format(*self.alpha.shape)

    def mean(self) -> Array:
        """Return the expected compositions, of shape (n_rows, n_parts)."""
        return self.total * self.alpha / self._precision

    def cov(self) -> Array:
        """Return the parts' covariances, of shape (n_rows, n_parts, n_parts)."""
        mean = self.mean()
        spread = self.total * np.eye(mean.shape[1]) - mean[:, None]
        return (mean / (self._precision + 1))[:, :, None] * spread

    def std(self) -> Array:
        """Return the parts' standard deviations, of shape (n_rows, n_parts)."""
        mean = self.mean()
        return np.sqrt(mean * np.maximum(self.total - mean, 0) / (self._precision + 1))

    def quantile(self, q: ArrayLike) -> Array:
        """Return quantiles of each part; see :meth:`LogisticNormal.quantile`."""
        levels = check_probability("q", q)[..., None, None]
        return self.total * betaincinv(self.alpha, self._precision - self.alpha, levels)

    def cdf(self, x: ArrayLike) -> Array:
        """Return each part's distribution function; see :meth:`LogisticNormal.cdf`."""
        shares = np.clip(np.asarray(x, dtype=float) / self.total, 0, 1)
        return betainc(self.alpha, self._precision - self.alpha, shares)

    def logpdf(self, y: ArrayLike) -> Array:
        """Return each row's log-density; see :meth:`LogisticNormal.logpdf`."""
        shares, n_parts = closure(align_parts(y, self.parts)), self.alpha.shape[1]
        if shares.shape[-1] != n_parts:
            raise ValueError(f"y must have {n_parts} parts; got shape {shares.shape}.")
        kernel = (xlogy(self.alpha - 1, shares) - gammaln(self.alpha)).sum(axis=1)
        return (
            kernel + gammaln(self._precision[:, 0]) - (n_parts - 1) * np.log(self.total)
        )

    def sample(self, n: int = 1, random_state: Seed = None) -> Array:
        """Return draws (n_rows, n_parts, n); see :meth:`LogisticNormal.sample`."""
        check_count("n", n)
        rng, shape = make_generator(random_state), (n, *self.alpha.shape)
        # This is the log of a gamma variate, and does not underflow for small alpha.
        logs = np.log(rng.gamma(self.alpha + 1, size=shape))
        logs -= rng.exponential(size=shape) / self.alpha
        return close_logs(logs, self.total).transpose(1, 2, 0)
