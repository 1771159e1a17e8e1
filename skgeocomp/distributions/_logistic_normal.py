"""The distribution of a composition whose log-ratios are Gaussian."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._compositions.log_ratios import alr_contrast, ilr_basis
from .._compositions.operations import close_logs
from .._utils.checks import (
    as_floats,
    check_choice,
    check_probability,
    make_generator,
)
from .._utils.lazy import lazy
from .._utils.typing import Array, Seed
from . import _integration as integration
from ._base import Distribution
from ._normal import MultivariateNormal
from ._region import Region, observed_ilr

BACK_TRANSFORMS = ("quadrature", "simulation", "delta")
_N_DRAWS = 10_000


class LogisticNormal(Distribution):
    """A batch of logistic normal distributions, one for each site.

    The arguments describe Gaussian log-ratios. Every method speaks of the
    parts, in the units set by ``total``. Quantiles and probabilities are read from
    4,096 Sobol points, to within 0.005 for three parts and 0.01 for a dozen.

    Parameters
    ----------
    mean : array-like of shape (n_sites, n_ratios)
        Means of the log-ratios.
    cov : array-like of shape (n_sites, n_ratios, n_ratios)
        Their covariances, which may be singular. One matrix of shape
        (n_ratios, n_ratios) serves every site.
    contrast : array-like of shape (n_ratios, n_parts), default=None
        The log-ratios are ``log(y) @ contrast.T``, as in a transformer's
        ``contrast_``. By default, each part over the last one.
    total : float, default=1.0
        What the parts sum to.
    parts : sequence of str, default=None
        Names of the parts.
    back_transform : {"quadrature", "simulation", "delta"}, default="quadrature"
        How :meth:`mean`, :meth:`cov` and :meth:`std` are computed:

        - "quadrature": Gauss-Hermite, of an order that grows with the variance,
          or a fixed set of Sobol points where that would take too many nodes;
        - "simulation": 10,000 random draws;
        - "delta": the plain inverse of the mean log-ratios, with first-order
          errors. That is the centre of the distribution, not its expectation.
    random_state : int, Generator, RandomState or None, default=None
        Source of the draws of ``back_transform="simulation"``.

    Attributes
    ----------
    total : float
        What the parts sum to.
    parts : list of str or None
        Names of the parts.

    Examples
    --------
    >>> from skgeocomp.simplex import LogisticNormal
    >>> soil = LogisticNormal([[0.7, 0.0]], [[0.5, 0.1], [0.1, 0.2]], total=100)
    >>> soil.mean().round(1)
    array([[49.6, 25.2, 25.2]])
    >>> lower, upper = soil.interval(0.9)
    >>> lower.round(), upper.round()
    (array([[25., 11., 11.]]), array([[75., 42., 42.]]))
    """

    total: float

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        *,
        contrast: ArrayLike | None = None,
        total: float = 1.0,
        parts: Sequence[str] | None = None,
        back_transform: str = "quadrature",
        random_state: Seed = None,
    ) -> None:
        check_choice("back_transform", back_transform, BACK_TRANSFORMS)
        given = MultivariateNormal(np.atleast_2d(as_floats(mean, "mean")), cov)
        matrix = _check_contrast(contrast, given.mean().shape[1])
        seed = None
        if back_transform == "simulation":
            seed = int(make_generator(random_state).integers(2**31))
        self._assemble(given, matrix, total, parts, back_transform, seed)

    def _assemble(
        self,
        given: MultivariateNormal,
        matrix: Array,
        total: float,
        parts: Sequence[str] | None,
        back_transform: str,
        seed: int | None,
    ) -> Self:
        super().__init__(parts=parts, total=total)
        if parts is not None and len(parts) != matrix.shape[1]:
            raise ValueError(f"parts must hold {matrix.shape[1]} names; got {parts!r}.")
        self._basis = ilr_basis(matrix.shape[1])
        to_ilr = np.linalg.pinv(matrix @ self._basis.T)
        self._ilr = MultivariateNormal._trusted(
            given.mean().reshape(len(given), len(matrix)) @ to_ilr.T,
            np.einsum("aj,njk,bk->nab", to_ilr, given.cov(), to_ilr, optimize=True),
        )
        self._location = self._ilr.mean() @ self._basis
        self._axes = integration.principal_axes(self._ilr.cov(), self._basis)
        self._back_transform, self._seed = back_transform, seed
        return self

    def __len__(self) -> int:
        return len(self._ilr)

    def __getitem__(self, rows: Any) -> Self:
        index = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        some = copy.copy(self)
        vars(some).pop("_moments", None)
        some._ilr, some._location = self._ilr[index], self._location[index]
        some._axes = self._axes[index]
        return some

    @property
    def _n_columns(self) -> int:
        return self._basis.shape[1]

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        if self._back_transform == "delta":
            return integration.delta_moments(close_logs(self._location, 1), self._axes)
        if self._back_transform == "quadrature":
            return integration.quadrature_moments(self._location, self._axes)
        shape = (self._n_columns - 1, _N_DRAWS)
        points = make_generator(self._seed).standard_normal(shape)
        return integration.weighted_moments(self._location, self._axes, points)

    def mean(self) -> Array:
        return np.maximum(self._moments[0] * self.total, np.finfo(float).tiny)

    def cov(self) -> Array:
        return self._moments[1] * self.total**2

    def std(self) -> Array:
        return np.sqrt(np.einsum("ijj->ij", self._moments[1])) * self.total

    def points(self) -> tuple[Array, None]:
        scores = integration.sobol_points(self._n_columns - 1)
        return integration.parts_at(
            self._location, self._axes, scores, self.total
        ), None

    def region(self, level: float = 0.95) -> Region:
        """Return joint regions for the whole composition.

        Parameters
        ----------
        level : float, default=0.95
            The probability inside each region.

        Returns
        -------
        Region
            It has ``contains(y)`` and, for three parts, ``boundary()``.
        """
        check_probability("level", level)
        return Region(self._ilr, level, self.total, self.parts)

    def logpdf(self, y: ArrayLike) -> Array:
        z, log_sum = observed_ilr(y, self._n_columns, self.parts)
        volume = np.log(self._n_columns) / 2 + (self._n_columns - 1) * np.log(
            self.total
        )
        density = self._ilr.logpdf(z) - log_sum - volume
        return np.where(np.isfinite(log_sum), density, -np.inf)

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((len(self), self._n_columns - 1, n))
        logs = self._location[:, :, None] + self._axes @ noise
        return close_logs(logs.transpose(0, 2, 1), self.total).transpose(0, 2, 1)


def _check_contrast(contrast: ArrayLike | None, n_ratios: int) -> Array:
    if contrast is None:
        return alr_contrast(n_ratios + 1)
    matrix = as_floats(contrast, "contrast")
    if (
        matrix.ndim != 2
        or len(matrix) != n_ratios
        or not np.allclose(matrix.sum(axis=1), 0)
        or np.linalg.matrix_rank(matrix, 1e-8) != matrix.shape[1] - 1
    ):
        raise ValueError(
            f"contrast must have one row for each of the {n_ratios} log-ratios, rows "
            "that sum to zero, and a rank of one less than the number of parts."
        )
    return matrix
