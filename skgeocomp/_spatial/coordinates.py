"""Which columns of a table are coordinates, and the sites that they describe."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from sklearn.utils import _safe_indexing, check_array

from .._utils.checks import (
    as_floats,
    check_choice,
    column_names,
    column_position,
    listing,
    name_rows,
    warn,
)
from .._utils.typing import Array
from .._utils.words import geographic_axis, planar_axis
from .geometry import Frame

Columns: TypeAlias = str | int | Sequence[str | int] | None


class Coordinates:
    """The coordinate columns, east before north wherever their names tell."""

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
        if names and _north_first([names[column] for column in self.columns]):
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


def _north_first(names: Sequence[str]) -> bool:
    axes = [geographic_axis(name) or planar_axis(name) for name in names[:2]]
    return axes in (["lat", "lon"], ["y", "x"], ["lat", None], [None, "lon"])


def east_first(names: Sequence[str]) -> list[str]:
    """Return two column names in the order east, north."""
    return list(names[::-1] if _north_first(names) else names)


def east_north(X: Any, coords: Columns) -> tuple[Array, list[str]]:
    """Return a table's two coordinates as they are, east first, and their names."""
    picked = coordinate_columns(X, coords)
    values, names = _finite(picked, X), column_names(picked) or []
    if values.shape[1] != 2:
        raise ValueError(f"A map needs two coordinates; got {values.shape[1]}.")
    return (values[:, ::-1], names[::-1]) if _north_first(names) else (values, names)


def _finite(picked: Any, X: Any) -> Array:
    values = as_floats(picked, "The coordinates")
    missing = ~np.isfinite(values).all(axis=1)
    if missing.any():
        raise ValueError(
            f"Coordinates are NaN or inf in {name_rows(missing, X)}. Drop them."
        )
    return values


def coordinate_columns(X: Any, coords: Columns) -> Any:
    """Return the coordinates of a table whose other columns may hold anything."""
    if not hasattr(X, "columns"):
        X = check_array(X, dtype=None, ensure_all_finite=False)
    return _safe_indexing(X, _positions(coords, column_names(X), X.shape[1]), axis=1)


def locate(X: Any, coords: Columns, geographic: bool | str) -> tuple[Array, bool]:
    """Return the Cartesian sites of such a table, and whether it is geographic."""
    picked = coordinate_columns(X, coords)
    values = _finite(picked, X)
    every = list(range(values.shape[1]))
    coordinates = Coordinates(values, column_names(picked), every, geographic)
    return coordinates.sites(values, X), coordinates.geographic


def _warn_if_misplaced(names: list[str]) -> None:
    """Warn if other columns than the first two look like the coordinates."""
    axes = [geographic_axis(name) or planar_axis(name) for name in names]
    if all(axes[:2]):
        return
    for pair in (("lon", "lat"), ("x", "y")):
        if set(pair) <= set(axes):
            likely = [names[axes.index(axis)] for axis in pair]
            warn(
                f"The first two columns, {listing(names[:2])}, are taken as the "
                f"coordinates. If they are not, pass coords={likely}.",
                UserWarning,
            )
            return


def _positions(coords: Columns, names: list[str] | None, n_columns: int) -> list[int]:
    if coords is None:
        _warn_if_misplaced(names or [])
        return list(range(min(2, n_columns)))
    given: Any = [coords] if np.ndim(coords) == 0 else coords
    positions = [column_position(c, names, n_columns, "coords") for c in given]
    if not 1 <= len(positions) <= 3 or len(set(positions)) < len(positions):
        raise ValueError(f"coords must pick 1 to 3 different columns; got {coords!r}.")
    return positions
