"""Reading a boundary polygon."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.checks import as_floats, listing
from .._utils.optional import require
from ._crs import as_crs, reproject


def read_boundary(boundary: Any, crs: Any) -> tuple[Any, Any]:
    """Return one shapely area and its CRS: ``crs`` if given, and else its own."""
    shapely = require("shapely")
    geometries, own = _geometries(boundary)
    pieces = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometries)))
    area = shapely.union_all(shapely.force_2d(pieces[shapely.area(pieces) > 0]))
    if area.is_empty:
        raise ValueError(
            "The boundary holds no polygon. Give an area, not points or lines."
        )
    west, south, east, north = area.bounds
    if (
        own is not None
        and own.is_geographic
        and (max(-west, east) > 360 or max(-south, north) > 90)
    ):
        own = None  # GeoJSON claims degrees whatever it holds
    if crs is None or own is None or own == crs:
        return area, crs or own
    # Straight edges bend in another projection.
    area = shapely.segmentize(area, max(east - west, north - south) / 200)
    area = shapely.transform(area, lambda points: reproject(points, own, crs))
    if not np.isfinite(area.bounds).all():
        raise ValueError(
            f"The boundary lies outside the reach of {crs.name}. Check both CRSs."
        )
    return shapely.make_valid(area), crs


def _geometries(boundary: Any) -> tuple[Any, Any]:
    shapely = require("shapely")
    if isinstance(boundary, str | PathLike):
        return _from_file(Path(boundary))
    description = getattr(boundary, "__geo_interface__", boundary)
    if isinstance(description, Mapping):
        try:
            geometry = shapely.from_geojson(json.dumps(description, default=str))
        except shapely.errors.ShapelyError as error:
            raise ValueError(f"The boundary is not valid GeoJSON: {error}.") from None
        return [geometry], as_crs(getattr(boundary, "crs", None))
    vertices = as_floats(boundary, "The boundary")
    if (
        vertices.shape[1:] != (2,)
        or len(vertices) < 3
        or not np.isfinite(vertices).all()
    ):
        raise ValueError(
            "The boundary must be a file, a geometry, or three or more (x, y) "
            f"vertices; got shape {vertices.shape}."
        )
    return [shapely.Polygon(vertices)], None


def _from_file(path: Path) -> tuple[Any, Any]:
    pyogrio = require("pyogrio")
    if not path.exists():
        raise FileNotFoundError(f"The boundary file {path} does not exist.")
    try:
        layers = pyogrio.list_layers(path)
        areas = [
            name
            for name, kind in layers
            if kind and "Point" not in kind and "Line" not in kind
        ]
        if len(areas) > 1:
            raise ValueError(
                f"{path} has several layers of polygons: {listing(areas)}. Save the "
                "boundary to a file of its own."
            )
        if not areas:
            return np.empty(0, dtype=object), None
        meta, _, shapes, _ = pyogrio.raw.read(path, layer=areas[0], columns=[])
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise ValueError(
            f"{path} cannot be read as GeoJSON, a GeoPackage or a shapefile: {error}"
        ) from None
    return require("shapely").from_wkb(shapes), as_crs(meta["crs"])
