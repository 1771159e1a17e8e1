"""Reading a boundary, or the named polygons of a file."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._spatial.crs import reproject, stated_crs
from .._spatial.geometry import near_longitude
from .._spatial.layers import Layer, read_layers
from .._utils.checks import as_floats, check_choice, listing
from .._utils.optional import require
from .._utils.typing import Array


def read_boundary(boundary: Any, crs: Any) -> tuple[Any, Any]:
    """Return one shapely area and its CRS: ``crs`` if given, and else its own."""
    layer = read_features(boundary)
    return as_area(layer.shapes, layer.crs, crs), crs or layer.crs


def named_areas(boundary: Any, by: str, crs: Any) -> tuple[dict[Any, Any], Any]:
    """Return the area of each value of an attribute, and their CRS."""
    layer = read_features(boundary)
    if not layer.fields:
        raise ValueError(
            "by= needs polygons that have attributes, such as a name for each."
        )
    check_choice("by=", by, list(layer.fields))
    names, shapes = (
        pd.Series(layer.fields[by], dtype=object),
        np.asarray(layer.shapes, dtype=object),
    )
    polygonal = np.array([len(_polygons([own])) > 0 for own in shapes])
    unnamed = np.flatnonzero((names.isna() | (names == "")) & polygonal)
    if len(unnamed):
        raise ValueError(
            f"The polygons numbered {listing(unnamed + 1)} have no {by!r}. Name them, "
            "or remove them."
        )
    groups = names[polygonal].groupby(names, sort=False).groups or {None: []}
    return {
        name: as_area(shapes[rows], layer.crs, crs) for name, rows in groups.items()
    }, crs or layer.crs


def _polygons(shapes: Any) -> Any:
    shapely = require("shapely")
    while np.any(shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON):
        shapes = shapely.get_parts(shapes)
    shapes = np.asarray(shapes, dtype=object)
    return shapes[shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON]


def _joined(shapes: Any) -> Any:
    """Mend each polygon alone: mended together, their overlaps would be holes."""
    shapely = require("shapely")
    return shapely.union_all(_polygons(shapely.make_valid(_polygons(shapes))))


def _around(shapes: Any, center: float) -> Any:
    def unwrapped(points: Array) -> Array:
        return np.column_stack([near_longitude(points[:, 0], center), points[:, 1]])

    return require("shapely").transform(shapes, unwrapped)


def _across_date_line(polygons: Any) -> Any:
    """Join the halves of an area that is cut at 180 degrees, or jumps there."""
    shapely = require("shapely")
    west, _, east, _ = shapely.bounds(polygons).T
    lon = shapely.get_coordinates(polygons)[:, 0]
    jumps = 170 < np.abs(lon).min() < 180
    narrow = np.ptp(lon % 360) < 180 < np.ptp(lon)
    return (
        _around(polygons, 180.0)
        if narrow and (jumps or np.all(east - west < 180))
        else polygons
    )


def as_area(shapes: Any, own: Any, crs: Any) -> Any:
    """Return the union of some shapes, moved from their ``own`` CRS to another."""
    shapely = require("shapely")
    polygons, source = shapely.force_2d(_polygons(shapes)), own or crs
    if len(polygons) and source is not None and source.is_geographic:
        polygons = _across_date_line(polygons)
    area = _joined(polygons)
    if not area.area > 0:
        raise ValueError(
            "The boundary holds no polygon. Give an area, not points or lines."
        )
    if crs is None or own is None or own == crs:
        return area
    # Straight edges bend in another projection.
    area = shapely.segmentize(
        area, np.ptp(np.reshape(area.bounds, (2, 2)), axis=0).max() / 200
    )
    center = reproject(shapely.get_coordinates(area.centroid), own, crs)[0, 0]
    area = shapely.transform(area, lambda points: reproject(points, own, crs))
    if not np.isfinite([*area.bounds, center]).all():
        raise ValueError(
            f"The boundary lies outside the reach of {crs.name}. Check both CRSs."
        )
    return _joined([_around(area, center) if crs.is_geographic else area])


def read_features(boundary: Any) -> Layer:
    """Return the shapes of a file, a geometry or some vertices, with any attributes."""
    shapely = require("shapely")
    if isinstance(boundary, str | PathLike):
        return _from_file(Path(boundary))
    description = getattr(boundary, "__geo_interface__", boundary)
    if isinstance(description, Mapping):
        features = description.get("features", [description])
        try:
            texts = [own.get("geometry", own) for own in features]
            shapes = shapely.from_geojson(
                [own and json.dumps(own, default=str) for own in texts]
            )
        except (shapely.errors.ShapelyError, AttributeError, TypeError) as error:
            raise ValueError(f"The boundary is not valid GeoJSON: {error}.") from None
        properties = [own.get("properties") or {} for own in features]
        fields = {
            key: [own.get(key) for own in properties]
            for key in {k: 0 for own in properties for k in own}
        }
        return Layer(
            "", shapes, fields, stated_crs(getattr(boundary, "crs", None), shapes)
        )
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
    return Layer("", np.array([shapely.Polygon(vertices)]), {}, None)


def _from_file(path: Path) -> Layer:
    if not path.exists():
        raise FileNotFoundError(f"The boundary file {path} does not exist.")
    areas = [
        own
        for own in read_layers(path)
        if own.shapes is not None and len(_polygons(own.shapes))
    ]
    if len(areas) > 1:
        raise ValueError(
            f"{path} has several layers of polygons: "
            f"{listing(own.name for own in areas)}. Save the "
            "boundary to a file of its own."
        )
    return areas[0] if areas else Layer("", np.empty(0, dtype=object), {}, None)
