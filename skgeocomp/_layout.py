"""Which columns of X are coordinates, and what the rest contribute to the mean."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import block_diag
from sklearn.utils import _safe_indexing

from ._checks import as_floats, check_choice, column_names, name_rows
from ._gaussian.design import LinearBasis, Polynomial
from ._geometry import Frame
from ._typing import Array
from ._validation import column_position
from ._words import geographic_axis

Columns: TypeAlias = str | int | Sequence[str | int] | None

_TREND_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


class Coordinates:
    """The coordinate columns, longitude first if they are geographic."""

    def __init__(
        self, X: Array, names: list[str] | None, coords: Columns, geographic: bool | str
    ) -> None:
        check_choice("geographic", geographic, ("auto", True, False))
        self.columns = _positions(coords, names, X.shape[1])
        kinds = [geographic_axis(names[c]) if names else None for c in self.columns]
        named = {"lon", "lat"} <= set(kinds)
        self.geographic = named if geographic == "auto" else bool(geographic)
        if self.geographic and len(self.columns) != 2:
            raise ValueError(
                "Geographic coordinates are two columns, longitude and latitude, but "
                f"coords picks {len(self.columns)}. Use depth or elevation as a "
                "covariate, or project the sites and pass geographic=False."
            )
        if (named or self.geographic) and (kinds[0] == "lat" or kinds[1] == "lon"):
            self.columns[:2] = self.columns[1::-1]
        self.frame = Frame(self._pick(X), self.geographic)

    def _pick(self, X: Array, table: Any = None) -> Array:
        coordinates = X[:, self.columns]
        if self.geographic:
            for axis, name, limit in ((1, "Latitudes", 90), (0, "Longitudes", 360)):
                outside = np.abs(coordinates[:, axis]) > limit
                if outside.any():
                    raise ValueError(
                        f"{name} must lie between -{limit} and {limit} degrees, but do "
                        f"not in {name_rows(outside, table)}. Unnamed columns are read "
                        "as longitude, latitude. If the coordinates are projected, "
                        "pass geographic=False."
                    )
        return coordinates

    def sites(self, X: Array, table: Any = None) -> Array:
        """Return Cartesian sites; ``table`` supplies row labels for errors."""
        return self.frame(self._pick(X, table))


def sites_of(X: Any, coords: Columns, geographic: bool | str) -> Array:
    """Return the Cartesian sites of a table whose other columns may hold anything."""
    X = X if hasattr(X, "shape") else np.asarray(X)
    if len(X.shape) != 2:
        raise ValueError(f"X must be a table with a row for each site; got {X.shape}.")
    picked = _safe_indexing(X, _positions(coords, column_names(X), X.shape[1]), axis=1)
    values = as_floats(picked, "The coordinates")
    missing = ~np.isfinite(values).all(axis=1)
    if missing.any():
        raise ValueError(
            f"Coordinates are NaN or inf in {name_rows(missing, X)}. Drop them."
        )
    every = list(range(values.shape[1]))
    return Coordinates(values, column_names(picked), every, geographic).sites(values, X)


def _positions(coords: Columns, names: list[str] | None, n_columns: int) -> list[int]:
    if coords is None:
        return list(range(min(2, n_columns)))
    given: Any = [coords] if np.ndim(coords) == 0 else coords
    positions = [column_position(c, names, n_columns, "coords") for c in given]
    if not 1 <= len(positions) <= 3 or len(set(positions)) < len(positions):
        raise ValueError(f"coords must pick 1 to 3 different columns; got {coords!r}.")
    return positions


class Layout:
    """Sites and design matrices for any X with the training columns."""

    def __init__(
        self, X: Array, names: list[str] | None, coordinates: Coordinates, trend: str
    ) -> None:
        check_choice("trend", trend, _TREND_DEGREES)
        self.coordinates, self._X = coordinates, X
        names = names or [f"x{column}" for column in range(X.shape[1])]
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
