"""The distribution of a composition whose log-ratios are Gaussian."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._compositions.log_ratios import alr_contrast, ilr_basis
from .._compositions.operations import close_logs
from .._utils.checks import (
    as_floats,
    check_choice,
    check_count,
    check_positive,
    check_probability,
    make_generator,
)
from .._utils.typing import Array, Seed
from ..texture import TextureSystem, get_system
from ..texture._classify import class_shares, texture_order
from . import _integration as integration
from ._base import Batch
from ._normal import MultivariateNormal
from ._region import Region, observed_ilr

BACK_TRANSFORMS = ("quadrature", "simulation", "delta")
_N_DRAWS = 10_000


class LogisticNormal(Batch):
    """A batch of logistic normal distributions, one for each site.

    The arguments describe Gaussian log-ratios. Every method speaks of the
    parts, in the units set by ``total``.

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
        check_positive("total", total)
        check_choice("back_transform", back_transform, BACK_TRANSFORMS)
        given = MultivariateNormal(np.atleast_2d(as_floats(mean, "mean")), cov)
        matrix = _check_contrast(contrast, given.mean().shape[1])
        seed = None
        if back_transform == "simulation":
            seed = int(make_generator(random_state).integers(2**31))
        self._assemble(given, matrix, total, parts, back_transform, seed)

    @classmethod
    def _of(cls, *arguments: Any) -> Self:
        """Build one from checked pieces; the arguments are those of `_assemble`."""
        self = cls.__new__(cls)
        self._assemble(*arguments)
        return self

    def _assemble(
        self,
        given: MultivariateNormal,
        matrix: Array,
        total: float,
        parts: Sequence[str] | None,
        back_transform: str,
        seed: int | None,
    ) -> None:
        self._n_parts = matrix.shape[1]
        if parts is not None and len(parts) != self._n_parts:
            raise ValueError(f"parts must hold {self._n_parts} names; got {parts!r}.")
        self._basis = ilr_basis(self._n_parts)
        to_ilr = np.linalg.pinv(matrix @ self._basis.T)
        self._ilr = MultivariateNormal._trusted(
            given.mean().reshape(len(given), len(matrix)) @ to_ilr.T,
            np.einsum("aj,njk,bk->nab", to_ilr, given.cov(), to_ilr, optimize=True),
        )
        self._back_transform, self._seed = back_transform, seed
        self.total = float(total)
        self.parts = None if parts is None else [str(part) for part in parts]

    def __len__(self) -> int:
        return len(self._ilr)

    def __getitem__(self, rows: Any) -> Self:
        options = self.total, self.parts, self._back_transform, self._seed
        return self._of(self._ilr[rows], self._basis, *options)

    def __repr__(self) -> str:
        parts = ", ".join(self.parts) if self.parts else f"{self._n_parts} parts"
        return f"<LogisticNormal: {len(self)} sites, {parts}, total {self.total:g}>"

    @cached_property
    def _location(self) -> Array:
        return self._ilr.mean() @ self._basis

    @cached_property
    def _axes(self) -> Array:
        return integration.principal_axes(self._ilr.cov(), self._basis)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        if self._back_transform == "delta":
            return integration.delta_moments(close_logs(self._location, 1), self._axes)
        if self._back_transform == "quadrature":
            return integration.quadrature_moments(self._location, self._axes)
        shape = (self._n_parts - 1, _N_DRAWS)
        points = make_generator(self._seed).standard_normal(shape)
        return integration.weighted_moments(self._location, self._axes, points)

    def mean(self) -> Array:
        """Return the expected compositions, of shape (n_sites, n_parts)."""
        return np.maximum(self._moments[0] * self.total, np.finfo(float).tiny)

    def cov(self) -> Array:
        """Return the parts' covariances, of shape (n_sites, n_parts, n_parts)."""
        return self._moments[1] * self.total**2

    def std(self) -> Array:
        """Return the parts' standard deviations, of shape (n_sites, n_parts)."""
        return np.sqrt(np.einsum("ijj->ij", self._moments[1])) * self.total

    def quantile(self, q: ArrayLike) -> Array:
        """Return quantiles of each part. They do not sum to the total.

        They are read from 4,096 Sobol points, which places the probability to
        within 0.003 for three parts, and 0.01 for a dozen.

        Parameters
        ----------
        q : float or array-like of shape (n_quantiles,)
            Probabilities strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (n_sites, n_parts) or (n_quantiles, n_sites, n_parts)
            The quantiles.
        """
        last = integration.N_POINTS - 1
        position = np.clip(check_probability("q", q) * (last + 1) - 0.5, 0, last)
        below = np.minimum(position.astype(int), last - 1)
        fraction = position - below
        result = np.empty((len(self), self._n_parts, *position.shape))
        points = integration.sobol_points(self._n_parts - 1)
        for rows, values in integration.proportions_at(
            self._location, self._axes, points
        ):
            values.sort(axis=2)
            result[rows] = (1 - fraction) * values[:, :, below]
            result[rows] += fraction * values[:, :, below + 1]
        return np.moveaxis(result, (0, 1), (-2, -1)) * self.total

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability that each part is at most ``x``.

        It is as accurate as :meth:`quantile`.

        Parameters
        ----------
        x : float or array-like
            Thresholds that broadcast against :meth:`mean`, in the same units.

        Returns
        -------
        ndarray of shape (n_sites, n_parts)
            The probabilities.
        """
        limits = np.broadcast_to(as_floats(x, "x") / self.total, self._location.shape)
        if np.isnan(limits).any():
            raise ValueError("The thresholds x must be numbers, but include NaN.")
        result, points = (
            np.empty(limits.shape),
            integration.sobol_points(self._n_parts - 1),
        )
        for rows, values in integration.proportions_at(
            self._location, self._axes, points
        ):
            result[rows] = (values <= limits[rows, :, None]).mean(axis=2)
        return result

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
        """Return the log-density of each site's composition.

        The density is that of any ``n_parts - 1`` of the parts, in the units
        set by ``total``.

        Parameters
        ----------
        y : array-like of shape (n_sites, n_parts)
            Compositions, which are closed to the total first.

        Returns
        -------
        ndarray of shape (n_sites,)
            The log-densities: ``-inf`` where a part is zero.
        """
        z, log_sum = observed_ilr(y, self._n_parts, self.parts)
        volume = np.log(self._n_parts) / 2 + (self._n_parts - 1) * np.log(self.total)
        density = self._ilr.logpdf(z) - log_sum - volume
        return np.where(np.isfinite(log_sum), density, -np.inf)

    def class_proba(self, system: str | TextureSystem = "usda") -> pd.DataFrame:
        """Return the probability of each texture class, for three parts.

        It is the share of 4,096 Sobol points that fall in the class, which is
        accurate to within 0.005.

        Parameters
        ----------
        system : str or TextureSystem, default="usda"
            The classification. Sand, silt and clay are found among ``parts`` by
            name, or else taken in that order.

        Returns
        -------
        DataFrame of shape (n_sites, n_classes)
            One column for each class code. Rows sum to 1.
        """
        chosen, order = get_system(system), texture_order(self.parts, self._n_parts)
        shares = np.empty((len(self), len(chosen.classes)))
        for rows, values in integration.proportions_at(
            self._location[:, order], self._axes[:, order], integration.sobol_points(2)
        ):
            values *= 100
            shares[rows] = class_shares(values, chosen)
        return pd.DataFrame(shares, columns=chosen.codes)

    def sample(self, n: int = 1, random_state: Seed = None) -> Array:
        """Draw from each site's distribution, independently between sites.

        For draws that are correlated in space, use an estimator's ``sample_y``.

        Parameters
        ----------
        n : int, default=1
            Number of draws.
        random_state : int, Generator, RandomState or None, default=None
            Source of randomness.

        Returns
        -------
        ndarray of shape (n_sites, n_parts, n)
            The compositions drawn.
        """
        check_count("n", n)
        shape = (len(self), self._n_parts - 1, n)
        noise = make_generator(random_state).standard_normal(shape)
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
