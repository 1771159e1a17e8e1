"""Coordinate reference systems."""

from typing import Any

import numpy as np

from .._utils.optional import require
from .._utils.typing import Array

WGS84 = "EPSG:4326"


def as_crs(crs: Any) -> Any:
    """Return a pyproj CRS, or None for none."""
    if crs is None:
        return None
    pyproj = require("pyproj")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"{crs!r} is not a known coordinate reference system. Give a code such as "
            "'EPSG:4326' (longitude and latitude) or 'EPSG:32722' (UTM zone 22 south)."
        ) from None


def reproject(points: Array, source: Any, target: Any) -> Array:
    """Return points (n, 2) in another CRS; as they are if either is unknown."""
    if source is None or target is None or source == target:
        return points
    transformer = require("pyproj").Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(
        transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())
    ).reshape(-1, 2)
