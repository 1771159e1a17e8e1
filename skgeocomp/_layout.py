"""Which columns of X are coordinates, and what the rest contribute to the mean."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import block_diag

from ._checks import check_choice, name_rows
from ._gaussian.design import LinearBasis, Polynomial
from ._geometry import Frame
from ._typing import Array
from ._validation import column_position

Columns: TypeAlias = str | int | Sequence[str | int] | None

_TREND_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
LONGITUDE_WORDS = frozenset(
    {"lon", "long", "lng", "longitude", "longitud", "laengengrad", "längengrad"}
)
LATITUDE_WORDS = frozenset({"lat", "latitude", "latitud", "breitengrad"})


def _words(name: str) -> set[str]:
    """Split ``decimalLatitude``, ``remainder__lon`` or ``Lat (WGS84)`` into words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[^\W\d_]+", spaced.lower()))


class Coordinates:
    """The coordinate columns, longitude first if they are geographic."""

    def __init__(
        self, X: Array, names: list[str] | None, coords: Columns, geographic: bool | str
    ) -> None:
        check_choice("geographic", geographic, ("auto", True, False))
        self.columns = _positions(coords, names, X.shape[1])
        words = [_words(names[column]) if names else set() for column in self.columns]
        kinds = [
            "lon" * bool(own & LONGITUDE_WORDS) + "lat" * bool(own & LATITUDE_WORDS)
            for own in words
        ]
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
