"""What the columns of X contribute to the mean."""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from .._gaussian.design import LinearBasis, Polynomial
from .._spatial.coordinates import Coordinates
from .._utils.checks import check_choice, covariate_names
from .._utils.typing import Array
from .description import Description

_TREND_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


class Layout:
    """Sites and design matrices for any X with the training columns."""

    def __init__(self, X: Array, description: Description, trend: str) -> None:
        check_choice("trend", trend, _TREND_DEGREES)
        coordinates = Coordinates(X, description.coords or (), description.geographic)
        self.coordinates, self._X = coordinates, X
        names = covariate_names(description.features, X.shape[1])
        axes = [names[column] for column in coordinates.columns]
        self._origin = coordinates.frame.origin
        if coordinates.geographic:
            axes, self._origin = ["east", "north"], np.zeros(2)
        self._polynomial = Polynomial(len(axes), _TREND_DEGREES[trend])
        self._covariates = [
            c for c in range(len(names)) if c not in coordinates.columns
        ]
        self.terms = self._polynomial.names(axes) + [names[c] for c in self._covariates]
        if len(set(self.terms)) < len(self.terms):
            raise ValueError(
                f"The terms of the mean must have different names; got {self.terms}. "
                "Rename the covariates."
            )
        self.sites = coordinates.sites(X)
        # Along a meridian, "east" holds only rounding errors.
        spans = np.ptp(self.sites[:, : len(axes)], axis=0)
        self._spanned = spans > 1e-9 * spans.max()

    def _columns(self, X: Array, sites: Array) -> Array:
        trend = self._polynomial(sites[:, : len(self._origin)] * self._spanned)
        return np.hstack([trend, X[:, self._covariates]])

    @cached_property
    def _basis(self) -> LinearBasis:
        return LinearBasis(self._columns(self._X, self.sites))

    @property
    def to_natural(self) -> Array:
        """The map from coefficients on the design to those of `terms`, after mu."""
        uncenter = self._polynomial.uncenter(self._origin)
        whole = block_diag(uncenter, np.eye(len(self._covariates)))
        return whole @ self._basis.to_natural

    def design(self, X: Array, sites: Array) -> Array:
        """Return the well-conditioned design matrix of some rows."""
        return self._basis(self._columns(X, sites))

    def natural_design(self, X: Array, sites: Array) -> Array:
        """Return a column of ones and a column for each of `terms`."""
        trend = self._polynomial(sites[:, : len(self._origin)] + self._origin)
        return np.column_stack([np.ones(len(X)), trend, X[:, self._covariates]])
